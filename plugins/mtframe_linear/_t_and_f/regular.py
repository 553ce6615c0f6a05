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
from mtframe_linear._constants import FULL_LEVERAGE, MOST_EXTREME_CELLS
from mtframe_linear._diagnostics.irregular import on_extreme_cells, with_extreme_cells
from mtframe_linear._t_and_f.choice import name_of, test_of
from mtframe_linear._t_and_f.kernel import StudentisedKernel, measure_of, tie_of

_CELLS_IN_CACHE = 2**16
_MOST_INDICATORS = 8  # levels, up to which a product with their indicators sums quickest
# A column is regular if what the others leave of it is this share of its range, and of a moderate size.
_LEAST_LEFT, _LARGEST = 1e-4, 1e50
_ROUNDINGS_LEFT = 1e3  # and so many times its rounding error


@attrs.frozen(eq=False)
class _Levels:
    codes: IntArray
    sizes: FloatArray
    indicators: FloatArray | None

    @classmethod
    def of(cls, codes: IntArray) -> "_Levels":
        if (count := codes.max() + 1) > _MOST_INDICATORS:
            return cls(codes, np.bincount(codes).astype(float), None)
        indicators = (codes == np.arange(count)[:, None]).astype(float)
        return cls(codes, indicators.sum(axis=1), indicators)

    def sums(self, rows: FloatArray) -> FloatArray:
        return sums_by(self.codes, rows) if self.indicators is None else rows @ self.indicators.T

    def spread(self, by_level: FloatArray) -> FloatArray:
        return by_level[..., self.codes] if self.indicators is None else by_level @ self.indicators

    def centre(self, rows: FloatArray) -> FloatArray:
        """In place. Returns the means."""
        rows -= self.spread(means := self.sums(rows) / self.sizes)
        return means


@attrs.frozen(eq=False)
class _Model:
    """On some `rows`: the `levels` that are swept out, an orthonormal `basis` of the other terms, and each
    row's weight in the estimate and leverage. The estimate is `unit` times the weighted sum.
    """

    rows: IntArray | slice
    levels: _Levels
    basis: FloatArray
    weights: FloatArray
    leverage: FloatArray
    unit: float

    @classmethod
    def of(cls, study: Study) -> "_Model | None":
        rows: IntArray | slice = slice(None)
        contrast = (
            study.contrast if study.contrast is not None else np.array([-1.0, 1.0][-len(study.levels) or 1 :])
        )
        by_groups = (study.predictor is None or study.contrast is not None) and not study.strata.any()
        terms = study.adjusting_terms if by_groups else [*study.covariates.values(), study.tested_terms]
        codes = study.groups if by_groups else study.strata
        if by_groups and not terms and not contrast.all():
            rows = np.flatnonzero((contrast != 0)[codes])
            codes, contrast = (np.cumsum(contrast != 0) - 1)[codes[rows]], contrast[contrast != 0]
        levels = _Levels.of(codes)
        basis = np.concatenate([np.empty((0, len(codes))), *terms])
        if levels.sizes.min() < 2 or len(codes) <= len(basis) + len(levels.sizes):
            return None
        weights, leverage = levels.spread(
            np.array([contrast if by_groups else 0 * levels.sizes, 0 * levels.sizes + 1]) / levels.sizes
        )
        if not len(basis):
            return cls(rows, levels, basis, weights, leverage, 1.0)
        basis -= basis[:, :1].copy()
        ranges = np.fmax(basis.max(axis=1), -basis.min(axis=1))
        if not ((ranges > 1 / _LARGEST) & (ranges < _LARGEST)).all():
            return None
        means = levels.centre(basis) / ranges[:, None]
        gram = basis @ basis.T / np.outer(ranges, ranges)
        if np.linalg.eigvalsh(gram)[0] < _LEAST_LEFT * np.diag(gram).max() + _LEAST_LEFT**2 * len(codes):
            return None
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        basis = np.dot(inverse / ranges, basis)
        leverage += np.einsum("ai,ai->i", basis, basis)
        if by_groups:
            weights -= np.dot(inverse @ means @ contrast, basis)
        found = cls(
            rows,
            levels,
            basis,
            *((weights, leverage, 1.0) if by_groups else (basis[-1], leverage, inverse[-1, -1] / ranges[-1])),
        )
        return found if leverage.max() <= FULL_LEVERAGE else None


