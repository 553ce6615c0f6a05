"""Whether a method's FWER, if all nulls are true, is the true curve at its local level."""

import numpy as np

from mtframe._basics.errors import InputError
from mtframe._calibration.method import Calibrated, Procedure
from mtframe._calibration.rates import FWER
from mtframe._calibration.solver import Fit, Solver

_MARGIN = (
    1.02  # lets pass a calibrator whose level is solved for, or counted, a little otherwise than its curve
)
_SMALLEST = 1e-300


def has_one_threshold(solver: Solver, procedure: Procedure) -> bool:
    """Whether it rejects something exactly if the smallest p-value reaches the local level.

    Single-step and step-down tests do. A step-up test rejects more, and an adaptive one moves the level.
    """
    if procedure.error_rate != FWER or procedure.traits.has_own_order or not len(solver.problem.tested):
        return False
    # statsmodels' step-up methods have no local level at all.
    if not isinstance(procedure, Calibrated) or procedure.has_default_calibrator:
        return True
    try:
        return all(_turns_at_its_level(solver, procedure, fit) for fit in solver.fit(procedure).deciding)
    except InputError:
        return False


def _turns_at_its_level(solver: Solver, procedure: Calibrated, fit: Fit) -> bool:
    """A smaller p-value never rejects less, so the hardest cases settle it."""
    m, alpha = len(fit.evidence.pvalues), solver.alpha
    level = min(solver.verdict_on(procedure, fit, fit.evidence.pvalues).level, alpha)
    all_just_above = np.full(m, max(level * _MARGIN, _SMALLEST))
    one_just_below = np.append(level / _MARGIN, np.ones(m - 1))
    cases = [(all_just_above, False), (one_just_below, True), (one_just_below[::-1].copy(), True)]
    for pvalues, is_due in cases if level else cases[:1]:
        verdict = solver.verdict_on(procedure, fit, pvalues)
        rejects = bool((np.maximum(verdict.adjusted, pvalues) <= alpha).any())
        if rejects != is_due or not np.isclose(min(verdict.level, alpha), level, rtol=_MARGIN - 1, atol=0):
            return False
    return True
