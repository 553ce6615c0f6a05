"""The curves of subsets, for a fit that does not give them itself: from stepping down and weights."""

from typing import Any

import numpy as np

from mtframe._basics.types import FloatArray, IntArray

# A fit that cannot leave hypotheses out gives the others this many times their share.
_OUTWEIGHING = 1e9


def of_subsets(dependence: Any, levels: FloatArray, steps_down: bool) -> FloatArray:
    """See `Curve.fwer_of_subsets`."""
    distinct, inverse = np.unique(levels, axis=0, return_inverse=True)
    return np.array([_of_subset(dependence, row, steps_down) for row in distinct])[inverse.ravel()]


def in_blocks(
    dependence: Any, levels: FloatArray, order: IntArray, sizes: IntArray, steps_down: bool
) -> FloatArray:
    """See `Curve.fwer_in_blocks`."""
    m, cuts, values = len(order), np.cumsum(sizes)[:-1], []
    for own, block in zip(np.split(levels, cuts), np.split(order, cuts), strict=True):
        if steps_down:
            values.append(_stepping_down(dependence, own, block, m))
        else:
            rows = np.zeros((len(block), m))
            rows[:, block] = np.triu(np.maximum(own, np.finfo(float).tiny)[:, None] * np.ones(len(block)))
            values.append(of_subsets(dependence, rows, steps_down))
    return np.concatenate(values)


def _of_subset(dependence: Any, levels: FloatArray, steps_down: bool) -> float:
    members = np.flatnonzero(levels)
    if not len(members):
        return 0.0
    common = levels[members].max()
    if not steps_down or levels[members].min() < common:
        shares = np.full(len(levels), 1.0 if steps_down else 1 / _OUTWEIGHING)
        shares[members] = levels[members] / levels[members].min()
        dependence = dependence.weighted(shares / shares.min())
        # If the fit's weights do not simply multiply the levels, the largest can only be too cautious.
        common = np.max(dependence.to_common(levels[members], members))
    if steps_down:
        return float(_stepping_down(dependence, np.full(len(members), common), members, len(levels))[0])
    return float(dependence.fwer(np.array([common]))[0])


def _stepping_down(dependence: Any, levels: FloatArray, block: IntArray, m: int) -> FloatArray:
    """For each i, the curve of `block[i:]`: what remains once all the other hypotheses have gone."""
    others = np.setdiff1d(np.arange(m), block)
    padded = np.append(np.full(len(others), levels[0]), levels)
    return np.asarray(dependence.fwer_remaining(padded, np.append(others, block)))[len(others) :]
