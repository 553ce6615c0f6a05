"""Relabelled tests of one term, where units weigh unequally: with gaps, or clusters of several rows.

The terms then stop being orthonormal. For each resample, a few matrix products give the normal equations of
many outcomes, which are solved side by side.
"""

import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, compiled
from mtframe_linear._outcomes import (
    COLLINEAR_IN_EQUATIONS,
    COLLINEAR_IN_REFIT,
    FULL_LEVERAGE,
    LEAST_VARIANCE,
    PERFECT_FIT,
)

# The norm that the earlier terms leave of one is here a difference of sums, which loses digits.
_COLLINEAR_WITHIN_STRATA = 1e4 * COLLINEAR_IN_REFIT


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
    out: FloatArray,
) -> None:
    """Fill `out` with the t and its degrees of freedom, as 2 × resamples × outcomes.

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
                if hc2:
                    for r in range(width):
                        robust[r] += _share(
                            counts[g, r], sums[g, r], fitted[g, r], weight[g, r], leverage[g, r]
                        )
                else:  # a unit without rows has the sum 0
                    for r in range(width):
                        robust[r] += (weight[g, r] * (sums[g, r] - counts[g, r] * fitted[g, r])) ** 2
        for r in range(width):
            df = rows[r] - rank[r]
            variance = robust[r] if hc2 or clustered else (rows[r] + left[r]) / df
            if clustered:
                variance *= units[r] / (units[r] - 1) * (rows[r] - 1) / df
            defined = inverse[p - 1, p - 1, r] > 0 and df > 0 and variance < np.inf
            out[0, resample, r] = (
                rotated[p - 1, r] / np.sqrt(max(variance, LEAST_VARIANCE)) if defined else np.nan
            )
            out[1, resample, r] = units[r] - 1 if clustered else df


@compiled
def _share(count: float, total: float, fitted: float, weight: float, leverage: float) -> float:
    """One unit's squared score; NaN where it alone determines the tested term."""
    score = weight * (total - count * fitted)
    whole = leverage + weight**2
    share = np.nan if whole > FULL_LEVERAGE else score * score / (1 - whole)
    return share if (count > 0) & (leverage <= FULL_LEVERAGE) else 0.0


@compiled
def fit_within_strata(
    values: FloatArray,
    present: BoolArray,
    members: IntArray,
    ends: IntArray,
    term: FloatArray,
    signs: FloatArray,
    out: FloatArray,
) -> None:
    """Fill the outcomes × resamples `out` with the t of HC2 errors, for one term among many strata.

    Without covariates the term is simply centred in each stratum, so a test takes two passes over the rows.
    `term` and `signs` are rows × resamples. `members` lists the rows by stratum, and `ends` their stops.
    """
    width = term.shape[1]
    x_means, y_means, shares = np.empty((len(ends), width)), np.empty((len(ends), width)), np.empty(len(ends))
    spread, slope, inverse, robust = np.empty((4, width))
    for j in range(len(values)):
        spread[:], slope[:], robust[:] = 0, 0, 0
        for s in range(len(ends)):
            x_mean, y_mean, count = x_means[s], y_means[s], 0
            x_mean[:], y_mean[:] = 0, 0
            rows = members[ends[s - 1] if s else 0 : ends[s]]
            for i in rows:
                count += present[j, i]
            shares[s] = 1 / count if count > 1 else 0.0  # a row alone tells nothing
            for i in rows:
                if present[j, i] and count > 1:
                    x, sign, y = term[i], signs[i], values[j, i]
                    for b in range(width):
                        x_mean[b] += x[b]
                        y_mean[b] += sign[b] * y
                        spread[b] += x[b] * x[b]
                        slope[b] += x[b] * sign[b] * y
            for b in range(width):
                spread[b] -= x_mean[b] * x_mean[b] * shares[s]
                slope[b] -= x_mean[b] * y_mean[b] * shares[s]
                x_mean[b], y_mean[b] = x_mean[b] * shares[s], y_mean[b] * shares[s]
        for b in range(width):
            inverse[b] = 1 / spread[b] if spread[b] > _COLLINEAR_WITHIN_STRATA else np.nan
            slope[b] *= inverse[b]
        for s in range(len(ends)):
            x_mean, y_mean, room = x_means[s], y_means[s], 1 - shares[s]
            for i in members[ends[s - 1] if s else 0 : ends[s]]:
                if present[j, i] and shares[s]:
                    x, sign, y = term[i], signs[i], values[j, i]
                    for b in range(width):
                        centred = x[b] - x_mean[b]
                        residual = sign[b] * y - y_mean[b] - slope[b] * centred
                        share, square = centred * centred * inverse[b], residual * residual
                        left = room - share
                        robust[b] += share * square / (left if left >= 1 - FULL_LEVERAGE else np.nan)
        for b in range(width):
            variance = robust[b]
            out[j, b] = slope[b] / np.sqrt(inverse[b] * (PERFECT_FIT if variance < PERFECT_FIT else variance))
