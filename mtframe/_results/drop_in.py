"""Answering in the form of statsmodels' `multipletests`."""

import operator

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray, Seed
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.method import MethodLike, Statsmodels, statsmodels_names
from mtframe._calibrate.rules import rule_for
from mtframe._calibrate.solver import Solver
from mtframe._null.sample import NullSample
from mtframe._problem.from_pvalues import from_pvalues
from mtframe._study.arguments import Table


def as_statsmodels_would(
    pvalues: ArrayLike,
    alpha: float,
    method: MethodLike,
    maxiter: int,
    in_order: bool,
    null_pvalues: Table | NullSample | None,
    rng: Seed,
) -> tuple[BoolArray, FloatArray, float, float]:
    if isinstance(method, str) and method.lower() in statsmodels_names():
        method = f"statsmodels:{method}"
    analysis = Analysis.of({"method": method, "alpha": alpha, "rng": rng}, null_pvalues is not None)
    alpha, procedure = analysis.alpha, analysis.procedure
    if analysis.request.combine is not None:
        raise InputError("multipletests answers for each p-value, so it cannot combine them. Use adjust.")
    if not operator.length_hint(pvalues, 1):
        return np.empty(0, bool), np.empty(0), np.nan, np.nan
    if isinstance(procedure, Statsmodels):
        procedure = attrs.evolve(procedure, maxiter=maxiter)
    tests = from_pvalues(pvalues, null_pvalues, analysis.request)
    decision = rule_for(procedure, Solver(tests, alpha)).decide()
    order = np.argsort(tests.pvalues) if in_order else slice(None)
    reject, adjusted = tests.scatter(decision.reject, False), tests.scatter(decision.adjusted)
    m = max(len(tests.tested), 1)
    return reject[order], adjusted[order], 1 - (1 - alpha) ** (1 / m), alpha / m
