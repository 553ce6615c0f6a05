"""The two ways to order null draws: by their p-values, or by their statistics (max-t).

A pass over the draws works on scores, where larger is more extreme. Plugins see only levels, which lie
in [0, 1], and where smaller is more extreme. An order converts between the two.
"""

from typing import Protocol

import attrs
import numpy as np

from mtframe._null.law import Law
from mtframe._null.tiles import StatisticTile, Tile, successive_maxima
from mtframe._types import FloatArray, IntArray

# A null p-value this close to a level, relatively, is tied with it.
TIE = 1e-12


class Order(Protocol):
    def thresholds(self, levels: FloatArray) -> FloatArray:
        """The score that a draw needs to reach each level."""

    def levels(self, scores: FloatArray) -> FloatArray:
        """The level of each null score."""

    def tile_levels(self, tile: Tile) -> FloatArray: ...

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        """A tile's scores. One below its draw's `least` may come back as any lower value, or as NaN."""

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        """`successive_maxima` on the tile's scores."""


@attrs.frozen
class ByPValue:
    """A level is a p-value, and its score is its negative."""

    def thresholds(self, levels: FloatArray) -> FloatArray:
        return -levels * (1 + TIE)

    def levels(self, scores: FloatArray) -> FloatArray:
        return np.minimum(-scores, 1)

    def tile_levels(self, tile: Tile) -> FloatArray:
        return tile.pvalues()

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        return -tile.pvalues(ceiling=self.levels(least))

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        pvalues = np.require(tile.pvalues(ceiling=self.levels(largest)), np.float64, ["C", "W"])
        successive_maxima(pvalues, -1, thresholds, largest, counts)


@attrs.frozen
class ByStatistic:
    """A score is a statistic, and its level is its tail area at one `df` that all hypotheses share.

    Any `df` would give the same order. The hypotheses' median keeps the levels close to p-values.
    """

    law: Law
    df: float

    def thresholds(self, levels: FloatArray) -> FloatArray:
        thresholds = np.full(len(levels), -np.inf)
        thresholds[levels < 1] = self.law.round_down(self.law.isf(levels[levels < 1], self.df))
        return thresholds

    def levels(self, scores: FloatArray) -> FloatArray:
        return np.nan_to_num(self.law.sf(self.law.round_up(scores), self.df), nan=1.0)

    def tile_levels(self, tile: Tile) -> FloatArray:
        assert isinstance(tile, StatisticTile)
        return self.levels(self.law.score(tile.statistics))

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        assert isinstance(tile, StatisticTile)
        return self.law.score(tile.statistics)

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        assert isinstance(tile, StatisticTile)
        tile.sweep(thresholds, largest, counts)
