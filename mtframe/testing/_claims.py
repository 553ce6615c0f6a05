"""Trying what an estimator or a calibrator claims in `holds_under`."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from mtframe._calibration.method import Calibrated, Method, Procedure, as_method, resolve
from mtframe._calibration.solver import Solver
from mtframe._experiments.replication import simulate
from mtframe._null.sample import NullSample
from mtframe._plugins.traits import Traits
from mtframe._problem.problem import Problem
from mtframe._problem.scenario import Scenario
from mtframe.testing._contract import ALPHA, Check, Measured
from mtframe.testing._laws import ALWAYS, LAWS
from mtframe.testing._trials import Trial, judge

CLAIM_LESS = "Allow for that dependence, or claim less in holds_under."

_FEW_TESTS, _MANY_TESTS = 6, 50
_FEW_DRAWS, _MANY_DRAWS = 100, 1000
_CALIBRATOR_DRAWS = 399
_BATCH = 20  # studies behind one observation of a rate whose errors are counted
# A trial may stop below these multiples of α. Counting errors is far noisier than reading a true curve.
_ENOUGH_IF_REALISED, _ENOUGH_IF_COUNTED = 1.05, 1.3
_EFFECT = 1e-4  # multiplies the p-value of a false null


def realised_fwer(estimator: Any) -> list[Measured]:
    """Every claimed law at few and many draws and hypotheses, and a glance at the other laws."""
    claims, procedure, trials = Traits.of(estimator=estimator).holds_under, _single_step(estimator), []
    sizes = [(m, n) for m in (_FEW_TESTS, _MANY_TESTS) for n in (_MANY_DRAWS, _FEW_DRAWS)]
    for law in LAWS:
        binding = law.is_covered_by(claims)
        for m, n_draws in sizes if binding else sizes[:1]:
            observe = functools.partial(_realised, procedure, law.with_size(m, n_draws))
            size = f"{m} tests, {n_draws:,} draws"
            trials.append(Trial(law.name, size, observe, _ENOUGH_IF_REALISED, binding))
    return judge(trials)


def on_scenarios(scenarios: Mapping[str, Scenario]) -> Check:
    """The check of an estimator on the user's own scenarios, by name."""

    def run(estimator: Any) -> list[Measured]:
        procedure, trials = _single_step(estimator), []
        for name, scenario in scenarios.items():
            first = simulate(scenario, 0, 0)
            is_known = first.truth is not None and all(null.given for null in first.problem.nulls)
            measure, enough = (_realised, _ENOUGH_IF_REALISED) if is_known else (_counted, _ENOUGH_IF_COUNTED)
            trials.append(Trial(name, "", functools.partial(measure, procedure, scenario), enough))
        return judge(trials)

    return Check("your scenarios", run, "Make the curve more cautious there, or leave that scenario out.")


def _single_step(estimator: Any) -> Calibrated:
    procedure = resolve(Method(estimator))
    assert isinstance(procedure, Calibrated)
    return procedure


def _realised(procedure: Calibrated, scenario: Scenario, seed: int) -> float:
    replicate = simulate(scenario, 0, seed)
    assert replicate.truth is not None
    fits = Solver(replicate.problem, ALPHA).fit(procedure).deciding
    level = min(ALPHA, *(fit.curve.local_level(ALPHA) for fit in fits))
    return float(replicate.truth.fwer(np.array([level]))[0])


def _counted(procedure: Calibrated, scenario: Scenario, seed: int) -> float:
    errors = 0
    for replication in range(seed * _BATCH, (seed + 1) * _BATCH):
        replicate = simulate(scenario, 0, replication)
        reject = Solver(replicate.problem, ALPHA).decide(procedure).reject
        errors += bool(replicate.is_null[replicate.problem.tested][reject].any())
    return errors / _BATCH


def claimed_rate(calibrator: Any, labels: Sequence[Hashable] | None = None) -> str | list[Measured]:
    """Its own error rate beside the default estimator, under each claimed law but independence.

    A calibrator with its own order is tried on its `labels`.
    """
    claims, procedure = Traits.of(calibrator=calibrator).holds_under, resolve(as_method(Method(calibrator)))
    families = [range(_FEW_TESTS), range(_MANY_TESTS)] if labels is None else [labels]
    trials = []
    for law in (law for law in LAWS if law.is_covered_by(claims) and ALWAYS not in law.claims):
        for family in families:
            scenario = law.with_size(max(len(family), _FEW_TESTS), _CALIBRATOR_DRAWS + _BATCH)
            for n_false in {0, len(family) // 2} if family is families[-1] else {0}:
                observe = functools.partial(_mean_loss, procedure, scenario, family, n_false)
                size = f"{n_false} of {len(family)} nulls false"
                trials.append(Trial(law.name, size, observe, _ENOUGH_IF_COUNTED))
    return judge(trials) if trials else "none but independence"


def _mean_loss(
    procedure: Procedure, scenario: Scenario, labels: Sequence[Hashable], n_false: int, seed: int
) -> float:
    """Some of the scenario's draws stand for studies, and the rest are their null sample."""
    (drawn,) = simulate(scenario, 0, seed).problem.nulls
    studies, draws = np.split(drawn.pvalues[:, : len(labels)], [_BATCH])
    null, rng, losses = NullSample.from_pvalues(draws), np.random.default_rng(seed), []
    for study in studies:
        is_false = rng.permutation(len(labels)) < n_false
        pvalues = dict(zip(labels, np.where(is_false, study * _EFFECT, study), strict=True))
        reject = Solver(Problem.from_pvalues(pvalues, null, rng=seed), ALPHA).decide(procedure).reject
        losses.append(procedure.error_rate.loss(np.sum(reject & ~is_false), reject.sum()))
    return float(np.mean(losses))
