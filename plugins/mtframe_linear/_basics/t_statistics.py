"""Compiled t statistics, from counts, sums and sums of squares.

Each of those is outcomes × draws, or 1-D if no draw changes it.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled, successive_maxima
from mtframe_linear._basics.rounding import LEAST_VARIANCE

_OUTCOMES_IN_CACHE = 128  # in one block of a sweep


@compiled
def _at(moment: FloatArray, j: int, b: int) -> float:
    if moment.ndim == 1:
        return moment[j]  # type: ignore[no-any-return]
    return moment[j, b]  # type: ignore[no-any-return]


@compiled
def _mean_and_variance(n: float, total: float, squares: float) -> tuple[float, float]:
    mean = total / n
    return mean if n > 1 else np.nan, (squares - total * mean) / (n * (n - 1))


@compiled
def welch_of(n: float, sums: float, squares: float, n1: float, sums1: float, squares1: float) -> float:
    """From the moments of all rows and of the second group."""
    mean1, variance1 = _mean_and_variance(n1, sums1, squares1)
    mean0, variance0 = _mean_and_variance(n - n1, sums - sums1, squares - squares1)
    return (mean1 - mean0) / np.sqrt(max(variance0 + variance1, LEAST_VARIANCE))  # type: ignore[no-any-return]


@compiled
def student(n: FloatArray, sums: FloatArray, squares: FloatArray) -> FloatArray:
    """Overwrites the sums, which the degrees of freedom do not need."""
    for j in range(sums.shape[0]):
        for b in range(sums.shape[1]):
            mean, variance = _mean_and_variance(_at(n, j, b), sums[j, b], _at(squares, j, b))
            sums[j, b] = mean / np.sqrt(max(variance, LEAST_VARIANCE))
    return sums


@compiled
def welch(
    n: FloatArray,
    sums: FloatArray,
    squares: FloatArray,
    n1: FloatArray,
    sums1: FloatArray,
    squares1: FloatArray,
    out: FloatArray,
) -> None:
    """`welch_of` each cell.

    The moments come unpacked, since Numba does not vectorise a loop that reads arrays from tuples.
    """
    for j in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[j, b] = welch_of(
                _at(n, j, b),
                _at(sums, j, b),
                _at(squares, j, b),
                _at(n1, j, b),
                sums1[j, b],
                _at(squares1, j, b),
            )


@compiled
def satterthwaite(
    n: FloatArray,
    sums: FloatArray,
    squares: FloatArray,
    n1: FloatArray,
    sums1: FloatArray,
    squares1: FloatArray,
    out: FloatArray,
) -> None:
    """The degrees of freedom of `welch`."""
    for j in range(out.shape[0]):
        for b in range(out.shape[1]):
            size, total, square = _at(n1, j, b), sums1[j, b], _at(squares1, j, b)
            size0 = _at(n, j, b) - size
            second = max(_mean_and_variance(size, total, square)[1], LEAST_VARIANCE)
            first = max(
                _mean_and_variance(size0, _at(sums, j, b) - total, _at(squares, j, b) - square)[1],
                LEAST_VARIANCE,
            )
            df = (first + second) ** 2 / (first * first / (size0 - 1) + second * second / (size - 1))
            out[j, b] = df if min(size0, size) > 1 else np.nan


@compiled
def sweep_relabelled(
    values: FloatArray,
    second: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`successive_maxima` of Welch's t on complete outcomes, in blocks that never leave the cache."""
    n, size = values.shape[1], second[0].sum()
    for start in range(0, len(values), _OUTCOMES_IN_CACHE):
        block = values[start : start + _OUTCOMES_IN_CACHE]
        everyone = np.full(len(block), float(n))
        sums, squares = np.dot(block, second.T), np.dot(block * block, second.T)
        out = np.empty_like(sums)
        welch(
            everyone,
            np.zeros(len(block)),
            everyone,
            np.full(len(block), size),
            sums,
            squares,
            out,
        )
        successive_maxima(out, direction, thresholds[start:], largest, counts[start:])


@compiled
def sweep_flipped(
    values: FloatArray,
    signs: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """The same for the one-sample t. Flips keep the sum of squares, so t rises with the sum alone."""
    n = float(values.shape[1])
    targets = np.where(thresholds > -np.inf, n * thresholds / np.sqrt(n - 1 + thresholds**2), -np.inf)
    sums = np.where(largest > -np.inf, n * largest / np.sqrt(n - 1 + largest**2), -np.inf)
    for start in range(0, len(values), _OUTCOMES_IN_CACHE):
        block = np.dot(values[start : start + _OUTCOMES_IN_CACHE], signs.T)
        successive_maxima(block, direction, targets[start:], sums, counts[start:])
    largest[:] = student(np.full(1, n), sums.reshape(1, -1), np.full(1, n))[0]
