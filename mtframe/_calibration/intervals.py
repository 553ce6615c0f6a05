"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

import math

import numpy as np

from mtframe._basics.errors import listing
from mtframe._basics.types import FloatArray
from mtframe._calibration.method import Calibrated, Procedure
from mtframe._calibration.rates import FWER
from mtframe._calibration.solver import Decision, Solver
from mtframe._problem.problem import Problem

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


def on_intervals_that_hold_the_null(
    problem: Problem, decision: Decision, low: FloatArray, high: FloatArray, procedure: Procedure
) -> list[str]:
    """A note on why some hypotheses are rejected although their intervals contain the null value."""
    if problem.estimates is None:
        return []
    null = problem.estimates.observed.null_value
    puzzling = problem.scatter(decision.reject, False) & (low <= null) & (null <= high)
    if not puzzling.any():
        return []
    if procedure.error_rate != FWER:
        reason = f"the test holds only {procedure.error_rate.phrase}"
    elif procedure.traits.has_own_order:
        reason = "the plan lets the test spend more of α on it"
    else:
        reason = "the test need allow only for the hypotheses that it has not yet rejected"
    if problem.counts_pvalues:
        reason += ", and can detect other changes than one in the mean"
    names = listing([problem.labels[j] for j in np.flatnonzero(puzzling).tolist()])
    return [
        f"Rejected, although the interval contains {null:g}: {names}. The intervals must all cover their "
        f"effects at once, while {reason}."
    ]
