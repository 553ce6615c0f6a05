"""A tile is a cache-sized piece of a null sample: a row per hypothesis, a column per draw."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from mtframe._null.law import Law
from mtframe._protocols import Scale
from mtframe._runtime.compiling import compiled
from mtframe._types import FloatArray, IntArray

# In the tail, and only there, a p-value is sure to fall as the degrees of freedom grow.
_TAIL = 0.1


class Tile(Protocol):
    @property
    def statistics(self) -> FloatArray | None: ...

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        """With a `ceiling` for each draw, p-values above it may come back as 1."""


@attrs.frozen(eq=False)
class PValueTile:
    values: FloatArray
    statistics: FloatArray | None = None

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        return self.values


@attrs.frozen(eq=False)
class StatisticTile:
    """Statistics whose p-values are worked out only on demand. NaN marks an undefined statistic."""

    statistics: FloatArray
    df: Callable[[], FloatArray | float]
    law: Law

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        scores = self.law.score(self.statistics)
        df = np.broadcast_to(self.df(), scores.shape)
        wanted = ~np.isnan(scores) & (df > 0)
        if ceiling is not None and wanted.any() and (tail := ceiling < _TAIL).any():
            cutoff = np.full(len(ceiling), -np.inf)
            cutoff[tail] = self.law.round_down(self.law.isf(ceiling[tail], df[wanted].max()))
            wanted &= scores >= cutoff
        pvalues = np.ones(scores.shape)
        pvalues[wanted] = self.law.sf(self.law.round_up(scores[wanted]), df[wanted])
        return pvalues


@attrs.frozen(eq=False)
class FusedTile:
    """Statistics not yet worked out. `sweep` does `successive_maxima` on them without ever storing them."""

    evaluate: Callable[[], StatisticTile]
    sweep: Callable[[int, FloatArray, FloatArray, IntArray], None]

    @property
    def statistics(self) -> FloatArray:
        return self.evaluate().statistics

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        return self.evaluate().pvalues(ceiling)


@attrs.frozen(eq=False)
class RescaledTile:
    """A tile's p-values on a common scale."""

    tile: Tile
    scale: Scale
    hypotheses: IntArray
    statistics: None = None

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        hypotheses = self.hypotheses[:, None]
        if ceiling is not None:
            ceiling = self.scale.from_common(ceiling, hypotheses).max(axis=0)
        return self.scale.to_common(self.tile.pvalues(ceiling), hypotheses)


@compiled
def successive_maxima(
    values: FloatArray, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray
) -> None:
    """Row by row, raise each draw's `largest` score and count the draws then at the row's threshold."""
    for j in range(values.shape[0]):
        row, threshold, count = values[j], thresholds[j], 0
        for b in range(len(row)):
            score = direction * row[b] if direction else abs(row[b])
            best = score if score > largest[b] else largest[b]  # a NaN never wins
            largest[b] = best
            count += best >= threshold
        counts[j] = count
