"""The t or F test of a linear model's terms, cluster-robust where there are clusters."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe._designs.least_squares import fit_resamples, residualise
from mtframe._designs.model import Model
from mtframe._designs.outcomes import Observed, Outcomes, Rows, product
from mtframe._errors import InputError
from mtframe._null.law import Law
from mtframe._null.stream import Tiler
from mtframe._null.tiles import StatisticTile
from mtframe._protocols import Scheme
from mtframe._types import FloatArray, IntArray

_COLLINEAR = 1e-7
_NOTHING_LEFT = 1e-12
_MOST_STRATA_AS_TERMS = 16


@attrs.frozen(eq=False)
class LinearTest:
    """`outcomes` are the null model's residuals, so relabelling them is Freedman and Lane's method."""

    outcomes: Outcomes
    model: Model
    basis: FloatArray  # orthonormal terms, the tested ones last
    slope_unit: float

    @classmethod
    def of(cls, outcomes: Outcomes, model: Model) -> "LinearTest":
        """Takes `outcomes` over, changing their values in place."""
        n = len(model.strata)
        if not model.tested:
            return cls(outcomes, model, np.full((1, n), n**-0.5), n**-0.5)
        basis, slope_unit = _orthonormal_terms(model)
        values = outcomes.values
        residualise(values, outcomes.present, basis[: len(model.nuisance)], model.strata, _n_strata(model))
        size = np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(outcomes.counts, 1))
        size[size < np.fmax(_NOTHING_LEFT, outcomes.rounding)] = np.nan
        values /= size[:, None]
        rescaled = attrs.evolve(outcomes, scale=outcomes.scale * size, rounding=outcomes.rounding / size)
        return cls(rescaled, model, basis, slope_unit)

    @property
    def n_tested(self) -> int:
        return max(len(self.model.tested), 1)

    def observe(self) -> Observed:
        statistic, df, coefficient = self._fit(self.outcomes.values, slice(None))[:, :, 0]
        statistic[self._in_one_cluster()] = np.nan
        slope = coefficient * (self.slope_unit if self.n_tested == 1 else np.nan)
        error = np.full(len(slope), np.nan)
        if self.n_tested == 1:
            # Adding to the slope leaves its error as it is, and spares a slope of 0 from 0/0.
            step = np.where(coefficient < 0, -1.0, 1.0)
            moved = self._fit(self.outcomes.values + step[:, None] * self.basis[-1], slice(None))[0, :, 0]
            error = np.abs((coefficient + step) / moved) * self.slope_unit
        return Observed(statistic, df, slope, error)

    def residuals(self, rows: Rows) -> FloatArray:
        values = self.outcomes.values[rows].copy()
        residualise(values, self.outcomes.present[rows], self.basis, self.model.strata, _n_strata(self.model))
        return values

    def contrast(self) -> FloatArray:
        if self.n_tested == 1:
            return np.asarray(self.basis[-1])
        smallest = self.model.groups == np.bincount(self.model.groups).argmin()
        return np.asarray(smallest - smallest.mean())

    def refits(self, scheme: Scheme) -> bool:
        """Whether each resample needs a fit of its own, as its terms are no longer orthonormal."""
        few_strata = scheme == "flip" and _n_strata(self.model) <= _MOST_STRATA_AS_TERMS
        return not (
            self.outcomes.complete and self.model.clusters is None and (scheme == "relabel" or few_strata)
        )

    def tiler(self, scheme: Scheme, law: Law) -> Callable[[IntArray], Tiler]:
        donor_of = self.model.label_rows()
        if not self.refits(scheme):
            return self._by_products(scheme, law, donor_of)
        values = self.residuals(slice(None)) if scheme == "recount" else self.outcomes.values

        def tiler(resamples: IntArray) -> Tiler:
            changes = donor_of[resamples] if scheme == "relabel" else resamples

            def tile(rows: IntArray) -> StatisticTile:
                statistics, df, _ = self._fit(values, rows, **{scheme: changes})
                return StatisticTile(statistics, lambda: df, law)

            return tile

        return tiler

    def _in_one_cluster(self) -> IntArray:
        """The outcomes whose gaps leave a group in a single cluster, where its variance would be 0."""
        clusters, groups = self.model.clusters, self.model.groups
        if clusters is None or self.outcomes.complete:
            return np.empty(0, np.int64)
        alone = np.zeros(len(self.outcomes.values), bool)
        for code in range(groups.max() + 1):
            present = self.outcomes.present[:, groups == code]
            own = np.broadcast_to(clusters[groups == code], present.shape)
            alone |= own.min(axis=1, where=present, initial=len(clusters)) >= own.max(
                axis=1, where=present, initial=0
            )
        return np.flatnonzero(alone)

    def _by_products(self, scheme: Scheme, law: Law, donor_of: IntArray) -> Callable[[IntArray], Tiler]:
        """The terms stay orthonormal, so each coefficient is one matrix product."""
        strata = self.model.strata
        df = len(strata) - _n_strata(self.model) - len(self.basis)
        if scheme == "relabel":  # within strata, which leaves their means at 0
            terms = list(self.basis[:, donor_of])
        else:
            terms = [(strata == s) / np.sqrt(size) for s, size in enumerate(np.bincount(strata))] + list(
                self.basis
            )

        def tiler(resamples: IntArray) -> Tiler:
            def coefficient(term: FloatArray, rows: IntArray) -> FloatArray:
                if scheme == "relabel":
                    return product(self.outcomes.values, rows, lambda stretch: term[resamples[:, stretch]])
                return product(
                    self.outcomes.values, rows, lambda stretch: term[stretch] * resamples[:, stretch]
                )

            def tile(rows: IntArray) -> StatisticTile:
                adjusted = sum(coefficient(term, rows) ** 2 for term in terms[: -self.n_tested])
                tested = [coefficient(term, rows) for term in terms[-self.n_tested :]]
                explained = sum(c**2 for c in tested)
                unexplained = np.maximum(len(strata) - adjusted - explained, len(strata) * 1e-16)
                effect = tested[0] if self.n_tested == 1 else np.sqrt(explained / self.n_tested)
                return StatisticTile(effect * np.sqrt(df / unexplained), lambda: df, law)

            return tile

        return tiler

    def _fit(self, values: FloatArray, rows: Rows, **changes: IntArray) -> FloatArray:
        model, n = self.model, values.shape[1]
        unchanged = np.ones((1, n), np.int32)
        return fit_resamples(
            values[rows],
            self.outcomes.present[rows],
            self.basis,
            self.n_tested,
            model.strata,
            _n_strata(model),
            np.empty(0, np.int64) if model.clusters is None else model.clusters,
            changes.get("relabel", np.arange(n)[None]),
            changes.get("flip", unchanged).astype(np.int32, order="C"),
            changes.get("recount", unchanged).astype(np.int32, order="C"),
        )


def _n_strata(model: Model) -> int:
    return int(model.strata.max()) + 1 if model.tested else 0


def _orthonormal_terms(model: Model) -> tuple[FloatArray, float]:
    """The terms made orthonormal within strata, and the slope that a unit of the last stands for."""
    subject = model.roles.columns[0].name
    names = [name for name, _ in model.nuisance] + [subject] * len(model.tested)
    terms = Outcomes.of(np.array([term for _, term in model.nuisance] + model.tested), origin=None)
    n = len(model.strata)
    if n <= len(names) + _n_strata(model):
        raise InputError(f"{n} rows are too few for a model with {len(names) + _n_strata(model)} parameters.")
    residualise(terms.values, terms.present, np.empty((0, n)), model.strata, _n_strata(model))
    basis, triangle = np.linalg.qr(terms.values.T)
    norms = np.diag(triangle)
    for a in np.flatnonzero(np.abs(norms) < _COLLINEAR * np.sqrt(n)):
        if terms.constant[a]:
            raise InputError(f"{names[a]!r} is constant, and so collinear with the intercept.")
        others = [repr(name) for name in dict.fromkeys(names[:a])] + ["the strata"] * (_n_strata(model) > 1)
        raise InputError(f"{names[a]!r} is collinear with {', '.join(others)}. Leave one of them out.")
    return np.ascontiguousarray((basis * np.sign(norms)).T), float(1 / (abs(norms[-1]) * terms.scale[-1]))
