"""The estimator that fits a smooth curve to the draws' minima."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ProportionalCurve, annotated
from mtframe.extend import FloatArray, IntArray, NullSample
from mtframe_resampling._constants import (
    ACCURACY_DRAWS,
    ACCURACY_LEVELS,
    ACCURACY_STANDARD_ERRORS,
    MOST_MINIMA_HELD,
    MOST_SUBSETS_FITTED,
    WEIBULL_FEWEST_DRAWS,
)
from mtframe_resampling._empirical import EmpiricalCurve, WholeCurve, minima_alone
from mtframe_resampling._tail import CountedTail, WeibullTail, fit_tail, is_refuted


@attrs.frozen
class Weibull:
    """A smooth fit to the draws' minima: steady on few draws, and reaching far below 1/(B + 1).

    With s = −log(1 − a), it fits −log(1 − fwer) = c·s^k to the smaller minima. Where the draws are exact,
    discrete, fewer than 50 or at odds with that curve, it counts them as `empirical` does.

    The curve is kept below Bonferroni's, unless the draws are resampled or combined, or show that their
    p-values are too small.

    Parameters
    ----------
    accurate : bool
        Set it to false if the p-values that you give are only approximate. The curve may then pass
        Bonferroni's.
    """

    accurate: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))

    holds_under: ClassVar = ("gumbel", "joe", "nested", "gaussian", "student")
    caution: ClassVar = (
        "weibull can exceed α if the p-values are very strongly dependent but the smallest are not, as under "
        "Clayton's and Frank's copulas: from 100 draws its FWER reaches 1.2 α at a Kendall's τ of 0.8, and "
        "1.4 α beyond. The empirical estimator holds under any dependence."
    )
    compares_statistics: ClassVar = True

    def fit(
        self, null: NullSample, rng: np.random.Generator | None = None
    ) -> ProportionalCurve | EmpiricalCurve:
        if null.exact or null.n_draws < WEIBULL_FEWEST_DRAWS:
            return _counted(null)
        # No number of resamples can vouch for a statistic's law in the tail that they do not reach.
        accurate = self.accurate and null.given and not _has_small_pvalues(null)
        curve = _Fitted(np.ones(null.m), null, accurate)
        if not isinstance(tail := curve.whole, WeibullTail):
            return _counted(null)
        return annotated(curve, {"tail": "fitted", "shape": tail.shape, "scale": tail.scale})


def _counted(null: NullSample) -> EmpiricalCurve:
    return annotated(EmpiricalCurve(null), {"tail": "counted"})


@attrs.frozen(eq=False)
class _Fitted(ProportionalCurve):
    """A tail for all the hypotheses, and one for each of some subsets. `null` is on the common scale."""

    null: NullSample
    accurate: bool

    proportional: ClassVar = True

    @property
    def trusts_pvalues(self) -> bool:
        return self.accurate

    @functools.cached_property
    def whole(self) -> WeibullTail | CountedTail:
        return fit_tail(self.null.minima, self.shares.max())

    def estimate(self, levels: FloatArray) -> FloatArray:
        return np.maximum(self.whole.fwer(levels), self.null.rarest)

    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        starts, values = _subset_starts(len(order), self.null.n_draws), np.zeros(len(order))
        stops = np.append(starts[1:], len(order))
        for start, stop, minima in zip(starts, stops, self.null.minima_remaining(order, starts), strict=True):
            tail = fit_tail(minima, self.shares[order[start:]].max())
            # It stands in for the smaller subsets up to the next start, and no larger set can lie below it.
            values[:stop] = np.maximum(values[:stop], tail.fwer(levels[:stop]))
        return np.minimum(np.maximum(values, self.null.rarest), self.estimate(levels))

    def weighted(self, shares: FloatArray) -> "_Fitted":
        weighted = attrs.evolve(self, shares=shares)
        return attrs.evolve(weighted, null=self.null.rescaled(weighted))

    def without_draws(self) -> WholeCurve:
        return WholeCurve(attrs.evolve(self, null=minima_alone(self.null)))


def _subset_starts(m: int, n_draws: int) -> IntArray:
    """The steps at which the remaining hypotheses are fitted anew: all of a few, or about one in m/32."""
    n_subsets = int(np.clip(MOST_MINIMA_HELD // n_draws, 2, MOST_SUBSETS_FITTED))
    sizes = np.ceil(m * (np.arange(1, n_subsets + 1) / n_subsets) ** 2).astype(np.int64)
    return np.unique(m - sizes)


def _has_small_pvalues(null: NullSample) -> bool:
    """Whether the null p-values are clearly smaller than uniform ones, in their minima or all together."""
    if is_refuted(null.m * null.minima, null.n_draws):
        return True
    for level in ACCURACY_LEVELS:
        counts, _ = null.tally(level, ACCURACY_DRAWS)
        error = counts.std() / np.sqrt(len(counts))
        if counts.mean() - ACCURACY_STANDARD_ERRORS * error > null.m * level:
            return True
    return False
