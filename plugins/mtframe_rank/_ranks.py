"""Midranks, with ties found up to rounding."""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled

ULPS_OF_A_TIE = 2
_LARGEST = np.finfo(float).max


def tolerance_of(values: FloatArray) -> FloatArray:
    """Equal values stay equal however few bits hold them, so only arithmetic can have parted them."""
    return np.asarray(2 * ULPS_OF_A_TIE * np.finfo(float).eps * np.abs(values))


def midranks(values: FloatArray, tolerance: FloatArray | float = 0.0) -> FloatArray:
    """Each row's ranks from 1, and 0 for NaN. Values within `tolerance` share their mean rank."""
    tolerances = np.ascontiguousarray(np.where(np.isinf(values), 0.0, tolerance))
    values = np.ascontiguousarray(values.clip(-_LARGEST, _LARGEST))  # so that equal infinities differ by 0
    return _midranks(values, np.argsort(values, axis=1), tolerances)


@compiled
def _midranks(values: FloatArray, order: IntArray, tolerance: FloatArray) -> FloatArray:
    ranks, n = np.zeros(values.shape), values.shape[1]
    for j in range(len(values)):
        row, at, start = values[j], order[j], 0
        while start < n and not np.isnan(row[at[start]]):
            stop = start + 1
            while stop < n and row[at[stop]] - row[at[start]] <= max(
                tolerance[j, at[start]], tolerance[j, at[stop]]
            ):
                stop += 1
            for i in range(start, stop):
                ranks[j, at[i]] = (start + stop + 1) / 2
            start = stop
    return ranks


@compiled
def correlations_with_gaps(
    scores: FloatArray, present: FloatArray, codes: IntArray, donors: IntArray
) -> FloatArray:
    """Spearman's ρ, outcomes × resamples, with the predictor ranked anew on the rows that each outcome has.

    `scores` are the outcomes' centred ranks, of norm 1; `codes` number the predictor's values in order.
    """
    out = np.empty((len(scores), len(donors)))
    counts, sums = np.empty(codes.max() + 1), np.empty(codes.max() + 1)
    for j in range(len(scores)):
        middle = present[j].sum() / 2
        for b in range(len(donors)):
            counts[:], sums[:] = 0, 0
            for i in range(donors.shape[1]):
                counts[codes[donors[b, i]]] += present[j, i]
                sums[codes[donors[b, i]]] += scores[j, i]
            below = product = square = 0.0
            for code in range(len(counts)):
                rank = below + counts[code] / 2 - middle
                product += rank * sums[code]
                square += rank * rank * counts[code]
                below += counts[code]
            out[j, b] = product / np.sqrt(square)
    return out
