"""The evidence on combined hypotheses, from one sampler's draws of their members."""

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.counting import counted_null, counted_pvalues
from mtframe._null.evidence import AsRaw, Evidence, Scored
from mtframe._null.law import INFINITE, Law
from mtframe._null.own_scale import MATCHED_TAIL, tail_quantiles
from mtframe._null.sample import NullSample
from mtframe._null.stream import Stream
from mtframe._null.tiles import Statistics, StatisticTile
from mtframe._problem.combining.joint import Joint

# examples/combiners.toml measures the error rate of sets on this scale.

# Up to this many sets × draws, all the draws set the sets' scale. A judgement.
_MOST_CELLS_FOR_THE_SCALE = 2**22
# Beyond it, at most this many do, of which 10 reach the matched tail. A judgement.
_MOST_DRAWS_FOR_THE_SCALE = 1000
# However many sets there are, at least this many do, of which 2 reach it. A judgement.
_FEWEST_DRAWS_FOR_THE_SCALE = 200
# This quantile first gives a set's scores about a z's size; the matched tail then refines it. A judgement.
_BULK_QUANTILE = 0.9
# Above this z the scale is logarithmic, so that no tail area underflows. The order is kept. A judgement.
_SCALE_STRAIGHT_UP_TO = 10.0

_ROUNDING = 1e-8  # the least relative error within which combined scores tie
_ROUNDING_PER_SLACK = 10  # that error, as a multiple of the members' own
# A member with fewer degrees of freedom has heavy tails, so its score is restated. A judgement.
_FEW_MEMBER_DF = 10
# It must also have under this share of the most that any member has. A judgement.
_COMPARABLE_SHARE_OF_DF = 0.4


@attrs.frozen(eq=False)
class Evening:
    """Gives the members that have a finite `own_df` the score with the same p-value at the `common_df`."""

    law: Law
    own_df: FloatArray
    common_df: float

    @classmethod
    def of(cls, scored: Scored) -> tuple[Scored, "Evening"]:
        """With the data's scores as restated."""
        is_few = scored.df < min(_FEW_MEMBER_DF, _COMPARABLE_SHARE_OF_DF * scored.df.max())
        law, common = attrs.evolve(scored.law, alternative="two-sided"), float(np.median(scored.df[~is_few]))
        evening = cls(law, np.where(is_few, scored.df, np.inf), common)
        return attrs.evolve(
            scored, observed=evening(scored.observed), df=np.where(is_few, common, scored.df)
        ), evening

    def __call__(self, scores: FloatArray) -> FloatArray:
        few = np.flatnonzero(np.isfinite(self.own_df))
        if not len(few):
            return scores
        df, even = self.own_df[few], scores.copy(order="K")
        # So few rows have few arrangements, and cannot show more than the rarest of those.
        pvalues = np.maximum(self.law.sf(np.abs(scores[..., few]), df), 0.5 ** (df + 2))
        even[..., few] = np.copysign(self.law.isf(pvalues, self.common_df), scores[..., few])
        return even


@attrs.frozen(eq=False)
class Source:
    """One sampler's scores of the members at these `places` among `m`, and the combiner for them."""

    sampler: str
    scored: Scored
    places: IntArray
    m: int
    joint: Joint
    evening: Evening

    @property
    def observed(self) -> FloatArray:
        """The data's new scores, oriented."""
        return self.joint.oriented(self.joint.observed(self._among_all(self.scored.observed[None])[0]))

    @property
    def rounding(self) -> float:
        """The relative error within which new scores are tied."""
        return max(_ROUNDING, _ROUNDING_PER_SLACK * self.scored.law.slack)

    def scores(self, draws: FloatArray) -> FloatArray:
        """The oriented new scores of a block of the sampler's draws."""
        return self.joint.oriented(self.joint.scores(self._among_all(draws)))

    def largest(self, draws: FloatArray) -> FloatArray:
        return self.joint.largest(self._among_all(draws))

    def _among_all(self, draws: FloatArray) -> FloatArray:
        """A member without a statistic in some draw shows nothing there."""
        is_tame = draws.min() >= -INFINITE and draws.max() <= INFINITE
        known = self.evening(draws if is_tame else np.nan_to_num(draws).clip(-INFINITE, INFINITE))
        if len(self.places) == self.m:
            return known
        every = np.full((len(draws), self.m), np.nan, order="F")
        every[:, self.places] = known
        return every


@attrs.frozen
class _NoThreshold:
    """A point is judged with its neighbours, so no raw p-value of its own suffices."""

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.zeros(len(hypotheses))


