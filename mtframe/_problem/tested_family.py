"""A problem as the core sees it: the same thing, whether it came from a table, p-values or a combiner."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.dependence import Dependence
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.hypotheses import Hypotheses
from mtframe.protocols import CombinerLike, SamplerLike, Samplers, StatisticLike


class Origin(Protocol):
    """Where a family came from. It answers the questions that need the data again."""

    def varied(
        self,
        tests: "TestedFamily",
        statistic: StatisticLike | None,
        sampler: Samplers | None,
        combine: CombinerLike | None,
    ) -> "TestedFamily":
        """The same data and seed under another statistic, sampler or combiner. None changes nothing."""

    def without_effects(self, tests: "TestedFamily", most_draws: int) -> "TestedFamily | None":
        """The family resampled with its estimated effects removed; None if that would change little."""

    def for_any_effects(self, tests: "TestedFamily", most_draws: int) -> "TestedFamily | None":
        """The family of the accurate tests, if its own test is exact only where nothing changes."""

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        """Which hypotheses are true, given which were before any combining."""


@attrs.frozen(eq=False, kw_only=True)
class TestedFamily:
    """Hypotheses and the evidence on them, which is all that a method is applied to.

    Each sampler's evidence comes twice: `by_pvalue` for methods that take raw p-values, and `by_statistic`
    for those that compare statistics. The least favourable sampler decides. `estimates` are those of the
    tested hypotheses, if they have any.
    """

    hypotheses: Hypotheses
    origin: Origin
    seed: int
    samplers: tuple[SamplerLike, ...] = ()
    by_pvalue: tuple[Evidence, ...] = ()
    by_statistic: tuple[Evidence, ...] = ()
    estimates: Estimates | None = None
    cautions: tuple[Note, ...] = ()

    @property
    def labels(self) -> Sequence[Hashable]:
        return self.hypotheses.labels

    @property
    def tested(self) -> IntArray:
        return self.hypotheses.tested

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        """The raw p-values of all the hypotheses, NaN where nothing was tested."""
        pvalues = np.full(len(self.labels), np.nan)
        for evidence in self.by_pvalue:  # samplers can disagree, as on a function's p-values
            pvalues[self.tested] = np.fmax(pvalues[self.tested], evidence.pvalues)
        pvalues.flags.writeable = False
        return pvalues

    @property
    def nulls(self) -> tuple[NullSample, ...]:
        return tuple(evidence.null for evidence in self.by_pvalue)

    def scatter(self, values: Any, fill: Any = np.nan) -> Any:
        """The tested hypotheses' values, put in their places among all."""
        whole = np.full(len(self.labels), fill)
        whole[self.tested] = values
        return whole

    def labels_of(self, chosen: BoolArray | IntArray) -> list[Hashable]:
        """The labels of some of the tested hypotheses."""
        return [self.labels[j] for j in self.tested[chosen].tolist()]

    def knowing(self, truth: Dependence | None) -> "TestedFamily":
        """With the true curve of all the hypotheses on each null sample that has none of its own."""
        if truth is None or len(self.tested) < len(self.labels):
            return self
        if all(null.truth is not None for null in self.nulls):
            return self
        known = tuple(
            attrs.evolve(each, null=attrs.evolve(each.null, truth=truth)) if each.null.truth is None else each
            for each in self.by_pvalue
        )
        by_statistic = known if self.by_statistic is self.by_pvalue else self.by_statistic
        return attrs.evolve(self, by_pvalue=known, by_statistic=by_statistic)
