"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

import math

import numpy as np

from mtframe._calibration.method import Calibrated, Procedure
from mtframe._calibration.rates import FWER
from mtframe._calibration.solver import Decision, Solver
from mtframe._types import FloatArray

# The intervals need one quantile of the null maximum; this many draws should lie beyond it.
_DRAWS_BEYOND_THRESHOLD = 50


def limits(solver: Solver, procedure: Procedure, decision: Decision) -> tuple[FloatArray, FloatArray]:
    problem = solver.problem
    if problem.resampling is None:
        return (np.full(len(decision.local_level), np.nan),) * 2
    # Intervals must all cover, whatever the error rate and the order of the tests.
    if isinstance(procedure, Calibrated) and (procedure.error_rate != FWER or procedure.traits.has_own_order):
        procedure = procedure.single_step()
        decision = solver.decide(procedure)
    levels = _by_tail(solver, decision)
    # Resampling leaves real effects in the residuals, where several large ones look like correlation and
    # loosen the threshold. The test is safe, since only false nulls are touched, but intervals must cover
    # those too. So the threshold is found again without the effects, and the stricter one is used.
    if isinstance(procedure, Calibrated) and procedure.traits.uses_draws:
        centred = problem.without_effects(math.ceil(_DRAWS_BEYOND_THRESHOLD / solver.alpha) - 1)
        if centred is not None:
            again = Solver(centred, solver.alpha, solver.shares)
            levels = np.minimum(levels, _by_tail(again, again.decide(procedure)))
    return problem.resampling.design.estimates.limits(*levels)


def _by_tail(solver: Solver, decision: Decision) -> FloatArray:
    """The local levels for statistics above and below the null, which a veto can make differ."""
    if not decision.vetoing:
        return np.array([decision.local_level] * 2)
    return np.array([solver.thresholds(decision.verdicts, solver.alpha, side) for side in (1, -1)])
