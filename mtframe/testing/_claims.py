"""Trying what an estimator or a calibrator claims in `holds_under`."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from mtframe._basics.errors import InputError
from mtframe._calibrate.method import Calibrated, Method, Procedure, as_method, resolve
from mtframe._compare.replication import simulate
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample
from mtframe._plugins.traits import Traits
from mtframe._problem.problem import Problem, has_its_curve
from mtframe.protocols import Scenario
from mtframe.testing._contract import ALPHA, Check, Measured, applied, require
from mtframe.testing._laws import LAWS, NOTHING
from mtframe.testing._trials import Trial, judge

# A false null's p-value is a uniform one times this, so that it is nearly always rejected. A judgement.
FALSE_NULL_FACTOR = 1e-4
# The multiple of α that is low enough where a true curve gives the rate. A judgement.
_ENOUGH_IF_REALISED = 1.05
# The same where errors are counted, which is far noisier. A judgement.
_ENOUGH_IF_COUNTED = 1.3
# Where they are counted, one sample is the mean of this many studies. A judgement.
_STUDIES_PER_SAMPLE = 20
# Each law is tried on a family of a trial's size. A judgement.
_CLAIM_FEW_TESTS = 6
# It is also tried on a larger one, where a wrong tail shows more. A judgement.
_CLAIM_MANY_TESTS = 50
# An estimator gets this few draws, which shows a bias of small samples. A judgement.
_CLAIM_FEW_DRAWS = 100
# It also gets this many, which shows a bias of its model. A judgement.
_CLAIM_MANY_DRAWS = 1000
# A calibrator gets this many. With the data they are 200, so α is exactly ten of them.
_CLAIM_CALIBRATOR_DRAWS = 199
# Stepping down is tried on a family of this size. A judgement.
_CLAIM_TESTS_STEPPED_DOWN = 20
# One in this many of them remains. A judgement.
_CLAIM_ONE_REMAINS_IN = 5
# The relative standard error allowed for a true curve that is simulated for that subset. A judgement.
_CLAIM_SUBSET_ERROR = 0.01

CLAIM_LESS = "Allow for that dependence, or claim less in holds_under."


def realised_fwer(estimator: Any) -> list[Measured]:
    """Every claimed law at few and many draws and hypotheses, and a glance at the other laws."""
    traits, procedure, trials = Traits.of(estimator=estimator), _single_step(estimator), []
    require(NOTHING not in traits.holds_under or traits.caution, "it claims nothing, and has no caution")
    sizes = [
        (m, n) for m in (_CLAIM_FEW_TESTS, _CLAIM_MANY_TESTS) for n in (_CLAIM_MANY_DRAWS, _CLAIM_FEW_DRAWS)
    ]
    for law in LAWS:
        binding = law.is_covered_by(traits.holds_under)
        for m, n_draws in sizes if binding else sizes[:1]:
            observe = functools.partial(_realised, procedure, law.with_size(m, n_draws))
            size = f"{m} tests, {n_draws:,} draws"
            trials.append(Trial(law.name, size, observe, _ENOUGH_IF_REALISED, binding))
        if binding:
            trials += _of_a_subset(
                law.name, procedure, law.with_size(_CLAIM_TESTS_STEPPED_DOWN, _CLAIM_MANY_DRAWS)
            )
    return judge(trials)


def on_scenarios(scenarios: Mapping[str, Scenario]) -> Check:
    """The check of an estimator on the user's own scenarios, by name."""

    def run(estimator: Any) -> list[Measured]:
        procedure, trials = _single_step(estimator), []
        for name, scenario in scenarios.items():
            first = simulate(scenario, 0, 0)
            if (
                first.truth is None
                or not has_its_curve(first)
                or not all(n.given for n in first.problem.nulls)
            ):
                trials.append(_counting(name, "", functools.partial(_counted, procedure, scenario)))
                continue
            truth, observe = Curve(first.truth, "true"), functools.partial(_realised, procedure, scenario)
            error = float(truth.standard_error(np.array([truth.local_level(ALPHA)]))[0])
            trials.append(Trial(name, "", observe, _ENOUGH_IF_REALISED, curve_error=error))
            trials += _of_a_subset(name, procedure, scenario)
        return judge(trials)

    return Check("your scenarios", run, "Make the curve more cautious there, or leave that scenario out.")


def _counting(law: str, size: str, observe: Callable[[int], float]) -> Trial:
    return Trial(law, size, observe, _ENOUGH_IF_COUNTED, step=1 / _STUDIES_PER_SAMPLE)


