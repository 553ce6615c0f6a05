"""Detecting the skew that defeats relabelling and sign flips together.

Flips assume symmetry; relabelling assumes that the groups share one distribution. Skewed groups that
differ in spread or shape break both, and with one sample there is no relabelling to fall back on.
"""

import numpy as np
from scipy import special

from mtframe.extend import BoolArray, FloatArray, IntArray, Units
from mtframe_linear._outcomes import CHUNK_CELLS, Rows
from mtframe_linear._studentised import Studentised

_FALSE_ALARM_RATE = 0.02
_TOLERATED_INFLATION = 1.2
_TOLERATED_SPREAD_RATIO = 1.6
_TOLERATED_LEAN = 0.45
FEWEST_UNITS = 8
_MOST_COMPARED = 200
_NO_SPREAD = 1e-12


def unsafely_skewed(
    test: Studentised, units: Units, clusters: IntArray | None, relabelled: bool, tails: int
) -> IntArray:
    """The outcomes to blame if skew is likely to push the FWER clearly above its level; else none."""
    m, nothing = len(test.outcomes.values), np.empty(0, np.int64)
    if len(units) < FEWEST_UNITS:
        return nothing
    contrast = test.contrast()
    measures = np.concatenate(
        [_measure(*_by_unit(test, rows, contrast, units, clusters)) for rows in test.outcomes.chunks()],
        axis=1,
    )
    pvalues, skew = measures
    ranked = np.argsort(pvalues)
    discoveries = np.flatnonzero(pvalues[ranked] <= _FALSE_ALARM_RATE * np.arange(1, m + 1) / m)
    skewed = ranked[: discoveries[-1] + 1] if len(discoveries) else nothing
    if relabelled and clusters is None:  # two-valued outcomes with equal means share one distribution
        skewed = skewed[~_two_valued(test.outcomes.values[skewed], test.outcomes.present[skewed])]

    # Edgeworth: a numerator of skewness κ multiplies a t statistic's tails at z by about exp(±κz³/3).
    z = -special.ndtri(0.05 / (tails * m))
    shift = np.minimum(np.abs(skew[skewed]) * z**3 / 3, 10)
    inflation = 1 + np.sum((np.cosh(shift) if tails == 2 else np.exp(shift)) - 1) / m
    if inflation < _TOLERATED_INFLATION:
        return nothing
    if relabelled:
        worst = skewed[: min(CHUNK_CELLS // len(contrast) + 1, _MOST_COMPARED)]
        ratio, lean = _contrast_sides(*_by_unit(test, worst, contrast, units, clusters))
        if ratio < _TOLERATED_SPREAD_RATIO and lean < _TOLERATED_LEAN:
            return nothing
    return skewed


def _two_valued(values: FloatArray, present: BoolArray) -> BoolArray:
    low = values.min(axis=1, where=present, initial=np.inf, keepdims=True)
    high = values.max(axis=1, where=present, initial=-np.inf, keepdims=True)
    return np.asarray(((values == low) | (values == high)).all(axis=1, where=present))


def _by_unit(
    test: Studentised, rows: Rows, contrast: FloatArray, units: Units, clusters: IntArray | None
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """Each unit's residual, whether it has one, and its weight in the statistic's numerator."""
    residuals, present = test.residuals(rows), test.outcomes.present[rows]
    if clusters is None:
        return residuals, present, contrast
    weights = np.ones(len(units)) if units.labels is None else np.bincount(clusters, contrast)
    sums = np.array([np.bincount(clusters, row * contrast) for row in residuals])
    return sums / np.where(weights, weights, 1), sums != 0, weights.astype(float)


def _measure(residuals: FloatArray, present: BoolArray, weights: FloatArray) -> FloatArray:
    """A p-value for each outcome's symmetry, and the skewness of its statistic's numerator."""
    squares = residuals * residuals
    cubes = squares * residuals
    sides = np.array([side for side in (weights > 0, weights <= 0) if side.any()], dtype=float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        counts = present @ sides
        thirds = np.nan_to_num((cubes @ sides) / (squares @ sides / counts) ** 1.5, posinf=0, neginf=0)
        n = counts.sum(axis=1)
        # Adding sizes, not signed values, also catches groups that lean opposite ways.
        pvalues = sides.shape[1] * _symmetry_pvalue(np.abs(thirds).sum(axis=1) / n, n)
        skew = (cubes @ (weights * weights * weights)) / (squares @ (weights * weights)) ** 1.5
    return np.array([np.where(n >= FEWEST_UNITS, pvalues, 1), np.nan_to_num(skew)])


def _symmetry_pvalue(skewness: FloatArray, n: FloatArray) -> FloatArray:
    """D'Agostino's test, as `scipy.stats.skewtest` but from a skewness pooled over groups."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (kurtosis - 1)) - 1
    return np.asarray(2 * special.ndtr(-np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)))


def _contrast_sides(residuals: FloatArray, present: BoolArray, weights: FloatArray) -> tuple[float, float]:
    """The typical ratio of the two sides' spreads, and the typical gap between their leans."""
    spreads, leans = [], []
    for side in (weights > 0, weights <= 0):
        values = np.ma.masked_array(residuals[:, side], ~present[:, side])
        deviations = values - np.ma.median(values, axis=1, keepdims=True)  # type: ignore[no-untyped-call]
        spreads.append(np.abs(deviations).mean(axis=1).filled(0) + _NO_SPREAD)
        leans.append(deviations.mean(axis=1).filled(0) / spreads[-1])
    ratios = np.maximum(*spreads) / np.minimum(*spreads)
    return float(np.median(ratios)), float(np.median(np.abs(leans[0] - leans[1])))
