"""Checking a decision against the null draws themselves."""

import attrs
import numpy as np
from scipy import special

from mtframe._calibration.method import Calibrated, Procedure, Statsmodels
from mtframe._calibration.solver import Decision, Solver
from mtframe._errors import listing
from mtframe._null.sample import NullSample
from mtframe._plugins.spec import describe
from mtframe._types import FloatArray, IntArray

_MISS = 0.05
_STANDARD_ERRORS = 2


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


def audit(solver: Solver, decision: Decision) -> tuple[Audit, ...]:
    names = [describe(sampler) for sampler in solver.problem.samplers] or ["given"]
    audits = []
    for name, null, fit in zip(names, solver.problem.nulls, decision.fits, strict=False):
        if not null.n_draws:
            continue
        if solver.shares is None:
            level = min(*decision.levels, solver.alpha)
            count = fit.ranking.null.count(level) * (level > 0)
        else:
            count = null.rescaled(_Thresholds(decision.local_level)).count(0.5)
        audits.append(Audit.of(name, null, int(count)))
    return tuple(audits)


def decision_notes(
    solver: Solver, procedure: Procedure, decision: Decision, audits: tuple[Audit, ...]
) -> list[str]:
    """Reasons not to take the decision at face value."""
    if isinstance(procedure, Statsmodels):
        return (
            []
            if procedure.controls_fwer
            else ["This method controls the false discovery rate, not the FWER."]
        )
    notes = [
        f"This threshold rejects something in {a.fwer:.1%} of the {a.sampler} null draws, clearly above "
        f"α = {solver.alpha:g}. The empirical estimator or the guarded calibrator would hold it."
        for a in audits
        if a.low > solver.alpha
    ]
    return notes + _too_few(solver.alpha, decision, audits) + _borderline(solver, procedure, decision, audits)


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
