"""Checking a decision against the null draws themselves."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._calibrate.rates import ErrorRate
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample

# The audit's interval misses the rate with this chance. The conventional 95%.
_AUDIT_MISS = 0.05
# Other rates than the FWER are audited on this many draws, for an error of 0.005 at 0.05. A judgement.
_AUDIT_DRAWS = 2048
# Raw p-values are audited on enough draws that this many would reach α/m if accurate. A judgement.
_PVALUE_AUDIT_EXPECTED = 200
# They are too small only beyond this multiple of what is due; most laws are approximate. A judgement.
_PVALUE_AUDIT_TOLERATED = 1.1
# That excess must be significant at this level. A judgement.
_PVALUE_AUDIT_LEVEL = 0.01


@attrs.frozen
class Audit:
    """How the chosen threshold fares in a sampler's null draws.

    `fwer` is the share of draws in which it rejects something. `rate` is the method's own error rate, with
    the draws' rejections taken for the false ones; for the FWER the two are the same. `low` and `high` bound
    `rate` with 95% confidence; for exact draws they equal it, unless real effects had to be left out.
    """

    sampler: str
    n_draws: int
    exact: bool
    fwer: float
    low: float
    high: float
    rate: float

    @classmethod
    def at_level(cls, evidence: Evidence, level: float) -> "Audit":
        """Of the FWER at one threshold, on the evidence's scale."""
        return cls._of_errors(evidence, int(evidence.null.count(level)) if level > 0 else 0)

    @classmethod
    def at_own_levels(cls, evidence: Evidence, levels: FloatArray) -> "Audit":
        """The same with a threshold for each hypothesis."""
        return cls._of_errors(evidence, int(evidence.null.count_subsets(levels[None])[0]))

    @classmethod
    def at_raw_levels(cls, evidence: Evidence, raw: NullSample, levels: FloatArray) -> "Audit":
        """The same with a threshold on each raw p-value, in one streamed pass."""
        by_draw, _ = raw.rescaled(_Thresholds(levels)).tally(0.5, raw.n_draws)
        return cls._of_errors(evidence, int(np.count_nonzero(by_draw)))

    @classmethod
    def of_rate(cls, evidence: Evidence, level: float, rate: ErrorRate, rejections: int) -> "Audit":
        """Of another error rate, in a study with this many rejections."""
        null = evidence.null
        false, _ = null.tally(level, null.n_draws if null.exact else _AUDIT_DRAWS)
        false = false if level > 0 else np.zeros_like(false)
        return cls.of(evidence, float(np.mean(false > 0)), rate.loss(false, np.maximum(false, rejections)))

    @classmethod
    def _of_errors(cls, evidence: Evidence, erring: int) -> "Audit":
        n_draws = evidence.null.n_draws
        return cls.of(evidence, erring / n_draws, np.where(np.arange(n_draws) < erring, 1.0, 0.0))

    @classmethod
    def of(cls, evidence: Evidence, fwer: float, losses: FloatArray) -> "Audit":
        sampler, n, total = evidence.sampler, len(losses), float(losses.sum())
        if evidence.null.exact:
            return cls(sampler, n, True, fwer, total / n, total / n, total / n)
        low, high = binomial_interval(total, n)
        return cls(sampler, n, False, fwer, float(low), float(high), total / n)


def binomial_interval(total: ArrayLike, n: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's 95% interval. It is conservative for a total of any values between 0 and 1."""
    total = np.asarray(total, float)
    rest = np.subtract(n, total)
    low = np.where(total > 0, special.betaincinv(total, rest + 1, _AUDIT_MISS / 2), 0.0)
    return low, np.where(rest > 0, special.betaincinv(total + 1, rest, 1 - _AUDIT_MISS / 2), 1.0)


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
        n_draws = null.n_draws if null.exact else math.ceil(_PVALUE_AUDIT_EXPECTED / alpha)
        counts, _ = null.tally(level, n_draws)
        error = 0 if null.exact else counts.std() / np.sqrt(len(counts))
        tolerated = _PVALUE_AUDIT_TOLERATED * alpha
        erring = special.bdtrc(np.count_nonzero(counts) - 1, len(counts), min(tolerated, 1))
        least = counts.mean() + special.ndtri(_PVALUE_AUDIT_LEVEL) * error
        too_small = least > tolerated or erring < _PVALUE_AUDIT_LEVEL
        return cls(evidence.sampler, len(counts), level, float(counts.mean() / alpha), bool(too_small))
