"""Reasons not to take a calibrated decision at face value. Each kind of method asks for those that apply."""

import math
from collections.abc import Sequence

import numpy as np

from mtframe._basics.notes import Note, Wording, as_notes
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Decision, certain
from mtframe._calibrate.method import Calibrated
from mtframe._calibrate.solver import Solver
from mtframe._plugins.spec import describe
from mtframe._problem.tested_family import TestedFamily

# A calibrator has one threshold if its decisions turn within this factor of its level. A judgement.
THRESHOLD_MARGIN = 1.02
# An adjusted p-value within this many Monte Carlo errors of α is borderline. The conventional 95%.
_BORDERLINE_STANDARD_ERRORS = 2
# A dominant hypothesis is sought only if the threshold is under this share of Bonferroni's. A judgement.
_SUSPICIOUSLY_STRICT = 0.5
# It is sought in enough draws that this many p-values should pass Bonferroni's threshold. A judgement.
_DOMINANCE_EXPECTED = 40
# It must pass that threshold at least this often, so that chance does not name it. A judgement.
_DOMINANCE_FEWEST = 8
# It must pass it in one of this many draws in which any hypothesis does. A judgement.
_DOMINANCE_ONE_IN = 2
# It must pass it this many times as often as the others do on average. A judgement.
_DOMINANCE_RATIO = 5

TOO_FEW_RELABELLINGS = Wording(
    "too-few-draws",
    "The {n_draws:,} {sampler} relabellings that exist are too few to reject anything.",
    caution=True,
)
TOO_FEW_DRAWS = Wording(
    "too-few-draws",
    "The {n_draws:,} {sampler} null draws are too few to reject anything. Use more.",
    caution=True,
)
_ZERO_PVALUES = Wording(
    "zero-pvalues",
    "Nothing can be rejected: more than α of the {sampler} null draws have a p-value of 0.",
    caution=True,
)
BORDERLINE = Wording(
    "borderline",
    "Within Monte Carlo error (±{error:.2g}) of α, so other draws could change the decision: {hypotheses}. "
    "More resamples would narrow it; n_resamples='auto' draws until it is settled.",
    caution=True,
)
_BEYOND_THE_DRAWS = Wording(
    "beyond-the-draws",
    "{n_draws:,} null draws cannot show an FWER of {alpha:g}, so the threshold is an extrapolation by "
    "{estimator} that nothing has checked.",
    caution=True,
)
_OPPOSITE_DIRECTIONS = Wording(
    "opposite-directions",
    "The rejection points one way and the estimate the other for {hypotheses}. The sign of the statistic "
    "says which way the test found, so do not report the estimate as a significant change.",
    caution=True,
)
FWER_ABOVE_ALPHA = Wording(
    "rate-above-alpha",
    "This threshold rejects something in {rate:.1%} of the {sampler} null draws, clearly above "
    "α = {alpha:g}.",
    caution=True,
)
FELL_BACK = Wording(
    "fell-back",
    "The curve of {estimator} runs out of digits or draws before it reaches α, so the threshold comes from "
    "a cautious bound such as Bonferroni's, and not from the model. The error rate holds, but the gain from "
    "the dependence may be lost.",
)
DOMINANT = Wording(
    "dominant-hypothesis",
    "One hypothesis dominates the null maximum: {hypotheses} passes Bonferroni's threshold in {share:.0%} "
    "of the null draws. The error rate still holds, but the others lose power. Leave it out of this family.",
    caution=True,
)


def from_plugins(procedure: Calibrated, decision: Decision) -> list[Note]:
    notes = [note for adjustment in decision.deciding for note in adjustment.notes]
    if isinstance(procedure.traits.caution, str):
        notes += as_notes(procedure.traits.caution, "estimator", caution=True)
    if any(adjustment.fell_back for adjustment in decision.deciding):
        notes.append(FELL_BACK(estimator=describe(procedure.method.estimator)))
    return notes


def on_fwer_above_alpha(audits: Sequence[Audit], alpha: float) -> list[Note]:
    above = (audit for audit in audits if audit.low > alpha)
    return [FWER_ABOVE_ALPHA(rate=each.fwer, sampler=each.sampler, alpha=alpha) for each in above]


def on_too_few_draws(decision: Decision, audits: Sequence[Audit], alpha: float) -> list[Note]:
    if decision.reject.any():
        return []
    for audit, adjustment in zip(audits, decision.deciding, strict=False):
        draws = {"n_draws": audit.n_draws, "sampler": audit.sampler}
        # Exact draws include the data, so if no draw reaches the threshold, the data cannot either.
        if audit.exact and (adjustment.level == 0 or not adjustment.evidence.null.count(adjustment.level)):
            return [TOO_FEW_RELABELLINGS(**draws)]
        if adjustment.level == 0 and (audit.n_draws + 1) * alpha < 1:
            return [TOO_FEW_DRAWS(**draws)]
        if adjustment.level == 0:
            return [_ZERO_PVALUES(sampler=audit.sampler)]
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
    return [_BEYOND_THE_DRAWS(n_draws=null.n_draws, alpha=alpha, estimator=estimator)]


def on_a_dominant_hypothesis(solver: Solver, decision: Decision) -> list[Note]:
    """A note if one hypothesis's null draws set the threshold that all the statistics share."""
    m = len(decision.local_level)
    bonferroni = solver.alpha / m
    if m < 2 or np.median(decision.local_level) >= _SUSPICIOUSLY_STRICT * bonferroni:
        return []
    null = min(decision.deciding, key=lambda adjustment: adjustment.level).evidence.null
    by_draw, by_hypothesis = null.tally(bonferroni, math.ceil(_DOMINANCE_EXPECTED / solver.alpha))
    most, draws = int(by_hypothesis.max()), np.count_nonzero(by_draw)
    others = (by_hypothesis.sum() - most) / (m - 1)
    if most < max(_DOMINANCE_FEWEST, draws / _DOMINANCE_ONE_IN, _DOMINANCE_RATIO * others):
        return []
    return [DOMINANT(solver.tests.labels_of(by_hypothesis == most), share=most / len(by_draw))]


def on_borderline_decisions(
    solver: Solver, procedure: Calibrated, decision: Decision, audits: Sequence[Audit]
) -> list[Note]:
    draws, alpha = [audit.n_draws for audit in audits if not audit.exact], solver.alpha
    if not draws or not procedure.traits.uses_draws or min(each.level for each in decision.deciding) == 0:
        return []
    error = _BORDERLINE_STANDARD_ERRORS * np.sqrt(alpha * (1 - alpha) / min(draws))
    close = (
        (np.abs(decision.adjusted - alpha) <= error) & (solver.pvalues <= alpha) & ~certain(decision, alpha)
    )
    return [BORDERLINE(solver.tests.labels_of(close), error=error)] if close.any() else []


def on_opposite_directions(tests: TestedFamily, decision: Decision) -> list[Note]:
    """A note if a test rejects on one side of the null value, and its estimate lies on the other."""
    estimates = tests.estimates
    if estimates is None or estimates.law.numerator_df > 1:
        return []
    sides = np.sign(estimates.statistic) * np.sign(estimates.estimate - estimates.null_values)
    opposite = decision.reject & (sides < 0)
    return [_OPPOSITE_DIRECTIONS(tests.labels_of(opposite))] if opposite.any() else []
