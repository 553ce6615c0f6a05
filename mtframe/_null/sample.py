"""The null sample: what a sampler draws and an estimator fits."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, get_args

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats, as_mask, as_probabilities, check_choice
from mtframe._null import passes
from mtframe._null.dependence import Dependence, Proportional, Scale
from mtframe._null.orders import TIE, ByPValue, Order
from mtframe._null.stream import Draws, Kind, Stream, held_draws
from mtframe._null.tiles import Tile
from mtframe._runtime.compiling import compiled
from mtframe._runtime.memory import require_memory, slices

# Beyond this many comparisons, Kendall's τ uses only some pairs of draws. It stays unbiased. A judgement.
_MOST_KENDALL_COMPARISONS = 2**31
_COMPARISONS_PER_CALL = 2**27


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


@attrs.frozen(eq=False, repr=False)
class NullSample:
    """`n_draws` joint draws of `m` p-values under the least favourable configuration.

    Build one with `from_pvalues` or `from_blocks`. Only `pvalues` and `statistics` hold all the
    draws in memory; everything else streams over them.

    Attributes
    ----------
    exact : the draws are every relabelling of the data, the observed one included.
    alternative : how the signed `statistics` became p-values; None if there are none.
    truth : the draws' true dependence, where it is known.
    given : the draws came as p-values. Those of resampled or combined statistics need not be uniform.
    rarest : the chance of one relabelling or sign pattern, which nothing can be rarer than; else 0.
    uniform : each p-value's law is exactly uniform, so Bonferroni's bound holds whatever the draws show.
    """

    _stream: Stream
    exact: bool = False
    alternative: Alternative | None = None
    truth: Dependence | None = None
    _order: Order = attrs.field(factory=ByPValue)
    given: bool = attrs.field(default=False, kw_only=True)
    rarest: float = attrs.field(default=0.0, kw_only=True)
    uniform: bool = attrs.field(default=False, kw_only=True)
    _cache: dict[str, FloatArray] = attrs.field(factory=dict, init=False)
    _weighted: dict[bytes, "NullSample"] = attrs.field(factory=dict, init=False)
    _subsets: dict[bytes, "NullSample"] = attrs.field(factory=dict, init=False)
    _ranked: list[RankedDraws] = attrs.field(factory=list, init=False)

    @classmethod
    def from_pvalues(
        cls,
        pvalues: ArrayLike,
        *,
        statistics: ArrayLike | None = None,
        alternative: Alternative | None = None,
        exact: bool = False,
        truth: Dependence | None = None,
    ) -> "NullSample":
        """From a draws × hypotheses array and, optionally, the signed statistics behind it.

        One-sided p-values need no `statistics`: their `alternative` tells the signs.
        """
        values = _checked(pvalues)
        signed = None if statistics is None else as_floats(statistics, "The null statistics")
        if signed is not None and signed.shape != values.shape:
            raise InputError(f"The null statistics have shape {signed.shape}, the p-values {values.shape}.")
        sample = cls(Stream.held(values, signed), exact, _sidedness(alternative, signed), truth, given=True)
        sample._remember("pvalues", lambda: values)
        return sample

    @classmethod
    def from_blocks(
        cls,
        blocks: Callable[[], Iterable[ArrayLike]],
        n_draws: int,
        m: int,
        *,
        alternative: Alternative | None = None,
        truth: Dependence | None = None,
    ) -> "NullSample":
        """From draws too many to hold. Each call of `blocks` yields the same arrays of whole draws."""
        stream = Stream(n_draws, m, partial(_checked_blocks, blocks, n_draws, m))
        return cls(stream, alternative=_sidedness(alternative, None), truth=truth, given=True)

    @property
    def n_draws(self) -> int:
        """The number of draws."""
        return self._stream.n_draws

    @property
    def m(self) -> int:
        """The number of hypotheses."""
        return self._stream.m

    @property
    def stream(self) -> Stream:
        """The draws as the core replays them. Plugins use `reduce`."""
        return self._stream

    @property
    def pvalues(self) -> FloatArray:
        """The read-only `n_draws × m` array."""
        return self._remember("pvalues", lambda: self._collect(self._levels_of))

    @property
    def statistics(self) -> FloatArray | None:
        """The signed statistics, 0 where a draw has none; None if the signs are not known."""
        if self.alternative is None:
            return None
        return self._remember("statistics", lambda: self._collect(self._statistics_of))

    @property
    def minima(self) -> FloatArray:
        """Each draw's smallest p-value, sorted and read-only."""
        return self._smallest(1)

    def minima_remaining(self, order: IntArray, starts: IntArray) -> FloatArray:
        """For each start, a row with the `minima` of the hypotheses `order[start:]`. One pass."""
        self._require_draws()
        sizes = self.m - np.append(0, starts)
        maxima = passes.leading_maxima(self._stream, self._order, order[::-1].copy(), sizes)
        self._keep(maxima[0])
        return np.sort(self._order.levels(maxima[1:]), axis=1)

    def kendall_tau(self) -> float:
        """The mean of Kendall's τ over all pairs of hypotheses; 0 for one hypothesis. Ties count as 0."""
        return mean_kendall_tau(self.pvalues)

    def chance(self, counts: ArrayLike) -> FloatArray:
        """The chance of what this many draws show. The data count as one more, unless the draws are exact."""
        own = not self.exact
        return np.asarray(np.add(counts, own) / (self.n_draws + own))

    def most_draws(self, alpha: float) -> int:
        """The largest count whose `chance` is at most `alpha`; −1 if there is none."""
        return int(np.count_nonzero(self.chance(np.arange(self.n_draws + 1)) <= alpha)) - 1

    def count(self, levels: ArrayLike, k: int = 1) -> IntArray:
        """How many draws have `k` p-values at or below each level, up to rounding."""
        return np.asarray(np.searchsorted(self._smallest(k), np.multiply(levels, 1 + TIE), side="right"))

    def critical(self, count: int, k: int = 1) -> float:
        """The largest level that `k` p-values reach in at most `count` draws; 0 if there is none."""
        if not 0 <= count < len(smallest := self._smallest(k)):
            return float(count >= 0)
        return float(smallest[count] * (1 - 2 * TIE))

    def count_remaining(self, levels: FloatArray, order: IntArray, k: int = 1) -> IntArray:
        """For each i, in how many draws `k` of the hypotheses `order[i:]` reach `levels[i]`. One pass."""
        self._require_draws()
        if k == 1:
            largest, counts = self._stream.extremes(self._order.sweep, order, self._order.thresholds(levels))
        else:
            (largest, kth), counts = passes.kth_extremes(self._stream, self._order, order, levels, k)
            self._keep(kth, k)
        self._keep(largest)
        return counts

    def leaders(self, k: int, further: int) -> tuple[FloatArray, IntArray]:
        """Each draw's `k + further` smallest p-values, in order, and their hypotheses. One pass.

        The p-values are rounded down, so that `<=` counts ties as `count` does. Where a draw has too few,
        they are 1 and the hypothesis is −1. `count` and `critical` then need no pass for this `k`.
        """
        self._require_draws()
        scores, hypotheses = passes.leaders(self._stream, self._order, k + further)
        self._keep(scores[:, 0])
        self._keep(scores[:, k - 1], k)
        levels, held = np.ones(scores.shape), hypotheses >= 0
        levels[held] = self._order.levels(scores[held])
        return levels / (1 + TIE), hypotheses

    def count_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> IntArray:
        """As `count_remaining` within each block, where `order` is cut into blocks of these sizes."""
        self._require_draws()
        (largest, leading), counts = passes.block_extremes(self._stream, self._order, order, levels, sizes)
        self._keep(largest)
        # The first block's threshold and its audit then need no further pass.
        self._subset(np.isin(np.arange(self.m), order[: sizes[0]]))._keep(leading)
        return counts

    def count_subsets(self, levels: FloatArray) -> IntArray:
        """For each row of `m` levels, in how many draws some hypothesis reaches its own. 0 leaves it out.

        Unless each row is one level for the same hypotheses, the draws of all that are used are held.
        """
        self._require_draws()
        used = np.asarray((levels > 0).any(axis=0))
        if not used.any():
            return np.zeros(len(levels), np.int64)
        for ranked in self._ranked:
            if ranked.held[used].all():
                return ranked.count(levels)
        own = levels[:, used]
        if (own == own[:, :1]).all():
            return np.where(own[:, 0] > 0, self._subset(used).count(own[:, 0]), 0)
        self._ranked.append(RankedDraws.of(used, self._subset(used).pvalues))
        return self._ranked[-1].count(levels)

    def count_pooled(self, levels: FloatArray) -> IntArray:
        """How many of all the draws' p-values, of any hypothesis, are at or below each level. One pass."""
        self._require_draws()
        largest, counts = passes.pooled_counts(self._stream, self._order, levels)
        self._keep(largest)
        return counts

    def crossings(self, template: FloatArray) -> FloatArray:
        """For each draw, the least λ at which some k-th smallest p-value reaches λ·`template[k]`.

        The template must not fall.
        """
        self._require_draws()
        largest, ratios = passes.smallest_ratios(self._stream, self._order, template)
        self._keep(largest)
        return ratios

    def order_statistics(self, ranks: IntArray, n_draws: int) -> FloatArray:
        """Draws × ranks: about `n_draws` draws' p-values at these ranks, counted from 0 at the smallest."""
        return passes.order_statistics(self._stream.head(n_draws), self._order, ranks)

    def tally(self, level: float, n_draws: int) -> tuple[IntArray, IntArray]:
        """In about `n_draws` draws, how many p-values reach a level: by draw, and by hypothesis."""
        return passes.tally(self._stream.head(n_draws), self._order, level)

    def reduce(self, function: Callable[[FloatArray], ArrayLike], of: Kind = "pvalues") -> FloatArray:
        """Reduce whole draws without holding them all. One pass.

        Parameters
        ----------
        function : callable
            Gets some draws × `m` values, and returns a row or a number for each. Threads call it at once.
        of : {"pvalues", "statistics", "normal scores"}
            The raw p-values; the signed statistics, with an F as its root; or the p-values as one-sided z.

        Returns
        -------
        ndarray
            What it returned, for all the draws in order.

        Examples
        --------
        >>> NullSample.from_pvalues([[0.1, 0.5], [0.4, 0.2]]).reduce(lambda draws: draws.max(axis=1))
        array([0.5, 0.4])
        """
        self._require_draws()
        check_choice("of", of, get_args(Kind))
        return np.concatenate([np.asarray(each) for each in self._stream.reduce(function, of)])

    def take(self, hypotheses: ArrayLike) -> "NullSample":
        """The same draws for some of the hypotheses, by position or by a mask."""
        chosen = np.asarray(hypotheses)
        if chosen.dtype == bool:
            chosen = np.flatnonzero(as_mask(chosen, self.m, "hypotheses"))  # type: ignore[arg-type]
        subset = attrs.evolve(self, stream=self._stream.take(chosen), truth=None)
        if "pvalues" in self._cache:
            subset._remember("pvalues", lambda: self.pvalues[:, chosen])
        return subset

    def rescaled(self, scale: Scale) -> "NullSample":
        """The same draws on a common scale, such as that of weighted hypotheses."""
        if not getattr(scale, "proportional", False):
            stream = self._stream.rescaled(scale, self._order.on_levels)
            return NullSample(stream, self.exact, given=self.given, rarest=self.rarest)
        # An estimator and the audit both ask for these draws, and can then share one pass.
        shares: FloatArray = scale.shares  # type: ignore[attr-defined]
        if (key := shares.tobytes()) not in self._weighted:
            stream = self._stream.rescaled(Proportional(shares), self._order.on_levels)
            self._weighted[key] = NullSample(stream, self.exact, given=self.given, rarest=self.rarest)
        return self._weighted[key]

    def __repr__(self) -> str:
        return f"NullSample(n_draws={self.n_draws}, m={self.m}, exact={self.exact})"

    def _subset(self, members: BoolArray) -> "NullSample":
        """As `take`, but the same object each time, so that it keeps what it has learnt."""
        if members.all():
            return self
        key = members.tobytes()
        if key not in self._subsets:
            self._subsets[key] = self.take(np.flatnonzero(members))
        return self._subsets[key]

    def _smallest(self, k: int) -> FloatArray:
        """The draws' k-th smallest p-values, sorted."""
        if "pvalues" in self._cache and k == 1:
            return self._remember("smallest 1", lambda: np.sort(self.pvalues.min(axis=1)))
        if f"smallest {k}" not in self._cache:
            self.count_remaining(np.ones(self.m), np.arange(self.m), k)
        return self._cache[f"smallest {k}"]

    def _keep(self, scores: FloatArray, k: int = 1) -> None:
        self._remember(f"smallest {k}", lambda: np.sort(self._order.levels(scores)))

    def _levels_of(self, tile: Tile) -> FloatArray:
        return self._order.on_levels(tile).pvalues()

    def _statistics_of(self, tile: Tile) -> FloatArray:
        if (statistics := tile.statistics) is not None:
            return np.nan_to_num(statistics)
        quantiles: FloatArray = special.ndtri(tile.pvalues())
        return np.nan_to_num(quantiles if self.alternative == "less" else -quantiles)

    def _collect(self, read: Callable[[Tile], FloatArray]) -> FloatArray:
        self._require_draws()
        require_memory(
            2 * self.n_draws * self.m,  # the array, and the copy that its user is likely to make
            f"Holding {self.n_draws:,} null draws of {self.m:,} hypotheses",
            "Lower n_resamples, or use the default method, which streams them.",
        )
        return self._stream.collect(read)

    def _require_draws(self) -> None:
        if not self.n_draws:
            raise InputError("Null draws are needed: give null_pvalues (--null) or a sampler (--sampler).")

    def _remember(self, key: str, compute: Callable[[], FloatArray]) -> FloatArray:
        if key not in self._cache:
            self._cache[key] = compute()
            self._cache[key].flags.writeable = False
        return self._cache[key]


