"""The estimator that fits a smooth curve to the draws' minima."""

import functools
from collections.abc import Iterable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ProportionalCurve, annotated
from mtframe.extend import FloatArray, IntArray, NullSample, slices
from mtframe_resampling._empirical import EmpiricalCurve, WholeCurve, minima_alone
from mtframe_resampling._tail import CountedTail, WeibullTail, fit_tail, is_refuted

# Fewer draws are counted, since they hold too few small minima to fit. A judgement.
_WEIBULL_FEWEST_DRAWS = 50
# Null p-values are checked for being too small at these levels. A judgement.
_ACCURACY_LEVELS = (0.1, 0.01, 0.001)
# They are counted in at most this many draws, to bound the time. A judgement.
_ACCURACY_DRAWS = 4096
# They are too small beyond this many standard errors. A judgement.
_ACCURACY_STANDARD_ERRORS = 3.0
# Stepping down refits at most this many subsets; one between two takes the larger's curve. A judgement.
_MOST_SUBSETS_FITTED = 64
# It refits fewer if they would hold more minima than this. A judgement.
_MOST_MINIMA_HELD = 2**21

_Tail = WeibullTail | CountedTail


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
        if null.exact or null.n_draws < _WEIBULL_FEWEST_DRAWS:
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
    def whole(self) -> _Tail:
        return fit_tail(self.null.minima, self.shares.max())

    def estimate(self, levels: FloatArray) -> FloatArray:
        return np.maximum(self.whole.fwer(levels), self.null.rarest)

    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        starts = self._starts
        return self._stepped(
            levels, starts, self._tails(order, starts, self.null.minima_remaining(order, starts))
        )

    def fwer_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> FloatArray:
        cuts = np.cumsum(sizes)[:-1]
        blocks = np.split(order, cuts)
        # A pass over the draws costs much the same for one hypothesis as for many, so lone ones share passes.
        is_alone = [len(block) == 1 and self._starts[-1] == self.null.m - 1 for block in blocks]
        columns = self._columns(order[np.repeat(is_alone, sizes)])
        values = []
        for own, block, alone in zip(np.split(levels, cuts), blocks, is_alone, strict=True):
            first = np.zeros(1, np.int64)
            fits = (first, self._tails(block, first, [next(columns)])) if alone else self._fits_of(block)
            values.append(self._in_block(own, block, *fits))
        return np.concatenate(values)

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        distinct, inverse = np.unique(levels, axis=0, return_inverse=True)
        return np.array([self._of_subset(row) for row in distinct])[inverse.ravel()]

    def weighted(self, shares: FloatArray) -> "_Fitted":
        weighted = attrs.evolve(self, shares=shares)
        return attrs.evolve(weighted, null=self.null.rescaled(weighted))

    def without_draws(self) -> WholeCurve:
        return WholeCurve(attrs.evolve(self, null=minima_alone(self.null)))

    @functools.cached_property
    def _starts(self) -> IntArray:
        return _subset_starts(self.null.m, self.null.n_draws)

    @functools.cached_property
    def _latest(self) -> dict[bytes, tuple[IntArray, list[_Tail]]]:
        """The last block's fits, since the search for a threshold asks for them at every step."""
        return {}

    def _of_subset(self, levels: FloatArray) -> float:
        members, curve = np.flatnonzero(levels), self
        if not len(members):
            return 0.0
        own = levels[members]
        if own.min() < own.max():
            shares = np.ones(len(levels))
            shares[members] = own / own.min()
            curve, own = self.weighted(shares), own / shares[members]
        return float(curve._in_block(np.full(len(own), own.max()), members, *curve._fits_of(members))[0])

    def _fits_of(self, block: IntArray) -> tuple[IntArray, list[_Tail]]:
        """The tails that a step-down through all the hypotheses would use for this block, if it came last.

        Their starts count from the block's first member. The first may lie before it.
        """
        if (fits := self._latest.get(block.tobytes())) is None:
            first = self.null.m - len(block)
            starts = self._starts[np.searchsorted(self._starts, first, side="right") - 1 :]
            order = np.append(np.setdiff1d(np.arange(self.null.m), block), block)[starts[0] :]
            members, own = np.sort(order), starts - starts[0]
            minima = self.null.take(members).minima_remaining(np.searchsorted(members, order), own)
            fits = starts - first, self._tails(order, own, minima)
            self._latest.clear()
            self._latest[block.tobytes()] = fits
        return fits

    def _columns(self, hypotheses: IntArray) -> Iterator[FloatArray]:
        """Each hypothesis's sorted null p-values."""
        for part in slices(len(hypotheses), _MOST_MINIMA_HELD // self.null.n_draws):
            yield from np.sort(np.ascontiguousarray(self.null.take(hypotheses[part]).pvalues.T))

    def _tails(self, order: IntArray, starts: IntArray, minima: Iterable[FloatArray]) -> list[_Tail]:
        return [fit_tail(own, self.shares[order[at:]].max()) for at, own in zip(starts, minima, strict=True)]

    def _stepped(self, levels: FloatArray, starts: IntArray, tails: list[_Tail]) -> FloatArray:
        values = np.zeros(len(levels))
        for stop, tail in zip(np.append(starts[1:], len(levels)), tails, strict=True):
            # It stands in for the smaller subsets up to the next start, and no larger set can lie below it.
            values[:stop] = np.maximum(values[:stop], tail.fwer(levels[:stop]))
        return np.minimum(np.maximum(values, self.null.rarest), self.estimate(levels))

    def _in_block(
        self, levels: FloatArray, block: IntArray, starts: IntArray, tails: list[_Tail]
    ) -> FloatArray:
        values, backwards = self._stepped(levels, starts, tails), self.shares[block[::-1]]
        if self.accurate:
            largest, total = np.maximum.accumulate(backwards)[::-1], np.cumsum(backwards)[::-1]
            values = np.clip(values, largest * levels, total * levels)
        return np.minimum(values, 1)


def _subset_starts(m: int, n_draws: int) -> IntArray:
    """The steps at which the remaining hypotheses are fitted anew: all of a few, or about one in m/32."""
    n_subsets = int(np.clip(_MOST_MINIMA_HELD // n_draws, 2, _MOST_SUBSETS_FITTED))
    sizes = np.ceil(m * (np.arange(1, n_subsets + 1) / n_subsets) ** 2).astype(np.int64)
    return np.unique(m - sizes)


def _has_small_pvalues(null: NullSample) -> bool:
    """Whether the null p-values are clearly smaller than uniform ones, in their minima or all together."""
    if is_refuted(null.m * null.minima, null.n_draws):
        return True
    for level in _ACCURACY_LEVELS:
        counts, _ = null.tally(level, _ACCURACY_DRAWS)
        error = counts.std() / np.sqrt(len(counts))
        if counts.mean() - _ACCURACY_STANDARD_ERRORS * error > null.m * level:
            return True
    return False
