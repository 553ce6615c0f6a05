"""Checking a decision against the null draws themselves."""

import math

import attrs
import numpy as np
from scipy import special

from mtframe._calibration.method import Procedure
from mtframe._calibration.solver import Decision, Solver
from mtframe._null.sample import NullSample
from mtframe._plugins.spec import describe
from mtframe._problem.resampling import Draws
from mtframe._types import FloatArray, IntArray

_MISS = 0.05
_EXPECTED_IN_TALLY = 200  # enough draws that this many accurate null p-values would reach the level
_TOLERATED, _CLEARLY = 1.1, 0.01


@attrs.frozen
class Audit:
    """The share of a sampler's null draws in which the chosen threshold rejects something.

    `low` and `high` bound it with 95% confidence (Clopper and Pearson); for exact draws they equal it.
    """

    sampler: str
    n_draws: int
    exact: bool
    fwer: float
    low: float
    high: float

    @classmethod
    def of(cls, sampler: str, null: NullSample, count: int) -> "Audit":
        n, share = null.n_draws, count / null.n_draws
        if null.exact:
            return cls(sampler, n, True, share, share, share)
        low = special.betaincinv(count, n - count + 1, _MISS / 2) if count else 0.0
        high = special.betaincinv(count + 1, n - count, 1 - _MISS / 2) if count < n else 1.0
        return cls(sampler, n, False, share, float(low), float(high))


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


def _name(draws: Draws) -> str:
    return "given" if draws.sampler is None else describe(draws.sampler)


def audit(solver: Solver, decision: Decision) -> tuple[Audit, ...]:
    """Each fit's draws against the threshold that was chosen in the end."""
    audits = []
    main = [
        level for fit, level in zip(decision.fits, decision.levels, strict=True) if not fit.draws.safeguard
    ]
    for fit, own in zip(decision.fits, decision.levels, strict=True):
        if not (null := fit.ranking.null).n_draws:
            continue
        if solver.shares is None or fit.ranking.origin is not None:
            level = own if fit.draws.safeguard else min(*main, solver.alpha)
            count = null.count(level) * (level > 0)
        else:
            count = fit.draws.evidence.by_pvalue.null.rescaled(_Thresholds(decision.local_level)).count(0.5)
        audits.append(Audit.of(_name(fit.draws), null, int(count)))
    return tuple(audits)


def audit_pvalues(solver: Solver, procedure: Procedure) -> tuple[PValueAudit, ...]:
    """For the methods that take raw p-values at face value, at Bonferroni's level."""
    if procedure.compares_statistics:
        return ()
    alpha, audits = solver.alpha, []
    for draws in solver.problem.draws:
        if draws.safeguard or not (null := draws.evidence.by_pvalue.null).n_draws:
            continue
        counts = null.tally(level := alpha / null.m, math.ceil(_EXPECTED_IN_TALLY / alpha))[0]
        error = 0 if null.exact and len(counts) == null.n_draws else counts.std() / np.sqrt(len(counts))
        erring = special.bdtrc(np.count_nonzero(counts) - 1, len(counts), min(_TOLERATED * alpha, 1))
        too_small = counts.mean() + special.ndtri(_CLEARLY) * error > _TOLERATED * alpha or erring < _CLEARLY
        audits.append(
            PValueAudit(_name(draws), len(counts), level, float(counts.mean() / alpha), bool(too_small))
        )
    return tuple(audits)
