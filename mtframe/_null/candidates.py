"""Finding the few resampled statistics whose p-values matter, since a p-value costs 100 comparisons."""

import functools
import math
from collections.abc import Callable

import numpy as np

from mtframe._null.law import Law
from mtframe._runtime.compiling import compiled
from mtframe._types import FloatArray, IntArray

# Below this p-value, more degrees of freedom always give the same F a smaller p-value.
_TAIL = 0.1
_STEPS, _REACH = 2**11, 8.0
_DF_STEP, _LEAST_DF = 1.05, 1e-3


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


def _rounded(df: float, way: Callable[[float], int]) -> float:
    """To a few values, so that tiles share their tables."""
    return (
        float(_DF_STEP ** way(math.log(df, _DF_STEP))) if _LEAST_DF < df < np.inf else np.fmax(df, _LEAST_DF)
    )


@functools.cache
def _edges() -> FloatArray:
    """Of the buckets of scores s, which are even in u = s / (reach + |s|)."""
    u = np.linspace(-1, 1, _STEPS + 1)[1:-1]
    return np.concatenate([[-np.inf], _REACH * u / (1 - np.abs(u)), [np.inf]])


@functools.lru_cache(maxsize=64)
def _bounds(law: Law, least_df: float, most_df: float) -> tuple[FloatArray, FloatArray]:
    """On the p-value of any score in each bucket, at any degrees of freedom between these."""
    ends = np.array([law.sf(law.round_up(_edges()), df) for df in {least_df, most_df}])
    lower, upper = np.nan_to_num(ends.min(axis=0)[1:], nan=0), np.nan_to_num(ends.max(axis=0)[:-1], nan=1)
    if law.numerator_df > 1 and least_df < most_df:
        lower, upper = np.minimum(lower, _TAIL), np.where(upper < _TAIL, upper, 1)
    return np.minimum.accumulate(lower), upper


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
                score = min(max(score, -1e300), 1e300)
                bucket = min(int((score / (_REACH + abs(score)) + 1) * (_STEPS / 2)), _STEPS - 1)
                if lower[bucket] * factors[j] <= bound[b]:
                    found[count] = j * len(row) + b
                    count += 1
                    if falls and upper[bucket] * factors[j] < bound[b]:
                        bound[b] = upper[bucket] * factors[j]
                        cutoffs[b] = _cutoff(lower, edges, bound[b] / least)
    return found[:count]
