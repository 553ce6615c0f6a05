"""The t or F test of a linear model's terms, cluster-robust where there are clusters."""

import functools
from typing import Any

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Scheme, Study, slices
from mtframe_linear._basics.least_squares import (
    DF,
    ERROR,
    FACTOR,
    FEWEST_ROWS_BY_PRODUCTS,
    FIELDS,
    RESIDUAL_DF,
    SLOPE,
    STATISTIC,
    fit_resamples,
    gram_schmidt,
    residualise,
    subtract_fit,
)
from mtframe_linear._basics.outcomes import Outcomes, Rows
from mtframe_linear._basics.studentised import Tests, Tile
from mtframe_linear._basics.weights import Weights
from mtframe_linear._fast_paths.expansions import Errors
from mtframe_linear._fast_paths.robust_sifting import sift_robust
from mtframe_linear._fast_paths.shortcuts import Shortcuts, count_strata, is_nested

# A design is refused if the earlier terms leave less of one, as a root mean square.
_COLLINEAR_DESIGN = 1e-7
# An outcome is not tested if the covariates leave it a smaller root mean square.
_NOTHING_LEFT_OF_OUTCOME = 1e-12

_CELLS_SIDE_BY_SIDE = 2**12  # rows × resamples that are refitted together, and stay in cache
_FEWEST_SIDE_BY_SIDE = 16  # resamples, to fill vector instructions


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
        statistic = fit[STATISTIC].copy()
        statistic[self._in_one_cluster()] = np.nan
        statistic[self.are_zero_over_zero()] = np.nan
        return Tests(statistic, fit[DF], fit[SLOPE] * self.slope_unit, fit[ERROR] * self.slope_unit)

    def are_zero_over_zero(self) -> BoolArray:
        """Where an estimate and its error are both mere rounding, as between two equal constant arms."""
        fit, noise = self._observed, self.outcomes.noise
        return np.asarray(
            (fit[ERROR] <= noise) & (np.abs(fit[SLOPE]) <= noise * np.sqrt(self.outcomes.counts))
        )

    def unscaled_errors(self) -> FloatArray:
        """Each estimate's least-squares standard error, if the residuals had variance 1."""
        present = self.outcomes.present[:1] if self.outcomes.complete else self.outcomes.present
        term = np.repeat(self.basis[-1:], len(present), axis=0)
        residualise(term, present, self.basis[:-1], self.study.strata, count_strata(self.study))
        with np.errstate(divide="ignore"):
            return np.asarray(abs(self.slope_unit) / np.linalg.norm(term, axis=1))

    def holding(self, outcomes: Outcomes) -> "LinearTest":
        return attrs.evolve(self, outcomes=outcomes)

    def residuals(self, rows: Rows) -> FloatArray:
        values = self.outcomes.values[rows].copy()
        if self.outcomes.complete and values.shape[1] >= FEWEST_ROWS_BY_PRODUCTS:
            return subtract_fit(values, None, self.basis, self.study.strata, count_strata(self.study))
        residualise(
            values, self.outcomes.present[rows], self.basis, self.study.strata, count_strata(self.study)
        )
        return values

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
        sifts = batch.scheme != "recount" and self._shortcuts.sifts(batch)
        return _SiftedRobustTile(self, batch, rows) if sifts else self.whole_tile(batch, rows)

    def sweep(self, batch: Batch, rows: IntArray, *state: Any) -> None:
        """`successive_maxima` of a tile, with the same further arguments."""
        sift_robust(batch.once(self._shortcuts.expansions), self.outcomes.values[rows], *state)

    def whole_tile(self, batch: Batch, rows: IntArray) -> FloatArray | Resampled:
        if shortcut := self._shortcuts.for_scheme(batch.scheme):
            return shortcut(batch, rows)
        fits = self._fit(rows, batch)
        return Tile(fits[STATISTIC], fits[DF])

    @functools.cached_property
    def all_residuals(self) -> FloatArray:
        return self.residuals(slice(None))

    @functools.cached_property
    def _observed(self) -> FloatArray:
        return self._fit(slice(None), None)[:, :, 0]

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
        fit = self._observed
        errors = Errors(self.outcomes.counts, fit[RESIDUAL_DF], fit[FACTOR])
        return Shortcuts(self.outcomes, self.study, self.basis, self.robust, errors, bool(self._nested.any()))

    def _fit(self, rows: Rows, batch: Batch | None) -> FloatArray:
        """`fit_resamples` on a batch, or on the data as they are."""
        study, scheme, n = self.study, batch and batch.scheme, len(self.study.strata)
        values = (self.all_residuals if scheme == "recount" else self.outcomes.values)[rows]
        present = self.outcomes.present[rows]
        clusters = np.empty(0, np.int64) if study.clusters is None else study.clusters
        parts = []
        for span in slices(len(batch) if batch else 1, max(_CELLS_SIDE_BY_SIDE // n, _FEWEST_SIDE_BY_SIDE)):
            signs = times = np.ones((n, span.stop - span.start))
            if batch and scheme == "relabel":
                design = self.basis.take(batch.donors[span].T, axis=1)
            else:
                design = self.basis[:, :, None] * signs
            if batch and scheme != "relabel":
                changed = batch.resamples[span].T.astype(float, order="C")
                signs, times = (changed, times) if scheme == "flip" else (signs, changed)
            parts.append(out := np.empty((len(FIELDS), len(values), span.stop - span.start)))
            layout = (design, self.n_tested, study.strata, count_strata(study), clusters, signs, times)
            fit_resamples(values, present, *layout, self.robust, self._nested, out)
        return np.concatenate(parts, axis=2)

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


@attrs.frozen(eq=False)
class _SiftedRobustTile:
    """A tile that is computed whole only if its statistics are read."""

    test: LinearTest
    batch: Batch
    rows: IntArray

    @property
    def statistics(self) -> FloatArray:
        return self._whole if isinstance(self._whole, np.ndarray) else self._whole.statistics

    @property
    def df(self) -> FloatArray | float:
        return (
            self.test.tests().df[self.rows, None] if isinstance(self._whole, np.ndarray) else self._whole.df
        )

    def sweep(self, *state: Any) -> None:
        self.test.sweep(self.batch, self.rows, *state)

    @functools.cached_property
    def _whole(self) -> FloatArray | Resampled:
        return self.test.whole_tile(self.batch, self.rows)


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
    residualise(terms.values, terms.present, np.empty((0, n)), study.strata, count_strata(study))
    if n >= FEWEST_ROWS_BY_PRODUCTS:
        basis, norms = terms.values, gram_schmidt(terms.values, 0)
    else:
        columns, triangle = np.linalg.qr(terms.values.T)
        basis, norms = (columns * np.sign(np.diag(triangle))).T, np.abs(np.diag(triangle))
    for a in np.flatnonzero(norms < _COLLINEAR_DESIGN * np.sqrt(n)):
        if terms.constant[a]:
            raise InputError(f"{names[a]!r} is constant, and so collinear with the intercept.")
        others = [repr(name) for name in dict.fromkeys(names[:a])] + ["the strata"] * (
            count_strata(study) > 1
        )
        raise InputError(f"{names[a]!r} is collinear with {', '.join(others)}. Leave one of them out.")
    return np.ascontiguousarray(basis), float(1 / (norms[-1] * terms.scale[-1]))
