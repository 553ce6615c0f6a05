"""Null draws held in order, so that thousands of subsets can be counted without another pass."""

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.orders import TIE
from mtframe._runtime.compiling import compiled


@attrs.frozen(eq=False)
class RankedDraws:
    """For each `held` hypothesis, a row of its null `pvalues` in rising order, and of their `draws`."""

    held: BoolArray
    pvalues: FloatArray
    draws: IntArray

    @classmethod
    def of(cls, held: BoolArray, pvalues: FloatArray) -> "RankedDraws":
        """From a draws × held hypotheses array."""
        rows = np.ascontiguousarray(pvalues.T)
        draws = np.argsort(rows, axis=1)
        return cls(held, np.take_along_axis(rows, draws, axis=1), draws)

    def count(self, levels: FloatArray) -> IntArray:
        """For each row of levels, the draws in which some hypothesis reaches its own. 0 leaves it out."""
        own = np.ascontiguousarray(levels[:, self.held]) * (1 + TIE)
        return _count_reaching(self.pvalues, self.draws, own)


@compiled
def _count_reaching(pvalues: FloatArray, draws: IntArray, levels: FloatArray) -> IntArray:
    """Only the draws that reach a level are visited, and for small levels those are few."""
    counts = np.zeros(len(levels), np.int64)
    last_reached = np.full(draws.shape[1], -1, np.int32)
    for i in range(len(levels)):
        count = 0
        for j in range(len(draws)):
            if levels[i, j] > 0:
                for draw in draws[j, : np.searchsorted(pvalues[j], levels[i, j], side="right")]:
                    count += last_reached[draw] != i
                    last_reached[draw] = i
        counts[i] = count
    return counts
