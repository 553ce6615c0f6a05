"""Relabelled tests of one term, where units weigh unequally: with gaps, or clusters of several rows.

The terms then stop being orthonormal. For each resample, a few matrix products give the normal equations of
many outcomes, which are solved side by side.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled
from mtframe_linear._least_squares import FULL_LEVERAGE
from mtframe_linear._t_kernels import LEAST_VARIANCE

_COLLINEAR = 1e-11  # as a squared norm; the normal equations cannot resolve much less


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
            scale[r] = 1 / np.sqrt(pivot[r]) if pivot[r] > _COLLINEAR else 0.0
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
    floor: FloatArray,
    out: FloatArray,
) -> None:
    """Fill `out` with the t and its degrees of freedom, as 2 × outcomes × resamples.

    `counts` and `sums` are units × outcomes, `terms` is labels × terms, and `labels` is resamples × units.
    Each outcome has a mean square of 1.
    """
    (n_units, width), p = counts.shape, terms.shape[1]
    moved, pairs = np.empty((n_units, p)), np.empty((n_units, p * (p + 1) // 2))
    gram, right = np.empty((pairs.shape[1], width)), np.empty((p, width))
    lower, inverse = np.empty((p, p, width)), np.zeros((p, p, width))
    rotated, slopes = np.empty((p, width)), np.empty((p, width))
    fitted, weight, leverage = np.empty_like(counts), np.empty_like(counts), np.zeros_like(counts)
    rows, units, rank, robust, left = np.zeros((5, width))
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
        if hc2:  # the leverage without the tested term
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
                _add_scores(robust, counts[g], sums[g], fitted[g], weight[g], leverage[g], hc2)
        for r in range(width):
            df = rows[r] - rank[r]
            classical, variance = (rows[r] + left[r]) / df, robust[r]
            if clustered:
                variance *= units[r] / (units[r] - 1) * (rows[r] - 1) / df
            variance += (floor[r] if hc2 or clustered else 1.0) * max(classical - variance, 0.0)
            defined = inverse[p - 1, p - 1, r] > 0 and df > 0 and variance < np.inf
            out[0, r, resample] = (
                rotated[p - 1, r] / np.sqrt(max(variance, LEAST_VARIANCE)) if defined else np.nan
            )
            out[1, r, resample] = units[r] - 1 if clustered else df


@compiled
def _add_scores(
    robust: FloatArray,
    counts: FloatArray,
    sums: FloatArray,
    fitted: FloatArray,
    weight: FloatArray,
    leverage: FloatArray,
    hc2: bool,
) -> None:
    """One unit's squared scores; NaN where it alone determines the tested term."""
    for r in range(len(robust)):
        score = weight[r] * (sums[r] - counts[r] * fitted[r])
        whole = leverage[r] + weight[r] ** 2 if hc2 else 0.0
        share = np.nan if whole > FULL_LEVERAGE else score * score / (1 - whole)
        robust[r] += share if (counts[r] > 0) & (leverage[r] <= FULL_LEVERAGE) else 0.0
