"""Choosing the quickest way to evaluate a linear model's resamples. Each gives the numbers of a refit."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from mtframe.extend import (
    Batch,
    BoolArray,
    FloatArray,
    IntArray,
    Resampled,
    Scheme,
    Study,
    slices,
)
from mtframe_linear._least_squares import Fit, count_strata
from mtframe_linear._outcomes import LEAST_VARIANCE, Outcomes, Rows
from mtframe_linear._t_and_f.expansions import (
    Errors,
    Flipped,
    Unsummed,
    classical,
    products,
)
from mtframe_linear._t_and_f.normal_equations import fit_relabelled, fit_within_strata
from mtframe_linear._t_and_f.studentised import Tile

_MOST_STRATA_AS_TERMS = 16  # that each get a matrix product of their own
_MOST_STRATA_IN_EQUATIONS = 4  # that enter each resample's normal equations
_MOST_SUMS_KEPT = 2**24  # for sign flips, of all outcomes from one batch to the next
_MOST_SUMS_AT_ONCE = 2**20  # for sign flips, where they are too many to keep
_MOST_SUMS_OF_AN_OUTCOME = 2**26  # for sign flips, or a refit is used
_PRODUCT_SPEEDUP = 8  # about how many steps of a matrix product take the time of one in a loop
_DRAWS_SIDE_BY_SIDE = 128  # in one fit within strata
_CELLS_SOLVED_AT_ONCE = 2**14  # outcomes × units in one call of the normal equations
_FEWEST_SOLVED_AT_ONCE = 8  # outcomes in that call, to fill vector instructions
_MOST_UNITS_SOLVED = 2**14  # by the normal equations; more are refitted


def is_nested(codes: IntArray, clusters: IntArray) -> bool:
    """Whether each level lies within one cluster."""
    home = np.zeros(codes.max() + 1, np.int64)
    home[codes] = clusters
    return bool((home[codes] == clusters).all())


@attrs.frozen(eq=False)
class Shortcuts:
    outcomes: Outcomes
    study: Study
    basis: FloatArray
    robust: bool
    observed: Fit
    has_nested_effects: bool  # which count differently towards the degrees of freedom

    def for_scheme(self, scheme: Scheme) -> Callable[[Batch, IntArray], FloatArray | Resampled] | None:
        """None if every resample must be refitted."""
        plain = self.outcomes.complete and self.study.clusters is None
        if scheme == "recount":
            return None
        if plain and not self.robust and (scheme == "relabel" or self._n_strata <= _MOST_STRATA_AS_TERMS):
            return self._classical
        if len(self.study.tested_terms) > 1:
            return self._one_way if scheme == "relabel" and self._is_one_way else None
        if self._is_stratified_with_gaps:
            return self._within_strata
        if scheme == "flip":
            return self._flip if self._flips_pay else None
        return self._relabel if plain else self._solve if self._solving_pays else None

    def _classical(self, batch: Batch, rows: IntArray) -> Tile:
        """The terms stay orthonormal, so each coefficient is one matrix product."""
        q, values = max(len(self.study.tested_terms), 1), self.outcomes.values
        # Relabelling within strata leaves their means at 0, but sign flips do not.
        terms = self._terms if batch.scheme == "relabel" else self._strata_terms + self._terms
        n, out = values.shape[1], np.empty((len(rows), len(batch)))
        df = float(n - self._n_strata - len(self.basis))
        for part, sums in products(batch, values, rows, terms):
            classical(sums, q, float(n), df, out[part])
        return Tile(out, df)

    def _one_way(self, batch: Batch, rows: IntArray) -> Tile:
        """The classical F of groups alone, from their sums and sizes. Randomised studies with gaps use it."""
        values, present, total = self.outcomes.values, self.outcomes.present, self.outcomes.counts[rows, None]
        k, between = len(self._groups), np.zeros((len(rows), len(batch)))
        df = np.where(total > k, total - k, np.nan)
        with np.errstate(invalid="ignore"):
            for member in self._groups:
                between += batch.product(values, rows, member) ** 2 / batch.product(present, rows, member)
            return Tile(between * (df / (k - 1)) / np.maximum(total - between, total * LEAST_VARIANCE), df)

    def _within_strata(self, batch: Batch, rows: IntArray) -> Tile:
        strata, (term,) = self.study.strata, self._terms
        cells = self.outcomes.values[rows], self.outcomes.present[rows]
        layout, parts = (np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))), []
        for some in slices(len(batch), _DRAWS_SIDE_BY_SIDE):
            if batch.scheme == "relabel":
                moved = term[batch.donors[some]].T.copy()
                signs = np.ones_like(moved)
            else:
                signs = batch.resamples[some].T.astype(float, order="C")
                moved = term[:, None] * np.ones_like(signs)
            parts.append(np.empty((len(rows), signs.shape[1])))
            fit_within_strata(*cells, *layout, moved, signs, parts[-1])
        return Tile(np.hstack(parts), self.observed.residual_df[rows, None])

    def _flip(self, batch: Batch, rows: IntArray) -> FloatArray:
        if self._sums_per_outcome * len(self.outcomes.values) <= _MOST_SUMS_KEPT:
            return self._all_flipped.statistics(batch, rows, rows, self._errors)
        if self.outcomes.complete and self._hc2:
            return self._with_strata.statistics(batch, self.outcomes.values, rows, self._errors)
        parts = [rows[part] for part in slices(len(rows), _MOST_SUMS_AT_ONCE // self._sums_per_outcome)]
        return np.concatenate(
            [
                self._flipped(part).statistics(batch, np.arange(len(part)), part, self._errors)
                for part in parts
            ]
        )

    def _relabel(self, batch: Batch, rows: IntArray) -> FloatArray:
        return self._relabelled.statistics(batch, self.outcomes.values, rows, self._errors)

    def _solve(self, batch: Batch, rows: IntArray) -> Tile:
        labels, clustered = (
            batch.by_unit.resamples.astype(np.int32, order="C"),
            self.study.clusters is not None,
        )
        parts = []
        for part in slices(len(rows), max(_CELLS_SOLVED_AT_ONCE // labels.shape[1], _FEWEST_SOLVED_AT_ONCE)):
            counts, sums = (np.array(each[rows[part]].T, float, order="C") for each in self._by_unit)
            parts.append(out := np.empty((2, len(batch), counts.shape[1])))
            design = (self._terms_by_label, labels, self._hc2, clustered)
            fit_relabelled(counts, sums, *design, out)
        return Tile(*np.concatenate(parts, axis=2).transpose(0, 2, 1).copy())

    def _flipped(self, rows: Rows) -> Flipped:
        values, present = self.outcomes.values[rows], self.outcomes.present[rows]
        return Flipped.of(values, present, self.basis, self.study, self._flipped_terms, self._hc2)

    @functools.cached_property
    def _errors(self) -> Errors:
        return np.column_stack([self.outcomes.counts, self.observed.residual_df, self.observed.factor])

    @functools.cached_property
    def _all_flipped(self) -> Flipped:
        return self._flipped(slice(None))

    @functools.cached_property
    def _flipped_terms(self) -> int:
        """Flipping a whole stratum leaves its mean at 0, so it then needs no term."""
        clusters = self.study.clusters
        return len(self.basis) + self._n_strata * (
            clusters is None or not is_nested(self.study.strata, clusters)
        )

    @property
    def _sums_per_outcome(self) -> int:
        return 2 * self._flipped_terms * len(self.study.units)

    @functools.cached_property
    def _flips_pay(self) -> bool:
        """A refit sweeps strata out for free, and needs no memory."""
        by_products = self._sums_per_outcome / _PRODUCT_SPEEDUP + self._flipped_terms**2
        fits = self._sums_per_outcome <= _MOST_SUMS_OF_AN_OUTCOME
        return fits and by_products <= 2 * len(self.study.strata) * (len(self.basis) + 2)

    @functools.cached_property
    def _solving_pays(self) -> bool:
        most_strata = _MOST_STRATA_IN_EQUATIONS if self.study.clusters is None else _MOST_STRATA_AS_TERMS
        small = self._n_strata <= most_strata and len(self.study.units) <= _MOST_UNITS_SOLVED
        return small and not self.has_nested_effects

    @functools.cached_property
    def _relabelled(self) -> Unsummed:
        return Unsummed.of(self.basis, self.study.strata)

    @functools.cached_property
    def _with_strata(self) -> Unsummed:
        """For sign flips, which move the strata's means too."""
        return Unsummed.of(self.basis, self.study.strata, self._strata_terms)

    @functools.cached_property
    def _by_unit(self) -> Sequence[FloatArray | BoolArray]:
        """The counts and sums, as outcomes × units."""
        cells = (self.outcomes.present, self.outcomes.values)
        if (clusters := self.study.clusters) is None:
            return cells
        return [np.array([np.bincount(clusters, row) for row in each], float) for each in cells]

    @functools.cached_property
    def _terms_by_label(self) -> FloatArray:
        return np.array([term[self.study.label_rows] for term in self._strata_terms + self._terms]).T.copy()

    @functools.cached_property
    def _terms(self) -> list[FloatArray]:
        return list(self.basis)

    @functools.cached_property
    def _strata_terms(self) -> list[FloatArray]:
        strata = self.study.strata
        return [(strata == s) / np.sqrt(size) for s, size in enumerate(np.bincount(strata)[: self._n_strata])]

    @functools.cached_property
    def _n_strata(self) -> int:
        return count_strata(self.study)

    @functools.cached_property
    def _groups(self) -> list[FloatArray]:
        return [(self.study.groups == code).astype(float) for code in range(len(self.study.levels))]

    @property
    def _is_one_way(self) -> bool:
        is_bare = self._n_strata == 1 and len(self.basis) == len(self.study.tested_terms)
        return is_bare and not self.robust and self.study.clusters is None

    @property
    def _is_stratified_with_gaps(self) -> bool:
        """With too many strata for the normal equations, and no other term."""
        is_bare = len(self.basis) == 1 and self._n_strata > _MOST_STRATA_IN_EQUATIONS
        return is_bare and self._hc2 and not self.outcomes.complete

    @property
    def _hc2(self) -> bool:
        return self.robust and self.study.clusters is None
