"""Closed testing of weighted subsets, and its shortcut."""

import numpy as np

from mtframe.extend import BoolArray, Curve, FloatArray
from mtframe_graphs._flow import Flow

_ROUNDING = 1e-13


def above_zero(pvalues: FloatArray) -> FloatArray:
    """The p-values as levels of a subset, where 0 would leave a hypothesis out."""
    return np.maximum(pvalues, np.finfo(float).tiny)


def closed_test(pvalues: FloatArray, weightings: FloatArray, curve: Curve) -> FloatArray:
    """For each hypothesis, the largest p-value of the subsets that hold it. See `Flow.weightings`."""
    weights = np.nan_to_num(weightings)
    tested = weights.any(axis=1)
    own = weights[tested]
    least = _ratios(above_zero(pvalues), own).min(axis=1)
    of_subsets = np.ones(len(weights))
    if tested.any():
        of_subsets[tested] = curve.fwer_of_subsets(np.minimum(least[:, None] * own, 1)) / own.sum(axis=1)
    by_member = np.where(np.isnan(weightings), 0, np.minimum(of_subsets, 1)[:, None])
    return np.asarray(by_member.max(axis=0))


def shortcut(pvalues: FloatArray, flow: Flow, judged: BoolArray) -> FloatArray:
    """The closed test with Bonferroni's curve, in one step for each hypothesis."""
    adjusted, so_far = np.ones(len(pvalues)), 0.0
    while True:
        ratios = _ratios(pvalues, np.where(judged, flow.weights, 0))
        j = int(ratios.argmin())
        so_far = max(so_far, ratios[j])
        if so_far >= 1:
            return adjusted
        adjusted[j], flow = so_far, flow.without(j)


def sufficient_levels(weightings: FloatArray, curve: Curve, alpha: float) -> FloatArray:
    """For each hypothesis, the largest p-value that alone rejects every subset that holds it.

    With dependence, the first subset need not be the strictest. So its level is tried on the others, and
    solved anew for the one that fails worst, until none does.
    """
    weights = np.nan_to_num(weightings)
    budgets, levels = alpha * weights.sum(axis=1), np.zeros(weights.shape[1])
    doubtful = {j: np.flatnonzero(weights[:, j]) for j in np.flatnonzero(weights[0]).tolist()}
    while doubtful:
        hypotheses, worst = list(doubtful), [subsets[0] for subsets in doubtful.values()]
        slopes = weights[worst] / weights[worst, hypotheses][:, None]
        levels[hypotheses] = largest_levels(slopes, budgets[worst], curve)
        for j in hypotheses:
            others = doubtful.pop(j)[1:]
            if len(others) and levels[j] > 0:
                trials = np.minimum(levels[j] * weights[others] / weights[others, j][:, None], 1)
                excess = curve.fwer_of_subsets(trials) / budgets[others] - 1
                n_failing = np.count_nonzero(excess > _ROUNDING)
                if n_failing:
                    doubtful[j] = others[np.argsort(-excess)[:n_failing]]
    return levels


def largest_levels(slopes: FloatArray, budgets: FloatArray, curve: Curve) -> FloatArray:
    """For each row of slopes, the largest multiple of it at which the curve is within its budget."""
    # The floats' bit patterns sort as the floats do, so bisecting them is exact at any magnitude.
    low, high = np.zeros(len(slopes), np.int64), np.ones(len(slopes)).view(np.int64)
    while (high - low > 1).any():
        middle = (low + high) // 2
        allowed = curve.fwer_of_subsets(np.minimum(middle.view(float)[:, None] * slopes, 1)) <= budgets
        low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
    return low.view(float)


def _ratios(pvalues: FloatArray, weights: FloatArray) -> FloatArray:
    return np.asarray(np.divide(pvalues, weights, out=np.full(weights.shape, np.inf), where=weights > 0))
