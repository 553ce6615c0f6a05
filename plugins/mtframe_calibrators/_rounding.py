"""Adjusted p-values that equal α but for rounding."""

import numpy as np

from mtframe.extend import FloatArray

_ROUNDING = 4 * np.finfo(float).eps


def settled_at(alpha: float, adjusted: FloatArray) -> FloatArray:
    """The values with α in place of those a rounding error above it, such as 3 × 0.05 / 3."""
    return np.where((adjusted > alpha) & (adjusted <= alpha * (1 + _ROUNDING)), alpha, adjusted)
