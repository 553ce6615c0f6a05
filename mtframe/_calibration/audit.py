"""Checking a decision against the null draws themselves."""

import math

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._calibration.method import Procedure
from mtframe._calibration.rates import FWER
from mtframe._calibration.solver import Decision, Solver
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample

_MISS = 0.05
_DRAWS_TALLIED = 2048
_EXPECTED_IN_TALLY = 200  # enough draws that this many accurate null p-values would reach the level
_TOLERATED, _CLEARLY = 1.1, 0.01


@attrs.frozen
class Audit:
    """How the chosen threshold fares in a sampler's null draws.

    `fwer` is the share of draws in which it rejects something. `rate` is the method's own error rate, with
    the draws' rejections taken for the false ones; for the FWER the two are the same. `low` and `high` bound
    `rate` with 95% confidence; for exact draws they equal it.
    """

    sampler: str
    n_draws: int
    exact: bool
    fwer: float
    low: float
    high: float
    rate: float

    @classmethod
    def of(cls, evidence: Evidence, fwer: float, losses: FloatArray) -> "Audit":
        sampler, n, total = evidence.sampler, len(losses), float(losses.sum())
        if evidence.null.exact:
            return cls(sampler, n, True, fwer, total / n, total / n, total / n)
        # Clopper and Pearson's interval, which is conservative for losses between 0 and 1.
        low = special.betaincinv(total, n - total + 1, _MISS / 2) if total else 0.0
        high = special.betaincinv(total + 1, n - total, 1 - _MISS / 2) if total < n else 1.0
        return cls(sampler, n, False, fwer, float(low), float(high), total / n)


@attrs.frozen(eq=False)
class _Thresholds:
    """A scale on which each hypothesis's own threshold is the level ½."""

    local_level: FloatArray

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        levels = self.local_level[hypotheses]
        return np.where(levels > 0, pvalues / np.maximum(2 * levels, 1e-300), 1.0)

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return levels * 2 * self.local_level[hypotheses]


@attrs.frozen
class PValueAudit:
    """How often a sampler's raw null p-values are at most `level`, as a multiple of how often they should be.

    `too_small` says that this `inflation` is clearly above 1, or that Bonferroni's rule clearly errs too
    often.
    """

    sampler: str
    n_draws: int
    level: float
    inflation: float
    too_small: bool

    @classmethod
    def of(cls, evidence: Evidence, alpha: float) -> "PValueAudit":
        null, level = evidence.null, alpha / evidence.null.m
        counts, _ = null.tally(level, null.n_draws if null.exact else math.ceil(_EXPECTED_IN_TALLY / alpha))
        error = 0 if null.exact else counts.std() / np.sqrt(len(counts))
        erring = special.bdtrc(np.count_nonzero(counts) - 1, len(counts), min(_TOLERATED * alpha, 1))
        too_small = counts.mean() + special.ndtri(_CLEARLY) * error > _TOLERATED * alpha or erring < _CLEARLY
        return cls(evidence.sampler, len(counts), level, float(counts.mean() / alpha), bool(too_small))


def audit(solver: Solver, procedure: Procedure, decision: Decision) -> tuple[Audit, ...]:
    """Each null sample against the threshold that was chosen in the end."""
    if not decision.deciding or not decision.deciding[0].evidence.null.n_draws:
        return ()
    if procedure.traits.has_own_order:
        return _audit_own_levels(decision, solver.alpha)
    level = min(verdict.level for verdict in decision.deciding)
    if procedure.error_rate != FWER:
        return tuple(_audit_rate(each.evidence, level, procedure, decision) for each in decision.deciding)
    audits = []
    for verdict, raw in zip(decision.deciding, solver.problem.nulls, strict=True):
        if solver.shares is None or verdict.evidence.origin is not None:
            erring = _reaching(verdict.evidence.null, min(level, solver.alpha))
        else:
            by_draw, _ = raw.rescaled(_Thresholds(decision.local_level)).tally(0.5, raw.n_draws)
            erring = int(np.count_nonzero(by_draw))
        audits.append(_audit_fwer(verdict.evidence, erring))
    for veto in decision.vetoing:
        audits.append(_audit_fwer(veto.evidence, _reaching(veto.evidence.null, veto.level)))
    return tuple(audits)


def _audit_own_levels(decision: Decision, alpha: float) -> tuple[Audit, ...]:
    """As `audit`, with a level for each hypothesis. One that must wait cannot be a draw's first rejection."""
    chosen = np.minimum(np.array([verdict.levels for verdict in decision.deciding]).min(axis=0), alpha)
    trials = [(verdict.evidence, chosen) for verdict in decision.deciding]
    for veto in decision.vetoing:
        trials.append((veto.evidence, np.where(chosen[veto.evidence.covers] > 0, veto.levels, 0)))
    return tuple(_audit_fwer(each, int(each.null.count_subsets(levels[None])[0])) for each, levels in trials)


def _reaching(null: NullSample, level: float) -> int:
    return int(null.count(level)) if level > 0 else 0


def _audit_fwer(evidence: Evidence, erring: int) -> Audit:
    n_draws = evidence.null.n_draws
    return Audit.of(evidence, erring / n_draws, np.where(np.arange(n_draws) < erring, 1.0, 0.0))


def _audit_rate(evidence: Evidence, level: float, procedure: Procedure, decision: Decision) -> Audit:
    null = evidence.null
    false, _ = null.tally(level, null.n_draws if null.exact else _DRAWS_TALLIED)
    false = false if level > 0 else np.zeros_like(false)
    losses = procedure.error_rate.loss(false, np.maximum(false, decision.reject.sum()))
    return Audit.of(evidence, float(np.mean(false > 0)), losses)


def audit_pvalues(solver: Solver, procedure: Procedure) -> tuple[PValueAudit, ...]:
    """The null p-values' accuracy at Bonferroni's level, for methods that take raw ones at face value."""
    if procedure.traits.compares_statistics:
        return ()
    drawn = [evidence for evidence in solver.problem.by_pvalue.deciding if evidence.null.n_draws]
    return tuple(PValueAudit.of(evidence, solver.alpha) for evidence in drawn)
