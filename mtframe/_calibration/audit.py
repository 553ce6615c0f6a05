"""Checking a decision against the null draws themselves."""

import math

import attrs
import numpy as np
from scipy import special

from mtframe._calibration.method import Procedure
from mtframe._calibration.rates import FWER
from mtframe._calibration.solver import Decision, Solver
from mtframe._types import FloatArray, IntArray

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
    def of(cls, sampler: str, exact: bool, fwer: float, losses: FloatArray) -> "Audit":
        """Clopper and Pearson's interval, which is conservative for losses between 0 and 1."""
        n, total = len(losses), float(losses.sum())
        if exact:
            return cls(sampler, n, True, fwer, total / n, total / n, total / n)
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


def audit(solver: Solver, procedure: Procedure, decision: Decision) -> tuple[Audit, ...]:
    """Each fit's draws against the threshold that was chosen in the end."""
    audits = []
    main = [
        level for fit, level in zip(decision.fits, decision.levels, strict=True) if not fit.draws.safeguard
    ]
    for fit, own in zip(decision.fits, decision.levels, strict=True):
        if not (null := fit.ranking.null).n_draws:
            continue
        if (rate := procedure.error_rate) != FWER:
            false = null.tally(level := min(main), null.n_draws if null.exact else _DRAWS_TALLIED)[0] * (
                level > 0
            )
            losses = rate.loss(false, np.maximum(false, decision.reject.sum()))
            audits.append(Audit.of(fit.draws.name, null.exact, float(np.mean(false > 0)), losses))
            continue
        if solver.shares is None or fit.ranking.origin is not None:
            level = own if fit.draws.safeguard else min(*main, solver.alpha)
            count = null.count(level) * (level > 0)
        else:
            own_scale = fit.draws.evidence.by_pvalue.null.rescaled(_Thresholds(decision.local_level))
            count = np.asarray(np.count_nonzero(own_scale.tally(0.5, null.n_draws)[0]))
        audits.append(
            Audit.of(
                fit.draws.name,
                null.exact,
                int(count) / null.n_draws,
                (np.arange(null.n_draws) < count).astype(float),
            )
        )
    return tuple(audits)


def audit_pvalues(solver: Solver, procedure: Procedure) -> tuple[PValueAudit, ...]:
    """For the methods that take raw p-values at face value, at Bonferroni's level."""
    if procedure.compares_statistics:
        return ()
    alpha, audits = solver.alpha, []
    for draws in solver.problem.draws:
        if draws.safeguard or not (null := draws.evidence.by_pvalue.null).n_draws:
            continue
        counts = null.tally(
            level := alpha / null.m, null.n_draws if null.exact else math.ceil(_EXPECTED_IN_TALLY / alpha)
        )[0]
        error = 0 if null.exact else counts.std() / np.sqrt(len(counts))
        erring = special.bdtrc(np.count_nonzero(counts) - 1, len(counts), min(_TOLERATED * alpha, 1))
        too_small = counts.mean() + special.ndtri(_CLEARLY) * error > _TOLERATED * alpha or erring < _CLEARLY
        audits.append(
            PValueAudit(draws.name, len(counts), level, float(counts.mean() / alpha), bool(too_small))
        )
    return tuple(audits)
