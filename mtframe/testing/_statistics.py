"""The contract of a statistic."""

from typing import Any

import numpy as np
from scipy import special

from mtframe._basics.errors import InputError, NotApplicableError, PluginError
from mtframe._basics.types import FloatArray
from mtframe._calibrate.method import DEFAULT_WITHOUT_DRAWS, resolve
from mtframe._plugins.registry import built_in, is_function
from mtframe._problem.from_table import ReadTable
from mtframe._problem.problem import Problem, tests_of
from mtframe._statistics.checked import OPTIONAL_METHODS
from mtframe._statistics.chosen import ChosenStatistic
from mtframe.testing._combiners import DRAWS_PER_NULL_TABLE
from mtframe.testing._contract import (
    ALPHA,
    RESPELL,
    Check,
    Measured,
    applied,
    by_default,
    repeatability,
    require,
    require_spelling,
    spelling,
)
from mtframe.testing._designs import HARD, OUTCOMES, PLAIN, study, with_an_effect

# Null tables for each plain design of a statistic, for an error of 0.013 in its FWER. A judgement.
_STATISTIC_TABLES = 300
# Null tables for each hard design, for an error of 0.018. A judgement.
_STATISTIC_HARD_TABLES = 150
# Tables with an effect, for an error of at most 0.04 in the power. A judgement.
_POWER_TABLES = 150
# Raw p-values may be approximations, so this multiple of α passes. A judgement.
_STATISTIC_TOLERATED = 1.25
# A rate fails if it exceeds that at this one-sided level; many designs are tried. A judgement.
_STATISTIC_FAILING_LEVEL = 0.001

_WITH_AN_EFFECT = ("two groups", "predictor", "one sample")


def _arguments(statistic: Any, design: str, seed: int) -> dict[str, Any]:
    return study(statistic, design, seed) | {
        "statistic": statistic,
        "n_resamples": DRAWS_PER_NULL_TABLE,
        "rng": seed,
    }


def _problem(statistic: Any, design: str, seed: int = 0, **changes: Any) -> Problem:
    return Problem.from_data(**_arguments(statistic, design, seed) | changes)


def _allowed(statistic: Any, designs: dict[str, set[str]]) -> list[str]:
    chosen = ChosenStatistic.of(statistic)
    roles = chosen.roles | {"pairs"} if chosen.takes_pairs else chosen.roles
    return [name for name, needed in designs.items() if needed <= roles]


def _designs(statistic: Any) -> list[str]:
    """Those that the statistic accepts. A function is tried on those whose arrays it can be called with."""
    accepted, refusals = [], []
    refusal = ValueError if is_function(statistic) else NotApplicableError
    for design in _allowed(statistic, PLAIN):
        try:
            _problem(statistic, design)
            accepted.append(design)
        except refusal as error:
            refusals.append(f"{design}: {error}")
    require(len(accepted), f"it accepts none of the designs tried ({'; '.join(refusals[:3])})")
    return accepted


def _probe(statistic: Any) -> FloatArray:
    problem = _problem(statistic, _designs(statistic)[0])
    return np.concatenate([problem.pvalues, *(null.pvalues.ravel() for null in problem.nulls)])


def _shape(statistic: Any) -> str:
    for design in (designs := _designs(statistic)):
        problem = _problem(statistic, design)
        require(len(problem.tested), f"with {design}, no hypothesis has a statistic")
        require([null.pvalues.size for null in problem.nulls], f"with {design}, there are no null draws")
    return ", ".join(designs)


def _optional_methods(statistic: Any) -> None:
    require_spelling(statistic, ["simulate_null"])
    origin = tests_of(_problem(statistic, _designs(statistic)[0])).origin
    assert isinstance(origin, ReadTable)
    if origin.resampling is not None and not is_function(statistic):
        require_spelling(statistic.prepare(origin.resampling.design.study), OPTIONAL_METHODS, methods=True)


def _exceeds(rates: list[float]) -> bool:
    """Whether the mean of the tables' error rates is clearly above what is tolerated."""
    error = max(np.std(rates), np.sqrt(ALPHA * (1 - ALPHA) / OUTCOMES)) / np.sqrt(len(rates))
    return bool(
        np.mean(rates) + special.ndtri(_STATISTIC_FAILING_LEVEL) * error > _STATISTIC_TOLERATED * ALPHA
    )


def _null_pvalues(statistic: Any) -> list[Measured]:
    measured, exceeded = [], []
    for design in _designs(statistic):
        raw, drawn, errors = [], [], []
        for seed in range(_STATISTIC_TABLES):
            problem = _problem(statistic, design, seed)
            raw.append(float(np.mean(problem.pvalues <= ALPHA)))
            drawn.append(max((float(np.mean(null.pvalues <= ALPHA)) for null in problem.nulls), default=0))
            errors.append(float(by_default(problem).reject.any()))
        text = f"with {design}, {np.mean(raw):.3f} are at most {ALPHA}; FWER {np.mean(errors):.3f}"
        measured.append(
            Measured(f"{text} ({_STATISTIC_TABLES} tables)", max(float(np.mean(raw)), float(np.mean(errors))))
        )
        for what, rates in {"raw p-values": raw, "resampled p-values": drawn, "families": errors}.items():
            if _exceeds(rates):
                exceeded.append(
                    f"with {design}, {np.mean(rates):.1%} of null {what} are significant at {ALPHA}"
                )
    require(not exceeded, "; ".join(exceeded))
    return measured


