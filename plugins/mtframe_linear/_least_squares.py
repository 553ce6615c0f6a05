"""Least squares for many outcomes and resamples at once, with gaps, strata, clusters and repeated rows.

A design has a row per term, the tested ones last. Strata are swept out by centring; with `n_strata = 0` there
is not even an intercept. It is all NumPy, so that the default analysis compiles nothing.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, Study, slices
from mtframe_linear._outcomes import COLLINEAR_IN_REFIT, FULL_LEVERAGE, PERFECT_FIT
from mtframe_linear._weights import sums_by

CELLS_IN_CACHE = 2**17  # of the arrays of one fit
_CELLS_PER_CALL = 2**11  # that NumPy fits in the time that it takes to set a model up


def count_strata(study: Study) -> int:
    """A test of one mean has no intercept."""
    return int(study.strata.max()) + 1 if len(study.tested_terms) else 0


@attrs.frozen(eq=False)
class Model:
    """A design made orthonormal under the rows' `weights`, which are None if all are 1.

    Each array is patterns of gaps × something × rows, after an axis of resamples if it varies among them.
    `shares` are 1 over the strata's sizes, and `scales` 1 over the terms' norms; both are 0 for nothing.
    """

    basis: FloatArray
    weights: FloatArray | None
    strata: IntArray
    shares: FloatArray
    scales: FloatArray

    @classmethod
    def of(cls, design: FloatArray, weights: FloatArray | None, strata: IntArray, n_strata: int) -> "Model":
        """By Gram–Schmidt. A term that the earlier ones explain becomes 0."""
        ones = 1.0 if weights is None else np.ones((*weights.shape[:-1], 1))
        basis = np.multiply(design[..., None, :, :], ones, order="C")
        scales = np.empty((*basis.shape[:-1], 1))
        model = cls(basis, weights, strata, _shares(weights, strata, n_strata), scales)
        model._centre(basis)
        for a in range(basis.shape[-2]):
            term = basis[..., a : a + 1, :]
            for _ in range(2 * bool(a)):  # twice, against rounding
                model._project(term, basis[..., :a, :])
            square = np.vecdot(model.weighted(term), term)[..., None]
            scales[..., a : a + 1, :] = scale = _inverse(np.sqrt(square), COLLINEAR_IN_REFIT**0.5)
            term *= scale
        return model

    def arranged(self, values: FloatArray) -> FloatArray:
        """Outcomes × rows as patterns × outcomes × rows."""
        return values.reshape(self.basis.shape[-3], -1, values.shape[-1])

    def weighted(self, values: FloatArray) -> FloatArray:
        return values if self.weights is None else values * self.weights

    def sweep(self, y: FloatArray) -> FloatArray:
        """Turn `arranged` outcomes into their residuals, with 0 in the gaps. Returns the coefficients."""
        self._centre(y)
        coefficients = self._project(y, self.basis)
        if self.weights is not None:
            y *= self.weights > 0
        return coefficients

    def hc2_weights(self, q: int) -> FloatArray:
        """Each row's weight over 1 − its leverage; NaN if it alone determines one of the last `q` terms."""
        adjusted, tested = (
            np.einsum("...ai,...ai->...i", terms, terms)[..., None, :]
            for terms in (self.basis[..., :-q, :], self.basis[..., -q:, :])
        )
        if self.shares.size:
            adjusted += self.shares[..., self.strata]
        tells = self.weighted(adjusted <= FULL_LEVERAGE)  # a row that the other terms fit exactly does not
        leverage = np.where(tells, adjusted + tested, 0)
        return np.asarray(tells / np.where(leverage > FULL_LEVERAGE, np.nan, 1 - leverage))

    def _centre(self, y: FloatArray) -> None:
        if self.shares.shape[-1] == 1:
            y -= self.weighted(y).sum(axis=-1, keepdims=True) * self.shares
        elif self.shares.size and y.size:
            y -= (sums_by(self.strata, self.weighted(y)) * self.shares).take(self.strata, axis=-1)

    def _project(self, y: FloatArray, basis: FloatArray) -> FloatArray:
        coefficients = self.weighted(y) @ basis.swapaxes(-1, -2)
        if basis.size:  # a matrix product over one term is slow
            y -= coefficients * basis if basis.shape[-2] == 1 else coefficients @ basis
        return coefficients


def _shares(weights: FloatArray | None, strata: IntArray, n_strata: int) -> FloatArray:
    weights = np.ones((1, 1, len(strata))) if weights is None else weights
    sizes = sums_by(strata, weights) if n_strata > 1 else weights.sum(axis=-1, keepdims=True)
    return _inverse(sizes[..., :n_strata], 0)


def _inverse(values: FloatArray, negligible: float) -> FloatArray:
    return 1 / np.where(values > negligible, values, np.inf)


