"""The family of a table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, NotApplicableError
from mtframe._basics.notes import Note, refuse_unless_accepted
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._null.evidence import Evidence
from mtframe._plugins.registry import create
from mtframe._problem.combining.combined import combined
from mtframe._problem.request import Request
from mtframe._problem.sampling import DefaultSamplers, Sampling
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.hypotheses import TableHypotheses, hypotheses_of
from mtframe._statistics.resamples import schemes_of
from mtframe._study.arguments import Table
from mtframe._study.control import with_named_control
from mtframe._study.dataset import Dataset
from mtframe._study.dependent_rows import on_dependent_rows
from mtframe._study.endpoints import as_entries
from mtframe._study.randomization import as_randomized
from mtframe._study.recorded_once import carried_within_clusters
from mtframe._study.roles import Roles
from mtframe._study.scrutiny import observations, scrutinised
from mtframe._study.selection import as_frame, select_outcomes
from mtframe._study.stating import common_alternative, select_endpoints
from mtframe._values.foreign import labels_its_rows
from mtframe.protocols import CombinerLike, Samplers, StatisticLike


def from_table(data: Table, request: Request, accept: Collection[str] | None = None) -> TestedFamily:
    """`accept` are the refusals that the user has overruled. A simulated table has None, and meets none."""
    statistic = ChosenStatistic.of(request.statistic, request.randomized)
    given = request.roles | {"reference": request.reference}
    frame, dataset, notes = read_dataset(data, request, given, statistic.ordinal, accept)

    def examine(family: TableHypotheses) -> list[Note]:
        found = on_dependent_rows(frame, dataset, request.randomized, _own_scores(family))
        refuse_unless_accepted(found, accept or ())
        return found

    return from_dataset(dataset, request, statistic, notes, None if accept is None else examine)


def read_dataset(
    data: Table, request: Request, given: Mapping[str, Any], ordinal: bool, accept: Collection[str] | None
) -> tuple[pd.DataFrame, Dataset, list[Note]]:
    """The table's observations, those with the `given` roles and reference, and the notes on reading them."""
    frame, notes = as_frame(data), list[Note]()
    if accept is not None:
        frame, given, notes = observations(frame, given)
        refuse_unless_accepted(notes, accept)
    roles = with_named_control(Roles.of(frame, by_index=labels_its_rows(data), **given))
    if request.nan_policy == "omit":
        roles = carried_within_clusters(roles)
    dataset = _dataset(frame, roles, request, ordinal, simulated=accept is None)
    if request.nan_policy == "raise":
        dataset.refuse_missing(frame.index)
    if accept is None:
        return frame, dataset, [note for note in dataset.selection.notes if not note.remedy]
    dataset, further = scrutinised(frame, dataset, request.randomized, accept)
    return frame, dataset, [*notes, *dataset.selection.notes, *further]


def from_dataset(
    dataset: Dataset,
    request: Request,
    statistic: ChosenStatistic,
    notes: Sequence[Note] = (),
    examine: Callable[[TableHypotheses], list[Note]] | None = None,
) -> TestedFamily:
    """`examine` sees the hypotheses before any are resampled, and may refuse them."""
    if request.randomized:
        dataset, note = as_randomized(dataset)
        notes = (note, *notes)
    return combined(*ReadTable(request, dataset, statistic, tuple(notes)).tested_family(examine))


def _own_scores(family: TableHypotheses) -> FloatArray | None:
    """Those of a plain sample's hypotheses, if they are not about single outcomes."""
    study = family.design.study
    if family.excerpts or len(study.tested_terms) or study.unit_of_row is not None:
        return None
    own = family.design.residuals()
    scores = np.zeros((len(own), len(family.rows)))
    scores[:, family.rows] = own
    return scores


def _dataset(frame: pd.DataFrame, roles: Roles, request: Request, ordinal: bool, simulated: bool) -> Dataset:
    alternative, entries = request.alternative, as_entries(request.outcomes)
    if entries is None:
        selection = select_outcomes(frame, request.outcomes, request.exclude, roles, ordinal, simulated)
    else:
        mend = request.nan_policy == "omit"
        selection, roles = select_endpoints(
            frame, entries, request.exclude, roles, ordinal, alternative, mend, request.randomized
        )
        alternative = common_alternative(selection.endpoints)
    return Dataset(selection, roles, request.popmean, alternative, request.contrasts)


