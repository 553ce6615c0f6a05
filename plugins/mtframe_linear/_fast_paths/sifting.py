"""Step-down passes that rule most cells out in 32 bits, and compute only the rest exactly.

A cell matters only if it raises its draw's maximum, and among many outcomes few do. Each pass does what
`successive_maxima` would do on the statistics of complete outcomes.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled
from mtframe_linear._basics.rounding import LEAST_VARIANCE
from mtframe_linear._basics.t_statistics import welch_of

_FEWEST_SIFTED = 1000  # outcomes; among fewer, too many cells raise their draw's maximum
_MOST_ROWS_SIFTED = 2**9  # the allowance for rounding grows with the rows, and rules ever less out
_CELLS_IN_CACHE = 2**16  # outcomes × draws in one block of sums
ROUNDING = 2e-7  # of a product in 32 bits, for each row and relative to the norms


def is_worth_sifting(values: FloatArray) -> bool:
    return len(values) >= _FEWEST_SIFTED and values.shape[1] <= _MOST_ROWS_SIFTED


@compiled
def flagged(flags: IntArray, chosen: IntArray) -> IntArray:
    """The positions of the few flags that are set, found eight at a time."""
    words, found = flags.view(np.uint64), 0
    for word in range(len(words)):
        if words[word]:
            for b in range(8 * word, 8 * word + 8):
                chosen[found] = b
                found += flags[b]
    return chosen[:found]


@compiled
def count_reaching(largest: FloatArray, threshold: float) -> int:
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
    return float(np.sqrt(n / (k + (k / largest) ** 2 * larger * (larger - 1))) - ROUNDING * n * n)


@compiled
def sift_welch(
    values: FloatArray,
    second: FloatArray,
    scales: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`second` is the second group's indicator in each relabelling. Each t is divided by its scale."""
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
            for b in flagged(flags, chosen):
                total = squares = 0.0
                for i in range(n):
                    member = row[i] * second[b, i]
                    total += member
                    squares += member * member
                t = welch_of(n, 0.0, n, size, total, squares) / scales[j]
                if (score := direction * t if direction else abs(t)) > largest[b]:
                    largest[b], cutoffs[b] = score, _least_sum(score, n, size)
            counts[j] = count_reaching(largest, thresholds[j])


@compiled
def _least_share(largest: float, df: float) -> float:
    """Of the variation that the other terms leave, what the tested one must explain for t to pass this."""
    return largest**2 / (df + largest**2) if largest > 0 else -np.inf


@compiled
def sift_least_squares(
    values: FloatArray,
    weights: FloatArray,
    df: float,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`weights` are the orthonormal terms in each resample, one below the other, with the tested one last."""
    width, n = len(largest), values.shape[1]
    p, rough = len(weights) // width, weights.T.astype(np.float32).copy()
    shares, left = np.empty(width, np.float32), np.empty(width, np.float32)
    for b in range(width):
        shares[b] = _least_share(largest[b], df)
    flags, chosen = np.zeros(-(-width // 8) * 8, np.uint8), np.empty(width + 8, np.int64)
    total, margin = np.float32(n), np.float32(2 * p * ROUNDING * n * n)
    step = 2 * _CELLS_IN_CACHE // len(weights) + 1
    for start in range(0, len(values), step):
        block = np.dot(values[start : start + step].astype(np.float32), rough)
        for j in range(start, start + len(block)):
            sums, row = block[j - start].reshape(p, width), values[j]
            left[:] = total
            for a in range(p - 1):
                for b in range(width):
                    left[b] -= sums[a, b] * sums[a, b]
            for b in range(width):
                flags[b] = sums[p - 1, b] * sums[p - 1, b] + margin >= shares[b] * max(left[b], margin)
            for b in flagged(flags, chosen):
                unexplained, coefficient = float(n), 0.0
                for a in range(p):
                    term, coefficient = weights[a * width + b], 0.0
                    for i in range(n):
                        coefficient += row[i] * term[i]
                    unexplained -= coefficient * coefficient
                t = coefficient * np.sqrt(df / max(unexplained, n * LEAST_VARIANCE))
                if (score := direction * t if direction else abs(t)) > largest[b]:
                    largest[b], shares[b] = score, _least_share(score, df)
            counts[j] = count_reaching(largest, thresholds[j])
