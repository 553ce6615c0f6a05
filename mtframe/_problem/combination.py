"""Turning the hypotheses of a basis, and their grounds, into combined ones."""

from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.notes import as_notes
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._combining.evening import Evening
from mtframe._combining.evidence import Source, of_regions, of_sets
from mtframe._combining.joint import Joint
from mtframe._combining.protocol import CombinerLike, Members
from mtframe._null.evidence import Evidence, Scored
from mtframe._plugins.registry import factory_of
from mtframe._plugins.traits import Traits
from mtframe._problem.basis import Basis
from mtframe._problem.sampling import Samplers
from mtframe._statistics.hypotheses import Hypotheses
from mtframe._statistics.kernel import StatisticLike
from mtframe._study.parts import across_parts


def combined(basis: Basis, combiner: CombinerLike | None) -> Basis:
    """The basis of the combiner's hypotheses; itself if there is no combiner."""
    if combiner is None:
        return basis
    members, by_pvalue, by_statistic = basis.hypotheses, basis.by_pvalue, basis.by_statistic
    if not len(members.tested):
        raise InputError(" ".join(["There is nothing to combine.", *members.notes]))
    if not by_pvalue.deciding[0].null.n_draws:
        raise InputError("Combining needs null draws: give null_pvalues (--null) or a sampler (--sampler).")
    reported, evening = Evening.of(by_pvalue.deciding[0].scored)
    joint = _joint(combiner, members, reported, members.tested)
    observed = joint.observed(basis.scatter(reported.observed))
    tested = np.flatnonzero(~np.isnan(observed))
    if not len(tested):
        raise InputError(" ".join(["No combined hypothesis can be tested.", *joint.first.notes]))

    def source(evidence: Evidence) -> Source:
        places = members.tested[evidence.covers]
        own = joint if len(places) == len(members.tested) else _joint(combiner, members, reported, places)
        m = len(members.labels)
        return Source(evidence.sampler, evidence.scored, places, m, own, evening.among(evidence.covers))

    deciding, vetoing = (list(map(source, each)) for each in (by_statistic.deciding, by_statistic.vetoing))
    vetoing = [each for each in vetoing if not np.isnan(each.observed).all()]
    if joint.is_regional:
        ranked = [of_regions(each, tested) for each in deciding]
        vetoes = [of_regions(each, tested) for each in vetoing]
    else:
        raw, ranked = map(list, zip(*(of_sets(each, tested, True) for each in deciding), strict=True))
        vetoes = [of_sets(each, tested, False)[1] for each in vetoing]
        by_pvalue = attrs.evolve(by_pvalue, deciding=tuple(raw))
    return attrs.evolve(
        basis,
        hypotheses=_hypotheses(joint, members, tested, observed),
        origin=Combination(joint, members, Traits.of(combiner=factory_of("combiner", combiner)).citation),
        by_pvalue=by_pvalue,
        by_statistic=attrs.evolve(by_statistic, deciding=tuple(ranked), vetoing=tuple(vetoes)),
        estimates=basis.estimates if joint.is_regional else None,
    )


@attrs.frozen(eq=False)
class Combination:
    """The origin of a basis whose hypotheses a combiner has made of these `members`."""

    joint: Joint
    members: Hypotheses
    citation: str | None

    def varied(
        self,
        basis: Basis,
        statistic: StatisticLike | None,
        sampler: Samplers | None,
        combine: CombinerLike | None,
    ) -> Basis:
        raise InputError("A method cannot vary a scenario that combines its hypotheses itself.")

    def without_effects(self, basis: Basis, most_draws: int) -> None:
        return None

    def for_any_effects(self, basis: Basis, most_draws: int) -> None:
        return None

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        return self.joint.true_nulls(is_null, np.isin(np.arange(len(is_null)), self.members.tested), reject)

    def group_if_randomized(self, basis: Basis) -> None:
        return None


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
