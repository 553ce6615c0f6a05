"""Compiled t statistics, from counts, sums and sums of squares.

Each of those is outcomes × draws, or 1-D if no draw changes it.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled
from mtframe_linear._outcomes import LEAST_VARIANCE

_CELLS_IN_CACHE = 2**16  # outcomes × draws in one block of sums
_ROUNDING = 2e-7  # of a product in 32 bits, for each row and relative to the norms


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
def _welch_of(n: float, sums: float, squares: float, n1: float, sums1: float, squares1: float) -> float:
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
    """`_welch_of` each cell.

    The moments come unpacked, since Numba does not vectorise a loop that reads arrays from tuples.
    """
    for j in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[j, b] = _welch_of(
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
def _flagged(flags: IntArray, chosen: IntArray) -> IntArray:
    """The positions of the few flags that are set, found eight at a time."""
    words, found = flags.view(np.uint64), 0
    for word in range(len(words)):
        if words[word]:
            for b in range(8 * word, 8 * word + 8):
                chosen[found] = b
                found += flags[b]
    return chosen[:found]


@compiled
def _count_reaching(largest: FloatArray, threshold: float) -> int:
    count = 0
    for b in range(len(largest)):
        count += largest[b] >= threshold
    return count


@compiled
def _least_sum(largest: float, n: int, size: float) -> float:
    """Unless the second group's sum passes this, Welch's t cannot pass `largest`.

    The variance is least if all the spread lies in the larger group.
    """
    if not largest > 0:
        return -np.inf
    k, larger = n / (size * (n - size)), max(size, n - size)
    return float(np.sqrt(n / (k + (k / largest) ** 2 * larger * (larger - 1))) - _ROUNDING * n * n)


@compiled
def screened_maxima(
    values: FloatArray,
    second: FloatArray,
    scales: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`successive_maxima` of Welch's t over its scale, for complete outcomes.

    A cell matters only if it raises its draw's maximum, and among many outcomes few do. A sum in 32 bits
    screens the others out, and the rest are computed exactly. That nearly halves the time of a wide
    randomised study. `second` is the second group's indicator in each relabelling.
    """
    (width, n), size, sign = second.shape, second[0].sum(), np.float32(direction)
    rough, cutoffs = second.T.astype(np.float32).copy(), np.empty(width, np.float32)
    for b in range(width):
        cutoffs[b] = _least_sum(largest[b], n, size)
    flags, chosen = np.zeros(-(-width // 8) * 8, np.uint8), np.empty(width + 8, np.int64)
    step = _CELLS_IN_CACHE // width + 1
    for start in range(0, len(values), step):
        block = np.dot(values[start : start + step].astype(np.float32), rough)
        for j in range(start, start + len(block)):
            sums, row = block[j - start], values[j]
            lower = np.float32(min(scales[j], 1))  # the least sum is concave in t
            for b in range(width):
                flags[b] = (sign * sums[b] if direction else abs(sums[b])) >= lower * cutoffs[b]
            for b in _flagged(flags, chosen):
                total = squares = 0.0
                for i in range(n):
                    member = row[i] * second[b, i]
                    total += member
                    squares += member * member
                t = _welch_of(n, 0.0, n, size, total, squares) / scales[j]
                if (score := direction * t if direction else abs(t)) > largest[b]:
                    largest[b], cutoffs[b] = score, _least_sum(score, n, size)
            counts[j] = _count_reaching(largest, thresholds[j])
