"""The false discovery rate."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, NullSample

# The FDR's threshold on null draws is sought on a geometric grid from here to 1. A judgement.
_SMALLEST_FDR_LEVEL = 1e-15
# The grid has this many levels, 3.5% apart, beside the p-values themselves. A judgement.
_FDR_LEVELS = 1000

_TRIAL_LEVELS = np.geomspace(_SMALLEST_FDR_LEVEL, 1, _FDR_LEVELS)
_ROUNDING = 4 * np.finfo(float).eps


@attrs.frozen
class Fdr:
    """Holds the expected share of false rejections: Benjamini and Hochberg's rule on the pooled null draws.

    The number of null p-values to expect below a level is counted in the draws of all hypotheses. Without
    draws it is m times the level, which gives the classical procedure.

    Parameters
    ----------
    adaptive : bool
        Whether to multiply the expected number of null p-values by an estimate of the share of true nulls,
        from the p-values above α (Blanchard and Roquain, 2009). The adjusted p-values then hold for this α
        alone.
    """

    adaptive: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    error_rate: ClassVar = "fdr"
    holds_under: ClassVar = ("positive",)
    uses_curve: ClassVar = False
    citation: ClassVar = (
        "Y. Benjamini and Y. Hochberg (1995). Controlling the false discovery rate: a practical and powerful "
        "approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
    )

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        total = curve.shares_of(len(pvalues)).sum()
        # The trial levels locate the threshold between the last rejected p-value and the next.
        levels = np.sort(np.append(pvalues, _TRIAL_LEVELS) if curve.uses_draws else pvalues)
        rejections = np.maximum(np.searchsorted(np.sort(pvalues), levels, side="right"), 1)
        if curve.uses_draws:
            rates = null.chance(null.count_pooled(levels) / rejections)
        else:
            rates = total * levels / rejections
        share = _share_of_nulls(pvalues, curve.shares_of(len(pvalues)), alpha) if self.adaptive else 1.0
        rates = settled_at(alpha, np.minimum(share * np.minimum.accumulate(rates[::-1])[::-1], 1))
        adjusted = rates[np.searchsorted(levels, pvalues)]
        if curve.uses_draws:
            return Calibration(adjusted, levels[rates <= alpha].max(initial=0))
        return Calibration(adjusted, alpha * max(int(np.sum(adjusted <= alpha)), 1) / total / share)


def _share_of_nulls(pvalues: FloatArray, shares: FloatArray, alpha: float) -> float:
    """The weight of the p-values above α and of one more, over what it would be if all nulls were true."""
    above = pvalues * shares > alpha
    return float((shares.max() + shares[above].sum()) / (shares.sum() * (1 - alpha)))


def settled_at(alpha: float, adjusted: FloatArray) -> FloatArray:
    """The values with α in place of those a rounding error above it, such as 3 × 0.05 / 3."""
    return np.where((adjusted > alpha) & (adjusted <= alpha * (1 + _ROUNDING)), alpha, adjusted)
