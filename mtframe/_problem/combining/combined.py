"""Turning the hypotheses of a family, and their evidence, into combined ones."""

from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.notes import as_notes
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.evidence import Scored
from mtframe._plugins.registry import factory_of
from mtframe._plugins.traits import Traits
from mtframe._problem.combining.evidence import Evening, Source, of_regions, of_sets
from mtframe._problem.combining.joint import Joint
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.hypotheses import Hypotheses
from mtframe._study.parts import across_parts
from mtframe.protocols import CombinerLike, Members, Samplers, StatisticLike


def combined(tests: TestedFamily, combiner: CombinerLike | None) -> TestedFamily:
    """The family of the combiner's hypotheses; itself if there is no combiner."""
    if combiner is None:
        return tests
    members, by_pvalue, by_statistic = tests.hypotheses, tests.by_pvalue, tests.by_statistic
    if not len(members.tested):
        raise InputError(" ".join(["There is nothing to combine.", *members.notes]))
    if not by_pvalue[0].null.n_draws:
        raise InputError("Combining needs null draws: give null_pvalues (--null) or a sampler (--sampler).")
    reported = Evening.of(by_pvalue[0].scored)[0]
    joint = _joint(combiner, members, reported)
    observed = joint.observed(tests.scatter(reported.observed))
    tested = np.flatnonzero(~np.isnan(observed))
    if not len(tested):
        raise InputError(" ".join(["No combined hypothesis can be tested.", *joint.first.notes]))

    sources = [
        Source(
            each.sampler, each.scored, members.tested, len(members.labels), joint, Evening.of(each.scored)[1]
        )
        for each in by_statistic
    ]
    if joint.is_regional:  # a point shows the p-value that formed its region
        by_statistic = tuple(of_regions(each, tested) for each in sources)
        by_pvalue = tuple(attrs.evolve(each, pvalues=by_pvalue[0].pvalues) for each in by_pvalue)
    else:
        by_pvalue, by_statistic = zip(*(of_sets(each, tested) for each in sources), strict=True)
    return attrs.evolve(
        tests,
        hypotheses=_hypotheses(joint, members, tested, observed),
        origin=Combination(joint, members, Traits.of(combiner=factory_of("combiner", combiner)).citation),
        by_pvalue=by_pvalue,
        by_statistic=by_statistic,
        estimates=tests.estimates if joint.is_regional else None,
    )


@attrs.frozen(eq=False)
class Combination:
    """The origin of a family whose hypotheses a combiner has made of these `members`."""

    joint: Joint
    members: Hypotheses
    citation: str | None

    def varied(
        self,
        tests: TestedFamily,
        statistic: StatisticLike | None,
        sampler: Samplers | None,
        combine: CombinerLike | None,
    ) -> TestedFamily:
        raise InputError("A method cannot vary a scenario that combines its hypotheses itself.")

    def without_effects(self, tests: TestedFamily, most_draws: int) -> None:
        return None

    def for_any_effects(self, tests: TestedFamily, most_draws: int) -> None:
        return None

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        return self.joint.true_nulls(is_null, np.isin(np.arange(len(is_null)), self.members.tested), reject)


def _scattered(values: Any, places: IntArray, m: int) -> Any:
    every = np.full(m, np.nan)
    every[places] = values
    return every


def _joint(combiner: CombinerLike, members: Hypotheses, reported: Scored) -> Joint:
    m = len(members.labels)
    observed, df = (_scattered(values, members.tested, m) for values in (reported.observed, reported.df))
    labels = members.labels_in_a_part if members.parts else members.labels
    every = Members(labels=labels, observed=observed, signed=reported.is_signed, law=reported.law, df=df)
    return Joint.of(combiner, every, df, members.parts)


def _hypotheses(joint: Joint, members: Hypotheses, tested: IntArray, observed: FloatArray) -> Hypotheses:
    by_part = [as_notes(each.notes, "combiner") for each in joint.each]
    own = across_parts(dict(zip(joint.parts, by_part, strict=True))) if joint.parts else by_part[0]
    notes = (*as_notes(joint.first.claim, "claim"), *members.notes, *own)
    sets = Hypotheses(
        joint.labels,
        tested,
        f"{joint.first.name}, from: {members.description}",
        notes,
        counted=True,
        parts=joint.parts,
        labels_in_a_part=joint.first.labels,
        columns={"combined": observed} | {name: joint.column(name) for name in joint.first.columns},
        draw=None if len(joint.parts) > 1 else joint.first.draw,
    )
    if not joint.is_regional:
        return sets
    points = {"labels": members.labels, "n": members.n, "components": members.components}
    return attrs.evolve(sets, regional=True, counted=members.counted, **points)  # type: ignore[arg-type]
