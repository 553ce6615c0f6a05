"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

import math

import numpy as np

from mtframe._composition.method import Calibrated, Procedure
from mtframe._composition.solver import Decision, Solver
from mtframe._types import FloatArray

# Enough draws for the one quantile that the intervals need.
_DRAWS_BEYOND_THRESHOLD = 50


def limits(solver: Solver, procedure: Procedure, decision: Decision) -> tuple[FloatArray, FloatArray]:
    problem, levels = solver.problem, decision.local_level
    if (estimates := problem.estimates) is None:
        return (np.full(len(levels), np.nan),) * 2
    # Large effects in the null model's residuals pass for correlation. That does a test no harm, as it
    # touches only false nulls, but an interval must cover those too.
    if problem.without_effects and isinstance(procedure, Calibrated) and procedure.uses_draws:
        centred = problem.without_effects(math.ceil(_DRAWS_BEYOND_THRESHOLD / solver.alpha) - 1)
        levels = np.minimum(
            levels, Solver(centred, solver.alpha, solver.shares).decide(procedure).local_level
        )
    margin = estimates.margin(levels)
    unbounded = np.where(np.isnan(margin), np.nan, np.inf)
    below = unbounded if problem.alternative == "less" else margin
    above = unbounded if problem.alternative == "greater" else margin
    return estimates.estimate - below, estimates.estimate + above
