"""The false discovery rate."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, NullSample

_TRIAL_LEVELS = np.geomspace(1e-15, 1, 1000)


@attrs.frozen
class Fdr:
    """Holds the expected share of false rejections: Benjamini and Hochberg's rule on the pooled null draws.

    The number of null p-values to expect below a level is counted in the draws of all hypotheses. Without
    draws it is m times the level, which gives the classical procedure.
    """

    error_rate: ClassVar = "fdr"
    uses_curve: ClassVar = False

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        total = curve.shares_of(len(pvalues)).sum()
        # The trial levels locate the threshold between the last rejected p-value and the next.
        levels = np.sort(np.append(pvalues, _TRIAL_LEVELS) if curve.uses_draws else pvalues)
        rejections = np.maximum(np.searchsorted(np.sort(pvalues), levels, side="right"), 1)
        if curve.uses_draws:
            rates = null.chance(null.count_pooled(levels) / rejections)
        else:
            rates = total * levels / rejections
        rates = np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1)
        adjusted = rates[np.searchsorted(levels, pvalues)]
        if curve.uses_draws:
            return Calibration(adjusted, levels[rates <= alpha].max(initial=0))
        return Calibration(adjusted, alpha * max(int(np.sum(adjusted <= alpha)), 1) / total)
