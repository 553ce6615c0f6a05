"""A multiple-testing problem: everything that is settled before a method is chosen."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._composition import sampling
from mtframe._composition.alignment import aligned_null
from mtframe._designs.build import Question, build_design, refuse_missing
from mtframe._designs.resampling import Estimates
from mtframe._designs.roles import Roles
from mtframe._designs.selection import as_frame, select_outcomes
from mtframe._errors import InputError, listing
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample, no_draws
from mtframe._protocols import Family
from mtframe._types import Alternative, FloatArray, IntArray, Seed
from mtframe._validation import (
    ALTERNATIVES,
    as_floats,
    as_seed,
    check_choice,
    check_number,
    check_probabilities,
)


@attrs.frozen(eq=False, kw_only=True)
class Problem:
    """Hypotheses, their p-values and their null samples. Every method of a comparison gets the same one.

    Build one with `from_data` or `from_pvalues`, whose arguments are those of `analyze` and `adjust`.
    `notes` says how the input was read; `cautions` says why the p-values should not be trusted.
    Plugins may read those, `labels`, `tested`, `pvalues` and `nulls`; the other attributes are the core's.
    """

    labels: Sequence[Hashable]
    tested: IntArray
    evidence: tuple[Evidence, ...]
    seed: int
    description: str
    samplers: tuple[Any, ...] = ()
    alternative: Alternative = "two-sided"
    estimates: Estimates | None = None
    without_effects: "Callable[[int], Problem] | None" = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        """The raw p-values, NaN where nothing was tested."""
        pvalues = np.full(len(self.labels), np.nan)
        for evidence in self.evidence:  # they differ only for a user's statistic
            pvalues[self.tested] = np.fmax(pvalues[self.tested], evidence.pvalues)
        pvalues.flags.writeable = False
        return pvalues

    @property
    def nulls(self) -> tuple[NullSample, ...]:
        """A null sample of the tested hypotheses from each sampler."""
        return tuple(evidence.null for evidence in self.evidence)

    def spread(self, values: Any, fill: Any = np.nan) -> Any:
        """Put the tested hypotheses' values in their places among all."""
        whole = np.full(len(self.labels), fill)
        whole[self.tested] = values
        return whole

    @classmethod
    def from_data(
        cls,
        data: Any,
        *,
        outcomes: Any = None,
        exclude: Any = None,
        group: Any = None,
        predictor: Any = None,
        covariates: Any = None,
        strata: Any = None,
        cluster: Any = None,
        popmean: float = 0.0,
        statistic: Callable[..., Any] | None = None,
        alternative: Alternative = "two-sided",
        sampler: Any = None,
        n_resamples: int = 9999,
        nan_policy: str = "omit",
        rng: Seed = None,
    ) -> "Problem":
        check_choice("alternative", alternative, ALTERNATIVES)
        check_choice("nan_policy", nan_policy, ("omit", "raise"))
        seed, frame = as_seed(rng), as_frame(data)
        roles = Roles.of(frame, group, predictor, covariates, strata, cluster)
        selection = select_outcomes(frame, outcomes, exclude, roles.positions)
        if nan_policy == "raise":
            refuse_missing(frame, selection, roles)
        built = build_design(
            selection, roles, Question(check_number("popmean", popmean), alternative, statistic)
        )
        labels, design = selection.labels, built.design
        problem = cls(
            labels=labels,
            tested=built.tested,
            evidence=(),
            seed=seed,
            description=built.description,
            alternative=alternative,
            notes=(*selection.notes, *built.notes),
        )
        if not len(built.tested):
            return problem

        family = Family([labels[j] for j in built.tested], alternative, design)
        if samplers := sampling.as_samplers(sampler):
            nulls = [sampling.draw(each, family, n_resamples, seed) for each in samplers]
        else:
            # Sign flips suit statistics that compare means, which a user's own need not do.
            defaults = sampling.draw_defaults(family, n_resamples, seed, most=1 if statistic else 2)
            samplers, nulls = tuple(defaults), list(defaults.values())
        problem = attrs.evolve(
            problem,
            evidence=tuple(map(design.evidence, nulls)),
            samplers=samplers,
            estimates=design.estimates(),
            cautions=tuple(design.cautions(nulls, family.labels)),
        )
        if (centred := design.without_effects(nulls)) is None:
            return problem

        def without_effects(most_draws: int) -> Problem:
            redrawn, n_draws = attrs.evolve(family, design=centred), min(n_resamples, most_draws)
            draws = (sampling.draw(each, redrawn, n_draws, seed) for each in samplers)
            return attrs.evolve(problem, evidence=tuple(map(centred.evidence, draws)))

        return attrs.evolve(problem, without_effects=without_effects)

    @classmethod
    def from_pvalues(
        cls,
        pvalues: Any,
        null_pvalues: Any = None,
        *,
        sampler: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> "Problem":
        labels, values = _labelled(pvalues)
        missing = np.isnan(values)
        seed, tested, samplers = as_seed(rng), np.flatnonzero(~missing), sampling.as_samplers(sampler)
        if samplers and null_pvalues is not None:
            raise InputError("Give null draws or a sampler, not both.")
        if not len(tested):
            nulls = []
        elif null_pvalues is not None:
            nulls = [aligned_null(null_pvalues, labels, tested)]
        else:
            # Drawn for all, since a sampler's options (a correlation matrix) describe all.
            drawn = [sampling.draw(each, Family(labels), n_resamples, seed) for each in samplers]
            nulls = [aligned_null(null, labels, tested) for null in drawn] or [no_draws(len(tested))]
        absent = [labels[j] for j in np.flatnonzero(missing).tolist()]
        return cls(
            labels=labels,
            tested=tested,
            evidence=tuple(Evidence(values[tested], null) for null in nulls),
            seed=seed,
            description="Given p-values",
            samplers=samplers,
            notes=(f"Not tested (no p-value), and not counted: {listing(absent)}.",) if absent else (),
        )


def _labelled(pvalues: Any) -> tuple[Sequence[Hashable], FloatArray]:
    if isinstance(pvalues, Mapping):
        pvalues = pd.Series(pvalues)
    values = np.atleast_1d(as_floats(pvalues, "The p-values"))
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The p-values must be one-dimensional and not empty, but have shape {values.shape}."
        )
    check_probabilities(values, "The p-values")
    return pvalues.index.tolist() if isinstance(pvalues, pd.Series) else range(len(values)), values