def models(
    design: FloatArray,
    present: BoolArray,
    strata: IntArray,
    n_strata: int,
    times: FloatArray | None = None,
    n_resamples: int = 1,
    is_orthonormal: bool = False,
) -> Iterator[tuple[slice, Model]]:
    """A few outcomes at a time, with their model. Long runs of outcomes with the same gaps share one.

    `times` are resamples × rows: how often each row counts. A design that `is_orthonormal` is so on all rows.
    """

    def model_of(patterns: BoolArray) -> Model:
        weights = (
            patterns[:, None].astype(float) if times is None else patterns[:, None] * times[:, None, None]
        )
        if times is not None or len(patterns) > 1 or not patterns.all():
            return Model.of(design, weights, strata, n_strata)
        if is_orthonormal:
            shares = _shares(None, strata, n_strata)
            return Model(design[None], None, strata, shares, np.ones((1, len(design), 1)))
        return Model.of(design, None, strata, n_strata)

    step = CELLS_IN_CACHE // (n_resamples * present.shape[1])
    changes = 1 + np.flatnonzero((present[1:] != present[:-1]).any(axis=1))
    if len(changes) * _CELLS_PER_CALL > n_resamples * present.size:
        for some in slices(len(present), step // max(design.shape[-2], 1)):
            yield some, model_of(present[some])
    elif len(present):
        for start, stop in itertools.pairwise([0, *changes.tolist(), len(present)]):
            shared = model_of(present[start : start + 1])
            for some in slices(stop - start, step):
                yield slice(start + some.start, start + some.stop), shared


def residualise(
    values: FloatArray,
    present: BoolArray,
    design: FloatArray,
    strata: IntArray,
    n_strata: int,
    is_orthonormal: bool = False,
) -> None:
    """Replace each outcome by its residuals from the design, on the rows that it has."""
    for some, model in models(design, present, strata, n_strata, is_orthonormal=is_orthonormal):
        model.sweep(model.arranged(values[some]))  # a view, since it only adds an axis


class Fit(NamedTuple):
    """The robust sum of squares times `factor` is the variance; if that is 0, it is the classical one."""

    statistic: FloatArray
    df: FloatArray
    slope: FloatArray
    error: FloatArray
    residual_df: FloatArray
    factor: FloatArray


@np.errstate(divide="ignore", invalid="ignore")
def wald_test(
    model: Model, y: FloatArray, q: int, hc2: bool, clusters: IntArray | None, nested: BoolArray
) -> Fit:
    """The t or F of the last `q` terms, for `arranged` outcomes, which it overwrites.

    The variance is cluster-robust if there are `clusters`, else HC2 or classical. `nested` marks the terms,
    and in its last place the strata, that do not count against the clusters' degrees of freedom.
    """
    effects, tested = model.sweep(y)[..., -q:], model.basis[..., -q:, :]
    weights = np.ones((1, 1, y.shape[-1])) if model.weights is None else model.weights
    is_kept, n_strata = model.scales.swapaxes(-1, -2) > 0, np.count_nonzero(model.shares, axis=-1)
    rows = weights.sum(axis=-1)
    df = residual_df = rows - n_strata - is_kept.sum(axis=-1)
    factor = np.where(is_kept[..., -q:].all(axis=-1) & (df > 0), float(hc2), np.nan)
    if clusters is not None:
        times = sums_by(clusters, weights) / np.maximum(sums_by(clusters, np.sign(weights)), 1)
        counted = (1 if nested[-1] else n_strata) + is_kept[..., ~nested[:-1]].sum(axis=-1)
        df = times.sum(axis=-1) - 1
        factor = np.where(
            (df >= q) & ~np.isnan(factor), (df + 1) / df * (rows - 1) / (rows - counted), np.nan
        )
        scores = sums_by(clusters, y[..., None, :] * tested[..., None, :, :])
        covariance = (scores * times[..., None, :]) @ scores.swapaxes(-1, -2) * factor[..., None, None]
    elif hc2:
        squares = y * y
        weighted = (tested * model.hc2_weights(q) * factor[..., None]).swapaxes(-1, -2)
        covariance = np.stack([squares @ (weighted * tested[..., a, :, None]) for a in range(q)], axis=-1)
    else:
        left = np.maximum(np.vecdot(model.weighted(y), y), PERFECT_FIT * rows)
        covariance = (left / df + factor)[..., None, None] * np.eye(q)
    scale = model.scales[..., -1, :] if q == 1 else np.nan
    slope, error = effects[..., 0] * scale, np.sqrt(covariance[..., 0, 0]) * scale
    wald = _quadratic_form(effects, covariance)
    statistic = wald / q if q > 1 else np.copysign(np.sqrt(wald), effects[..., 0])
    return Fit(statistic, df, slope, error, residual_df, factor)


def _quadratic_form(effects: FloatArray, covariance: FloatArray) -> FloatArray:
    """cᵀV⁻¹c, by elimination. A perfect fit gives a huge value, and not NaN."""
    total = np.zeros(effects.shape[:-1])
    while effects.shape[-1]:
        pivot = np.maximum(covariance[..., 0, 0], PERFECT_FIT)
        total += effects[..., 0] ** 2 / pivot
        ratios = covariance[..., 1:, 0] / pivot[..., None]
        effects = effects[..., 1:] - ratios * effects[..., :1]
        covariance = covariance[..., 1:, 1:] - ratios[..., None] * covariance[..., None, 1:, 0]
    return total