def no_draws(m: int) -> NullSample:
    """What an estimator is given when there are only p-values."""
    return NullSample.from_blocks(tuple, 0, m)


def _sidedness(alternative: Alternative | None, statistics: FloatArray | None) -> Alternative | None:
    if statistics is not None:
        return alternative or "two-sided"
    return None if alternative == "two-sided" else alternative


def _checked_blocks(
    blocks: Callable[[], Iterable[ArrayLike]], n_draws: int, m: int, size: int
) -> Iterator[Draws]:
    seen = 0
    for block in map(_checked, blocks()):
        seen += len(block)
        if block.shape[1] != m or seen > n_draws:
            raise InputError(f"A block of shape {block.shape} does not fit {n_draws} × {m} draws.")
        yield from held_draws(block, None, size)
    if seen < n_draws:
        raise InputError(f"The blocks hold {seen} null draws, not {n_draws}.")


def _checked(pvalues: Any) -> FloatArray:
    values = as_probabilities(pvalues, "The null p-values")
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"The null p-values must be a draws × hypotheses array, not of shape {values.shape}."
        )
    if np.isnan(values).any():
        draw, hypothesis = np.argwhere(np.isnan(values))[0] + 1
        raise InputError(f"The null p-values hold NaN, first in draw {draw} of hypothesis {hypothesis}.")
    return values


