"""Simulating the planned analysis at one size, on the orchestrator."""

import functools
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._basics.validation import as_seed
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.method import Method, as_method
from mtframe._compare.comparison import outcome_of
from mtframe._compare.identity import identity, key_of
from mtframe._compare.measuring import OfDecisions
from mtframe._compare.orchestrator import run
from mtframe._compare.plan import Plan, Setting, Sweep, entrants_of
from mtframe._compare.records import OWN
from mtframe._plan.approximation import Draws
from mtframe._plan.design import Design
from mtframe._plan.normal_law import NormalLaw
from mtframe._problem.from_table import from_dataset
from mtframe._problem.problem import Problem
from mtframe._problem.request import Request
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._study.arguments import PerHypothesis
from mtframe.protocols import Replicate

# examples/real/planning.py measures these together.

# A simulated analysis has this many null draws beyond its threshold: 399 at α = 0.05. A judgement.
_DRAWS_BEYOND_A_PLANS_THRESHOLD = 20
# The normal law replaces the simulation of rows from so many in all, if the next two allow. A judgement.
_ROWS_WORTH_THE_NORMAL_LAW = 1500
# Each arm needs so many units for that. Derived: t then costs under 2% of them.
_FEWEST_UNITS_FOR_THE_NORMAL_LAW = 100
# And each arm's mean a smaller skewness than this, which 100 rare events have. A judgement.
_MOST_SKEWNESS_FOR_THE_NORMAL_LAW = 0.1
# Beyond so many rows it is used regardless, since simulating them would take many minutes. A judgement.
_MOST_ROWS_SIMULATED = 20_000

SIMULATED, NORMAL = "simulation", "normal law"


@attrs.frozen(eq=False)
class Study:
    """The scenario that draws the planned study from its pilot, and tests it as `analyze` would."""

    design: Design
    units: int
    request: Request
    weights: PerHypothesis | None

    def simulate(self, rng: np.random.Generator) -> Replicate:
        dataset, request = self.design.simulate(self.units, rng), attrs.evolve(self.request, rng=as_seed(rng))
        tests = from_dataset(dataset, request, ChosenStatistic.of(request.statistic, request.randomized))
        if len(tests.labels) != len(self.design.is_null):
            raise InputError(
                "The study lacks a subgroup, or the statistic does not test each outcome by itself."
            )
        return Replicate(Problem(tests), self.design.is_null, weights=self.weights)


@attrs.frozen(eq=False)
class NormalStudy:
    """The scenario that draws its statistics from their normal law, at a cost that no size changes."""

    law: NormalLaw
    units: float
    labels: Sequence[Hashable]
    is_null: BoolArray
    n_draws: int
    weights: PerHypothesis | None

    def simulate(self, rng: np.random.Generator) -> Replicate:
        observed = self.law.pvalues(self.law.noise(1, rng), self.units)[:, 0]
        null = self.law.pvalues(self.law.noise(self.n_draws, rng), 0).T
        problem = Problem.from_pvalues(dict(zip(self.labels, observed, strict=True)), null, rng=rng)
        return Replicate(problem, self.is_null, weights=self.weights)


@attrs.frozen
class _Rejections(OfDecisions):
    def of(self, tests: TestedFamily, decision: Decision, alpha: float) -> dict[str, float]:
        """By the method, and then by Bonferroni's."""
        reject = [
            *tests.scatter(decision.reject, False),
            *(tests.pvalues <= alpha / max(len(tests.tested), 1)),
        ]
        return {f"rejects {at}": float(each) for at, each in enumerate(reject)}


@attrs.frozen(eq=False)
class Stage:
    """Hypotheses × studies decisions at one size, by the method and by Bonferroni's.

    A study that could not be analysed rejects nothing, and is among the `failures`.
    """

    units: int
    source: str
    draws: Draws
    decisions: BoolArray
    by_bonferroni: BoolArray
    failures: Sequence[str]
    cautioned: float


