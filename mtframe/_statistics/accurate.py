"""The estimates and evidence of the accurate tests, whose null draws supply only the dependence."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._accurate.freedom import Freedom
from mtframe._accurate.pivot import AccurateTest, Pivot
from mtframe._accurate.skew import Skew
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._null.evidence import Evidence, Scored
from mtframe._null.sample import NullSample
from mtframe._statistics.estimates import Estimates

# A p-value above the first, whose textbook one is below the second, needs explaining. Judgements.
_UNCONVINCING, _STRIKING = 0.05, 1e-4
_FAR_WEAKER = Wording(
    "few-effective-units",
    "The textbook test would show far more for {hypotheses}. A few rows or clusters carry these estimates, "
    "or skew hides their spread, so a test of means can show little. Put a skewed predictor or outcome on "
    "another scale, merge rare levels, or average within uneven clusters.",
    caution=True,
)


@attrs.frozen(eq=False)
class AccurateEstimates(Estimates):
    """Its p-values and intervals are those of the test `alone`, and its statistics stay the textbook ones.

    `in_family` is the same test with the shapes and spreads that the whole family shows.
    """

    pivot: Pivot = attrs.field(kw_only=True)
    widening: FloatArray = attrs.field(kw_only=True)
    alone: AccurateTest = attrs.field(kw_only=True)
    in_family: AccurateTest = attrs.field(kw_only=True)
    _raw_levels: dict[bytes, FloatArray] = attrs.field(factory=dict, init=False)
    _reaches: dict[bytes, FloatArray] = attrs.field(factory=dict, init=False)  # by their raw levels

    @classmethod
    def of(cls, textbook: Estimates, pivot: Pivot, widening: float) -> "AccurateEstimates":
        tests_all, law = len(textbook.tested) == len(pivot.distance), textbook.law
        shape = pivot.shape if tests_all else pivot.shape.take(textbook.tested)
        skew = Skew.of(shape, np.broadcast_to(textbook.directions, textbook.tested.shape) != 0)
        n_terms, pooling = (
            np.full(len(pivot.distance), each)[textbook.tested] for each in (pivot.n_terms, pivot.pooling)
        )
        freedom = Freedom.of(shape, n_terms == 1)
        return cls(
            **attrs.asdict(textbook, recurse=False),
            pivot=pivot,
            widening=widening * textbook.select(textbook.error_factors),
            alone=AccurateTest(attrs.evolve(shape, df=freedom.alone), skew.alone, n_terms, pooling, law),
            in_family=AccurateTest(
                attrs.evolve(shape, df=freedom.in_family), skew.in_family, n_terms, pooling, law
            ),
        )

    @functools.cached_property
    def df(self) -> FloatArray:
        return np.full(len(self.tested), np.inf)

    @functools.cached_property
    def roots(self) -> FloatArray:
        return self._observed_roots(self.alone)

    @functools.cached_property
    def textbook_pvalues(self) -> FloatArray:
        return Estimates(self.observed, self.tested, self.law, self.error_factors, self.sides).pvalues

    def cautions(self, labels: Sequence[Hashable]) -> list[Note]:
        weaker = np.flatnonzero((self.pvalues > _UNCONVINCING) & (self.textbook_pvalues < _STRIKING))
        return [_FAR_WEAKER(labels[j] for j in weaker.tolist())] if len(weaker) else []

    def evidence(self, sampler: str, null: NullSample) -> tuple[Evidence, Evidence]:
        """Of the raw p-values, and of those that have learnt from the family."""
        roots = self._observed_roots(self.in_family)
        pvalues = np.where(roots == self.roots, self.pvalues, self._tail(roots))
        learnt = Evidence(
            sampler, pvalues, null, origin=self, statistics=Scored(roots, null, self.law, self.df)
        )
        raised = attrs.evolve(learnt, pvalues=np.maximum(pvalues, self.pvalues), origin=_NoLower(self))
        return attrs.evolve(learnt, pvalues=self.pvalues, origin=None, raised=raised), learnt

    def reported(self, levels: FloatArray, side: int) -> FloatArray:
        """The raw p-values at which those that have learnt from the family reach these levels."""
        if (key := levels.tobytes()) not in self._raw_levels:
            self._raw_levels[key] = self._as_raw(levels)
        above, below = self._raw_levels[key]
        signs = np.where(self.directions, self.directions, side or self._distance)
        return np.asarray(np.where(signs < 0, below, above))

    def _as_raw(self, levels: FloatArray) -> FloatArray:
        """2 × hypotheses: for estimates above their null values, and below."""
        raw = np.array([levels, levels])
        if (chosen := self._differ & (levels > 0) & (levels < 1)).any():
            reach = self.in_family.reach(self._scores(raw))
            for tail, (own, sign) in enumerate(zip(reach, (1, -1), strict=True)):
                raw[tail, chosen] = self._tail(self._common(self.alone.roots(sign * own)))[chosen]
            self._reaches[raw.tobytes()] = reach
        return raw

    def _ends(self, above: FloatArray, below: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.pivot.limits is None or self.law.numerator_df > 1:
            return self.select(None), self.select(None)
        levels = np.array([above, below])
        if (reach := self._reaches.get(levels.tobytes())) is None:
            reach = self.alone.reach(self._scores(levels))
        with np.errstate(invalid="ignore", over="ignore"):
            low, high = self.pivot.limits(*map(self.scatter, reach * self.widening))
        return self.select(low), self.select(high)

    @functools.cached_property
    def _differ(self) -> BoolArray:
        differs = (self.alone.skewness != self.in_family.skewness).any(axis=(0, 1))
        differs |= self.alone.shape.df != self.in_family.shape.df
        return np.asarray(differs & ~self.alone.shape.is_binomial)

    @functools.cached_property
    def _distance(self) -> FloatArray:
        return np.nan_to_num(self.select(self.pivot.distance)) / self.widening

    def _observed_roots(self, test: AccurateTest) -> FloatArray:
        roots, given = self._common(test.roots(self._distance)), self.select(self.observed.pvalue)
        if (has_own := ~np.isnan(given)).any():
            roots[has_own] = np.copysign(self.law.isf(given[has_own], np.inf), roots[has_own])
        return roots

    def _common(self, roots: FloatArray) -> FloatArray:
        return roots if self.sides is None else self.sides.to_common(roots, self.df)

    def _tail(self, roots: FloatArray) -> FloatArray:
        return self.law.sf(self.law.score(roots), np.inf)

    def _scores(self, levels: FloatArray) -> FloatArray:
        """Each hypothesis's own score at each of two rows of levels."""
        scores = self.law.isf(levels, np.inf)
        return scores if self.sides is None else np.array([self.sides.own_scores(s, self.df) for s in scores])


@attrs.frozen(eq=False)
class _NoLower:
    """The way back from the larger of the two p-values."""

    estimates: AccurateEstimates

    def reported(self, levels: FloatArray, side: int) -> FloatArray:
        return np.minimum(levels, self.estimates.reported(levels, side))