def mean_kendall_tau(pvalues: FloatArray) -> float:
    """For two draws whose differences have the signs s, the pairs' concordances sum to (Σs)² − Σs².

    So no loop over pairs of hypotheses is needed. If comparing all pairs of draws would still take too
    long, each draw is compared with the next few only, which is unbiased too.
    """
    n, m = pvalues.shape
    if m < 2 or n < 2:
        return 0.0
    n_lags = min(n - 1, max(2 * _MOST_KENDALL_COMPARISONS // (n * m), 1))
    parts = slices(n_lags, _COMPARISONS_PER_CALL // (n * m))
    total = sum(_concordance(pvalues, part.start + 1, part.stop + 1) for part in parts)
    return float(total / (m * (m - 1) * (n_lags * n - n_lags * (n_lags + 1) / 2)))


@compiled
def _concordance(pvalues: FloatArray, first_lag: int, stop_lag: int) -> float:
    total = 0.0
    for a in range(len(pvalues)):
        for b in range(a + first_lag, min(a + stop_lag, len(pvalues))):
            above = below = 0
            for j in range(pvalues.shape[1]):
                above += pvalues[a, j] > pvalues[b, j]
                below += pvalues[a, j] < pvalues[b, j]
            total += (above - below) ** 2 - (above + below)
    return total
