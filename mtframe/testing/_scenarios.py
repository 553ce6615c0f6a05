"""The contract of a scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray
from mtframe._compare.replication import simulate
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample
from mtframe.protocols import Replicate
from mtframe.testing._contract import ALPHA, Check, Measured, repeatability, require, spelling

# Studies behind each check of a scenario. A judgement.
_SCENARIO_REPLICATIONS = 400
# A subset's curve is compared in this many studies, to bound the time. A judgement.
_SCENARIO_SUBSETS_COMPARED = 50
# The curve may be simulated or approximate, so it may be off by this factor. A judgement.
_SCENARIO_TOLERATED = 1.03
# It fails if it is off by more at this one-sided level. A judgement.
_SCENARIO_FAILING_LEVEL = 1e-4
# Its true nulls may reach α this often: it catches a mislabelled effect, not a liberal test. A judgement.
_MOST_REJECTED = 2.5 * ALPHA
# Its true curve is compared at these FWERs, since larger ones are measured more precisely. A judgement.
_FWERS_COMPARED = (ALPHA, 0.2, 0.5)


def _simulate(scenario: Any, replication: int = 0) -> Replicate:
    return simulate(scenario, 0, replication)


def _probe(scenario: Any) -> FloatArray:
    problem = _simulate(scenario).problem
    draws = [null.pvalues.ravel() for null in problem.nulls if null.n_draws]
    return np.concatenate([problem.pvalues, *draws])


def _shape(scenario: Any) -> None:
    _probe(scenario)


def _variation(scenario: Any) -> None:
    first, second = (_simulate(scenario, replication).problem.pvalues for replication in (0, 1))
    require(not np.array_equal(first, second, equal_nan=True), "two replications have the same p-values")


def _true_nulls(scenario: Any) -> list[Measured]:
    replicates = [_simulate(scenario, replication) for replication in range(_SCENARIO_REPLICATIONS)]
    pvalues = np.concatenate([replicate.problem.pvalues[replicate.is_null] for replicate in replicates])
    share = float((pvalues <= ALPHA).sum() / max(len(pvalues), 1))
    require(share <= _MOST_REJECTED, f"{share:.0%} of their raw p-values are at most {ALPHA}")
    return [Measured(f"{share:.1%} of their raw p-values are at most {ALPHA}", share)]


def _true_curve(scenario: Any) -> str:
    if (truth := _simulate(scenario).truth) is None:
        return "none given"
    levels = np.linspace(0.001, 0.999, 30)
    values = np.asarray(truth.fwer(levels))
    require((values >= 0) & (values <= 1), "truth.fwer(level) must lie in [0, 1]")
    require(np.diff(values) >= -1e-9, "truth.fwer() falls somewhere")
    replicates = [_simulate(scenario, replication) for replication in range(_SCENARIO_REPLICATIONS)]
    _compare_with_studies(replicates)
    samples = [null for each in replicates for null in each.problem.nulls[:1] if null.given and null.n_draws]
    if samples and all(null.truth is not None for null in samples):
        _compare_with_draws(samples)
    return "it agrees with the studies" + (" and the null draws" if samples else "")


def _compare_with_studies(replicates: Sequence[Replicate]) -> None:
    """The curve at a study's smallest p-value is uniform, and can only be larger if some nulls are false."""
    chances = []
    for each in replicates:
        smallest = np.nanmin(each.problem.pvalues[each.is_null], initial=1.0)
        chances.append(1.0 if each.truth is None else each.truth.fwer(np.array([smallest]))[0])
    all_true = all(each.is_null.all() and each.truth is not None for each in replicates)
    for due in _FWERS_COMPARED:
        n, errors = len(chances), int(np.count_nonzero(np.less_equal(chances, due * (1 + 1e-9))))
        too_many = special.bdtrc(errors - 1, n, min(due * _SCENARIO_TOLERATED, 1)) < _SCENARIO_FAILING_LEVEL
        # The curve of discrete p-values has steps, and may skip the value that is due.
        attained = max((chance for chance in chances if chance <= due * (1 + 1e-9)), default=0)
        too_few = (
            all_true and special.bdtr(errors, n, attained / _SCENARIO_TOLERATED) < _SCENARIO_FAILING_LEVEL
        )
        problem = f"where the curve gives {due}, {errors / n:.1%} of the studies reject a true null"
        require(not (too_many or too_few), problem)


def _compare_with_draws(samples: Sequence[NullSample]) -> None:
    """Each sample against its own true curve: that of all the hypotheses, and of every other one."""
    m, first = samples[0].m, _curve_of(samples[0])
    levels = np.array([first.local_level(due) for due in _FWERS_COMPARED])
    order, start = np.argsort(np.arange(m) % 2, kind="stable"), (m + 1) // 2
    for level in levels:
        _require_agreement("the curve", [(null, level, _curve_of(null).fwer(level)) for null in samples])
    if hasattr(first.dependence, "fwer_remaining") and m > 1:
        level, alike = levels[1], [null for null in samples[:_SCENARIO_SUBSETS_COMPARED] if null.m == m]
        dues = (_curve_of(null).fwer_remaining(np.full(m, level), order)[start] for null in alike)
        halves = [(null.take(order[start:]), level, due) for null, due in zip(alike, dues, strict=True)]
        _require_agreement("the curve of every other hypothesis", halves)


def _curve_of(null: NullSample) -> Curve:
    assert null.truth is not None
    return Curve(null.truth, "true")


def _require_agreement(what: str, cases: Sequence[tuple[NullSample, float, Any]]) -> None:
    """Bootstrap draws are only nearly right, and may miss the curve by as much as they miss the margins."""
    counted = np.array([null.count(level) / null.n_draws for null, level, _ in cases])
    dues = np.array([due for *_, due in cases], float)
    inflation = np.mean([np.mean(null.pvalues <= level) / max(level, 1e-300) for null, level, _ in cases])
    binomial = np.sqrt(dues.mean() * (1 - dues.mean()) / sum(null.n_draws for null, *_ in cases))
    error = max(np.std(counted - dues) / np.sqrt(len(cases)), binomial)
    chance = -special.ndtri(_SCENARIO_FAILING_LEVEL) * error
    low = dues.mean() * min(inflation, 1) / _SCENARIO_TOLERATED
    high = dues.mean() * max(inflation, 1) * _SCENARIO_TOLERATED
    problem = f"where {what} gives {dues.mean():.3f}, {counted.mean():.3f} of the null draws reject something"
    require(low - chance <= counted.mean() <= high + chance, problem)


CHECKS = [
    spelling("scenario"),
    Check("shape", _shape, "Return Replicate(a Problem, a boolean for each of its hypotheses)."),
    Check("variation", _variation, "Draw the data from the rng argument, not from a fixed seed."),
    Check("true nulls", _true_nulls, "is_null must be True exactly where there is no effect."),
    Check(
        "true curve",
        _true_curve,
        "Give the FWER curve under the complete null, or leave truth out. Null draws from another law need "
        "their own, as in NullSample.from_pvalues(draws, truth=…).",
    ),
    *repeatability(_probe),
]
