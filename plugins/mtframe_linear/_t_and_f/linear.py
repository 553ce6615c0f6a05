"""The t or F test of a linear model's terms, cluster-robust where there are clusters."""

import functools

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Scheme, Study, slices
from mtframe_linear._least_squares import (
    CELLS_IN_CACHE,
    Fit,
    Model,
    count_strata,
    models,
    residualise,
    wald_test,
)
from mtframe_linear._outcomes import Outcomes, Rows
from mtframe_linear._t_and_f.shortcuts import Shortcuts, is_nested
from mtframe_linear._t_and_f.studentised import Tests, Tile
from mtframe_linear._weights import Weights

# A design is refused if the earlier terms leave less of one, as a root mean square.
_COLLINEAR_DESIGN = 1e-7
# An outcome is not tested if the covariates leave it a smaller root mean square.
_NOTHING_LEFT_OF_OUTCOME = 1e-12

_OUTCOMES_PER_PRODUCT = 64  # enough for an efficient one; the rest of the cache goes to resamples


@attrs.frozen(eq=False)
class LinearTest:
    """A linear model's test of every outcome.

    `outcomes` are the null model's residuals, so relabelling them is Freedman and Lane's method.
    `robust` asks for HC2 errors or, with clusters, that fixed effects nested in them are not counted.
    """

    outcomes: Outcomes
    study: Study
    basis: FloatArray  # orthonormal terms, the tested ones last
    slope_unit: float
    robust: bool

    @classmethod
    def of(cls, outcomes: Outcomes, study: Study, robust: bool) -> "LinearTest":
        """Takes `outcomes` over, changing their values in place."""
        n = len(study.strata)
        if not len(study.tested_terms):
            return cls(outcomes, study, np.full((1, n), n**-0.5), n**-0.5, robust)
        basis, slope_unit = _orthonormal_terms(study)
        values = outcomes.values
        residualise(
            values, outcomes.present, basis[: -len(study.tested_terms)], study.strata, count_strata(study)
        )
        size = np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(outcomes.counts, 1))
        size[size < np.fmax(_NOTHING_LEFT_OF_OUTCOME, outcomes.rounding)] = np.nan
        values /= size[:, None]
        rescaled = attrs.evolve(outcomes, scale=outcomes.scale * size, rounding=outcomes.rounding / size)
        return cls(rescaled, study, basis, slope_unit, robust)

    @property
    def n_tested(self) -> int:
        return max(len(self.study.tested_terms), 1)

    def tests(self) -> Tests:
        fit = self._observed
        statistic = fit.statistic.copy()
        statistic[self._in_one_cluster()] = np.nan
        statistic[self.are_zero_over_zero()] = np.nan
        return Tests(statistic, fit.df, fit.slope * self.slope_unit, fit.error * self.slope_unit)

    def are_zero_over_zero(self) -> BoolArray:
        """Where an estimate and its error are both mere rounding, as between two equal constant arms."""
        fit, noise = self._observed, self.outcomes.noise
        return np.asarray((fit.error <= noise) & (np.abs(fit.slope) <= noise * np.sqrt(self.outcomes.counts)))

    def unscaled_errors(self) -> FloatArray:
        """Each estimate's least-squares standard error, if the residuals had variance 1."""
        present = self.outcomes.present[:1] if self.outcomes.complete else self.outcomes.present
        term = np.repeat(self.basis[-1:], len(present), axis=0)
        residualise(term, present, self.basis[:-1], *self._strata)
        with np.errstate(divide="ignore"):
            return np.asarray(abs(self.slope_unit) / np.linalg.norm(term, axis=1))

    def holding(self, outcomes: Outcomes) -> "LinearTest":
        return attrs.evolve(self, outcomes=outcomes)

    def residuals(self, rows: Rows) -> FloatArray:
        is_small = self.outcomes.values.size <= CELLS_IN_CACHE  # then the calls cost more than the memory
        return self._all_residuals[rows].copy() if is_small else self._residuals(rows)

    def weights(self, rows: Rows) -> Weights:
        study = self.study
        strata = study.strata if count_strata(study) else None
        found = Weights.of_model(
            self.basis, self.n_tested, self.outcomes.patterns(rows), strata, study.clusters
        )
        return attrs.evolve(found, unit=self.slope_unit)

    def refits(self, scheme: Scheme) -> bool:
        return self._shortcuts.for_scheme(scheme) is None

    def tile(self, batch: Batch, rows: IntArray) -> FloatArray | Resampled:
        if shortcut := self._shortcuts.for_scheme(batch.scheme):
            return shortcut(batch, rows)
        values = (self._all_residuals if batch.scheme == "recount" else self.outcomes.values)[rows]
        present, parts = self.outcomes.present[rows], []
        cells = values.shape[1] * max(min(len(rows), _OUTCOMES_PER_PRODUCT), len(self.basis))
        for span in slices(len(batch), CELLS_IN_CACHE // cells):
            resamples = batch.donors[span] if batch.scheme == "relabel" else batch.resamples[span]
            parts.append(self._fits(values, present, batch.scheme, resamples)[:2])
        return Tile(*np.concatenate(parts, axis=2))

    @functools.cached_property
    def _all_residuals(self) -> FloatArray:
        return self._residuals(slice(None))

    def _residuals(self, rows: Rows) -> FloatArray:
        values = self.outcomes.values[rows].copy()
        residualise(values, self.outcomes.present[rows], self.basis, *self._strata, is_orthonormal=True)
        return values

    @functools.cached_property
    def _observed(self) -> Fit:
        return Fit(*self._fits(self.outcomes.values, self.outcomes.present)[:, :, 0])

    @property
    def _strata(self) -> tuple[IntArray, int]:
        return self.study.strata, count_strata(self.study)

    def _in_one_cluster(self) -> IntArray:
        """The outcomes whose gaps leave a group in a single cluster, where its variance would be 0."""
        clusters, groups = self.study.clusters, self.study.groups
        if clusters is None or self.outcomes.complete:
            return np.empty(0, np.int64)
        alone = np.zeros(len(self.outcomes.values), bool)
        contrast = self.study.contrast
        for code in range(groups.max() + 1) if contrast is None else np.flatnonzero(contrast):
            present = self.outcomes.present[:, groups == code]
            own = np.broadcast_to(clusters[groups == code], present.shape)
            alone |= own.min(axis=1, where=present, initial=len(clusters)) >= own.max(
                axis=1, where=present, initial=0
            )
        return np.flatnonzero(alone)

    @functools.cached_property
    def _shortcuts(self) -> Shortcuts:
        nested = bool(self._nested.any())
        return Shortcuts(self.outcomes, self.study, self.basis, self.robust, self._observed, nested)

    def _fits(
        self,
        values: FloatArray,
        present: BoolArray,
        scheme: Scheme | None = None,
        resamples: IntArray | None = None,
    ) -> FloatArray:
        """The fields of a `Fit` × outcomes × resamples, for the rows' donors, signs or counts, if any."""
        width = 1 if resamples is None else len(resamples)
        design, signs, times = self.basis, np.ones((width, 1)), None
        if scheme == "relabel":
            design = self.basis[:, resamples].swapaxes(0, 1)
        elif scheme == "flip":
            signs = np.asarray(resamples, float)
        elif scheme == "recount":
            times = np.asarray(resamples, float)
        out = np.empty((len(Fit._fields), width, len(values)))
        for some, model in models(design, present, *self._strata, times, width, design is self.basis):
            y = np.multiply(model.arranged(values[some]), signs[:, None, None], order="C")
            fit = wald_test(model, y, self.n_tested, self.robust, self.study.clusters, self._nested)
            for field, found in zip(out, fit, strict=True):
                field[:, some].reshape(y.shape[:-1])[:] = found  # a view, since it only adds an axis
        return out.swapaxes(1, 2).copy()

    @functools.cached_property
    def _nested(self) -> BoolArray:
        """For each term, and last for the strata: whether it is a fixed effect nested in the clusters."""
        study, nested = self.study, np.zeros(len(self.basis) + 1, bool)
        if not self.robust or (clusters := study.clusters) is None or not len(study.tested_terms):
            return nested
        start = 0
        for terms in study.covariates.values():
            levels = (np.arange(1, len(terms) + 1) @ terms).astype(np.int64)
            nested[start : start + len(terms)] = len(terms) > 1 and is_nested(levels, clusters)
            start += len(terms)
        nested[-1] = is_nested(study.strata, clusters)
        return nested


def _orthonormal_terms(study: Study) -> tuple[FloatArray, float]:
    """The terms made orthonormal within strata, and the slope that a unit of the last stands for."""
    named = [*study.covariates.items(), (study.subject, study.tested_terms)]
    names = [name for name, own in named for _ in own]
    terms = Outcomes.of(Study(values=np.concatenate([own for _, own in named]).T, outcomes=names), None)
    n = len(study.strata)
    if n <= len(names) + count_strata(study):
        raise InputError(
            f"{n} rows are too few for a model with {len(names) + count_strata(study)} parameters."
        )
    model = Model.of(terms.values, None, study.strata, count_strata(study))
    scales = model.scales.ravel()
    for a in np.flatnonzero((scales == 0) | (scales * _COLLINEAR_DESIGN * np.sqrt(n) > 1)):
        if terms.constant[a]:
            raise InputError(f"{names[a]!r} is constant, and so collinear with the intercept.")
        others = [repr(name) for name in dict.fromkeys(names[:a])] + ["the strata"] * (
            count_strata(study) > 1
        )
        raise InputError(f"{names[a]!r} is collinear with {', '.join(others)}. Leave one of them out.")
    return model.basis[0], float(scales[-1] / terms.scale[-1])
