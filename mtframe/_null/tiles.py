"""A tile is a cache-sized piece of a null sample: a row per hypothesis, a column per draw."""

import functools
from typing import Protocol

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.candidates import candidates
from mtframe._null.dependence import Proportional, Scale
from mtframe._null.law import INFINITE, Law
from mtframe._runtime.compiling import compiled

_FEWEST_TO_SIFT = 2**13


class Tile(Protocol):
    @property
    def statistics(self) -> FloatArray | None: ...

    def pvalues(self, ceiling: FloatArray | None = None, falls: bool = False) -> FloatArray:
        """With a `ceiling` for each draw, p-values above it may come back as 1.

        If it `falls`, so may those that are above an earlier row's.
        """


@attrs.frozen(eq=False)
class PValueTile:
    values: FloatArray
    statistics: FloatArray | None = None

    def pvalues(self, ceiling: FloatArray | None = None, falls: bool = False) -> FloatArray:
        return self.values


class Resampled(Protocol):
    """Resampled statistics whose degrees of freedom vary. Either may be computed only when it is read.

    It may also have `sweep(direction, thresholds, largest, counts)`, which must do what
    `successive_maxima` would do on `statistics`, and can then avoid ever storing them. Under "recount", it
    must skip those beyond ±10⁶, which stand for samples without variance.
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


@attrs.frozen(eq=False)
class StatisticTile:
    """Statistics whose p-values are worked out only on demand: at their own df, or at a `common_df`."""

    source: Resampled
    law: Law
    common_df: float | None = None
    drops_infinite: bool = False

    @functools.cached_property
    def statistics(self) -> FloatArray:
        statistics = self.source.statistics
        statistics = statistics if self.law.numerator_df == 1 else self.law.root(statistics, self.source.df)
        if self.drops_infinite:
            statistics[np.abs(statistics) > INFINITE] = np.nan
        return statistics

    def pvalues(
        self, ceiling: FloatArray | None = None, falls: bool = False, shares: FloatArray | None = None
    ) -> FloatArray:
        """The p-values, divided by the rows' `shares` if there are any."""
        statistics, df = self.statistics, self.source.df if self.common_df is None else self.common_df
        shares = np.ones(len(statistics)) if shares is None else shares
        if ceiling is None or statistics.size < _FEWEST_TO_SIFT:
            return self._exact(statistics, df) / shares[:, None]
        cells = candidates(statistics, df, self.law, shares, ceiling, falls)
        pvalues = np.ones(statistics.shape)
        exact = self._exact(statistics[cells], np.broadcast_to(df, pvalues.shape)[cells])
        pvalues[cells] = exact / shares[cells[0]]
        return pvalues

    def _exact(self, statistics: FloatArray, df: FloatArray | float) -> FloatArray:
        pvalues = self.law.sf(self.law.round_up(self.law.score(statistics)), df)
        return np.where(np.isnan(pvalues) | ~(np.asarray(df) > 0), 1.0, pvalues)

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

    def pvalues(self, ceiling: FloatArray | None = None, falls: bool = False) -> FloatArray:
        if isinstance(self.scale, Proportional) and isinstance(self.tile, StatisticTile):
            return self.tile.pvalues(ceiling, falls, self.scale.shares[self.hypotheses])
        hypotheses = self.hypotheses[:, None]
        if ceiling is not None:
            levels, inverse = np.unique(ceiling, return_inverse=True)
            ceiling = self.scale.from_common(levels, hypotheses).max(axis=0)[inverse]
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
