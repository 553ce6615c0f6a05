"""Finding the few resampled statistics whose p-values matter, since a p-value costs 100 comparisons."""

import functools
import math
from collections.abc import Callable

import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import Law
from mtframe._runtime.compiling import compiled

# Below this p-value, more degrees of freedom always give the same F a smaller p-value.
_TAIL = 0.1
_STEPS = 2**11  # buckets of scores
_REACH = 8.0  # half of the buckets lie within this distance of 0
_DF_STEP = 1.05  # bounds are taken at degrees of freedom that are powers of this
_LEAST_DF = 1e-3


def candidates(
    statistics: FloatArray,
    df: FloatArray | float,
    law: Law,
    shares: FloatArray,
    ceiling: FloatArray,
    falls: bool,
) -> tuple[IntArray, IntArray]:
    """The rows and columns of the cells whose p-value over their row's share may be at most the ceiling.

    If the ceiling `falls`, it drops to each such value, so that only those which may set a record are left.
    """
    least, most = np.fmin.reduce(df, axis=None), np.fmax.reduce(df, axis=None)
    lower, upper = _bounds(law, _rounded(least, math.floor), _rounded(most, math.ceil))
    bound = ceiling * (1 + 1e-9)  # so that rounding never drops a cell that is on the ceiling
    found = _find(statistics, law.direction, lower, upper, _edges(), 1 / shares, bound, falls)
    return np.divmod(found, statistics.shape[1])


def near_least_product(
    scores: FloatArray, factors: FloatArray, law: Law, df: float
) -> tuple[IntArray, IntArray, FloatArray]:
    """Where a row's k-th smallest p-value times `factors[k]` may be least: the rows, k and scores."""
    lower, upper = _bounds(law, df, df)
    rows, ranks, found = _search(scores, factors, lower, upper)
    # Within a bucket the tail area is straight, to far less than the square of its relative drop.
    edges = _edges()
    bucket = np.clip(np.searchsorted(edges, found, side="right") - 1, 0, _STEPS - 1)
    with np.errstate(all="ignore"):
        drop = upper[bucket] - lower[bucket]
        straight = upper[bucket] - drop * (found - edges[bucket]) / (edges[bucket + 1] - edges[bucket])
        error, least = drop**2 / lower[bucket] + 1e-4 * straight, np.full(len(scores), np.inf)
        np.fmin.at(least, rows, (straight + error) * factors[ranks])
        near = ~((straight - error) * factors[ranks] > least[rows])
    return rows[near], ranks[near], found[near]


def _rounded(df: float, way: Callable[[float], int]) -> float:
    """Degrees of freedom rounded to a few values, so that tiles share their tables."""
    if _LEAST_DF < df < np.inf:
        return float(_DF_STEP ** way(math.log(df, _DF_STEP)))
    return float(np.fmax(df, _LEAST_DF))


@functools.cache
def _edges() -> FloatArray:
    """The edges of the buckets of scores s, which are even in u = s / (reach + |s|)."""
    u = np.linspace(-1, 1, _STEPS + 1)[1:-1]
    return np.concatenate([[-np.inf], _REACH * u / (1 - np.abs(u)), [np.inf]])


@functools.lru_cache(maxsize=64)
def _bounds(law: Law, least_df: float, most_df: float) -> tuple[FloatArray, FloatArray]:
    """Bounds on the p-value of any score in each bucket, at any degrees of freedom between these."""
    ends = np.array([law.sf(law.round_up(_edges()), df) for df in {least_df, most_df}])
    lower, upper = np.nan_to_num(ends.min(axis=0)[1:], nan=0), np.nan_to_num(ends.max(axis=0)[:-1], nan=1)
    if law.numerator_df > 1 and least_df < most_df:
        lower, upper = np.minimum(lower, _TAIL), np.where(upper < _TAIL, upper, 1)
    return np.minimum.accumulate(lower), upper


@compiled
def _bucket(score: float) -> int:
    score = min(max(score, -1e300), 1e300)
    return min(int((score / (_REACH + abs(score)) + 1) * (_STEPS / 2)), _STEPS - 1)


@compiled
def _cutoff(lower: FloatArray, edges: FloatArray, level: float) -> float:
    """The least score whose p-value may be at most this level."""
    first, last = 0, len(lower) - 1
    while first < last:
        middle = (first + last) // 2
        first, last = (first, middle) if lower[middle] <= level else (middle + 1, last)
    return edges[first]  # type: ignore[no-any-return]


@compiled
def _find(
    statistics: FloatArray,
    direction: int,
    lower: FloatArray,
    upper: FloatArray,
    edges: FloatArray,
    factors: FloatArray,
    bound: FloatArray,
    falls: bool,
) -> IntArray:
    found, count, least = np.empty(statistics.size, np.int64), 0, factors.min()
    cutoffs = np.array([_cutoff(lower, edges, level / least) for level in bound])
    for j in range(len(statistics)):
        row = statistics[j]
        for b in range(len(row)):
            score = direction * row[b] if direction else abs(row[b])
            if score >= cutoffs[b]:
                bucket = _bucket(score)
                if lower[bucket] * factors[j] <= bound[b]:
                    found[count] = j * len(row) + b
                    count += 1
                    if falls and upper[bucket] * factors[j] < bound[b]:
                        bound[b] = upper[bucket] * factors[j]
                        cutoffs[b] = _cutoff(lower, edges, bound[b] / least)
    return found[:count]


@compiled
def _search(
    scores: FloatArray, factors: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Counting the scores in each bucket tells their ranks, so only a few buckets need sorting."""
    rows, ranks, found = (
        np.empty(scores.size, np.int64),
        np.empty(scores.size, np.int64),
        np.empty(scores.size),
    )
    buckets, sizes, count = np.empty(scores.shape[1], np.int32), np.empty(_STEPS, np.int64), 0
    places = np.empty(_STEPS, np.int64)
    for b in range(len(scores)):
        row, start = scores[b], count
        for j in range(len(row)):
            buckets[j] = _bucket(row[j])
        sizes[:] = 0
        for j in range(len(row)):
            sizes[buckets[j]] += 1
        bound, rank = np.inf, 0
        for bucket in range(_STEPS - 1, -1, -1):
            if sizes[bucket]:
                rank += sizes[bucket]
                bound = min(bound, upper[bucket] * factors[rank - 1])
        rank, places[:] = 0, -1
        for bucket in range(_STEPS - 1, -1, -1):
            size = sizes[bucket]
            if size:
                if lower[bucket] * factors[rank + size - 1] <= bound:
                    places[bucket] = count
                    for k in range(size):
                        rows[count + k], ranks[count + k] = b, rank + k
                    count += size
                rank += size
        for j in range(len(row)):
            if places[buckets[j]] >= 0:
                found[places[buckets[j]]] = -row[j]
                places[buckets[j]] += 1
        found[start:count].sort()
    return rows[:count], ranks[:count], -found[:count]
