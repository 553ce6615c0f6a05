"""A multiple-testing problem: everything that is settled before a method is chosen."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._errors import InputError, listing
from mtframe._foreign import as_pandas, labels_its_rows
from mtframe._null.ranking import Evidence, Ranking
from mtframe._null.sample import NullSample, no_draws
from mtframe._problem.alignment import aligned_null
from mtframe._problem.resampling import Draws, Resampling
from mtframe._problem.sampling import Family, SamplerLike, Samplers, as_samplers, draw
from mtframe._statistics.design import schemes_of
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.family import family_of
from mtframe._statistics.hypotheses import is_ordinal
from mtframe._statistics.kernel import StatisticLike
from mtframe._study.arguments import Names, PerHypothesis, Role, Table
from mtframe._study.contrasts import Contrasts
from mtframe._study.dataset import Dataset
from mtframe._study.roles import Roles
from mtframe._study.selection import as_frame, select_outcomes
from mtframe._types import Alternative, FloatArray, IntArray, NanPolicy, Seed
from mtframe._validation import (
    ALTERNATIVES,
    as_probabilities,
    as_seed,
    check_choice,
    check_number,
)


@attrs.frozen(eq=False)
class Request:
    """The arguments of `Problem.from_data`, once its table has been read."""

    dataset: Dataset
    statistic: StatisticLike | None
    sampler: Samplers | None
    n_resamples: int
    seed: int


@attrs.frozen(eq=False, kw_only=True)
class Problem:
    """Hypotheses, their p-values and their null samples. Every method of a comparison gets the same one.

    Build one with `from_data` or `from_pvalues`, whose arguments are those of `analyze` and `adjust`.
    `notes` says how the input was read; `cautions` says why the p-values should not be trusted,
    and `unguarded_cautions` does so for the methods that do not get the statistic's safeguards.
    Plugins may read `notes`, `cautions`, `labels`, `tested`, `pvalues` and `nulls`;
    the other attributes are the core's.
    """

    labels: Sequence[Hashable]
    tested: IntArray
    seed: int
    description: str
    draws: tuple[Draws, ...] = ()
    samplers: tuple[SamplerLike, ...] = ()
    n: IntArray | None = None
    components: Mapping[str, Sequence[Hashable]] = attrs.Factory(dict)
    request: Request | None = None
    resampling: Resampling | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unguarded_cautions: tuple[str, ...] = ()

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
    ) -> "Problem":
        """From a table; see `mtframe.analyze`."""
        check_choice("alternative", alternative, ALTERNATIVES)
        check_choice("nan_policy", nan_policy, ("omit", "raise"))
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
        selection = select_outcomes(frame, outcomes, exclude, roles, is_ordinal(statistic))
        dataset = Dataset(selection, roles, check_number("popmean", popmean), alternative, contrasts)
        if nan_policy == "raise":
            dataset.refuse_missing(frame.index)
        return cls._from_request(Request(dataset, statistic, sampler, n_resamples, seed))

    @classmethod
    def _from_request(cls, request: Request) -> "Problem":
        hypotheses = family_of(request.dataset, request.statistic)
        problem = cls(
            labels=hypotheses.labels,
            tested=hypotheses.tested,
            seed=request.seed,
            description=hypotheses.description,
            n=hypotheses.n,
            components=hypotheses.components,
            request=request,
            notes=(*request.dataset.selection.notes, *hypotheses.notes),
        )
        if not len(problem.tested):
            return problem
        plan = Resampling.of(hypotheses.design, [problem.labels[j] for j in problem.tested], request.sampler)
        draws = plan.draw(request.n_resamples, request.seed)
        problem = attrs.evolve(problem, draws=draws, samplers=plan.samplers, resampling=plan)
        unguarded = (*hypotheses.cautions, *plan.design.cautions(schemes_of(problem.nulls)))
        cautions = unguarded if plan.safeguards is None else (*hypotheses.cautions, *plan.safeguards.cautions)
        return attrs.evolve(problem, cautions=cautions, unguarded_cautions=unguarded)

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
        absent = [labels[j] for j in np.flatnonzero(missing).tolist()]
        return cls(
            labels=labels,
            tested=tested,
            draws=tuple(
                Draws(each, Evidence(Ranking(values[tested], null)))
                for each, null in zip(samplers or [None], nulls, strict=False)
            ),
            seed=seed,
            description="Given p-values",
            samplers=samplers,
            notes=(f"Not tested (no p-value), and not counted: {listing(absent)}.",) if absent else (),
        )

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        """The raw p-values, NaN where nothing was tested."""
        pvalues = np.full(len(self.labels), np.nan)
        for ranking in self._by_pvalue:  # samplers disagree only on a function's p-values
            pvalues[self.tested] = np.fmax(pvalues[self.tested], ranking.levels)
        pvalues.flags.writeable = False
        return pvalues

    @property
    def nulls(self) -> tuple[NullSample, ...]:
        """A null sample of the tested hypotheses from each sampler."""
        return tuple(ranking.null for ranking in self._by_pvalue)

    @property
    def _by_pvalue(self) -> list[Ranking]:
        return [draws.evidence.by_pvalue for draws in self.draws if not draws.safeguard]

    @property
    def estimates(self) -> Estimates | None:
        return None if self.resampling is None else self.resampling.design.estimates

    def spread(self, values: Any, fill: Any = np.nan) -> Any:
        """Put the tested hypotheses' values in their places among all."""
        whole = np.full(len(self.labels), fill)
        whole[self.tested] = values
        return whole

    def varied(self, statistic: StatisticLike | None, sampler: Samplers | None) -> "Problem":
        """The same data and seed under another statistic or sampler. None keeps the problem's own."""
        if (request := self.request) is None:
            raise InputError(
                "A method can set its own statistic or sampler only on a scenario with raw data."
            )
        statistic = request.statistic if statistic is None else statistic
        sampler = request.sampler if sampler is None else sampler
        return self._from_request(attrs.evolve(request, statistic=statistic, sampler=sampler))

    def without_effects(self, most_draws: int) -> "Problem | None":
        """The problem resampled with its estimated effects removed; None if that would change little."""
        # The bootstrap removes the effects anyway.
        if self.resampling is None or self.request is None or not schemes_of(self.nulls) - {"recount"}:
            return None
        if (centred := self.resampling.without_effects()) is None:
            return None
        return attrs.evolve(self, draws=centred.draw(min(self.request.n_resamples, most_draws), self.seed))


def _labelled(pvalues: PerHypothesis) -> tuple[Sequence[Hashable], FloatArray]:
    pvalues = pd.Series(pvalues) if isinstance(pvalues, Mapping) else as_pandas(pvalues)
    values = as_probabilities(pvalues, "The p-values")
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The p-values must be one-dimensional and not empty, but have shape {values.shape}."
        )
    return pvalues.index.tolist() if isinstance(pvalues, pd.Series) else range(len(values)), values