def _unless_refused(arguments: dict[str, Any]) -> Problem | None:
    try:
        return Problem.from_data(**arguments)
    except InputError as error:
        # A crash is no refusal.
        if isinstance(error, PluginError) and not is_function(arguments["statistic"]):
            raise
        return None


def _errs(statistic: Any, design: str, seed: int) -> bool | None:
    """Whether the default method rejects a true null; None if the study is refused."""
    problem = _unless_refused(_arguments(statistic, design, seed))
    return None if problem is None else bool(by_default(problem).reject.any())


def _hard_designs(statistic: Any) -> list[Measured]:
    """Raw p-values can be far off here, so only the default method is judged."""
    measured, exceeded = [], []
    for design in _allowed(statistic, HARD):
        runs = (_errs(statistic, design, seed) for seed in range(_STATISTIC_HARD_TABLES))
        errors = [float(errs) for errs in runs if errs is not None]
        if errors:
            rate = float(np.mean(errors))
            measured.append(Measured(f"with {design}, FWER {rate:.3f} ({len(errors)} tables)", rate))
            if _exceeds(errors):
                exceeded.append(f"with {design}, the FWER is {rate:.1%} at {ALPHA}")
    require(not exceeded, "; ".join(exceeded))
    return measured


def _power(statistic: Any) -> str:
    """It is only reported, since a statistic may be meant for another kind of effect."""
    accepted = _designs(statistic)
    designs = [design for design in _WITH_AN_EFFECT if design in accepted]
    if not designs or len(_problem(statistic, designs[0]).labels) != OUTCOMES:
        return "not measured, since it does not test each outcome by a group, a predictor or its mean"
    texts = []
    # One sample has no null value at which a rare event's mean would be true.
    for unlike in (False,) if designs[0] == "one sample" else (False, True):
        tables = (with_an_effect(statistic, designs[0], seed, unlike) for seed in range(_POWER_TABLES))
        own, rival = np.mean([_finds(statistic, table, seed) for seed, table in enumerate(tables)], axis=0)
        where = "beside unlike outcomes" if unlike else f"with {designs[0]}"
        texts.append(f"{where}, {own:.2f} against {rival:.2f}")
    return f"{'; '.join(texts)} for t tests with Holm's method ({_POWER_TABLES} tables)"


def _finds(statistic: Any, table: dict[str, Any], seed: int) -> tuple[bool, bool]:
    """Whether the first hypothesis is rejected: by default with this statistic, and by Holm's method."""
    textbook = Problem.from_data(**table, statistic=built_in("classical"), n_resamples=1, rng=seed)
    rival = bool(applied(resolve(DEFAULT_WITHOUT_DRAWS), textbook).decide().reject[0])
    problem = _unless_refused(
        table | {"statistic": statistic, "n_resamples": DRAWS_PER_NULL_TABLE, "rng": seed}
    )
    return bool(problem and 0 in problem.tested and by_default(problem).reject[0]), rival


def _gaps(statistic: Any) -> None:
    for design in _designs(statistic):
        data = _arguments(statistic, design, 0)["data"].copy()
        data.iloc[[3, 8, 50], -1] = np.nan
        whole, gappy = _problem(statistic, design), _problem(statistic, design, data=data)
        lost = np.isnan(gappy.pvalues) & ~np.isnan(whole.pvalues)
        require(not lost.any(), f"with {design}, three missing cells leave a hypothesis untested")
        for null in () if is_function(statistic) else gappy.nulls:  # a function never sees a gap
            require((null.pvalues < 1).any(axis=0), f"with {design} and gaps, a hypothesis has no null draws")


CHECKS = [
    spelling("statistic"),
    Check(
        "shape",
        _shape,
        "Declare roles, and raise NotApplicableError for a design that does not suit. If normal outcomes "
        "will not do, add simulate_null(n_rows, rng).",
        essential=True,
    ),
    Check("optional methods", _optional_methods, RESPELL),
    Check(
        "null p-values",
        _null_pvalues,
        "Check the variance and the degrees of freedom, take scores under the null, "
        "and list only the roles that it takes into account.",
    ),
    Check(
        "hard designs",
        _hard_designs,
        "A variance from a few rows can collapse. Pass from_scores the variances, offer the scheme "
        "'relabel', or raise NotApplicableError for such a study.",
    ),
    Check("power", _power, "It must run on a table with an effect."),
    Check(
        "missing values",
        _gaps,
        "Leave a missing cell out of its own hypothesis, with np.nanmean and the like.",
    ),
    *repeatability(_probe),
]
