"""The robust t test of a regular table, in a few passes over it.

A regular table has no gaps or clusters, and nothing near rounding error. Its groups or strata are swept out,
so a contrast costs the same among any number of them. What resampling needs is built only if it is asked for.
"""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe.extend import (
    Batch,
    FloatArray,
    IntArray,
    Kernel,
    Observed,
    Pivot,
    Resampled,
    Scheme,
    Shape,
    Study,
    slices,
)
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._basics.weights import sums_by
from mtframe_linear._constants import FULL_LEVERAGE, MOST_OUTCOMES_COMPARED
from mtframe_linear._diagnostics.irregular import most_extreme_cells, on_extreme_cells, with_extreme_cells
from mtframe_linear._t_and_f.choice import name_of, test_of
from mtframe_linear._t_and_f.kernel import StudentisedKernel, measure_of, tie_of

_CELLS_IN_CACHE, _CELLS_AT_ONCE = 2**16, 2**20
# A column is regular if what the others leave of it is this share of its range, and of a moderate size.
_LEAST_LEFT, _LARGEST = 1e-4, 1e50
_ROUNDINGS_LEFT = 1e3  # and so many times its rounding error


@attrs.frozen(eq=False)
class _Model:
    """On some `rows`: the `levels` that are swept out, an orthonormal `basis` of the other terms, and each
    row's weight in the estimate and leverage. The estimate is `unit` times the weighted sum.
    """

    rows: IntArray | None
    levels: IntArray
    sizes: IntArray
    basis: FloatArray
    weights: FloatArray
    leverage: FloatArray
    unit: float = 1.0

    @classmethod
    def of(cls, study: Study) -> "_Model | None":
        """Groups are swept out if it can be done, and else the strata."""
        if study.strata.any() or (study.predictor is not None and study.contrast is None):
            return cls._with(None, study.strata, [*study.covariates.values(), study.tested_terms], None)
        contrast = (
            np.array([-1.0, 1.0] if study.levels else [1.0]) if study.contrast is None else study.contrast
        )
        if study.adjusting_terms or contrast.all():
            return cls._with(None, study.groups, study.adjusting_terms, contrast)
        rows = np.flatnonzero((contrast != 0)[study.groups])
        return cls._with(
            rows, (np.cumsum(contrast != 0) - 1)[study.groups[rows]], [], contrast[contrast != 0]
        )

    @classmethod
    def _with(
        cls, rows: IntArray | None, levels: IntArray, terms: list[FloatArray], contrast: FloatArray | None
    ) -> "_Model | None":
        """The estimate is the `contrast` of the levels, or else the slope on the last term."""
        n, sizes = len(levels), np.bincount(levels)
        basis = np.concatenate([np.empty((0, n)), *terms])
        if sizes.min() < 2 or n <= len(basis) + len(sizes):
            return None
        leverage, weights = (
            (1 / sizes)[levels],
            np.empty(0) if contrast is None else (contrast / sizes)[levels],
        )
        if not len(basis):
            return cls(rows, levels, sizes, basis, weights, leverage)
        basis -= basis[:, :1].copy()
        ranges = np.fmax(basis.max(axis=1), -basis.min(axis=1))
        if not _is_moderate(ranges):
            return None
        means = _centre(basis, levels, sizes) / ranges[:, None]
        gram = basis @ basis.T / np.outer(ranges, ranges)
        if np.linalg.eigvalsh(gram)[0] < _LEAST_LEFT * np.diag(gram).max() + _LEAST_LEFT**2 * n:
            return None
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        basis = np.dot(inverse / ranges, basis)
        leverage += np.einsum("ai,ai->i", basis, basis)
        if leverage.max() > FULL_LEVERAGE:
            return None
        if contrast is None:
            return cls(rows, levels, sizes, basis, basis[-1], leverage, inverse[-1, -1] / ranges[-1])
        weights -= np.dot(inverse @ means @ contrast, basis)
        return cls(rows, levels, sizes, basis, weights, leverage)

    def values(self, study: Study, outcomes: slice) -> FloatArray:
        values = study.values.T[outcomes]
        return values if self.rows is None else values.take(self.rows, axis=1)


def _is_moderate(ranges: FloatArray) -> bool:
    return bool(((ranges > 1 / _LARGEST) & (ranges < _LARGEST)).all())


def _centre(rows: FloatArray, levels: IntArray, sizes: IntArray) -> FloatArray:
    """In place, within the levels. Returns their means."""
    means = sums_by(levels, rows) / sizes
    rows -= means.take(levels, axis=1)
    return means