def of_regions(source: Source, tested: IntArray) -> Evidence:
    """Each point against the largest score of each draw, which stands in for all of that draw's."""
    null, observed = source.scored.null, source.observed[tested]
    covers = np.flatnonzero(~np.isnan(observed))
    largest = null.reduce(source.largest, of=source.scored.kind)
    raised = np.sort(largest + source.rounding * np.abs(largest))

    # The data's score is no draw, and must come after the draws that reach it and before all others.
    ranks = (len(raised) - np.searchsorted(raised, largest)) / (len(raised) + 1)
    shared = np.broadcast_to(ranks[:, None], (len(largest), len(covers)))
    counts = len(raised) - np.searchsorted(raised, observed[covers])
    own = NullSample(Stream.held(shared, None), null.exact)
    return Evidence(source.sampler, (counts + 0.5) / (len(raised) + 1), own, (_NoThreshold(),), covers=covers)


def of_sets(source: Source, tested: IntArray) -> tuple[Evidence, Evidence]:
    """As counted p-values, and as scores that their own null draws put on one scale."""
    null, kind, observed = source.scored.null, source.scored.kind, source.observed
    covers = np.flatnonzero(~np.isnan(observed[tested]))
    chosen, law = tested[covers], Law("greater", slack=source.rounding)

    def scores(draws: FloatArray) -> FloatArray:
        return source.scores(draws)[:, chosen]

    held = null.reduce(scores, of=kind) if null.n_draws * len(chosen) <= _MOST_CELLS_FOR_THE_SCALE else None
    sample = _some_draws(source, chosen) if held is None else held
    # The data must shape the scale as the draws do, or those would fit it better.
    scale = _Scale.of(sample if null.exact else np.vstack([sample, observed[chosen]]))

    def as_tile(standard: FloatArray) -> StatisticTile:
        return StatisticTile(Statistics(standard, np.inf), law)

    if held is None:
        stream = null.stream.mapped(len(chosen), lambda draws: scale(scores(draws)), kind, as_tile)
    else:
        stream = Stream.of_block(scale(held), as_tile)
    own, standard, df = NullSample(stream, null.exact), scale(observed[chosen]), np.full(len(chosen), np.inf)
    plain = Evidence(source.sampler, law.sf(standard, df), own)
    ranked = attrs.evolve(
        plain.by_statistic(law, standard, df, df),
        origin=AsRaw(),
        covers=covers,
        takes_weights=True,
    )
    counted = NullSample(counted_null(own, law, standard), null.exact, "greater")
    return Evidence(source.sampler, counted_pvalues(own, law, standard), counted), ranked


def _some_draws(source: Source, chosen: IntArray) -> FloatArray:
    """The first draws' new scores or, since listed draws come in order, some from each batch."""
    null, kind = source.scored.null, source.scored.kind
    affordable = _MOST_CELLS_FOR_THE_SCALE // len(chosen)
    wanted = int(np.clip(affordable, _FEWEST_DRAWS_FOR_THE_SCALE, _MOST_DRAWS_FOR_THE_SCALE))
    step = max(null.n_draws // wanted, 1) if null.exact else 1
    some = null if null.exact else NullSample(null.stream.head(wanted))
    return some.reduce(lambda draws: source.scores(draws[::step])[:, chosen], of=kind)


@attrs.frozen(eq=False)
class _Scale:
    """Gives each hypothesis's null scores the median and the 1% point of a z."""

    centre: FloatArray
    spread: FloatArray

    @classmethod
    def of(cls, draws: FloatArray) -> "_Scale":
        finite = np.nan_to_num(draws, nan=0, posinf=1e300, neginf=-1e300)
        centre, bulk, most = np.quantile(finite, [0.5, _BULK_QUANTILE, 1], axis=0, method="higher")
        least = _ROUNDING * np.maximum(np.abs(centre), np.abs(most))
        spread = np.select(
            [bulk - centre > least, most - centre > least], [bulk - centre, most - centre], 1 + least
        )
        tails = tail_quantiles([((finite - centre) / spread).clip(-INFINITE, INFINITE).T])[:, 0]
        return cls(centre, spread * tails / -special.ndtri(MATCHED_TAIL))

    def __call__(self, scores: FloatArray) -> FloatArray:
        """Far out it bends, so that no tail area underflows."""
        standard = (scores - self.centre) / self.spread
        far = standard > _SCALE_STRAIGHT_UP_TO
        beyond = np.minimum(standard[far] - _SCALE_STRAIGHT_UP_TO, 1e10)
        standard[far] = _SCALE_STRAIGHT_UP_TO + np.log1p(beyond)
        return standard
