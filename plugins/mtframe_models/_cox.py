"""Cox's partial likelihood, with ties, strata and late entry. Endpoints and fitted models both use it."""

import functools
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import BoolArray, FloatArray, IntArray

_MOST_STEPS = 50  # of Newton's method
_LARGEST_STEP = 3.0  # in the range of the log hazard
_CONVERGED = 1e-12  # the gain in the log-likelihood
NO_INFORMATION = 1e-12

# The log-rank test's are Breslow's, with the hypergeometric variance.
Ties = Literal["breslow", "efron", "log-rank"]


@attrs.frozen(eq=False)
class RiskSets:
    """The table's `rows` in the order of their strata and falling times. Those of one time share a `tie`.

    A row that enters late comes twice: at its end, and just before its entry with a `sign` of −1, which takes
    it out of the earlier sets. For each event, `gone` is the share of its tie's events that has left the risk
    set, and `weights` multiply its variance.
    """

    rows: IntArray
    signs: FloatArray
    tie: IntArray
    strata_of_ties: IntArray
    died: BoolArray
    gone: FloatArray
    weights: FloatArray

    @classmethod
    def of(
        cls,
        times: FloatArray,
        events: FloatArray,
        strata: IntArray,
        ties: Ties,
        entry: FloatArray | None = None,
    ) -> "RiskSets":
        """As in statsmodels, a row is at risk at its entry and at its end."""
        n = len(times)
        if entry is not None:
            times, strata = np.append(times, np.nextafter(entry, -np.inf)), np.tile(strata, 2)
        order = np.lexsort((-times, strata))
        starts = np.append(True, (np.diff(times[order]) != 0) | (np.diff(strata[order]) != 0))
        rows, signs = order % n, np.where(order < n, 1.0, -1.0)
        tie, died = np.cumsum(starts) - 1, (events[rows] == 1) & (order < n)
        at = tie[died]
        breslow = cls(rows, signs, tie, strata[order][starts], died, np.zeros(len(at)), np.ones(len(at)))
        tied = np.bincount(at)[at]
        if ties == "efron":
            return attrs.evolve(breslow, gone=(np.arange(len(at)) - np.searchsorted(at, at)) / tied)
        if ties == "log-rank":
            at_risk = breslow._at_risk
            return attrs.evolve(breslow, weights=(at_risk - tied) / np.maximum(at_risk - 1, 1))
        return breslow

    @property
    def tied_share(self) -> float:
        """For the average event, the share of those at risk who have one at the same time as it."""
        return float(np.mean((np.bincount(self._at)[self._at] - 1) / self._at_risk))

    def risks(self, linear: FloatArray) -> FloatArray:
        """With their signs, and relative to the stratum's largest, lest a whole stratum's underflow."""
        starts = self._starts[np.diff(self.strata_of_ties, prepend=-1) != 0]
        largest = np.repeat(np.maximum.reduceat(linear, starts), np.diff(starts, append=len(linear)))
        return np.asarray(self.signs * np.exp(linear - largest))

    def sums(self, values: FloatArray) -> FloatArray:
        """Events × columns: the sums over the rows at risk."""
        every, dying = (np.add.reduceat(each, self._starts) for each in (values, values * self.died[:, None]))
        at = self._at
        return np.asarray(_running(every, self.strata_of_ties)[at] - self.gone[:, None] * dying[at])

    def exposure(self, hazards: FloatArray) -> FloatArray:
        """For each row, the sum of the events' hazards to which it was exposed."""
        at, count = self._at, len(self._starts)
        every = _running(np.bincount(at, hazards, count)[::-1], self.strata_of_ties[::-1])[::-1]
        return np.asarray(every[self.tie] - self.died * np.bincount(at, self.gone * hazards, count)[self.tie])

    def mean_in_tie(self, values: FloatArray) -> FloatArray:
        """For each event, the mean over those that are tied with it."""
        return np.asarray(np.bincount(self._at, values)[self._at] / np.bincount(self._at)[self._at])

    @functools.cached_property
    def _starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.tie, prepend=-1))

    @functools.cached_property
    def _at(self) -> IntArray:
        """Each event's tie."""
        return self.tie[self.died]

    @property
    def _at_risk(self) -> FloatArray:
        return _running(np.bincount(self.tie, self.signs), self.strata_of_ties)[self._at]


