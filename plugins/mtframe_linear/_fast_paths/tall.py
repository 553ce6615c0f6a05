"""The observed robust test of one term in a tall table without gaps, by matrix products."""

import numpy as np

from mtframe.extend import FloatArray, IntArray, slices
from mtframe_linear._basics.least_squares import FIELDS
from mtframe_linear._constants import PERFECT_FIT

_CELLS_AT_ONCE = 2**19


def leverages(basis: FloatArray, strata: IntArray) -> FloatArray:
    sizes = np.bincount(strata) if strata.any() else np.array([len(strata)])
    return np.asarray(np.einsum("ai,ai->i", basis, basis) + 1 / (sizes[strata] if len(sizes) > 1 else sizes))


def fit_tall(
    slopes: FloatArray,
    residuals: FloatArray,
    term: FloatArray,
    leverage: FloatArray,
    df: int,
    floor: FloatArray,
) -> FloatArray:
    """The fields × outcomes of `fit_resamples`, with HC2 errors."""
    robust, squares, cubes = np.empty((3, len(slopes)))
    weights = 1 / (1 - leverage)
    for some in slices(len(slopes), _CELLS_AT_ONCE // len(term)):
        scores = residuals[some] * term
        squared = scores * scores
        robust[some], squares[some] = squared @ weights, squared.sum(axis=1)
        cubes[some] = np.einsum("ji,ji->j", squared, scores)
    classical = np.maximum(np.einsum("ji,ji->j", residuals, residuals), PERFECT_FIT * len(term)) / df
    variance = robust + floor * np.maximum(classical - robust, 0)
    skewness = np.divide(cubes, squares**1.5, out=np.zeros(len(cubes)), where=squares > 0)
    statistic = slopes / np.sqrt(np.maximum(variance, PERFECT_FIT))
    fields = np.array(np.broadcast_arrays(statistic, df, slopes, np.sqrt(variance), skewness, df, 1.0))
    assert len(fields) == len(FIELDS)
    return fields
