"""Sums over consecutive blocks of hypotheses."""

import numpy as np

from mtframe._basics.types import FloatArray, IntArray


def remaining_in_blocks(shares: FloatArray, sizes: IntArray) -> FloatArray:
    """For each share, the sum from it to the end of its block."""
    blocks = np.split(shares, np.cumsum(sizes)[:-1])
    return np.concatenate([np.cumsum(block[::-1])[::-1] for block in blocks])
