"""Relabelled tests of one term, where units weigh unequally: with gaps, or clusters of several rows.

The terms then stop being orthonormal. For each resample, a few matrix products give the normal equations of
many outcomes, which are solved side by side.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled
from mtframe_linear._basics.rounding import COLLINEAR_IN_EQUATIONS, FULL_LEVERAGE, LEAST_VARIANCE

_SHADE = 1 - 1e-9  # on the variance in a bound, so that rounding rules no cell out


@compiled
def _invert_factor(gram: FloatArray, lower: FloatArray, inverse: FloatArray) -> None:
    """The inverse of the Cholesky factor of a packed lower triangle. A collinear term gets zeros."""
    p, _, width = inverse.shape
    for a in range(p):
        for b in range(a + 1):
            entry, packed = lower[a, b], gram[a * (a + 1) // 2 + b]
            for r in range(width):
                entry[r] = packed[r]
            for c in range(b):
                _add_product(entry, lower[a, c], lower[b, c], -1.0)
            scale = inverse[b, b]
            for r in range(width if b < a else 0):
                entry[r] *= scale[r]
        pivot, scale = lower[a, a], inverse[a, a]
        for r in range(width):
            scale[r] = 1 / np.sqrt(pivot[r]) if pivot[r] > COLLINEAR_IN_EQUATIONS else 0.0
        for b in range(a):
            entry = inverse[a, b]
            entry[:] = 0
            for c in range(b, a):
                _add_product(entry, lower[a, c], inverse[c, b], -1.0)
            for r in range(width):
                entry[r] *= scale[r]


@compiled
def _add_product(out: FloatArray, a: FloatArray, b: FloatArray, factor: float) -> None:
    for r in range(len(out)):
        out[r] += factor * a[r] * b[r]


@compiled
def fit_relabelled(
    counts: FloatArray,
    sums: FloatArray,
    terms: FloatArray,
    labels: IntArray,
    hc2: bool,
    clustered: bool,
    ceiling: FloatArray,
    direction: int,
    out: FloatArray,
) -> None:
    """Fill `out` with the t and its degrees of freedom, as 2 × resamples × outcomes.

    `counts` and `sums` are units × outcomes, `terms` is labels × terms, and `labels` is resamples × units.
    Each outcome has a mean square of 1. For HC2 errors, a `ceiling` for each resample, if not empty, is its
    largest score so far. It is kept up to date, and a t that could not pass it comes back as NaN.
    """
    (n_units, width), p = counts.shape, terms.shape[1]
    moved, pairs = np.empty((n_units, p)), np.empty((n_units, p * (p + 1) // 2))
    gram, right = np.empty((pairs.shape[1], width)), np.empty((p, width))
    lower, inverse = np.empty((p, p, width)), np.zeros((p, p, width))
    rotated, slopes = np.empty((p, width)), np.empty((p, width))
    fitted, weight, leverage = np.empty_like(counts), np.empty_like(counts), np.zeros_like(counts)
    rows, units, rank, robust, left = np.zeros((5, width))
    sifts = len(ceiling) > 0
    for g in range(n_units):
        for r in range(width):
            rows[r] += counts[g, r]
            units[r] += counts[g, r] > 0
    for resample in range(len(labels)):
        for g in range(n_units):
            term = terms[labels[resample, g]]
            for a in range(p):
                moved[g, a] = term[a]
                for b in range(a + 1):
                    pairs[g, a * (a + 1) // 2 + b] = term[a] * term[b]
        np.dot(pairs.T, counts, gram)
        np.dot(moved.T, sums, right)
        _invert_factor(gram, lower, inverse)
        rotated[:], slopes[:], rank[:], robust[:], left[:] = 0, 0, 0, 0, 0
        for a in range(p):
            for b in range(a + 1):
                _add_product(rotated[a], inverse[a, b], right[b], 1.0)
            for b in range(a + 1):
                _add_product(slopes[b], inverse[a, b], rotated[a], 1.0)
            for r in range(width):
                rank[r] += inverse[a, a, r] > 0
                left[r] -= rotated[a, r] ** 2
        if hc2 and not sifts:  # the leverage without the tested term
            gram[:] = 0
            for a in range(p - 1):
                for b in range(a + 1):
                    for c in range(a, p - 1):
                        _add_product(gram[a * (a + 1) // 2 + b], inverse[c, a], inverse[c, b], 2.0 - (a == b))
            np.dot(pairs, gram, leverage)
        if hc2 or clustered:
            np.dot(moved, slopes, fitted)
            np.dot(moved, inverse[p - 1], weight)
            for g in range(n_units):
                if hc2 and not sifts:
                    for r in range(width):
                        robust[r] += _share(
                            counts[g, r], sums[g, r], fitted[g, r], weight[g, r], leverage[g, r]
                        )
                else:  # a unit without rows has the sum 0
                    for r in range(width):
                        robust[r] += (weight[g, r] * (sums[g, r] - counts[g, r] * fitted[g, r])) ** 2
        for r in range(width):
            df = rows[r] - rank[r]
            if sifts:
                # Without the leverages the variance is smaller, and t larger.
                bound = abs(rotated[p - 1, r]) / np.sqrt(max(_SHADE * robust[r], LEAST_VARIANCE))
                if bound <= ceiling[resample]:
                    out[0, resample, r] = np.nan
                    continue
                robust[r] = _hc2_of_one(r, counts, sums, fitted, weight, moved, inverse)
            variance = robust[r] if hc2 or clustered else (rows[r] + left[r]) / df
            if clustered:
                variance *= units[r] / (units[r] - 1) * (rows[r] - 1) / df
            defined = inverse[p - 1, p - 1, r] > 0 and df > 0 and variance < np.inf
            out[0, resample, r] = (
                rotated[p - 1, r] / np.sqrt(max(variance, LEAST_VARIANCE)) if defined else np.nan
            )
            out[1, resample, r] = units[r] - 1 if clustered else df
            if sifts and defined:
                t = out[0, resample, r]
                ceiling[resample] = max(ceiling[resample], direction * t if direction else abs(t))


@compiled
def _hc2_of_one(
    r: int,
    counts: FloatArray,
    sums: FloatArray,
    fitted: FloatArray,
    weight: FloatArray,
    terms: FloatArray,
    inverse: FloatArray,
) -> float:
    """The HC2 variance of the outcome r, with its leverages worked out row by row."""
    total = 0.0
    for g in range(len(counts)):
        leverage = 0.0
        for a in range(len(inverse) - 1):
            along = 0.0
            for b in range(a + 1):
                along += inverse[a, b, r] * terms[g, b]
            leverage += along * along
        total += _share(counts[g, r], sums[g, r], fitted[g, r], weight[g, r], leverage)
    return total


@compiled
def _share(count: float, total: float, fitted: float, weight: float, leverage: float) -> float:
    """One unit's squared score; NaN where it alone determines the tested term."""
    score = weight * (total - count * fitted)
    whole = leverage + weight**2
    share = np.nan if whole > FULL_LEVERAGE else score * score / (1 - whole)
    return share if (count > 0) & (leverage <= FULL_LEVERAGE) else 0.0
