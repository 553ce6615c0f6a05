"""The robust t test of a regular table, in a few passes over it.

A regular table has no gaps or clusters, and nothing near rounding error. Its groups or strata are swept out,
so a contrast costs the same among any number of them. What resampling needs is built only if it is asked for.
"""

import functools
from collections.abc import Callable, Hashable, Sequence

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
from mtframe_linear._cautions import (
    MOST_OUTCOMES_COMPARED,
    most_extreme_cells,
    on_extreme_cells,
    with_extreme_cells,
)
from mtframe_linear._outcomes import FULL_LEVERAGE, Outcomes
from mtframe_linear._t_and_f.kernel import StudentisedKernel, measure_of, name_of, test_of, tie_of
from mtframe_linear._t_and_f.pivots import is_slope
from mtframe_linear._weights import sums_by

_CELLS_IN_CACHE, _CELLS_AT_ONCE, _FEW_LEVELS = 2**16, 2**20, 4
# A column is regular if what the others leave of it is this share of its range, and of a moderate size.
_LEAST_LEFT, _LARGEST = 1e-4, 1e50
_ROUNDINGS_LEFT = 1e3  # and so many times its rounding error


@attrs.frozen(eq=False)
class _Levels:
    """Each row's level. A few are summed quickest by a product with their `indicators`."""

    codes: IntArray
    sizes: FloatArray
    indicators: FloatArray | None

    @classmethod
    def of(cls, codes: IntArray) -> "_Levels":
        if (count := codes.max() + 1) > _FEW_LEVELS:
            return cls(codes, np.bincount(codes).astype(float), None)
        indicators = (codes == np.arange(count)[:, None]).astype(float)
        return cls(codes, indicators.sum(axis=1), indicators)

    def sums(self, rows: FloatArray) -> FloatArray:
        return sums_by(self.codes, rows) if self.indicators is None else rows @ self.indicators.T

    def centre(self, rows: FloatArray) -> FloatArray:
        """In place, within the levels. Returns their means."""
        means = self.sums(rows) / self.sizes
        rows -= means.take(self.codes, axis=1)
        return means