@attrs.frozen(eq=False)
class RegularKernel:
    """`contributions` are hypotheses × the `rows` that have any. It says if some cell `may_be_extreme`."""

    study: Study
    observed: Observed
    rows: IntArray | None
    contributions: FloatArray
    may_be_extreme: bool
    schemes: tuple[Scheme, ...] = ("relabel", "flip", "recount")

    @classmethod
    def of(cls, study: Study) -> "RegularKernel | None":
        """None unless the table is regular, and one term is tested."""
        own, extent = study.differences, study.differences.extent
        middle, span = extent.low / 2 + extent.high / 2, extent.high / 2 - extent.low / 2
        if extent.gappy.any() or own.clusters is not None or len(own.levels) > 2 or not _is_moderate(span):
            return None
        if (model := _Model.of(own)) is None:
            return None
        basis, weights, sizes, n = model.basis, model.weights, model.sizes, len(model.weights)
        is_welch, is_one_sample = own.roles <= {"group", "contrasts"}, not len(own.tested_terms)
        contributions, (estimate, left, variance, df) = np.empty((len(span), n)), np.empty((4, len(span)))
        for some in slices(len(span), _CELLS_IN_CACHE // n):
            residuals = np.subtract(model.values(own, some), middle[some, None], out=contributions[some])
            estimate[some] = residuals @ weights
            _centre(residuals, model.levels, sizes)
            if len(basis):
                residuals -= np.dot(residuals @ basis.T, basis)
            left[some] = np.einsum("ji,ji->j", residuals, residuals)
            squares = np.square(np.multiply(residuals, weights, out=residuals))
            if is_welch:
                of_means = sums_by(model.levels, squares) * sizes / (sizes - 1) + np.finfo(float).tiny
                variance[some] = of_means.sum(axis=1)
                df[some] = 1 / (np.square(of_means / variance[some, None]) @ (1 / (sizes - 1)))
            else:
                variance[some], df[some] = squares @ (1 / (1 - model.leverage)), n - len(basis) - len(sizes)
        alike = weights @ weights
        if (np.sqrt(variance / alike) < np.maximum(_LEAST_LEFT * span, _ROUNDINGS_LEFT * own.spacing)).any():
            return None
        estimate += (middle - study.popmean) * is_one_sample
        observed = Observed(
            name=name_of(study, robust=True),
            statistic=estimate / np.sqrt(variance),
            df=df,
            estimate=estimate * model.unit + study.popmean,
            null_value=study.popmean,
            standard_error=np.sqrt(variance) * model.unit,
            measure=measure_of(study),
            n=np.full(len(span), n),
            n_units=np.full(len(span), float(len(own.values))),
            rounding=tie_of(own.spacing / np.sqrt((left + estimate**2 / alike) / n)),
        )
        # A few extreme cells hold over half of the squares about the mean, which are at least those left.
        may_be_extreme = (2 * most_extreme_cells(len(own.values)) * (2 * span) ** 2 > left).any()
        pivot = functools.partial(_pivot, study, model, observed, contributions)
        return cls(
            study, attrs.evolve(observed, pivot=pivot), model.rows, contributions, bool(may_be_extreme)
        )

    def influence(self, hypotheses: IntArray) -> FloatArray:
        if self.rows is None:
            return self.contributions[hypotheses]
        every = np.zeros((len(hypotheses), len(self.study.values)))
        for row, j in zip(every, hypotheses.tolist(), strict=True):
            row[self.rows] = self.contributions[j]
        return every

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        if schemes:
            return self._resampled.cautions(schemes, labels)
        if not self.may_be_extreme:
            return []
        own = self.study.differences
        extreme, origin = [], None if len(own.tested_terms) else own.popmean
        for some in slices(len(own.outcomes), max(_CELLS_AT_ONCE // len(own.values), MOST_OUTCOMES_COMPARED)):
            values = own.values[:, some] if self.rows is None else own.values[self.rows, some]
            compared = Study(values=values, outcomes=range(values.shape[1]))
            extreme.append(with_extreme_cells(Outcomes.of(compared, origin)))
        return [*on_extreme_cells(self.study, np.concatenate(extreme), labels)]

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray | Resampled:
        return self._resampled.tile(batch, hypotheses)

    def batch_size(self, scheme: Scheme) -> int:
        return self._resampled.batch_size(scheme)

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        return self._resampled.residuals(hypotheses)

    def without_effects(self) -> Kernel | None:
        return self._resampled.without_effects()

    @functools.cached_property
    def _resampled(self) -> StudentisedKernel:
        return StudentisedKernel.of(self.study, *test_of(self.study, robust=True))


def _pivot(study: Study, model: _Model, observed: Observed, contributions: FloatArray) -> Pivot:
    own, signed = study.differences, model.weights[None]
    shape = Shape.of(contributions, np.abs(signed), model.leverage, signed < 0, of_rows=not study.paired)
    shape = attrs.evolve(shape, df=np.fmin(shape.df, observed.df))
    null = None if len(own.tested_terms) else own.popmean
    shapes = [
        shape.take(some).with_values(model.values(own, some), signed, null, own.spacing[some])
        for some in slices(len(contributions), _CELLS_AT_ONCE // len(model.weights))
    ]
    assert observed.estimate is not None
    return Pivot.around(observed.estimate, study.popmean, Shape.joined(shapes).scaled(model.unit))
