"""What a result says about its own decision."""

import math

import numpy as np

from mtframe._calibration.audit import Audit, PValueAudit
from mtframe._calibration.method import Calibrated, Procedure, Statsmodels
from mtframe._calibration.rates import FWER, ErrorRate
from mtframe._calibration.solver import Decision, Solver
from mtframe._errors import listing
from mtframe._plugins.spec import describe

_STANDARD_ERRORS = 2
# The draws are searched for a dominant hypothesis only if the threshold is this far below Bonferroni's.
_SUSPICIOUSLY_STRICT = 0.5
_EXCEEDANCES_TO_SEARCH, _FEWEST_EXCEEDANCES, _DOMINANT_RATIO = 40, 8, 5


def pvalue_notes(audits: tuple[PValueAudit, ...]) -> list[str]:
    if (worst := max((a for a in audits if a.too_small), key=lambda a: a.inflation, default=None)) is None:
        return []
    return [
        f"The raw p-values are too small: in the {worst.sampler} null draws they reach {worst.level:.2g} "
        f"{worst.inflation:.1f} times as often as they should. A method that takes them at face value "
        "errs more often than α. The empirical estimator does not, and holds it."
    ]


def decision_notes(
    solver: Solver, procedure: Procedure, decision: Decision, audits: tuple[Audit, ...]
) -> list[str]:
    """Reasons not to take the decision at face value."""
    if isinstance(procedure, Statsmodels):
        return []
    if (rate := procedure.error_rate) != FWER:
        return _other_rate(solver, procedure, rate, audits) + _too_few(solver.alpha, decision, audits)
    notes = [
        f"This threshold rejects something in {a.fwer:.1%} of the {a.sampler} null draws, clearly above "
        f"α = {solver.alpha:g}. The empirical estimator or the guarded calibrator would hold it."
        for a in audits
        if a.low > solver.alpha
    ]
    return (
        notes
        + _too_few(solver.alpha, decision, audits)
        + _dominant(solver, procedure, decision)
        + _borderline(solver, procedure, decision, audits)
    )


def _other_rate(
    solver: Solver, procedure: Calibrated, rate: ErrorRate, audits: tuple[Audit, ...]
) -> list[str]:
    notes = [
        f"The {a.sampler} null draws put {rate.phrase} at {a.rate:.1%}, clearly above α = {solver.alpha:g}. "
        "The empirical estimator calibrates it to the draws."
        for a in audits
        if a.low > solver.alpha
    ]
    if procedure.uses_draws and not procedure.uses_curve and not procedure.compares_statistics:
        notes.append(
            f"This calibrator counts the null p-values itself; {describe(procedure.method.estimator)} "
            "shapes only the intervals."
        )
    return notes


def _too_few(alpha: float, decision: Decision, audits: tuple[Audit, ...]) -> list[str]:
    if decision.reject.any():
        return []
    for a, fit, level in zip(audits, decision.fits, decision.levels, strict=False):
        # Exact draws include the data, so if no draw reaches the threshold, the data cannot either.
        if a.exact and (level == 0 or not fit.ranking.null.count(level)):
            return [f"The {a.n_draws:,} {a.sampler} relabellings that exist are too few to reject anything."]
        if level == 0 and (a.n_draws + 1) * alpha < 1:
            return [f"The {a.n_draws:,} {a.sampler} null draws are too few to reject anything. Use more."]
        if level == 0:
            return [
                f"Nothing can be rejected: more than α of the {a.sampler} null draws have a p-value of 0."
            ]
    return []


def _dominant(solver: Solver, procedure: Calibrated, decision: Decision) -> list[str]:
    """Whether one hypothesis's null draws set the threshold for all."""
    problem, m = solver.problem, len(decision.local_level)
    if not procedure.compares_statistics or solver.shares is not None or m < 2:
        return []
    if np.median(decision.local_level) >= _SUSPICIOUSLY_STRICT * (bonferroni := solver.alpha / m):
        return []
    main = [
        (level, fit)
        for fit, level in zip(decision.fits, decision.levels, strict=True)
        if not fit.draws.safeguard
    ]
    fit = min(main, key=lambda pair: pair[0])[1]
    by_draw, by_hypothesis = fit.ranking.null.tally(
        bonferroni, math.ceil(_EXCEEDANCES_TO_SEARCH / solver.alpha)
    )
    most, draws = int(by_hypothesis.max()), np.count_nonzero(by_draw)
    others = (by_hypothesis.sum() - most) / (m - 1)
    if most < max(_FEWEST_EXCEEDANCES, draws / 2, _DOMINANT_RATIO * others):
        return []
    return [
        "One hypothesis dominates the null maximum: "
        f"{problem.labels[problem.tested[by_hypothesis.argmax()]]} passes Bonferroni's threshold in "
        f"{most / len(by_draw):.0%} of the null draws. The error rate still holds, but the others lose "
        "power. Leave it out of this family, or use the statistic 'rank'."
    ]


def _borderline(
    solver: Solver, procedure: Calibrated, decision: Decision, audits: tuple[Audit, ...]
) -> list[str]:
    draws = [a.n_draws for a in audits if not a.exact]
    if not draws or not procedure.uses_draws or min(decision.levels) == 0:
        return []
    alpha, problem = solver.alpha, solver.problem
    error = _STANDARD_ERRORS * np.sqrt(alpha * (1 - alpha) / min(draws))
    close = (np.abs(decision.adjusted - alpha) <= error) & (problem.pvalues[problem.tested] <= alpha)
    if not close.any():
        return []
    return [
        f"Within Monte Carlo error (±{error:.2g}) of α, so other draws could change the decision: "
        f"{listing([problem.labels[j] for j in problem.tested[close]])}. More resamples would narrow it."
    ]
