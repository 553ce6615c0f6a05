"""What a result says about its own decision."""

import math

import numpy as np

from mtframe._basics.errors import listing
from mtframe._calibration.audit import Audit, PValueAudit
from mtframe._calibration.method import Calibrated, Procedure, Statsmodels
from mtframe._calibration.rates import FWER, ErrorRate
from mtframe._calibration.solver import Decision, Solver
from mtframe._plugins.registry import installed
from mtframe._plugins.spec import describe

_STANDARD_ERRORS = 2
# The draws are searched for a dominant hypothesis only if the threshold is this far below Bonferroni's.
_SUSPICIOUSLY_STRICT = 0.5
_EXCEEDANCES_TO_SEARCH, _FEWEST_EXCEEDANCES, _DOMINANT_RATIO = 40, 8, 5


def pvalue_notes(audits: tuple[PValueAudit, ...]) -> list[str]:
    worst = max((a for a in audits if a.too_small), key=lambda a: a.inflation, default=None)
    if worst is None:
        return []
    note = (
        f"The raw p-values are too small: in the {worst.sampler} null draws they reach {worst.level:.2g} "
        f"{worst.inflation:.1f} times as often as they should. A method that takes them at face value "
        "errs more often than α."
    )
    return [installed().advised(note, "small p-values")]


def decision_notes(
    solver: Solver, procedure: Procedure, decision: Decision, audits: tuple[Audit, ...]
) -> list[str]:
    """Reasons not to take the decision at face value."""
    if isinstance(procedure, Statsmodels):
        return []
    alpha, rate, traits = solver.alpha, procedure.error_rate, procedure.traits
    notes = list(dict.fromkeys(note for verdict in decision.deciding for note in verdict.notes))
    if isinstance(traits.caution, str):
        notes.append(traits.caution)
    if any(verdict.fell_back for verdict in decision.verdicts):
        notes.append(on_falling_back(describe(procedure.method.estimator)))
    notes += [_above_alpha(audit, rate, alpha) for audit in audits if audit.low > alpha]
    if traits.has_own_order:
        return (
            notes + _of_own_order(solver, decision, audits) + _borderline(solver, procedure, decision, audits)
        )
    notes += _too_few(alpha, decision, audits)
    if rate == FWER:
        notes += _dominant(solver, procedure, decision) + _borderline(solver, procedure, decision, audits)
    elif traits.uses_draws and not traits.uses_curve and not traits.compares_statistics:
        name = describe(procedure.method.estimator)
        notes.append(f"This calibrator counts the null p-values itself; {name} shapes only the intervals.")
    return notes


def on_falling_back(estimator: str) -> str:
    return (
        f"The curve of {estimator} runs out of digits or draws before it reaches α, so the threshold comes "
        "from a cautious bound such as Bonferroni's, and not from the model. The error rate holds, but the "
        "gain from the dependence may be lost."
    )


def _above_alpha(audit: Audit, rate: ErrorRate, alpha: float) -> str:
    draws, above = f"{audit.sampler} null draws", f"clearly above α = {alpha:g}"
    if rate == FWER:
        note = f"This threshold rejects something in {audit.fwer:.1%} of the {draws}, {above}."
        return installed().advised(note, "rate above alpha", "fwer above alpha")
    note = f"The {draws} put {rate.phrase} at {audit.rate:.1%}, {above}."
    return installed().advised(note, "rate above alpha")


def _too_few(alpha: float, decision: Decision, audits: tuple[Audit, ...]) -> list[str]:
    if decision.reject.any():
        return []
    for a, verdict in zip(audits, decision.verdicts, strict=False):
        # Exact draws include the data, so if no draw reaches the threshold, the data cannot either.
        if a.exact and (verdict.level == 0 or not verdict.evidence.null.count(verdict.level)):
            return [f"The {a.n_draws:,} {a.sampler} relabellings that exist are too few to reject anything."]
        if verdict.level == 0 and (a.n_draws + 1) * alpha < 1:
            return [f"The {a.n_draws:,} {a.sampler} null draws are too few to reject anything. Use more."]
        if verdict.level == 0:
            return [
                f"Nothing can be rejected: more than α of the {a.sampler} null draws have a p-value of 0."
            ]
    return []


def _of_own_order(solver: Solver, decision: Decision, audits: tuple[Audit, ...]) -> list[str]:
    problem, notes = solver.problem, []
    # Otherwise it may be an untested hypothesis that holds up the rest.
    if len(problem.tested) == len(problem.labels) and not decision.reject.any():
        for a, verdict in zip(audits, decision.deciding, strict=False):
            if verdict.level == 0 or (a.exact and a.fwer == 0):
                draws = "relabellings that exist" if a.exact else "null draws"
                notes = [f"The {a.n_draws:,} {a.sampler} {draws} are too few to reject anything."]
    if problem.resampling is not None and not np.isnan(problem.resampling.design.estimates.estimate).all():
        notes.append(
            "The intervals are the single-step ones of the whole family. They ignore the order of the tests, "
            "so they can disagree with the decisions."
        )
    return notes


def _dominant(solver: Solver, procedure: Calibrated, decision: Decision) -> list[str]:
    """A note if one hypothesis's null draws set the threshold for all."""
    problem, m = solver.problem, len(decision.local_level)
    if not procedure.traits.compares_statistics or solver.shares is not None or m < 2:
        return []
    bonferroni = solver.alpha / m
    if np.median(decision.local_level) >= _SUSPICIOUSLY_STRICT * bonferroni:
        return []
    null = min(decision.deciding, key=lambda verdict: verdict.level).evidence.null
    by_draw, by_hypothesis = null.tally(bonferroni, math.ceil(_EXCEEDANCES_TO_SEARCH / solver.alpha))
    most, draws = int(by_hypothesis.max()), np.count_nonzero(by_draw)
    others = (by_hypothesis.sum() - most) / (m - 1)
    if most < max(_FEWEST_EXCEEDANCES, draws / 2, _DOMINANT_RATIO * others):
        return []
    note = (
        "One hypothesis dominates the null maximum: "
        f"{problem.labels[problem.tested[by_hypothesis.argmax()]]} passes Bonferroni's threshold in "
        f"{most / len(by_draw):.0%} of the null draws. The error rate still holds, but the others lose "
        "power. Leave it out of this family."
    )
    return [installed().advised(note, "dominant hypothesis")]


def _borderline(
    solver: Solver, procedure: Calibrated, decision: Decision, audits: tuple[Audit, ...]
) -> list[str]:
    draws = [a.n_draws for a in audits if not a.exact]
    if not draws or not procedure.traits.uses_draws or min(each.level for each in decision.verdicts) == 0:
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
