"""Relabelled or flipped tests of one term within strata, for outcomes with gaps and no covariates.

The term is then simply centred in each stratum, so a test takes two passes over the rows.
"""

import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, compiled
from mtframe_linear._basics.rounding import COLLINEAR_IN_REFIT, FULL_LEVERAGE, PERFECT_FIT

# The norm that the earlier terms leave of one is here a difference of sums, which loses digits.
COLLINEAR_WITHIN_STRATA = 1e4 * COLLINEAR_IN_REFIT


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
    """Fill the outcomes × resamples `out` with the t of HC2 errors.

    `term` and `signs` are rows × resamples.
    `members` lists the rows by stratum, and `ends` says where each stops.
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
            inverse[b] = 1 / spread[b] if spread[b] > COLLINEAR_WITHIN_STRATA else np.nan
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