@attrs.frozen(eq=False)
class Simulator:
    """`example` is the family of one simulated study. Without a `law`, every study is simulated in full."""

    design: Design
    analysis: Analysis
    example: TestedFamily
    law: NormalLaw | None
    seed: int
    n_jobs: int
    out: Path | None
    client: Any

    @property
    def real_draws(self) -> Draws:
        uses_draws = self.analysis.procedure.traits.uses_draws or self.example.hypotheses.counted
        return Draws(self.analysis.request.n_resamples, len(self.example.nulls) * uses_draws)

    @functools.cached_property
    def n_draws(self) -> int:
        """Fewer than in the real analysis. Methods on counted p-values need more, for each hypothesis."""
        traits, m = self.analysis.procedure.traits, len(self.example.labels)
        beyond = _DRAWS_BEYOND_A_PLANS_THRESHOLD * (
            m if self.example.hypotheses.counted and not traits.compares_statistics else 1
        )
        enough = int(np.ceil(beyond / self.analysis.alpha)) - 1 if self.real_draws.samplers else 1
        return min(enough, self.analysis.request.n_resamples)

    def source(self, units: float) -> str:
        pilot, arms = self.design.pilot, self.design.arms
        rows = units * arms.ratios.sum() * pilot.n_rows / pilot.n_units
        if self.law is None or rows < _ROWS_WORTH_THE_NORMAL_LAW:
            return SIMULATED
        return NORMAL if self.is_nearly_normal(units) or rows > _MOST_ROWS_SIMULATED else SIMULATED

    def is_nearly_normal(self, units: float) -> bool:
        assert self.law is not None
        smallest = units * self.design.subgroups.min()
        is_large = smallest * self.design.arms.ratios.min() >= _FEWEST_UNITS_FOR_THE_NORMAL_LAW
        return bool(is_large and self.law.skewness < _MOST_SKEWNESS_FOR_THE_NORMAL_LAW * np.sqrt(smallest))

    def stage(self, units: int, replications: int, title: str = "power") -> Stage:
        source, design, request = self.source(units), self.design, self.analysis.request
        scenario: Study | NormalStudy
        if source == NORMAL and self.law is not None:
            scenario = NormalStudy(
                self.law, units, self.example.labels, design.is_null, self.n_draws, self.analysis.weights
            )
        else:
            # The workers need none of the pilot's own columns.
            bare: dict[str, Any] = dict.fromkeys(["outcomes", "exclude", *request.roles])
            own_request = attrs.evolve(request, n_resamples=self.n_draws, **bare)
            scenario = Study(design, units, own_request, self.analysis.weights)
        plugins = [request.statistic, request.sampler]
        own = [
            design.identity,
            identity([plugins, request.randomized, self.analysis.weights]),
            source,
            self.n_draws,
        ]
        parts, measures = as_method(self.analysis.method), _Rejections()
        entrants = entrants_of([Method(parts.estimator, parts.calibrator)], measures)
        setting = Setting(
            scenario, {"n": units}, entrants, False, key_of([own, units]), plugins, measures=measures
        )
        sweep = Sweep("", "the pilot", (), (), (setting,), own, {})
        plan = Plan((sweep,), self.analysis.alpha, replications, self.seed, f"The planned study: {title}")
        folder = None if self.out is None else self.out / f"{title}-{units}-{setting.key[1:7]}"
        (records,) = outcome_of(run(plan, folder, self.n_jobs, self.client)).records
        m = len(design.is_null)
        flags: FloatArray = np.array(
            [records.further_measure(f"{OWN}rejects {at}")[:, 0] for at in range(2 * m)]
        )
        draws = Draws(
            self.n_draws, min(self.real_draws.samplers, 1) if source == NORMAL else self.real_draws.samplers
        )
        failures = [str(error) for error in records.errors[:, 0] if error]
        cautioned = float(np.mean(records.measure("cautioned") == 1))
        return Stage(units, source, draws, flags[:m] == 1, flags[m:] == 1, failures, cautioned)
