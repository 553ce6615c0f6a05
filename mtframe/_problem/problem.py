"""A multiple-testing problem: everything that is settled before a method is chosen."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.foreign import as_pandas, labels_its_rows
from mtframe._basics.types import Alternative, FloatArray, IntArray, NanPolicy, Seed
from mtframe._basics.validation import ALTERNATIVES, as_probabilities, as_seed, check_choice, check_number
from mtframe._combining.protocol import CombinerLike
from mtframe._null.dependence import Dependence
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample, no_draws
from mtframe._plugins.registry import create
from mtframe._plugins.spec import describe
from mtframe._plugins.traits import Traits
from mtframe._problem.alignment import aligned_null
from mtframe._problem.combination import Combination
from mtframe._problem.resampling import Grounds, Resampling, resample
from mtframe._problem.sampling import Family, SamplerLike, Samplers, as_samplers, draw
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.design import schemes_of
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.hypotheses import Hypotheses
from mtframe._statistics.kernel import StatisticLike
from mtframe._statistics.serial import family_over_time
from mtframe._study.arguments import Names, PerHypothesis, Role, Table
from mtframe._study.contrasts import Contrasts
from mtframe._study.dataset import Dataset
from mtframe._study.randomization import as_randomized
from mtframe._study.roles import Roles
from mtframe._study.selection import as_frame, select_outcomes


@attrs.frozen(eq=False)
class Request:
    """The arguments of `Problem.from_data`, once its table has been read."""

    dataset: Dataset
    statistic: ChosenStatistic
    sampler: Samplers | None
    n_resamples: int
    notes: tuple[str, ...]

    @property
    def uses_default_samplers(self) -> bool:
        return not as_samplers(self.sampler)


@attrs.frozen(eq=False)
class Problem:
    """Hypotheses, their p-values and their null samples. Every method of a comparison gets the same one.

    Build one with `from_data` or `from_pvalues`, whose arguments are those of `analyze` and `adjust`.
    Plugins may read `labels`, `tested`, `description`, `notes`, `cautions`, `pvalues` and `nulls`; the rest
    is the core's.
    """

    hypotheses: Hypotheses
    seed: int
    samplers: tuple[SamplerLike, ...]
    by_pvalue: Grounds
    by_statistic: Grounds
    request: Request | None = None
    resampling: Resampling | None = None
    combination: Combination | None = None

    @classmethod
    def from_data(
        cls,
        data: Table,
        *,
        outcomes: Names | None = None,
        exclude: Names | None = None,
        group: Role | None = None,
        predictor: Role | Sequence[Role] | None = None,
        covariates: Role | Sequence[Role] | None = None,
        strata: Role | Sequence[Role] | None = None,
        cluster: Role | None = None,
        popmean: float = 0.0,
        statistic: StatisticLike | None = None,
        alternative: Alternative = "two-sided",
        sampler: Samplers | None = None,
        n_resamples: int = 9999,
        nan_policy: NanPolicy = "omit",
        rng: Seed = None,
        contrasts: Contrasts | None = None,
        reference: Hashable | None = None,
        by: Role | Sequence[Role] | None = None,
        time: Role | bool | None = None,
        randomized: bool = False,
        combine: CombinerLike | None = None,
    ) -> "Problem":
        """From a table; see `mtframe.analyze`."""
        check_choice("alternative", alternative, ALTERNATIVES)
        check_choice("nan_policy", nan_policy, ("omit", "raise"))
        if not isinstance(randomized, bool | np.bool_):
            raise InputError(f"randomized must be True or False, not {randomized!r}.")
        seed, frame = as_seed(rng), as_frame(data)
        roles = Roles.of(
            frame,
            reference,
            labels_its_rows(data),
            group=group,
            predictor=predictor,
            covariates=covariates,
            strata=strata,
            cluster=cluster,
            by=by,
            time=time,
        )
        chosen = ChosenStatistic.of(statistic, randomized)
        selection = select_outcomes(frame, outcomes, exclude, roles, chosen.ordinal)
        dataset = Dataset(selection, roles, check_number("popmean", popmean), alternative, contrasts)
        if nan_policy == "raise":
            dataset.refuse_missing(frame.index)
        notes = tuple(selection.notes)
        if randomized:
            dataset, note = as_randomized(dataset)
            notes = (note, *notes)
        return cls._from_request(Request(dataset, chosen, sampler, n_resamples, notes), seed, combine)

    @classmethod
    def _from_request(cls, request: Request, seed: int, combine: CombinerLike | None) -> "Problem":
        combiner = None if combine is None else create("combiner", combine)
        found = family_over_time(
            attrs.evolve(request.dataset, combined=combiner is not None), request.statistic
        )
        hypotheses = attrs.evolve(found, notes=(*request.notes, *found.notes))
        if not len(hypotheses.tested):
            return cls(hypotheses, seed, (), Grounds(), Grounds(), request).combined(combiner)
        resampling, by_pvalue, by_statistic = resample(hypotheses, request.sampler, request.n_resamples, seed)
        problem = cls(hypotheses, seed, resampling.samplers, by_pvalue, by_statistic, request, resampling)
        return problem.combined(combiner)

    @classmethod
    def from_pvalues(
        cls,
        pvalues: PerHypothesis,
        null_pvalues: Table | NullSample | None = None,
        *,
        sampler: Samplers | None = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> "Problem":
        """From p-values; see `mtframe.adjust`."""
        labels, values = _labelled(pvalues)
        missing = np.isnan(values)
        seed, tested, samplers = as_seed(rng), np.flatnonzero(~missing), as_samplers(sampler)
        if samplers and null_pvalues is not None:
            raise InputError("Give null draws or a sampler, not both.")
        if not len(tested):
            nulls = []
        elif null_pvalues is not None:
            nulls = [aligned_null(null_pvalues, labels, tested, values)]
        else:
            # Drawn for every label, since a sampler's options (a correlation matrix) describe them all.
            drawn = [draw(each, Family(labels), n_resamples, seed) for each in samplers]
            nulls = [aligned_null(null, labels, tested) for null in drawn] or [no_draws(len(tested))]
        named = zip(map(describe, samplers or ["given"]), nulls, strict=False)
        grounds = Grounds(tuple(Evidence(name, values[tested], null) for name, null in named))
        absent = [labels[j] for j in np.flatnonzero(missing).tolist()]
        notes = [f"Not tested (no p-value), and not counted: {listing(absent)}."] if absent else []
        return cls(Hypotheses(labels, tested, "Given p-values", notes), seed, samplers, grounds, grounds)

    def combined(self, combiner: CombinerLike | None) -> "Problem":
        """The problem of the combiner's hypotheses; itself if there is no combiner."""
        if combiner is None:
            return self
        new = Combination.of(combiner, self.hypotheses, self.by_pvalue, self.by_statistic, self.estimates)
        return Problem(
            new.hypotheses,
            self.seed,
            self.samplers,
            new.by_pvalue,
            new.by_statistic,
            self.request,
            combination=new,
        )

    @property
    def estimates(self) -> Estimates | None:
        """The tested hypotheses' statistics and effects, if they have any."""
        if self.combination is not None:
            return self.combination.estimates
        return None if self.resampling is None else self.resampling.design.estimates

    @property
    def is_regional(self) -> bool:
        """Whether the hypotheses are points that are judged with their neighbours."""
        return self.combination is not None and self.combination.joint.is_regional

    @property
    def counts_pvalues(self) -> bool:
        """Whether the raw p-values are counted in draws that only order the statistics."""
        is_exact = self.request is not None and self.request.dataset.exact
        return is_exact or (self.combination is not None and not self.is_regional)

    @property
    def labels(self) -> Sequence[Hashable]:
        """The names of all the hypotheses."""
        return self.hypotheses.labels

    @property
    def tested(self) -> IntArray:
        """The positions of those that have a test."""
        return self.hypotheses.tested

    @property
    def description(self) -> str:
        """What is tested."""
        return self.hypotheses.description

    @property
    def notes(self) -> tuple[str, ...]:
        """How the input was read."""
        return tuple(self.hypotheses.notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Why the default method's p-values should not be trusted."""
        return self.by_statistic.cautions

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        """The raw p-values, NaN where nothing was tested."""
        pvalues = np.full(len(self.labels), np.nan)
        for evidence in self.by_pvalue.deciding:  # samplers disagree only on a function's p-values
            pvalues[self.tested] = np.fmax(pvalues[self.tested], evidence.pvalues)
        pvalues.flags.writeable = False
        return pvalues

    @property
    def nulls(self) -> tuple[NullSample, ...]:
        """A null sample of the tested hypotheses from each sampler."""
        return tuple(evidence.null for evidence in self.by_pvalue.deciding)

    def grounds(self, traits: Traits, weighted: bool) -> Grounds:
        """What a method with these traits decides on."""
        if not traits.compares_statistics:
            return self.by_pvalue
        pairs = zip(self.by_statistic.deciding, self.by_pvalue.deciding, strict=True)
        deciding = tuple(raw if weighted and not own.takes_weights else own for own, raw in pairs)
        return attrs.evolve(self.by_statistic, deciding=deciding)

    def scatter(self, values: Any, fill: Any = np.nan) -> Any:
        """The tested hypotheses' values, put in their places among all."""
        whole = np.full(len(self.labels), fill)
        whole[self.tested] = values
        return whole

    def varied(
        self, statistic: StatisticLike | None, sampler: Samplers | None, combine: CombinerLike | None = None
    ) -> "Problem":
        """The same data and seed under another statistic, sampler or combiner. None changes nothing."""
        if self.combination is not None:
            raise InputError("A method cannot vary a scenario that combines its hypotheses itself.")
        if self.request is None and statistic is None and sampler is None:
            return self.combined(combine)
        if self.request is None:
            raise InputError(
                "A method can set its own statistic or sampler only on a scenario with raw data."
            )
        chosen = self.request.statistic if statistic is None else ChosenStatistic.of(statistic)
        sampler = self.request.sampler if sampler is None else sampler
        return self._from_request(
            attrs.evolve(self.request, statistic=chosen, sampler=sampler), self.seed, combine
        )

    def knowing(self, truth: Dependence | None) -> "Problem":
        """With the true curve of all the hypotheses on each null sample that has none of its own."""
        if truth is None or len(self.tested) < len(self.labels):
            return self
        if all(null.truth is not None for null in self.nulls):
            return self
        deciding = tuple(
            attrs.evolve(each, null=attrs.evolve(each.null, truth=truth)) if each.null.truth is None else each
            for each in self.by_pvalue.deciding
        )
        known = attrs.evolve(self.by_pvalue, deciding=deciding)
        by_statistic = known if self.by_statistic is self.by_pvalue else self.by_statistic
        return attrs.evolve(self, by_pvalue=known, by_statistic=by_statistic)

    def without_effects(self, most_draws: int) -> "Problem | None":
        """The problem resampled with its estimated effects removed; None if that would change little."""
        # Recounting removes the effects anyway.
        if self.resampling is None or self.request is None or not schemes_of(self.nulls) - {"recount"}:
            return None
        centred = self.resampling.without_effects()
        if centred is None:
            return None
        by_pvalue, by_statistic = centred.draw(min(self.request.n_resamples, most_draws), self.seed)
        return Problem(self.hypotheses, self.seed, self.samplers, by_pvalue, by_statistic)


def _labelled(pvalues: PerHypothesis) -> tuple[Sequence[Hashable], FloatArray]:
    pvalues = pd.Series(pvalues) if isinstance(pvalues, Mapping) else as_pandas(pvalues)
    values = as_probabilities(pvalues, "The p-values")
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The p-values must be one-dimensional and not empty, but have shape {values.shape}."
        )
    return pvalues.index.tolist() if isinstance(pvalues, pd.Series) else range(len(values)), values
