"""Cox's model of one tested term: its score test, which without covariates is the log-rank test."""

import functools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._statistics.endpoints.score_tests import root_of

_MOST_STEPS = 30  # of Newton's method
_LARGEST_STEP = 3.0  # in the range of the log hazard
_CONVERGED = 1e-12  # the gain in the log-likelihood
_NO_INFORMATION = 1e-12


@attrs.frozen(eq=False)
class RiskSets:
    """Rows in the `order` of their strata and falling times. Those of one stratum and time share a `tie`.

    For each event, `gone` is the share of its tie's events that has left the risk set, and `weights`
    multiply its variance.
    """

    order: IntArray
    tie: IntArray
    strata_of_ties: IntArray
    died: BoolArray
    gone: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, times: FloatArray, events: FloatArray, strata: IntArray, efron: bool) -> "RiskSets":
        """With Efron's ties, or else the log-rank test's."""
        order = np.lexsort((-times, strata))
        starts = np.append(True, (np.diff(times[order]) != 0) | (np.diff(strata[order]) != 0))
        tie, died = np.cumsum(starts) - 1, events[order] == 1
        n_events = np.count_nonzero(died)
        plain = cls(order, tie, strata[order][starts], died, np.zeros(n_events), np.ones(n_events))
        tied = np.bincount(tie[died])[tie[died]]
        if efron:
            earlier = np.arange(n_events) - np.searchsorted(tie[died], tie[died])
            return attrs.evolve(plain, gone=earlier / tied)
        at_risk = plain.sums(np.ones((len(times), 1)))[:, 0]
        return attrs.evolve(plain, weights=(at_risk - tied) / np.maximum(at_risk - 1, 1))

    @property
    def tied_share(self) -> float:
        """For the average event, the share of those at risk who have one at the same time as it."""
        at = self.tie[self.died]
        at_risk = _running(np.bincount(self.tie), self.strata_of_ties)
        return float(np.mean((np.bincount(at)[at] - 1) / at_risk[at]))

    def sums(self, values: FloatArray) -> FloatArray:
        """Events × columns: the sums over the rows at risk."""
        every, dying = (np.add.reduceat(each, self._starts) for each in (values, values * self.died[:, None]))
        at = self.tie[self.died]
        return np.asarray(_running(every, self.strata_of_ties)[at] - self.gone[:, None] * dying[at])

    def exposure(self, hazards: FloatArray) -> FloatArray:
        """For each row, the sum of the events' hazards to which it was exposed."""
        at, count = self.tie[self.died], len(self._starts)
        every = _running(np.bincount(at, hazards, count)[::-1], self.strata_of_ties[::-1])[::-1]
        return np.asarray(every[self.tie] - self.died * np.bincount(at, self.gone * hazards, count)[self.tie])

    @functools.cached_property
    def _starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.tie, prepend=-1))


def _running(values: Any, strata: IntArray) -> FloatArray:
    """Cumulative sums that start anew in each stratum."""
    if strata[0] == strata[-1]:
        return np.cumsum(values, axis=0)
    return pd.DataFrame(values).groupby(strata).cumsum().to_numpy().reshape(values.shape)


@attrs.frozen(eq=False)
class Cox:
    """A `ScoreTest` whose position is the log hazard ratio for one `unit` of the tested term.

    `terms` are rows × terms in the risk sets' order, with the tested one last. `factor` multiplies the error.
    """

    sets: RiskSets
    terms: FloatArray
    unit: float
    factor: float = 1.0

    @classmethod
    def of(cls, sets: RiskSets, terms: FloatArray) -> "Cox":
        """From rows × terms in the table's order and units."""
        ranges = np.ptp(terms, axis=0)
        ranges[ranges == 0] = 1
        return cls(sets, ((terms - terms.mean(axis=0)) / ranges)[sets.order], float(ranges[-1]))

    @functools.cached_property
    def estimate(self) -> float:
        return self.effect(root_of(self.z))

    def effect(self, position: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(position / self.unit))

    def z(self, position: float) -> float:
        _, scores, information = self._fit(position)
        contrast = _efficient(information)
        variance = contrast @ information @ contrast
        return (
            float(contrast @ scores / np.sqrt(variance) / self.factor)
            if variance > _NO_INFORMATION
            else np.nan
        )

    def skewness(self, position: float) -> float:
        risk, _, information = self._fit(position)
        powers = (self.terms @ _efficient(information))[:, None] ** np.arange(4)
        sums = self.sets.sums(risk[:, None] * powers)
        _, mean, square, cube = (sums / sums[:, :1]).T
        second, third = square - mean**2, cube - 3 * mean * square + 2 * mean**3
        return float(self.sets.weights @ third / (self.sets.weights @ second) ** 1.5)

    def residuals(self, position: float) -> FloatArray:
        """In the table's order, each row's events less those expected: with no effect, its log-rank score."""
        risk, residuals = self._fit(position)[0], np.empty(len(self.terms))
        exposure = self.sets.exposure(1 / self.sets.sums(risk[:, None])[:, 0])
        residuals[self.sets.order] = self.sets.died - risk * exposure
        return residuals

    def _fit(self, position: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rows' risks, the scores and the information, with the other terms fitted."""
        coefficients = np.append(np.zeros(self.terms.shape[1] - 1), position)
        for _ in range(_MOST_STEPS):
            risk, scores, information = self._derivatives(coefficients)
            step = _solved(information, scores)
            if step @ scores[:-1] < _CONVERGED:
                break
            coefficients[:-1] += step / max(np.ptp(self.terms[:, :-1] @ step) / _LARGEST_STEP, 1)
        return risk, scores, information

    def _derivatives(self, coefficients: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        sets, terms, linear = self.sets, self.terms, self.terms @ coefficients
        risk = np.exp(linear - linear.max())
        sums = sets.sums(np.column_stack([risk, risk[:, None] * terms]))
        means = sums[:, 1:] / sums[:, :1]
        squares = (terms.T * (risk * sets.exposure(sets.weights / sums[:, 0]))) @ terms
        return risk, np.sum(terms[sets.died] - means, axis=0), squares - (means.T * sets.weights) @ means


def _solved(information: FloatArray, values: FloatArray) -> FloatArray:
    """The other terms' coefficients for these values, where they have any information."""
    if len(values) == 1:
        return np.zeros(0)
    ridge = _NO_INFORMATION * (1 + np.trace(information)) * np.eye(len(values) - 1)
    return np.asarray(np.linalg.solve(information[:-1, :-1] + ridge, values[:-1]))


def _efficient(information: FloatArray) -> FloatArray:
    """The weights on the terms that leave of the tested one what the others do not explain."""
    return np.append(-_solved(information, information[:, -1]), 1)