def _of_a_subset(law: str, procedure: Calibrated, scenario: Scenario) -> list[Trial]:
    """The trial of what remains after stepping down, if both the fit and the true curve can.

    Solving for a subset's level would take many passes. So the fit is read at the right level, and the share
    by which it falls short of α there is about the share by which its FWER exceeds α.
    """
    first = simulate(scenario, 0, 0)
    m, truth = len(first.problem.labels), first.truth
    order, start = (
        np.argsort(np.arange(m) % _CLAIM_ONE_REMAINS_IN == 0, kind="stable"),
        m - len(range(0, m, _CLAIM_ONE_REMAINS_IN)),
    )

    def of_subset(curve: Any, level: float) -> float:
        return float(curve.fwer_remaining(np.full(m, level), order)[start])

    def curve_of(seed: int) -> Curve:
        problem = simulate(scenario, 0, seed).problem
        if len(problem.tested) != m:
            raise InputError("its number of hypotheses varies")
        return applied(procedure, problem).fits.deciding[0].curve

    try:
        if m - start < 2 or not all(
            hasattr(each, "fwer_remaining") for each in (truth, curve_of(0).dependence)
        ):
            return []
    except InputError:
        return []  # the other trials report it
    level = optimize.brentq(lambda a: of_subset(truth, a) - ALPHA, ALPHA / m, 2 * ALPHA, rtol=1e-4)

    def observe(seed: int) -> float:
        return 2 * ALPHA - of_subset(curve_of(seed), level)

    size = f"stepping down to {m - start} of {m} tests"
    return [Trial(law, size, observe, _ENOUGH_IF_COUNTED, curve_error=_CLAIM_SUBSET_ERROR * ALPHA)]


def _single_step(estimator: Any) -> Calibrated:
    procedure = resolve(Method(estimator))
    assert isinstance(procedure, Calibrated)
    return procedure


def _realised(procedure: Calibrated, scenario: Scenario, seed: int) -> float:
    replicate = simulate(scenario, 0, seed)
    assert replicate.truth is not None
    fits = applied(procedure, replicate.problem).fits.deciding
    level = min(ALPHA, *(fit.curve.local_level(ALPHA) for fit in fits))
    return float(replicate.truth.fwer(np.array([level]))[0])


def _counted(procedure: Calibrated, scenario: Scenario, seed: int) -> float:
    errors = 0
    for replication in range(seed * _STUDIES_PER_SAMPLE, (seed + 1) * _STUDIES_PER_SAMPLE):
        replicate = simulate(scenario, 0, replication)
        reject = applied(procedure, replicate.problem).decide().reject
        errors += bool(replicate.is_null[replicate.problem.tested][reject].any())
    return errors / _STUDIES_PER_SAMPLE


def claimed_rate(calibrator: Any, labels: Sequence[Hashable] | None = None) -> str | list[Measured]:
    """Its own error rate beside the default estimator, under each claimed law.

    A calibrator with its own order is tried on its `labels`.
    """
    claims, procedure = Traits.of(calibrator=calibrator).holds_under, resolve(as_method(Method(calibrator)))
    few, many = (range(_CLAIM_FEW_TESTS), range(_CLAIM_MANY_TESTS)) if labels is None else (labels, labels)
    trials = []
    for law in (law for law in LAWS if law.is_covered_by(claims)):
        for family, n_false in ((few, len(few) // 2), (many, 0)):
            scenario = law.with_size(
                max(len(family), _CLAIM_FEW_TESTS), _CLAIM_CALIBRATOR_DRAWS + _STUDIES_PER_SAMPLE
            )
            observe = functools.partial(_mean_loss, procedure, scenario, family, n_false)
            trials.append(_counting(law.name, f"{n_false} of {len(family)} nulls false", observe))
    return judge(trials) if trials else "none"


def _mean_loss(
    procedure: Procedure, scenario: Scenario, labels: Sequence[Hashable], n_false: int, seed: int
) -> float:
    """Some of the scenario's draws stand for studies, and the rest are their null sample."""
    (drawn,) = simulate(scenario, 0, seed).problem.nulls
    studies, draws = np.split(drawn.pvalues[:, : len(labels)], [_STUDIES_PER_SAMPLE])
    null, rng, losses = NullSample.from_pvalues(draws), np.random.default_rng(seed), []
    for study in studies:
        is_false = rng.permutation(len(labels)) < n_false
        pvalues: Any = np.where(is_false, study * FALSE_NULL_FACTOR, study)
        pvalues = pvalues if isinstance(labels, range) else dict(zip(labels, pvalues, strict=True))
        reject = applied(procedure, Problem.from_pvalues(pvalues, null, rng=seed)).decide().reject
        losses.append(procedure.error_rate.loss(np.sum(reject & ~is_false), reject.sum()))
    return float(np.mean(losses))