@attrs.frozen(eq=False)
class _Model:
    """On some `rows`: the `levels` that are swept out, an orthonormal `basis` of the other terms, and each
    row's weight in the estimate and leverage. The estimate is `unit` times the weighted sum.
    """

    rows: IntArray | None
    levels: _Levels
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
        cls, rows: IntArray | None, codes: IntArray, terms: list[FloatArray], contrast: FloatArray | None
    ) -> "_Model | None":
        """The estimate is the `contrast` of the levels, or else the slope on the last term."""
        n, levels = len(codes), _Levels.of(codes)
        basis, sizes = np.concatenate([np.empty((0, n)), *terms]), levels.sizes
        if sizes.min() < 2 or n <= len(basis) + len(sizes):
            return None
        leverage = (1 / sizes).take(codes)
        weights = np.empty(0) if contrast is None else (contrast / sizes).take(codes)
        if not len(basis):
            return cls(rows, levels, basis, weights, leverage)
        basis -= basis[:, :1].copy()
        ranges = np.fmax(basis.max(axis=1), -basis.min(axis=1))
        if not _is_moderate(ranges):
            return None
        means = levels.centre(basis) / ranges[:, None]
        gram = basis @ basis.T / np.outer(ranges, ranges)
        if np.linalg.eigvalsh(gram)[0] < _LEAST_LEFT * np.diag(gram).max() + _LEAST_LEFT**2 * n:
            return None
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        basis = np.dot(inverse / ranges, basis)
        leverage += np.einsum("ai,ai->i", basis, basis)
        if leverage.max() > FULL_LEVERAGE:
            return None
        if contrast is None:
            return cls(rows, levels, basis, basis[-1], leverage, inverse[-1, -1] / ranges[-1])
        weights -= np.dot(inverse @ means @ contrast, basis)
        return cls(rows, levels, basis, weights, leverage)

    def values(self, study: Study, outcomes: slice | IntArray) -> FloatArray:
        values = study.values.T[outcomes]
        return values if self.rows is None else values.take(self.rows, axis=1)

    def fit(self, values: FloatArray, middle: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rows' contributions, the estimates for values less their `middle`, and the residual squares."""
        contributions, (estimate, left) = np.empty(values.shape), np.empty((2, len(values)))
        for some in slices(len(values), _CELLS_IN_CACHE // len(self.weights)):
            residuals = np.subtract(values[some], middle[some, None], out=contributions[some])
            estimate[some] = residuals @ self.weights
            self.levels.centre(residuals)
            if len(self.basis):
                residuals -= np.dot(residuals @ self.basis.T, self.basis)
            left[some] = np.einsum("ji,ji->j", residuals, residuals)
            residuals *= self.weights
        return contributions, estimate, left

    def variance(self, contributions: FloatArray, is_welch: bool) -> tuple[FloatArray, FloatArray]:
        """HC2, with its degrees of freedom."""
        squares, sizes = np.square(contributions), self.levels.sizes
        if not is_welch:
            df = len(self.weights) - len(self.basis) - len(sizes)
            return squares @ (1 / (1 - self.leverage)), np.full(len(squares), float(df))
        of_means = self.levels.sums(squares) * sizes / (sizes - 1) + np.finfo(float).tiny
        variance = of_means.sum(axis=1)
        return variance, 1 / (np.square(of_means / variance[:, None]) @ (1 / (sizes - 1)))


def _is_moderate(ranges: FloatArray) -> bool:
    return bool(((ranges > 1 / _LARGEST) & (ranges < _LARGEST)).all())


@attrs.frozen(eq=False)
class RegularKernel:
    """`contributions` gives those of the `rows` that have any. It says if some cell `may_be_extreme`."""

    study: Study
    observed: Observed
    rows: IntArray | None
    contributions: Callable[[IntArray], FloatArray]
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
        n, m, alike = len(model.weights), len(span), model.weights @ model.weights
        is_welch, is_one_sample = own.roles <= {"group", "contrasts"}, not len(own.tested_terms)
        least = np.maximum(_LEAST_LEFT * span, _ROUNDINGS_LEFT * own.spacing)
        # A tall table's model takes more memory than its contributions, and a wide one's far less.
        kept = np.empty((m, n), np.float32) if n > m else None
        shapes, (estimate, left, variance, df) = [], np.empty((4, m))
        for some in slices(m, _CELLS_AT_ONCE // n):
            values = model.values(own, some)
            contributions, estimate[some], left[some] = model.fit(values, middle[some])
            variance[some], df[some] = model.variance(contributions, is_welch)
            if (np.sqrt(variance[some] / alike) < least[some]).any():
                return None
            shapes.append(_shape(study, model, values, contributions, df[some], own.spacing[some]))
            if kept is not None:
                np.divide(contributions, np.sqrt(variance[some, None]), out=kept[some], casting="unsafe")
        estimate += (middle - study.popmean) * is_one_sample
        observed = Observed(
            name=name_of(study, robust=True),
            statistic=estimate / np.sqrt(variance),
            df=df,
            estimate=estimate * model.unit + study.popmean,
            null_value=study.popmean,
            standard_error=np.sqrt(variance) * model.unit,
            measure=measure_of(study),
            n=np.full(m, n),
            n_units=np.full(m, float(len(own.values))),
            rounding=tie_of(own.spacing / np.sqrt((left + estimate**2 / alike) / n)),
        )
        # A few extreme cells hold over half of the squares about the mean, which are at least those left.
        may_be_extreme = (2 * most_extreme_cells(len(own.values)) * (2 * span) ** 2 > left).any()
        pivot = Pivot.around(estimate * model.unit + study.popmean, study.popmean, Shape.joined(shapes))

        def refitted(outcomes: IntArray) -> FloatArray:
            return model.fit(model.values(own, outcomes), middle[outcomes])[0]

        source = refitted if kept is None else kept.__getitem__
        return cls(
            study, attrs.evolve(observed, pivot=lambda: pivot), model.rows, source, bool(may_be_extreme)
        )

    def influence(self, hypotheses: IntArray) -> FloatArray:
        own = self.contributions(hypotheses)
        if self.rows is None:
            return own
        return own.take(self._places, axis=1) * (self._places >= 0)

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
    def _places(self) -> IntArray:
        """Each row's among the `rows`, or −1."""
        assert self.rows is not None
        places = np.full(len(self.study.values), -1)
        places[self.rows] = np.arange(len(self.rows))
        return places

    @functools.cached_property
    def _resampled(self) -> StudentisedKernel:
        return StudentisedKernel.of(self.study, *test_of(self.study, robust=True))


def _shape(
    study: Study,
    model: _Model,
    values: FloatArray,
    contributions: FloatArray,
    df: FloatArray,
    spacing: FloatArray,
) -> Shape:
    signed, null = (
        model.weights[None],
        None if len(study.differences.tested_terms) else study.differences.popmean,
    )
    shape = Shape.of(
        contributions, np.abs(signed), model.leverage, signed < 0, not study.paired, is_slope(study)
    )
    return (
        attrs.evolve(shape, df=np.fmin(shape.df, df))
        .with_values(values, signed, null, spacing)
        .scaled(model.unit)
    )
