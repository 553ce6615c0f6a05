"""The contract of a scenario."""

from typing import Any

import numpy as np

from mtframe._experiments.replication import simulate
from mtframe._problem.scenario import Replicate
from mtframe._types import FloatArray
from mtframe.testing._contract import ALPHA, Check, Measured, repeatability, require, spelling

_REPLICATIONS = 400
# Raw p-values may be approximate, so this catches a mislabelled effect and not a slightly liberal test.
_MOST_REJECTED = 2.5 * ALPHA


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
    replicates = [_simulate(scenario, replication) for replication in range(_REPLICATIONS)]
    pvalues = np.concatenate([replicate.problem.pvalues[replicate.is_null] for replicate in replicates])
    share = float((pvalues <= ALPHA).sum() / max(len(pvalues), 1))
    require(share <= _MOST_REJECTED, f"{share:.0%} of their raw p-values are at most {ALPHA}")
    return [Measured(f"{share:.1%} of their raw p-values are at most {ALPHA}", share)]


def _true_curve(scenario: Any) -> str:
    if (truth := _simulate(scenario).truth) is None:
        return "none given"
    levels = np.linspace(0.001, 0.999, 30)
    values = np.asarray(truth.fwer(levels))
    require((values >= levels - 1e-9) & (values <= 1), "truth.fwer(level) must lie in [level, 1]")
    require(np.diff(values) >= -1e-9, "truth.fwer() falls somewhere")
    return ""


CHECKS = [
    spelling("scenario"),
    Check("shape", _shape, "Return Replicate(a Problem, a boolean for each of its hypotheses)."),
    Check("variation", _variation, "Draw the data from the rng argument, not from a fixed seed."),
    Check("true nulls", _true_nulls, "is_null must be True exactly where there is no effect."),
    Check("true curve", _true_curve, "Give the FWER curve under the complete null, or leave truth out."),
    *repeatability(_probe),
]