@attrs.frozen(eq=False)
class RegularKernel:
    """`contributions` are hypotheses × the `rows` that have any, of which some `may_be_extreme`."""

    study: Study
    observed: Observed
    rows: IntArray | slice
    contributions: FloatArray
    may_be_extreme: bool

    schemes: tuple[Scheme, ...] = ("relabel", "flip", "recount")

    @classmethod
    def of(cls, study: Study) -> "RegularKernel | None":
        """None unless the table is regular, and one term is tested."""
        own, extent = study.differences, study.differences.extent
        middle, span = extent.low / 2 + extent.high / 2, extent.high / 2 - extent.low / 2
        is_moderate = ((span > 1 / _LARGEST) & (span < _LARGEST)).all() and not extent.gappy.any()
        if (
            not is_moderate
            or own.clusters is not None
            or len(own.tested_terms) > 1
            or (model := _Model.of(own)) is None
        ):
            return None
        levels, basis, weights, n = model.levels, model.basis, model.weights, len(model.weights)
        is_welch, inflation = own.roles <= {"group", "contrasts"}, 1 / (1 - model.leverage)
        contributions, (estimate, left, variance, df) = np.empty((len(span), n)), np.empty((4, len(span)))
        for some in slices(len(span), _CELLS_IN_CACHE // n):
            values = own.values.T[some]
            values = values if isinstance(model.rows, slice) else values.take(model.rows, axis=1)
            residuals = np.subtract(values, middle[some, None], out=contributions[some])
            estimate[some] = residuals @ weights
            levels.centre(residuals)
            if len(basis):
                residuals -= np.dot(residuals @ basis.T, basis)
            left[some] = np.einsum("ji,ji->j", residuals, residuals)
            squares = np.square(np.multiply(residuals, weights, out=residuals))
            if is_welch:
                of_means = levels.sums(squares) * levels.sizes / (levels.sizes - 1)
                variance[some] = of_means.sum(axis=1)
                df[some] = 1 / (
                    np.square(of_means / (variance[some, None] + 1e-300)) @ (1 / (levels.sizes - 1)) + 1e-300
                )
            else:
                variance[some], df[some] = squares @ inflation, n - len(basis) - len(levels.sizes)
        alike = weights @ weights
        if (np.sqrt(variance / alike) < np.maximum(_LEAST_LEFT * span, _ROUNDINGS_LEFT * own.spacing)).any():
            return None
        estimate += 0 if len(own.tested_terms) else middle - study.popmean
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

        def pivot() -> Pivot:
            shapes, signed = [], weights[None]
            null = None if len(own.tested_terms) else study.popmean
            for some in slices(len(span), 4 * _CELLS_IN_CACHE // n):
                shape = Shape.of(
                    contributions[some], np.abs(signed), model.leverage, signed < 0, not study.paired
                )
                values = own.values.T[some]
                values = values if isinstance(model.rows, slice) else values.take(model.rows, axis=1)
                shapes.append(
                    attrs.evolve(shape, df=np.fmin(shape.df, df[some])).with_values(values, signed, null)
                )
            return Pivot.around(
                estimate * model.unit + study.popmean, study.popmean, Shape.joined(shapes).scaled(model.unit)
            )

        # Extreme cells hold over half of the sum of squares about the mean, which is at least what is left.
        may_be_extreme = bool((2 * MOST_EXTREME_CELLS * (2 * span) ** 2 > left).any())
        return cls(study, attrs.evolve(observed, pivot=pivot), model.rows, contributions, may_be_extreme)

    def influence(self, hypotheses: IntArray) -> FloatArray:
        if isinstance(self.rows, slice):
            return self.contributions[hypotheses]
        every = np.zeros((len(hypotheses), len(self.study.values)))
        for row, j in zip(every, hypotheses.tolist(), strict=True):
            row[self.rows] = self.contributions[j]
        return every

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        if schemes:
            return self._resampled.cautions(schemes, labels)
        rows = self.study.differences
        outcomes = (
            Outcomes.of(rows, None if len(rows.tested_terms) else rows.popmean)
            if self.may_be_extreme
            else None
        )
        return (
            [] if outcomes is None else [*on_extreme_cells(self.study, with_extreme_cells(outcomes), labels)]
        )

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
