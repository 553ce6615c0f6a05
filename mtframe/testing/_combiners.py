"""The contract of a combiner."""

from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.types import FloatArray
from mtframe._plugins.traits import Traits
from mtframe._problem.combining.combined import Combination
from mtframe._problem.problem import Problem, tests_of
from mtframe.testing._contract import ALPHA, Check, Measured, by_default, repeatability, require, spelling

# Null draws for each simulated table. With the data they are 40, so α is exactly two of them.
DRAWS_PER_NULL_TABLE = 39
# Null tables for a combiner, for an error of 0.015 in its FWER. A judgement.
_COMBINER_TABLES = 200
# It fails this many standard errors above α. A judgement.
_COMBINER_STANDARD_ERRORS = 3.5

_ROWS = 20
_LABELS = tuple(f"{name}_{i}" for name in "abc" for i in range(4))


def _table(combiner: Any, seed: int) -> pd.DataFrame:
    labels, rng = Traits.of(combiner=combiner).example_labels or _LABELS, np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(_ROWS, 1)) + rng.normal(size=(_ROWS, len(labels))), columns=labels)


def _problem(combiner: Any, table: pd.DataFrame, seed: int = 0) -> Problem:
    group = np.arange(_ROWS) % 2
    return Problem.from_data(
        table,
        group=group,
        combine=combiner,
        sampler="mtframe:permutation",
        n_resamples=DRAWS_PER_NULL_TABLE,
        rng=seed,
    )


def _combination(combiner: Any, table: pd.DataFrame) -> Combination:
    origin = tests_of(_problem(combiner, table)).origin
    assert isinstance(origin, Combination)
    return origin


def _probe(combiner: Any) -> FloatArray:
    """Counted p-values take too few values to show that two runs differ, so the scores are added."""
    table = _table(combiner, 0)
    scores = _combination(combiner, table).joint.scores(table.to_numpy())
    return np.append(by_default(_problem(combiner, table)).adjusted, scores)


def _shape(combiner: Any) -> str:
    table = _table(combiner, 0)
    return f"{len(by_default(_problem(combiner, table)).reject)} hypotheses from {table.shape[1]} outcomes"


def _draw_by_draw(combiner: Any) -> None:
    table = _table(combiner, 0)
    combination = _combination(combiner, table)
    together = combination.joint.scores(table.to_numpy())
    alone = np.vstack([combination.joint.scores(draw[None]) for draw in table.to_numpy()])
    require(np.allclose(together, alone, equal_nan=True), "a draw's scores depend on the other draws")


def _effects(combiner: Any) -> None:
    table = _table(combiner, 0).add(10 * (np.arange(_ROWS) % 2), axis=0)
    require(
        by_default(_problem(combiner, table)).reject.any(),
        "it finds nothing where every outcome has a huge effect",
    )


def _untested_member(combiner: Any) -> None:
    table = _table(combiner, 0)
    whole, combination = _problem(combiner, table), _combination(combiner, table)
    table.iloc[:, -1] = np.nan
    gappy = _problem(combiner, table)
    only_that = np.arange(table.shape[1]) == table.shape[1] - 1
    no_rejection = np.zeros(len(whole.labels), bool)
    has_others = ~combination.true_nulls(only_that, no_rejection)
    lost = np.isnan(gappy.pvalues) & ~np.isnan(whole.pvalues) & has_others
    require(
        not lost.any(), "one outcome that cannot be tested leaves a hypothesis with other members untested"
    )


def _error_rate(combiner: Any) -> list[Measured]:
    problems = (_problem(combiner, _table(combiner, seed), seed) for seed in range(_COMBINER_TABLES))
    errors = [by_default(problem).reject.any() for problem in problems]
    text = f"FWER {np.mean(errors):.3f} ({_COMBINER_TABLES} tables)"
    error = np.sqrt(ALPHA * (1 - ALPHA) / _COMBINER_TABLES)
    require(np.mean(errors) <= ALPHA + _COMBINER_STANDARD_ERRORS * error, text)
    return [Measured(text, float(np.mean(errors)))]


CHECKS = [
    spelling("combiner"),
    Check(
        "shape",
        _shape,
        "Return a Combined whose scores map draws × members to draws × labels. If it needs certain outcomes, "
        "name them in the attribute example_labels.",
        essential=True,
    ),
    Check("draw by draw", _draw_by_draw, "Work along axis 1 only. The core puts the scores on one scale."),
    Check("effects", _effects, "Make larger scores more extreme, or say which are with alternative."),
    Check("untested members", _untested_member, "Their scores are NaN: use np.nansum and the like."),
    Check("error rate", _error_rate, "Score the data as any other draw, and do not choose members by them."),
    *repeatability(_probe),
]
