"""The contract of a statistic."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mtframe._calibration.method import DEFAULT_METHOD, resolve
from mtframe._calibration.solver import Solver
from mtframe._errors import NotApplicableError
from mtframe._plugins.registry import is_function
from mtframe._problem.problem import Problem
from mtframe._statistics.checked import OPTIONAL_METHODS
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._types import FloatArray
from mtframe.testing._contract import (
    ALPHA,
    RESPELL,
    Check,
    Measured,
    repeatability,
    require,
    require_spelling,
    spelling,
)

_ROWS, _M, _TABLES, _DRAWS = 120, 3, 300, 39
# Raw p-values may be approximations, so a rate must clearly exceed this multiple of α to fail.
_TOLERATED, _CLEARLY = 1.25, 0.001
# Each design, with the roles that a statistic must take to be tried on it.
_DESIGNS = {
    "one sample": set(),
    "two groups": {"group"},
    "three groups": {"group"},
    "pairs": {"pairs"},
    "predictor": {"predictor"},
    "covariates": {"group", "covariates"},
    "strata": {"group", "strata"},
    "clusters": {"group", "cluster"},
    "clustered sample": {"cluster"},
}


def _outcomes(statistic: Any, rng: np.random.Generator) -> pd.DataFrame:
    if hasattr(statistic, "simulate_null"):
        return pd.DataFrame(statistic.simulate_null(_ROWS, rng)).astype(float)
    return pd.DataFrame(rng.normal(size=(_ROWS, 1)) + rng.normal(size=(_ROWS, _M)))


def _arguments(statistic: Any, design: str, seed: int) -> dict[str, Any]:
    """A study in which every null is true, but would look false to a test that ignored the design."""
    rng, row = np.random.default_rng(seed), np.arange(_ROWS)
    data = _outcomes(statistic, rng)
    confounder = data.iloc[:, 0].rank().to_numpy() / _ROWS + rng.normal(0, 0.2, _ROWS)
    high = confounder > np.median(confounder)
    confounded = rng.random(_ROWS) < np.where(high, 0.75, 0.25)
    repeated = data.iloc[row // 2].reset_index(drop=True)
    arguments: dict[str, dict[str, Any]] = {
        "one sample": {},
        "two groups": {"group": row % 3 == 0},
        "three groups": {"group": row % 3},
        "pairs": {"group": row % 2, "strata": row // 2},
        "predictor": {"predictor": rng.normal(size=_ROWS)},
        "covariates": {"group": confounded, "covariates": high},
        "strata": {"group": confounded, "strata": high},
        "clusters": {"data": repeated, "group": row // 2 % 2, "cluster": row // 2},
        "clustered sample": {"data": repeated, "cluster": row // 2},
    }
    return {"data": data, "statistic": statistic, "n_resamples": _DRAWS, "rng": seed} | arguments[design]


def _problem(statistic: Any, design: str, seed: int = 0, **changes: Any) -> Problem:
    return Problem.from_data(**_arguments(statistic, design, seed) | changes)


def _designs(statistic: Any) -> list[str]:
    """Those that the statistic accepts. A function is tried on those whose arrays it can be called with."""
    chosen, accepted, refusals = ChosenStatistic.of(statistic), [], []
    roles = chosen.roles | {"pairs"} if chosen.takes_pairs else chosen.roles
    refusal = ValueError if is_function(statistic) else NotApplicableError
    for design in (name for name, needed in _DESIGNS.items() if needed <= roles):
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
    resampling = _problem(statistic, _designs(statistic)[0]).resampling
    if resampling is not None and not is_function(statistic):
        require_spelling(statistic.prepare(resampling.design.study), OPTIONAL_METHODS, methods=True)


def _exceeds(rates: list[float]) -> bool:
    """Whether the mean of the tables' error rates is clearly above what is tolerated."""
    error = max(np.std(rates), np.sqrt(ALPHA * (1 - ALPHA) / _M)) / np.sqrt(len(rates))
    return bool(np.mean(rates) + special.ndtri(_CLEARLY) * error > _TOLERATED * ALPHA)


def _null_pvalues(statistic: Any) -> list[Measured]:
    method, measured, exceeded = resolve(DEFAULT_METHOD), [], []
    for design in _designs(statistic):
        raw, drawn, errors = [], [], []
        for seed in range(_TABLES):
            problem = _problem(statistic, design, seed)
            raw.append(float(np.mean(problem.pvalues <= ALPHA)))
            drawn.append(max((float(np.mean(null.pvalues <= ALPHA)) for null in problem.nulls), default=0))
            errors.append(float(Solver(problem, ALPHA).decide(method).reject.any()))
        text = f"with {design}, {np.mean(raw):.3f} are at most {ALPHA}; FWER {np.mean(errors):.3f}"
        measured.append(
            Measured(f"{text} ({_TABLES} tables)", max(float(np.mean(raw)), float(np.mean(errors))))
        )
        for what, rates in {"raw p-values": raw, "resampled p-values": drawn, "families": errors}.items():
            if _exceeds(rates):
                exceeded.append(
                    f"with {design}, {np.mean(rates):.1%} of null {what} are significant at {ALPHA}"
                )
    require(not exceeded, "; ".join(exceeded))
    return measured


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
        "missing values",
        _gaps,
        "Leave a missing cell out of its own hypothesis, with np.nanmean and the like.",
    ),
    *repeatability(_probe),
]
