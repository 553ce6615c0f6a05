"""The chance of k or more false rejections."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, IntArray, NullSample, compiled, integer
from mtframe_calibrators._fdr import settled_at

# Each draw is followed this far beyond its k-th most extreme value, and counts as an error once all those
# reach the level. With 100 hypotheses, up to 90 of them false, following all gave no more power.
_FURTHER_FOLLOWED = 30
_ROUNDING_OF_SHARES = 1e-6  # so that three thirds make a whole draw


@attrs.frozen
class KFwer:
    """Holds the chance of k or more false rejections, stepping down as Romano and Wolf do.

    Each hypothesis is judged by the k-th most extreme null value among itself, those less significant, and
    the least favourable k − 1 of those before it. A bound takes the place of trying every such set. Without
    draws, this is Lehmann and Romano's procedure.

    Parameters
    ----------
    k : int
        The fewest false rejections that count as an error. With 1, the rate is the FWER.
    """

    k: int = attrs.field(default=2, validator=integer(1))

    holds_under: ClassVar = ("any",)
    uses_curve: ClassVar = False
    citation: ClassVar = (
        "J. P. Romano and M. Wolf (2007). Control of generalized error rates in multiple testing. Annals of "
        "Statistics 35, 1378–1408."
    )

    @property
    def error_rate(self) -> str:
        return f"k-fwer(k={self.k})"

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        # With fewer than k hypotheses, rejecting them all would hold the rate, but help no one.
        order, k = np.argsort(pvalues, kind="stable"), min(self.k, len(pvalues))
        if curve.uses_draws:
            stepped = null.chance(_counts(pvalues[order], order, k, null))
            level = null.critical(null.most_draws(alpha), k)
        else:
            shares = curve.shares_of(len(pvalues))[order]
            remaining, largest_so_far = np.cumsum(shares[::-1])[::-1], np.maximum.accumulate(shares)
            passed = np.minimum(np.arange(len(order)), k - 1) * np.append(0, largest_so_far[:-1])
            stepped = settled_at(alpha, pvalues[order] * np.minimum(remaining + passed, remaining[0]) / k)
            level = k * alpha / remaining[0]
        adjusted = np.empty_like(pvalues)
        adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1)
        return Calibration(adjusted, level)


def _counts(levels: FloatArray, order: IntArray, k: int, null: NullSample) -> IntArray:
    """For each i, at least the draws in which k reach `levels[i]`, of `order[i:]` and any k − 1 before.

    At the k-th true null in the order, all true nulls lie in one such set. So its count is at least that
    of their own k-th smallest p-value, which is a valid test.
    """
    if k == 1:  # nothing is put back, so the count is exact
        return null.count_remaining(levels, order)
    values, hypotheses = null.leaders(k, _FURTHER_FOLLOWED)
    draws = np.argsort(values[:, k - 1])
    return _bounds(levels, values[draws], np.argsort(order)[hypotheses[draws]], k)


@compiled
def _bounds(levels: FloatArray, values: FloatArray, places: IntArray, k: int) -> IntArray:
    """From the draws' smallest `values`, sorted by the k-th, and the `places` of those in the order.

    A draw in which k remaining hypotheses reach the level errs with any set. One that lacks d of them gives a
    share of 1/d to each earlier hypothesis that reaches it. A set that makes it err thus holds a whole share,
    and no set holds more than the k − 1 largest totals.
    """
    n_draws, m = len(values), len(levels)
    kth, last = values[:, k - 1].copy(), values[:, -1].copy()
    counts, shares, holders = np.full(m, n_draws), np.zeros(m), np.empty(m, np.int64)
    for i in range(m):
        level, certain, possible, n_holders = levels[i], 0, 0, 0
        for b in range(np.searchsorted(kth, level, side="right")):
            reached, lacking = 0, 0 if last[b] <= level else k
            while lacking and values[b, reached] <= level:
                lacking -= places[b, reached] >= i
                reached += 1
            certain += lacking == 0
            if 0 < lacking < k:
                possible += 1
                for place in places[b, :reached]:
                    if place < i:
                        holders[n_holders] = place
                        n_holders += shares[place] == 0
                        shares[place] += 1 / lacking
        totals = shares[holders[:n_holders]]
        shares[holders[:n_holders]] = 0
        largest = np.partition(totals, n_holders - k)[n_holders - k + 1 :] if n_holders >= k else totals
        counts[i] = certain + min(possible, int(largest.sum() + _ROUNDING_OF_SHARES))
        if counts[i] == n_draws:  # no later adjusted p-value can be smaller
            break
    return counts
