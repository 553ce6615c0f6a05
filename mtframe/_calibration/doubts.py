"""Reasons not to take a calibrated decision at face value. Each kind of method asks for those that apply."""

import math
from collections.abc import Sequence

import numpy as np

from mtframe._basics import wordings
from mtframe._basics.constants import (
    BORDERLINE_STANDARD_ERRORS,
    DOMINANCE_EXPECTED,
    DOMINANCE_FEWEST,
    DOMINANCE_ONE_IN,
    DOMINANCE_RATIO,
    SUSPICIOUSLY_STRICT,
    THRESHOLD_MARGIN,
)
from mtframe._basics.notes import Note, as_notes
from mtframe._calibration.audit import Audit
from mtframe._calibration.decision import Decision, certain
from mtframe._calibration.method import Calibrated
from mtframe._calibration.solver import Solver
from mtframe._plugins.spec import describe
from mtframe._problem.basis import Basis


def from_plugins(procedure: Calibrated, decision: Decision) -> list[Note]:
    notes = [note for verdict in decision.deciding for note in verdict.notes]
    if isinstance(procedure.traits.caution, str):
        notes += as_notes(procedure.traits.caution, "estimator", caution=True)
    if any(verdict.fell_back for verdict in decision.deciding):
        notes.append(wordings.FELL_BACK(estimator=describe(procedure.method.estimator)))
    return notes


def on_fwer_above_alpha(audits: Sequence[Audit], alpha: float) -> list[Note]:
    above = (audit for audit in audits if audit.low > alpha)
    return [wordings.FWER_ABOVE_ALPHA(rate=each.fwer, sampler=each.sampler, alpha=alpha) for each in above]


def on_too_few_draws(decision: Decision, audits: Sequence[Audit], alpha: float) -> list[Note]:
    if decision.reject.any():
        return []
    for audit, verdict in zip(audits, decision.deciding, strict=False):
        draws = {"n_draws": audit.n_draws, "sampler": audit.sampler}
        # Exact draws include the data, so if no draw reaches the threshold, the data cannot either.
        if audit.exact and (verdict.level == 0 or not verdict.evidence.null.count(verdict.level)):
            return [wordings.TOO_FEW_RELABELLINGS(**draws)]
        if verdict.level == 0 and (audit.n_draws + 1) * alpha < 1:
            return [wordings.TOO_FEW_DRAWS(**draws)]
        if verdict.level == 0:
            return [wordings.ZERO_PVALUES(sampler=audit.sampler)]
    return []


def on_extrapolation(solver: Solver, procedure: Calibrated, decision: Decision) -> list[Note]:
    """A note if α is rarer than one draw, and yet a fitted curve puts the threshold above Šidák's."""
    null, alpha = decision.deciding[0].evidence.null, solver.alpha
    if not (procedure.traits.uses_draws and null.n_draws) or null.chance(int(null.exact)) <= alpha:
        return []
    level = decision.deciding[0].level if null.uniform else decision.mean_level
    if level <= -math.expm1(math.log1p(-alpha) / null.m) * THRESHOLD_MARGIN:
        return []
    estimator = describe(procedure.method.estimator)
    return [wordings.BEYOND_THE_DRAWS(n_draws=null.n_draws, alpha=alpha, estimator=estimator)]


def on_a_dominant_hypothesis(solver: Solver, decision: Decision) -> list[Note]:
    """A note if one hypothesis's null draws set the threshold that all the statistics share."""
    m = len(decision.local_level)
    bonferroni = solver.alpha / m
    if m < 2 or np.median(decision.local_level) >= SUSPICIOUSLY_STRICT * bonferroni:
        return []
    null = min(decision.deciding, key=lambda verdict: verdict.level).evidence.null
    by_draw, by_hypothesis = null.tally(bonferroni, math.ceil(DOMINANCE_EXPECTED / solver.alpha))
    most, draws = int(by_hypothesis.max()), np.count_nonzero(by_draw)
    others = (by_hypothesis.sum() - most) / (m - 1)
    if most < max(DOMINANCE_FEWEST, draws / DOMINANCE_ONE_IN, DOMINANCE_RATIO * others):
        return []
    return [wordings.DOMINANT(solver.basis.labels_of(by_hypothesis == most), share=most / len(by_draw))]


def on_borderline_decisions(
    solver: Solver, procedure: Calibrated, decision: Decision, audits: Sequence[Audit]
) -> list[Note]:
    draws, alpha = [audit.n_draws for audit in audits if not audit.exact], solver.alpha
    if not draws or not procedure.traits.uses_draws or min(each.level for each in decision.deciding) == 0:
        return []
    error = BORDERLINE_STANDARD_ERRORS * np.sqrt(alpha * (1 - alpha) / min(draws))
    close = (
        (np.abs(decision.adjusted - alpha) <= error) & (solver.pvalues <= alpha) & ~certain(decision, alpha)
    )
    return [wordings.BORDERLINE(solver.basis.labels_of(close), error=error)] if close.any() else []


def on_opposite_directions(basis: Basis, decision: Decision) -> list[Note]:
    """A note if a test rejects on one side of the null value, and its estimate lies on the other."""
    estimates = basis.estimates
    if estimates is None or estimates.law.numerator_df > 1:
        return []
    sides = np.sign(estimates.statistic) * np.sign(estimates.estimate - estimates.null_values)
    opposite = decision.reject & (sides < 0)
    return [wordings.OPPOSITE_DIRECTIONS(basis.labels_of(opposite))] if opposite.any() else []
