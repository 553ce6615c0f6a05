"""The empirical curve, corrected by what is known: that null p-values are uniform."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ProportionalCurve
from mtframe.extend import FloatArray, IntArray, NullSample, compiled

# The correction needs this many draws with an event. Below that, the curve is joined to 0. A judgement.
_CONTROL_FEWEST_EVENTS = 5
# The highest level is one that this share of the draws reach. A judgement.
_CONTROL_TOP_SHARE = 0.9
# The curve is evaluated at this many levels between the two, and joined linearly. A judgement.
_CONTROL_LEVELS = 14


@attrs.frozen
class ControlVariate:
    """No model, like empirical, but steadier on few draws: it uses that null p-values are uniform.

    Let N count a draw's p-values at or below a, and I say whether there is one. The mean of N is m·a, so a
    sample with too many also overstates the mean of I, which is the FWER. The estimate is
    Ī·(m·a / N̄)^(β·N̄/Ī), with β = cov(I, N) / var(N). It needs accurate raw p-values.
    """

    holds_under: ClassVar = ("gumbel", "joe", "nested", "gaussian", "student")
    caution: ClassVar = (
        "control-variate can exceed α if the p-values are very strongly dependent but the smallest are not, "
        "as under Clayton's and Frank's copulas from a Kendall's τ of 0.8: from 100 draws its FWER reaches "
        "1.1 α. The empirical estimator holds under any dependence."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ProportionalCurve:
        return _Corrected(np.ones(null.m), null.pvalues)


@attrs.frozen(eq=False)
class _Corrected(ProportionalCurve):
    pvalues: FloatArray

    def estimate(self, levels: FloatArray) -> FloatArray:
        return _interpolate(levels, self._grid, self._whole[None], np.zeros(len(levels), np.int64))

    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        # A subset's curve cannot lie above that of a larger set.
        table = np.maximum.accumulate(self._table(order)[::-1], axis=0)[::-1]
        return _interpolate(levels, self._grid, np.minimum(table, self._whole), np.arange(len(order)))

    def local_level(self, alpha: float) -> float:
        grid, whole = np.append(0, self._grid), np.append(0, self._whole)
        if (above := np.searchsorted(whole, alpha, side="right")) < len(grid):
            level = np.interp(alpha, whole[above - 1 : above + 1], grid[above - 1 : above + 1])
        else:
            level = grid[-1] * np.log1p(-alpha) / np.log1p(-whole[-1])
        return float(np.clip(level, alpha / self.shares.sum(), alpha / self.shares.max()))

    @functools.cached_property
    def _grid(self) -> FloatArray:
        """Levels between neighbouring minima of the draws, from the fifth smallest up."""
        minima = np.sort((self.pvalues / self.shares).min(axis=1))
        if (top := int(_CONTROL_TOP_SHARE * len(minima))) < _CONTROL_FEWEST_EVENTS:
            return np.array([1 / self.shares.sum()])
        ranks = np.geomspace(_CONTROL_FEWEST_EVENTS, top, _CONTROL_LEVELS).round().astype(int)
        levels = np.unique(minima[ranks - 1] + minima[ranks]) / 2
        return levels[levels > 0] if levels[-1] > 0 else np.array([1 / self.shares.sum()])

    @functools.cached_property
    def _whole(self) -> FloatArray:
        return np.asarray(self._table(np.arange(len(self.shares)))[0])

    def _table(self, order: IntArray) -> FloatArray:
        """For each i, the curve of `order[i:]` on the grid."""
        backwards, n_draws = order[::-1].copy(), len(self.pvalues)
        sums = _running_sums(self.pvalues, self.shares, backwards, self._grid)[:, ::-1]
        own = np.minimum(np.outer(self.shares[backwards], self._grid), 1)
        expected, least = np.cumsum(own, axis=0)[::-1], np.maximum.accumulate(own, axis=0)[::-1]
        share, mean, square = sums / n_draws
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.nan_to_num(mean * (1 - share) / (square - mean**2), posinf=0, neginf=0)  # I·N is N
            table = share * (expected / mean) ** (slope * mean / share)
        table[sums[0] < _CONTROL_FEWEST_EVENTS] = np.nan
        # Where too few draws have an event, the curve is joined linearly to 0; with none, it is Bonferroni's.
        first = np.argmax(~np.isnan(table), axis=1)
        ratio = np.nan_to_num(table[np.arange(len(table)), first] / self._grid[first], nan=np.inf)
        table = np.where(np.isnan(table), ratio[:, None] * self._grid, table)
        return np.asarray(np.maximum.accumulate(np.clip(table, least, np.minimum(expected, 1)), axis=1))


def _interpolate(levels: FloatArray, grid: FloatArray, table: FloatArray, rows: IntArray) -> FloatArray:
    """Linear from 0 through the grid.

    Beyond it, further events are taken to be independent of earlier ones.
    """
    grid, table = np.append(0, grid), np.pad(table, ((0, 0), (1, 0)))
    right = np.searchsorted(grid, levels).clip(1, len(grid) - 1)
    low, high = table[rows, right - 1], table[rows, right]
    within = low + (high - low) * ((levels - grid[right - 1]) / (grid[right] - grid[right - 1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = -np.expm1(np.log1p(-high) * levels / grid[-1])
    return np.asarray(np.where(levels <= grid[-1], within, beyond))


@compiled
def _running_sums(pvalues: FloatArray, shares: FloatArray, order: IntArray, grid: FloatArray) -> FloatArray:
    """3 × hypotheses × levels: the sums of I, N and N² over the draws, as the hypotheses join one by one."""
    added, counts = np.zeros((3, len(order), len(grid))), np.empty(len(grid))
    for draw in pvalues:
        counts[:] = 0
        for i in range(len(order)):
            level, g = draw[order[i]] / shares[order[i]], len(grid) - 1
            while g >= 0 and level <= grid[g]:
                added[0, i, g] += counts[g] == 0
                added[1, i, g] += 1
                added[2, i, g] += 2 * counts[g] + 1
                counts[g] += 1
                g -= 1
    for i in range(1, len(order)):
        for g in range(len(grid)):
            for k in range(3):
                added[k, i, g] += added[k, i - 1, g]
    return added