@attrs.frozen(eq=False)
class ReadTable:
    """The origin of a table's `TestedFamily`. `resampling` is that of its tested hypotheses, if any."""

    request: Request
    dataset: Dataset
    statistic: ChosenStatistic
    notes: tuple[Note, ...]
    resampling: Sampling | None = None
    _not_exact: dict[int, TestedFamily] = attrs.field(factory=dict, init=False)  # by the number of draws

    def tested_family(
        self, examine: Callable[[TableHypotheses], list[Note]] | None = None
    ) -> tuple[TestedFamily, CombinerLike | None]:
        """The family of its own hypotheses, and the combiner that is to be applied to it."""
        request, seed = self.request, self.request.rng
        combiner = None if request.combine is None else create("combiner", request.combine)
        found = hypotheses_of(attrs.evolve(self.dataset, combined=combiner is not None), self.statistic)
        notes = *self.notes, *found.notes, *(examine(found) if examine and len(found.tested) else ())
        hypotheses = attrs.evolve(found, notes=notes, counted=self.dataset.exact)
        if not len(hypotheses.tested):
            return TestedFamily(
                hypotheses=hypotheses, origin=attrs.evolve(self, resampling=None), seed=seed
            ), combiner
        if combiner is not None and (sides := hypotheses.design.sides) and sides.folds:
            raise InputError(
                "One-sided and two-sided endpoints cannot be combined. Give better for all of them, or none."
            )
        resampling = Sampling.of(hypotheses, request.sampler)
        origin = attrs.evolve(self, resampling=resampling)
        tests = resampling.tests(hypotheses, origin, request.n_resamples, seed)
        is_default = self.statistic.is_default and isinstance(tests.samplers, DefaultSamplers)
        return self._with_means_tested(tests) if is_default and combiner is None else tests, combiner

    def _with_means_tested(self, tests: TestedFamily) -> TestedFamily:
        """Relabelling shows that a treatment changes something. That it raises a mean needs a test of means.

        So the accurate test is further evidence on an exact study's directed hypotheses. The others pass it.
        """
        assert tests.estimates is not None
        directed = np.not_equal(tests.estimates.directions, 0)
        usual = self.for_any_effects(tests, self.request.n_resamples) if directed.any() else None
        if usual is None or not len(usual.tested):
            return tests
        at = np.searchsorted(usual.tested[:-1], tests.tested)
        applies, null = directed & (usual.tested[at] == tests.tested), usual.nulls[0].take(at)
        raw, learnt = (
            Evidence(own.sampler, np.where(applies, own.pvalues[at], 0), null)
            for own in (usual.by_pvalue[0], usual.by_statistic[0])
        )
        return attrs.evolve(
            tests,
            by_pvalue=(*tests.by_pvalue, attrs.evolve(raw, raised=learnt)),
            by_statistic=(*tests.by_statistic, learnt),
        )

    def varied(
        self,
        tests: TestedFamily,
        statistic: StatisticLike | None,
        sampler: Samplers | None,
        combine: CombinerLike | None,
    ) -> TestedFamily:
        chosen = self.statistic if statistic is None else ChosenStatistic.of(statistic)
        sampler = self.request.sampler if sampler is None else sampler
        request = attrs.evolve(self.request, sampler=sampler, combine=combine)
        members, combiner = attrs.evolve(self, request=request, statistic=chosen).tested_family()
        if list(members.labels) != list(tests.labels):
            raise InputError(
                "It tests other hypotheses than the scenario's own statistic, so it is not known which "
                "are true."
            )
        return combined(members, combiner)

    def without_effects(self, tests: TestedFamily, most_draws: int) -> TestedFamily | None:
        # Recounting removes the effects anyway.
        if self.resampling is None or not schemes_of(tests.nulls) - {"recount"}:
            return None
        if (centred := self.resampling.design.without_effects()) is None:
            return None
        assert isinstance(tests.hypotheses, TableHypotheses)
        n_draws = min(self.request.n_resamples, most_draws)
        again = attrs.evolve(self.resampling, design=centred).tests(
            tests.hypotheses, self, n_draws, tests.seed
        )
        return attrs.evolve(tests, by_pvalue=again.by_pvalue, by_statistic=again.by_statistic)

    def for_any_effects(self, tests: TestedFamily, most_draws: int) -> TestedFamily | None:
        if not self.dataset.exact:
            return None
        n_draws = min(self.request.n_resamples, most_draws)
        if known := [each for n, each in self._not_exact.items() if n >= n_draws]:
            return known[0]
        request = attrs.evolve(self.request, sampler=None, n_resamples=n_draws)
        usual = attrs.evolve(self, request=request, dataset=attrs.evolve(self.dataset, exact=False))
        try:
            return self._not_exact.setdefault(n_draws, usual.tested_family()[0])
        except NotApplicableError:  # the statistic takes this design only where it is exact
            return None

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        return is_null
