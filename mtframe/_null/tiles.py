"""A tile is a cache-sized piece of a null sample: a row per hypothesis, a column per draw."""

import functools
from typing import Protocol

import attrs
import numpy as np

from mtframe._null.dependence import Scale
from mtframe._null.law import Law
from mtframe._runtime.compiling import compiled
from mtframe._types import FloatArray, IntArray

# Below this p-value, more degrees of freedom always give the same statistic a smaller p-value.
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


class Resampled(Protocol):
    """Resampled statistics whose degrees of freedom vary. Either may be computed only when it is read.

    It may also have `sweep(direction, thresholds, largest, counts)`, which must do what
    `successive_maxima` would do on `statistics`, and can then avoid ever storing them.
    """

    @property
    def statistics(self) -> FloatArray:
        """Hypotheses × resamples; NaN where a resample has no statistic."""

    @property
    def df(self) -> FloatArray | float:
        """Anything that broadcasts against `statistics`."""


@attrs.frozen(eq=False)
class Statistics:
    """Resampled statistics, hypotheses × resamples, with their degrees of freedom."""

    statistics: FloatArray
    df: FloatArray | float

    @classmethod
    def of(cls, tile: "FloatArray | Resampled", df: FloatArray | float, hypotheses: IntArray) -> Resampled:
        """A kernel's answer, which may be a bare array. That has the observed `df` of its hypotheses."""
        if not isinstance(tile, np.ndarray):
            return tile
        return cls(
            np.require(tile, float, ["C", "W"]), np.asarray(df)[hypotheses, None] if np.ndim(df) else df
        )


@attrs.frozen(eq=False)
class StatisticTile:
    """Statistics whose p-values are worked out only on demand."""

    source: Resampled
    law: Law

    @functools.cached_property
    def statistics(self) -> FloatArray:
        statistics = self.source.statistics
        return statistics if self.law.numerator_df == 1 else self.law.root(statistics, self.source.df)

    def pvalues(self, ceiling: FloatArray | None = None) -> FloatArray:
        scores = self.law.score(self.statistics)
        df = np.broadcast_to(self.source.df, scores.shape)
        wanted = ~np.isnan(scores) & (df > 0)
        if ceiling is not None and wanted.any() and (tail := ceiling < _TAIL).any():
            cutoff = np.full(len(ceiling), -np.inf)
            levels, inverse = np.unique(ceiling[tail], return_inverse=True)
            cutoff[tail] = self.law.round_down(self.law.isf(levels, df[wanted].max()))[inverse]
            wanted &= scores >= cutoff
        pvalues = np.ones(scores.shape)
        pvalues[wanted] = self.law.sf(self.law.round_up(scores[wanted]), df[wanted])
        return pvalues

    def sweep(self, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        if fused := getattr(self.source, "sweep", None):
            fused(self.law.direction, thresholds, largest, counts)
        else:
            successive_maxima(self.statistics, self.law.direction, thresholds, largest, counts)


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
    """The step-down pass over hypotheses × draws statistics, in place.

    A statistic's score is `direction` times it, or its absolute value if `direction` is 0. Row by row,
    `largest` becomes each draw's largest score so far, and `counts[j]` the number of draws in which
    that reaches `thresholds[j]`.
    """
    for j in range(values.shape[0]):
        row, threshold, count = values[j], thresholds[j], 0
        for b in range(len(row)):
            score = direction * row[b] if direction else abs(row[b])
            best = score if score > largest[b] else largest[b]  # a NaN never wins
            largest[b] = best
            count += best >= threshold
        counts[j] = count