def _running(values: Any, strata: IntArray) -> FloatArray:
    """Cumulative sums that start anew in each stratum."""
    if strata[0] == strata[-1]:
        return np.cumsum(values, axis=0)
    return pd.DataFrame(values).groupby(strata).cumsum().to_numpy().reshape(values.shape)


@attrs.frozen(eq=False)
class Fit:
    """At some coefficients: the rows' `risks`, and the likelihood's derivatives.

    For each event, `totals` is the sum of the risks in its set, and `means` are the terms' means there.
    """

    risks: FloatArray
    totals: FloatArray
    means: FloatArray
    scores: FloatArray
    information: FloatArray

    def solved(self, values: FloatArray, j: int) -> FloatArray:
        """The other terms' coefficients for these values, where they have any information; 0 for term j."""
        solution, others = np.zeros(len(values)), np.arange(len(values)) != j % len(values)
        if others.any():
            ridge = NO_INFORMATION * (1 + np.trace(self.information)) * np.eye(len(values) - 1)
            solution[others] = np.linalg.solve(self.information[others][:, others] + ridge, values[others])
        return solution

    def efficient(self, j: int) -> FloatArray:
        """The weights on the terms that leave of term j what the others do not explain."""
        weights = -self.solved(self.information[:, j], j)
        weights[j] = 1
        return weights


@attrs.frozen(eq=False)
class Cox:
    """`terms` are rows × terms in the risk sets' order: centred, and divided by their `units`."""

    sets: RiskSets
    terms: FloatArray
    units: FloatArray
    offset: FloatArray | float

    @classmethod
    def of(cls, sets: RiskSets, terms: FloatArray, offset: FloatArray | None = None) -> "Cox":
        """From rows × terms in the table's order and units."""
        ranges = np.ptp(terms, axis=0)
        ranges[ranges == 0] = 1
        scaled = (terms - terms.mean(axis=0)) / ranges
        return cls(sets, scaled[sets.rows], ranges, 0.0 if offset is None else offset[sets.rows])

    def at(self, coefficients: FloatArray) -> Fit:
        sets, terms = self.sets, self.terms
        risks = sets.risks(terms @ coefficients + self.offset)
        sums = sets.sums(np.column_stack([risks, risks[:, None] * terms]))
        totals, means = sums[:, 0], sums[:, 1:] / sums[:, :1]
        squares = (terms.T * (risks * sets.exposure(sets.weights / totals))) @ terms
        information = squares - (means.T * sets.weights) @ means
        return Fit(risks, totals, means, np.sum(terms[sets.died] - means, axis=0), information)

    def profile(self, coefficients: FloatArray, j: int) -> tuple[Fit, bool]:
        """The maximum over all these coefficients but j, and whether Newton's method has reached it."""
        for _ in range(_MOST_STEPS):
            fit = self.at(coefficients)
            step = fit.solved(fit.scores, j)
            if step @ fit.scores < _CONVERGED:
                return fit, True
            coefficients = coefficients + step / max(np.ptp(self.terms @ step) / _LARGEST_STEP, 1)
        return fit, False

    def residuals(self, fit: Fit) -> FloatArray:
        """In the table's order, each row's events less those expected: with no effect, its log-rank score."""
        sets = self.sets
        return np.asarray(np.bincount(sets.rows, sets.died - fit.risks * sets.exposure(1 / fit.totals)))

    def score_residuals(self, fit: Fit) -> tuple[FloatArray, FloatArray]:
        """The table's rows × terms, twice: each row's score and, at any event of its own, the mean terms."""
        sets, exposure = self.sets, self.sets.exposure(1 / fit.totals)
        scores, at_event = np.full((2, sets.rows.max() + 1, len(self.units)), np.nan)
        for k, (term, means) in enumerate(zip(self.terms.T, fit.means.T, strict=True)):
            own = fit.risks * (sets.exposure(means / fit.totals) - term * exposure)
            at_event[sets.rows[sets.died], k] = in_tie = sets.mean_in_tie(means)
            own[sets.died] += term[sets.died] - in_tie
            scores[:, k] = np.bincount(sets.rows, own)
        return scores, at_event
