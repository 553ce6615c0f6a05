"""The two ways to order null draws: by their p-values, or by their statistics (max-t).

A pass over the draws works on scores, where larger is more extreme. Plugins see only levels, which lie
in [0, 1], and where smaller is more extreme. An order converts between the two.
"""

from typing import Protocol

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.candidates import near_least_product
from mtframe._null.law import Law
from mtframe._null.tiles import StatisticTile, Tile, successive_maxima

# A null p-value this close to a level, relatively, is tied with it.
TIE = 1e-12
_FEWEST_CELLS_TO_SEARCH = 2**13


class Order(Protocol):
    def thresholds(self, levels: FloatArray) -> FloatArray:
        """The score that a draw needs to reach each level."""

    def levels(self, scores: FloatArray) -> FloatArray:
        """The level of each null score."""

    def on_levels(self, tile: Tile) -> Tile:
        """The tile whose p-values are this order's levels."""

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        """A tile's scores. One below its draw's `least` may come back as any lower value, or as NaN."""

    def least_product(self, scores: FloatArray, factors: FloatArray) -> FloatArray:
        """For each row of scores, the least over k of its k-th smallest level times `factors[k]`."""

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        """`successive_maxima` on the tile's scores."""


@attrs.frozen
class ByPValue:
    """A level is a p-value, and its score is its negative."""

    def thresholds(self, levels: FloatArray) -> FloatArray:
        return -levels * (1 + TIE)

    def levels(self, scores: FloatArray) -> FloatArray:
        return np.minimum(-scores, 1)

    def on_levels(self, tile: Tile) -> Tile:
        return tile

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        return -tile.pvalues(ceiling=self.levels(least))

    def least_product(self, scores: FloatArray, factors: FloatArray) -> FloatArray:
        return np.array([np.min(np.sort(self.levels(row)) * factors) for row in scores])

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        pvalues = np.require(tile.pvalues(self.levels(largest), falls=True), np.float64, ["C", "W"])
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

    def on_levels(self, tile: Tile) -> Tile:
        assert isinstance(tile, StatisticTile)
        return attrs.evolve(tile, common_df=self.df)

    def scores(self, tile: Tile, least: FloatArray) -> FloatArray:
        assert isinstance(tile, StatisticTile)
        return self.law.score(tile.statistics)

    def least_product(self, scores: FloatArray, factors: FloatArray) -> FloatArray:
        if scores.size <= _FEWEST_CELLS_TO_SEARCH:
            return np.asarray(np.min(np.sort(self.levels(scores), axis=1) * factors, axis=1))
        rows, ranks, found = near_least_product(scores, factors, self.law, self.df)
        least = np.full(len(scores), np.inf)
        np.minimum.at(least, rows, self.levels(found) * factors[ranks])
        return least

    def sweep(self, tile: Tile, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        assert isinstance(tile, StatisticTile)
        tile.sweep(thresholds, largest, counts)
