"""Each unit's share of an estimate's variance, and the variance that the scores would have under the model.

A variance from scores rests on the units with large shares, which can be few in a large table: a small arm, a
rare level, a few treated clusters. If they happen to agree, as when none has an event, it collapses.
"""

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray, Study
from mtframe_linear._least_squares import count_strata, residualise
from mtframe_linear._outcomes import LEAST_DIVISOR, Outcomes

# All are judgements, which examples/real/hard_designs.py measures together.

# A smaller effective number of units gets a caution. Derived: the signs of five units cannot show a two-sided
# p-value below 0.06, and those of six can.
_FEWEST_UNITS = 5.5
# The number must also be below this share of all units, or the table is simply small. Judgement.
_FEW_UNITS_SHARE = 0.5
# A squared residual has the relative variance kurtosis − 1. That is 0 for a balanced binary outcome, whose
# estimated variance would then pass for exact.
_LEAST_VARIANCE_OF_SQUARES = 0.5
# The relative error of the scores' own variance at which the model's counts in full.
_UNRELIABLE_VARIANCE = 0.3
# The variance is raised by no more than chance could have lowered it: so many of its standard errors.
_VARIANCE_STANDARD_ERRORS = 3
# A unit with less than this part of the mean share counts for less, since its residual is not known well.
_LEAST_SHARE_POOLED = 0.02
# Caps the correction 1 / (1 − leverage) at 10, so that no single residual swamps the variance.
_MOST_LEVERAGE = 0.9
# Scores, scaled to at most 1, are stretched only if their sum of squares lacks more than this.
_LEAST_LACK = 1e-12
# And only if what is to be stretched has a larger sum of squares than this.
_LEAST_TO_STRETCH = 1e-20


@attrs.frozen(eq=False)
class VarianceShares:
    """Units × hypotheses: each unit's share of the estimate's variance under the model, and its leverage."""

    shares: FloatArray
    leverage: FloatArray | float = 0.0

    @classmethod
    def of(cls, variances: FloatArray, leverage: FloatArray | float = 0.0) -> "VarianceShares":
        """From the scores' variances, in any unit, with NaN where there is no score."""
        shares = np.nan_to_num(variances)
        shares /= np.maximum(shares.sum(axis=0), LEAST_DIVISOR)
        return cls(shares, leverage)

    @property
    def count(self) -> FloatArray:
        """The effective number of units: so many equal ones would carry each estimate as well."""
        return np.asarray(1 / np.maximum(np.einsum("ij,ij->j", self.shares, self.shares), LEAST_DIVISOR))

    def too_few(self, n_units: int) -> dict[int, float]:
        """By the hypothesis's position, the counts with which a test can show little."""
        count = self.count
        few = np.flatnonzero(count < min(_FEWEST_UNITS, _FEW_UNITS_SHARE * n_units))
        return dict(zip(few.tolist(), count[few].tolist(), strict=True))

    def steadied(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Null scores with the same sums, whose sums of squares are the `variance`; and the factor for that.

        What is left of each score after its share of the sum is stretched by the factor.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            known = np.nan_to_num(scores)
            size = np.abs(known).max(axis=0)
            known /= size
            effect = self.shares * known.sum(axis=0)
            rest = known - effect
            lack = self.variance(known) - np.einsum("ij,ij->j", known, known)
            spread, slope = np.einsum("ij,ij->j", rest, rest), np.einsum("ij,ij->j", rest, known)
            stretch = (np.sqrt(np.maximum(slope**2 + spread * lack, 0)) - slope) / spread
        stretch = np.where((np.abs(lack) > _LEAST_LACK) & (spread > _LEAST_TO_STRETCH), stretch, 0.0)
        return scores + np.nan_to_num(stretch * size * rest), 1 + stretch

    def variance(self, scores: FloatArray) -> FloatArray:
        """The scores' own variance, raised towards the model's as far as chance could have lowered it."""
        own, pooled, relative_error = self._variances(scores)
        doubt = np.minimum((relative_error / _UNRELIABLE_VARIANCE) ** 2, 1)
        most = own / np.maximum(1 - _VARIANCE_STANDARD_ERRORS * relative_error, 0)
        return np.asarray(np.clip(own + doubt * (pooled - own), own, most))

    def _variances(self, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The scores' own variance, the model's from all units' residuals, and the first's relative error."""
        squares = scores**2 / (1 - np.clip(self.leverage, 0, _MOST_LEVERAGE))
        least = _LEAST_SHARE_POOLED / np.count_nonzero(self.shares, axis=0)
        votes = np.minimum(self.shares / least, 1)
        residuals = squares / np.maximum(self.shares, least)
        pooled = residuals.sum(axis=0) / votes.sum(axis=0)
        kurtosis = np.einsum("ij,ij->j", residuals, residuals) / votes.sum(axis=0) / pooled**2
        relative_error = np.sqrt(np.maximum(kurtosis - 1, _LEAST_VARIANCE_OF_SQUARES) / self.count)
        return squares.sum(axis=0), pooled, relative_error


def design_weights(study: Study, present: BoolArray) -> FloatArray | None:
    """Rows × hypotheses: the weights of least squares, for scores that come without their own.

    None if the study does not compare rows by one term.
    """
    if len(study.tested_terms) != 1 or study.paired:
        return None
    terms = [*(term for own in study.covariates.values() for term in own), study.tested_terms[0]]
    scaled = Outcomes.of(Study(values=np.transpose(terms), outcomes=range(len(terms))), None).values
    patterns = np.ascontiguousarray(present.T[:1] if present.all() else present.T)
    weights = np.repeat(scaled[-1:], len(patterns), axis=0)
    residualise(weights, patterns, scaled[:-1] / np.sqrt(len(present)), study.strata, count_strata(study))
    sizes = np.abs(weights.T)
    # The statistic's own weights need not vanish where these do.
    return np.broadcast_to(np.copysign(np.maximum(sizes, np.median(sizes, axis=0)), weights.T), present.shape)
