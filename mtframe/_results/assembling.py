"""Applying a method to a problem, and putting the result together."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mtframe._basics.notes import Wording, refuse_unless_accepted, wording_of
from mtframe._basics.types import FloatArray
from mtframe._calibrate.alarms import audits_of, pvalue_audits_of
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.doubts import BORDERLINE, on_opposite_directions
from mtframe._calibrate.envelope import envelope
from mtframe._calibrate.rules import Rule, rule_for
from mtframe._calibrate.settling import can_double, rounds, undecided
from mtframe._calibrate.solver import Solver
from mtframe._problem.alignment import aligned_shares
from mtframe._problem.basis import Basis
from mtframe._problem.request import Request, is_auto
from mtframe._results.account import Account
from mtframe._results.details import Details
from mtframe._results.fits import Inspection
from mtframe._results.notes import final_notes
from mtframe._results.result import Result
from mtframe._results.settings import settings_of
from mtframe._statistics.accurate import AccurateEstimates

_UNDECIDED = Wording(
    "undecided",
    "Still too close to α to call after {n_draws:,} draws, so another seed could change the decision: "
    "{hypotheses}.",
    caution=True,
)


def solve(analysis: Analysis, basis_for: Callable[[Request], Basis]) -> Result:
    """With `n_resamples="auto"`, the draws are doubled until every decision is settled."""
    request, procedure = analysis.request, analysis.procedure
    for n_draws in rounds(procedure, analysis.alpha) if is_auto(request) else [request.n_resamples]:
        basis = basis_for(attrs.evolve(request, n_resamples=n_draws))
        refuse_unless_accepted((*basis.hypotheses.notes, *basis.cautions), analysis.accept)
        shares = aligned_shares(analysis.weights, basis.labels, basis.tested) if len(basis.tested) else None
        rule = rule_for(procedure, Solver(basis, analysis.alpha, shares))
        decision = rule.decide()
        if not (
            is_auto(request) and can_double(basis, n_draws) and undecided(rule, procedure, decision).any()
        ):
            break
    return attrs.evolve(result_of(analysis, rule, decision), n_resamples=n_draws)


def result_of(analysis: Analysis, rule: Rule, decision: Decision) -> Result:
    alpha, basis, shares = analysis.alpha, rule.solver.basis, rule.solver.shares
    hypotheses, scatter = basis.hypotheses, basis.scatter
    audits, pvalue_audits = audits_of(rule, decision), pvalue_audits_of(rule, decision)
    intervals = rule.intervals(decision)
    inspection = Inspection.of(rule, decision)
    found = [*rule.doubts(decision, audits), *inspection.notes, *intervals.notes]
    found += on_opposite_directions(basis, decision)
    open_ = undecided(rule, analysis.procedure, decision)
    if is_auto(analysis.request):
        found = [note for note in found if wording_of(note) is not BORDERLINE]
        n_draws = max((null.n_draws for null in basis.nulls), default=0)
        found += [_UNDECIDED(basis.labels_of(open_), n_draws=n_draws)] if open_.any() else []
    return Result(
        undecided=scatter(open_, False),
        hypotheses=tuple(basis.labels),
        pvalues=basis.pvalues,
        textbook_pvalues=_textbook_pvalues(basis),
        adjusted=scatter(decision.adjusted),
        reject=scatter(decision.reject, False),
        local_level=scatter(_local_levels(basis, decision)),
        ci_low=scatter(intervals.low),
        ci_high=scatter(intervals.high),
        alpha=alpha,
        description=hypotheses.description,
        notes=final_notes(analysis, basis, rule, decision, found, pvalue_audits),
        audit=audits,
        method=analysis.method,
        samplers=basis.samplers,
        n_resamples=analysis.request.n_resamples,
        weights=None if shares is None else scatter(shares / shares.sum()),
        seed=basis.seed,
        n=hypotheses.n,
        safeguards=_safeguards(basis, rule),
        pvalue_audit=pvalue_audits,
        error_rate=str(analysis.procedure.error_rate),
        false_bound=None if decision.false_bound is None else scatter(decision.false_bound, np.inf),
        components=hypotheses.components,
        counted=hypotheses.counted,
        regional=hypotheses.regional,
        draw=hypotheses.draw,
        envelope=envelope(basis, decision.reject),
        settings=settings_of(analysis, None if shares is None else scatter(shares, 1.0)),
        fits=inspection.fits,
        goodness=inspection.goodness,
        details=Details.of(basis, alpha),
        account=Account.of(basis, rule.scaling.evidence),
        **_of_estimates(basis),
    )


def _textbook_pvalues(basis: Basis) -> FloatArray:
    """Where the raw p-values are counted, no textbook has others."""
    if basis.estimates is None or basis.hypotheses.counted or not basis.estimates.observed.has_law:
        return basis.pvalues
    return np.asarray(basis.scatter(basis.estimates.textbook_pvalues))


def _safeguards(basis: Basis, rule: Rule) -> str:
    if not isinstance(basis.estimates, AccurateEstimates):
        return ""
    learns = len(basis.tested) > 1 and any(each.origin for each in rule.scaling.evidence)
    return "p-values that allow for skew and few events" + ", with the skew learnt from all outcomes" * learns


def _of_estimates(basis: Basis) -> dict[str, Any]:
    estimates, columns = basis.estimates, dict(basis.hypotheses.columns)
    if estimates is None:
        statistic, estimate = np.full((2, len(basis.labels)), np.nan)
        return {"statistic": statistic, "estimate": estimate, "null_value": 0.0, "columns": columns}
    return {
        "statistic": basis.scatter(estimates.statistic),
        "estimate": basis.scatter(estimates.estimate),
        "null_value": float(nulls[0]) if np.ptp(nulls := estimates.null_values) == 0 else np.nan,
        "columns": {name: basis.scatter(own, None) for name, own in estimates.columns.items()} | columns,
    }


def _local_levels(basis: Basis, decision: Decision) -> FloatArray:
    """The decision's thresholds. One that came from a law is kept below a counted p-value that it failed."""
    if not basis.hypotheses.counted:
        return decision.local_level
    below = np.nextafter(basis.pvalues[basis.tested], 0)
    return np.where(decision.reject, decision.local_level, np.minimum(decision.local_level, below))
