"""Evidence, and the scales that it can be on: p-values, max-t, or either changed by weights.

Each is an increasing map of every hypothesis's own p-value. It is applied to the data and to the null
draws alike, and thresholds are mapped back, so estimators and calibrators need not know which is in use.
"""

from typing import Protocol

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.dependence import Scale
from mtframe._null.law import Law
from mtframe._null.orders import ByStatistic
from mtframe._null.sample import NullSample
from mtframe._null.stream import Kind, normal_scores

# One outcome with fewer units switches the family from max-t to min-p: its t has heavy tails. A judgement.
_FEWEST_UNITS_FOR_MAX_T = 40
# It must also have under this share of the most units, since equally heavy tails are fair. A judgement.
_COMPARABLE_SHARE_OF_UNITS = 0.6


class InverseScale(Protocol):
    """The way from a common scale back to each hypothesis's p-values."""

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray: ...


class Reported(Protocol):
    """The way from the p-values that decide to the raw ones, in the tail `side` or else in their own."""

    def reported(self, levels: FloatArray, side: int) -> FloatArray: ...


class AsRaw:
    """For levels that stand in for counted p-values, and so are reported as they are."""

    def reported(self, levels: FloatArray, side: int) -> FloatArray:
        return levels


@attrs.frozen(eq=False)
class Scored:
    """What a combiner works on: the data's scores beside draws of the same `kind`, and their `law`."""

    observed: FloatArray
    null: NullSample
    law: Law
    df: FloatArray
    kind: Kind = "statistics"

    @property
    def is_signed(self) -> bool:
        return self.kind == "statistics" and self.law.numerator_df == 1


@attrs.frozen(eq=False)
class Evidence:
    """The observed p-values and one sampler's null draws, on one scale.

    It `covers` some of the tested hypotheses, or all. `scales` are the maps that led there from p-values.
    If those were not the raw p-values, `origin` leads back to them. A method that uses the draws takes any
    `raised` evidence in its place, which has the skew that the family shows and a hypothesis alone does not.
    Unless it `takes_weights`, the raw p-values are weighted in its place.
    `statistics` are those behind it. `own_scaled` marks the hypotheses whose scale was counted in the draws.
    If the raw p-values are counted too, other draws could move them by the factor `wobble`, beyond the
    binomial error.
    """

    sampler: str
    pvalues: FloatArray
    null: NullSample
    scales: tuple[InverseScale, ...] = ()
    origin: Reported | None = None
    covers: IntArray | slice = attrs.Factory(lambda: slice(None))
    takes_weights: bool = True
    statistics: Scored | None = None
    own_scaled: BoolArray | bool = False
    wobble: FloatArray | float | None = None
    raised: "Evidence | None" = None

    @property
    def scored(self) -> Scored:
        """The statistics or, where there are none, the p-values' normal scores."""
        if self.statistics is not None:
            return self.statistics
        df = np.full(len(self.pvalues), np.inf)
        return Scored(normal_scores(self.pvalues), self.null, Law("greater"), df, "normal scores")

    def rescaled(self, scale: Scale) -> "Evidence":
        pvalues = scale.to_common(self.pvalues, np.arange(len(self.pvalues)))
        null, scales = self.null.rescaled(scale), (*self.scales, scale)
        return attrs.evolve(self, pvalues=pvalues, null=null, scales=scales)

    def by_statistic(self, law: Law, scores: FloatArray, df: FloatArray, n_units: FloatArray) -> "Evidence":
        """The same on max-t's scale, for draws that are resampled statistics of this law."""
        if n_units.min() < min(_FEWEST_UNITS_FOR_MAX_T, _COMPARABLE_SHARE_OF_UNITS * n_units.max()):
            # The statistic of an outcome with few units has heavy tails, and would dominate the maximum.
            return self.rescaled(Floored(0.5 ** (n_units - 1)))
        order = ByStatistic(law, float(np.median(df)))
        null = attrs.evolve(self.null, order=order)
        pvalues, scales = law.sf(scores, order.df), (MaxT(order, df),)
        return attrs.evolve(self, pvalues=pvalues, null=null, scales=scales, takes_weights=False)

    def thresholds(self, level: FloatArray | float, side: int = 0) -> FloatArray:
        """The raw p-value at which each hypothesis reaches this level, in the tail `side` or else its own."""
        everyone, levels = np.arange(len(self.pvalues)), np.array(level)
        for scale in reversed(self.scales):
            levels = scale.from_common(levels, everyone)
        levels = np.full(len(everyone), levels)
        return levels if self.origin is None else self.origin.reported(levels, side)


@attrs.frozen(eq=False)
class MaxT:
    """One threshold on the statistics, which is a different p-value at each hypothesis's own `df`."""

    order: ByStatistic
    df: FloatArray

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        law = self.order.law
        return law.sf(law.isf(levels, self.order.df), self.df[hypotheses]) * (levels > 0)


@attrs.frozen(eq=False)
class Floored:
    """P-values raised to the smallest that sign flips of an outcome's units could give.

    A few units have few arrangements, so their most extreme one recurs in many draws. Without the floor,
    its tiny p-value would be the minimum of all those draws.
    """

    floors: FloatArray

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.maximum(pvalues, self.floors[hypotheses])

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.where(levels < self.floors[hypotheses], 0.0, levels)


@attrs.frozen(eq=False)
class Counted:
    """Levels of statistics with no known law, whose p-values are shares of the draws × hypotheses `pool`."""

    pool: FloatArray

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.asarray((self.pool[:, hypotheses] <= levels).mean(axis=0))
