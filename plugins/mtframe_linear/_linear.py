"""The t or F test of a linear model's terms, cluster-robust where there are clusters."""

import functools

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import Batch, FloatArray, IntArray, Resampled, Scheme, Study
from mtframe_linear._least_squares import fit_resamples, residualise
from mtframe_linear._outcomes import Outcomes, Rows
from mtframe_linear._studentised import Fit

_COLLINEAR = 1e-7
_NOTHING_LEFT = 1e-12
_MOST_STRATA_AS_TERMS = 16


@attrs.frozen(eq=False)
class LinearTest:
    """`outcomes` are the null model's residuals, so relabelling them is Freedman and Lane's method."""

    outcomes: Outcomes
    study: Study
    basis: FloatArray  # orthonormal terms, the tested ones last
    slope_unit: float

    @classmethod
    def of(cls, outcomes: Outcomes, study: Study) -> "LinearTest":
        """Takes `outcomes` over, changing their values in place."""
        n = len(study.strata)
        if not len(study.tested_terms):
            return cls(outcomes, study, np.full((1, n), n**-0.5), n**-0.5)
        basis, slope_unit = _orthonormal_terms(study)
        values = outcomes.values
        residualise(
            values, outcomes.present, basis[: -len(study.tested_terms)], study.strata, _n_strata(study)
        )
        size = np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(outcomes.counts, 1))
        size[size < np.fmax(_NOTHING_LEFT, outcomes.rounding)] = np.nan
        values /= size[:, None]
        rescaled = attrs.evolve(outcomes, scale=outcomes.scale * size, rounding=outcomes.rounding / size)
        return cls(rescaled, study, basis, slope_unit)

    @property
    def n_tested(self) -> int:
        return max(len(self.study.tested_terms), 1)

    def fit(self) -> Fit:
        statistic, df, coefficient = self._fit(self.outcomes.values, slice(None))[:, :, 0]
        statistic[self._in_one_cluster()] = np.nan
        slope = coefficient * (self.slope_unit if self.n_tested == 1 else np.nan)
        error = np.full(len(slope), np.nan)
        if self.n_tested == 1:
            # The error is slope / t, which is 0/0 for a slope of 0. Adding to the slope keeps the error.
            step = np.where(coefficient < 0, -1.0, 1.0)
            moved = self._fit(self.outcomes.values + step[:, None] * self.basis[-1], slice(None))[0, :, 0]
            error = np.abs((coefficient + step) / moved) * self.slope_unit
        return Fit(statistic, df, slope, error)

    def residuals(self, rows: Rows) -> FloatArray:
        values = self.outcomes.values[rows].copy()
        residualise(values, self.outcomes.present[rows], self.basis, self.study.strata, _n_strata(self.study))
        return values

    def contrast(self) -> FloatArray:
        if self.n_tested == 1:
            return np.asarray(self.basis[-1])
        smallest = self.study.groups == np.bincount(self.study.groups).argmin()
        return np.asarray(smallest - smallest.mean())

    def refits(self, scheme: Scheme) -> bool:
        """Whether each resample needs a fit of its own, as its terms are no longer orthonormal."""
        few_strata = scheme == "flip" and _n_strata(self.study) <= _MOST_STRATA_AS_TERMS
        return not (
            self.outcomes.complete and self.study.clusters is None and (scheme == "relabel" or few_strata)
        )

    def tile(self, batch: Batch, rows: IntArray) -> FloatArray | Resampled:
        if not self.refits(batch.scheme):
            return self._by_products(batch, rows)
        values = self._all_residuals if batch.scheme == "recount" else self.outcomes.values
        changes = batch.donors if batch.scheme == "relabel" else batch.resamples
        statistics, df, _ = self._fit(values, rows, **{batch.scheme: changes})
        return _Refitted(statistics, df)

    @functools.cached_property
    def _all_residuals(self) -> FloatArray:
        return self.residuals(slice(None))

    def _in_one_cluster(self) -> IntArray:
        """The outcomes whose gaps leave a group in a single cluster, where its variance would be 0."""
        clusters, groups = self.study.clusters, self.study.groups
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

    def _by_products(self, batch: Batch, rows: IntArray) -> FloatArray:
        """The terms stay orthonormal, so each coefficient is one matrix product."""
        n, values = len(self.study.strata), self.outcomes.values
        # Relabelling within strata leaves their means at 0, but sign flips do not.
        terms = self._terms if batch.scheme == "relabel" else self._strata_terms + self._terms
        adjusted = sum(batch.product(values, rows, term) ** 2 for term in terms[: -self.n_tested])
        tested = [batch.product(values, rows, term) for term in terms[-self.n_tested :]]
        explained = sum(c**2 for c in tested)
        df = n - _n_strata(self.study) - len(self.basis)
        precision = df / np.maximum(n - adjusted - explained, n * 1e-16)
        return np.asarray(
            tested[0] * np.sqrt(precision) if self.n_tested == 1 else explained / self.n_tested * precision
        )

    @functools.cached_property
    def _terms(self) -> list[FloatArray]:
        return list(self.basis)

    @functools.cached_property
    def _strata_terms(self) -> list[FloatArray]:
        strata = self.study.strata
        return [(strata == s) / np.sqrt(size) for s, size in enumerate(np.bincount(strata))]

    def _fit(self, values: FloatArray, rows: Rows, **changes: IntArray) -> FloatArray:
        study, n = self.study, values.shape[1]
        unchanged = np.ones((1, n), np.int32)
        return fit_resamples(
            values[rows],
            self.outcomes.present[rows],
            self.basis,
            self.n_tested,
            study.strata,
            _n_strata(study),
            np.empty(0, np.int64) if study.clusters is None else study.clusters,
            changes.get("relabel", np.arange(n)[None]),
            changes.get("flip", unchanged).astype(np.int32, order="C"),
            changes.get("recount", unchanged).astype(np.int32, order="C"),
        )


@attrs.frozen(eq=False)
class _Refitted:
    statistics: FloatArray
    df: FloatArray


def _n_strata(study: Study) -> int:
    return int(study.strata.max()) + 1 if len(study.tested_terms) else 0


def _orthonormal_terms(study: Study) -> tuple[FloatArray, float]:
    """The terms made orthonormal within strata, and the slope that a unit of the last stands for."""
    named = [*study.covariates.items(), (study.subject, study.tested_terms)]
    names = [name for name, own in named for _ in own]
    terms = Outcomes.of(Study(values=np.concatenate([own for _, own in named]).T, outcomes=names), None)
    n = len(study.strata)
    if n <= len(names) + _n_strata(study):
        raise InputError(f"{n} rows are too few for a model with {len(names) + _n_strata(study)} parameters.")
    residualise(terms.values, terms.present, np.empty((0, n)), study.strata, _n_strata(study))
    basis, triangle = np.linalg.qr(terms.values.T)
    norms = np.diag(triangle)
    for a in np.flatnonzero(np.abs(norms) < _COLLINEAR * np.sqrt(n)):
        if terms.constant[a]:
            raise InputError(f"{names[a]!r} is constant, and so collinear with the intercept.")
        others = [repr(name) for name in dict.fromkeys(names[:a])] + ["the strata"] * (_n_strata(study) > 1)
        raise InputError(f"{names[a]!r} is collinear with {', '.join(others)}. Leave one of them out.")
    return np.ascontiguousarray((basis * np.sign(norms)).T), float(1 / (abs(norms[-1]) * terms.scale[-1]))
