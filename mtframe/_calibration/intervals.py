"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

import math

import numpy as np

from mtframe._calibration.method import Calibrated, Procedure
from mtframe._calibration.solver import Decision, Solver
from mtframe._types import FloatArray

# The intervals need one quantile of the null maximum; this many draws should lie beyond it.
_DRAWS_BEYOND_THRESHOLD = 50


def limits(solver: Solver, procedure: Procedure, decision: Decision) -> tuple[FloatArray, FloatArray]:
    problem, levels = solver.problem, decision.local_level
    if (estimates := problem.estimates) is None:
        return (np.full(len(levels), np.nan),) * 2
    # Resampling leaves real effects in the residuals, where several large ones look like correlation and
    # loosen the threshold. The test is safe, since only false nulls are touched, but intervals must cover
    # those too. So the threshold is found again without the effects, and the stricter one is used.
    if isinstance(procedure, Calibrated) and procedure.uses_draws:
        centred = problem.without_effects(math.ceil(_DRAWS_BEYOND_THRESHOLD / solver.alpha) - 1)
        if centred is not None:
            again = Solver(centred, solver.alpha, solver.shares).decide(procedure)
            levels = np.minimum(levels, again.local_level)
    return estimates.limits(levels)
