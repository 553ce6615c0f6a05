"""Turning the hypotheses of a problem, and their grounds, into combined ones."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, IntArray
from mtframe._combining.evening import Evening
from mtframe._combining.evidence import Source, of_regions, of_sets
from mtframe._combining.joint import Joint
from mtframe._combining.protocol import CombinerLike, Members
from mtframe._null.evidence import Evidence, Scored
from mtframe._problem.resampling import Grounds
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.hypotheses import Hypotheses


@attrs.frozen(eq=False)
class Combination:
    """Combined hypotheses with their grounds, and what a result shows of them.

    `members` were combined, and `estimates` are theirs if the new hypotheses are the same points.
    """

    joint: Joint
    members: Hypotheses
    hypotheses: Hypotheses
    by_pvalue: Grounds
    by_statistic: Grounds
    columns: Mapping[str, Any]
    estimates: Estimates | None

    @classmethod
    def of(
        cls,
        combiner: CombinerLike,
        members: Hypotheses,
        by_pvalue: Grounds,
        by_statistic: Grounds,
        estimates: Estimates | None,
    ) -> "Combination":
        if not len(members.tested):
            raise InputError(" ".join(["There is nothing to combine.", *members.notes]))
        if not by_pvalue.deciding[0].null.n_draws:
            raise InputError(
                "Combining needs null draws: give null_pvalues (--null) or a sampler (--sampler)."
            )
        reported, evening = Evening.of(by_pvalue.deciding[0].scored)
        joint = _joint(combiner, members, reported, members.tested)
        observed = joint.observed(_scattered(reported.observed, members.tested, len(members.labels)))
        tested = np.flatnonzero(~np.isnan(observed))
        if not len(tested):
            raise InputError(" ".join(["No combined hypothesis can be tested.", *joint.first.notes]))

        def source(evidence: Evidence) -> Source:
            places = members.tested[evidence.covers]
            own = joint if len(places) == len(members.tested) else _joint(combiner, members, reported, places)
            return Source(
                evidence.sampler,
                evidence.scored,
                places,
                len(members.labels),
                own,
                evening.among(evidence.covers),
            )

        deciding, vetoing = (
            list(map(source, each)) for each in (by_statistic.deciding, by_statistic.vetoing)
        )
        vetoing = [each for each in vetoing if not np.isnan(each.observed).all()]
        if joint.is_regional:
            ranked = [of_regions(each, tested) for each in deciding]
            vetoes = [of_regions(each, tested) for each in vetoing]
        else:
            raw, ranked = map(list, zip(*(of_sets(each, tested, True) for each in deciding), strict=True))
            vetoes = [of_sets(each, tested, False)[1] for each in vetoing]
            by_pvalue = attrs.evolve(by_pvalue, deciding=tuple(raw))
        by_statistic = attrs.evolve(by_statistic, deciding=tuple(ranked), vetoing=tuple(vetoes))
        columns = {"combined": observed} | {name: joint.column(name) for name in joint.first.columns}
        hypotheses = _hypotheses(joint, members, tested)
        return cls(
            joint,
            members,
            hypotheses,
            by_pvalue,
            by_statistic,
            columns,
            estimates if joint.is_regional else None,
        )

    @property
    def draw(self) -> Callable[[Any, Any], None] | None:
        return None if len(self.joint.parts) > 1 else self.joint.first.draw

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        """Which of the new hypotheses are true, given which of the members' are."""
        return self.joint.true_nulls(is_null, np.isin(np.arange(len(is_null)), self.members.tested), reject)


def _scattered(values: Any, places: IntArray, m: int) -> Any:
    every = np.full(m, np.nan)
    every[places] = values
    return every


def _joint(combiner: CombinerLike, members: Hypotheses, reported: Scored, places: IntArray) -> Joint:
    """The combiner for a family in which only the members at these places have scores."""
    m = len(members.labels)
    observed, df = (_scattered(values, members.tested, m) for values in (reported.observed, reported.df))
    observed[~np.isin(np.arange(m), places)] = np.nan
    labels = members.labels_in_a_part if members.parts else members.labels
    every = Members(labels=labels, observed=observed, signed=reported.is_signed, law=reported.law, df=df)
    return Joint.of(combiner, every, df, members.parts)


def _hypotheses(joint: Joint, members: Hypotheses, tested: IntArray) -> Hypotheses:
    own = dict.fromkeys(note for each in joint.each for note in each.notes)
    description, notes = (
        f"{joint.first.name}, from: {members.description}",
        (joint.first.claim, *members.notes, *own),
    )
    if joint.is_regional:
        return Hypotheses(members.labels, tested, description, notes, members.n, members.components)
    return Hypotheses(joint.labels, tested, description, notes)
