"""The chance of k or more false rejections."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, IntArray, NullSample, integer
from mtframe_calibrators._rounding import settled_at


@attrs.frozen
class KFwer:
    """Holds the chance of k or more false rejections, stepping down as Romano and Wolf do.

    Each hypothesis is judged by the k-th most extreme null value among itself, those less significant, and
    the k − 1 just before it. Without draws, this is Lehmann and Romano's procedure.

    Parameters
    ----------
    k : int
        The fewest false rejections that count as an error. With 1, the rate is the FWER.
    """

    k: int = attrs.field(default=2, validator=integer(1))

    holds_under: ClassVar = ("any",)
    uses_curve: ClassVar = False
    citation: ClassVar = (
        "J. P. Romano and M. Wolf (2007). Control of generalized error rates in multiple testing. Annals of "
        "Statistics 35, 1378–1408."
    )

    @property
    def error_rate(self) -> str:
        return f"k-fwer(k={self.k})"

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        # With fewer than k hypotheses, rejecting them all would hold the rate, but help no one.
        order, k = np.argsort(pvalues, kind="stable"), min(self.k, len(pvalues))
        if curve.uses_draws:
            stepped = null.chance(_counts(pvalues[order], order, k, null))
            level = null.critical(null.most_draws(alpha), k)
        else:
            shares = curve.shares_of(len(pvalues))[order]
            remaining, largest_so_far = np.cumsum(shares[::-1])[::-1], np.maximum.accumulate(shares)
            passed = np.minimum(np.arange(len(order)), k - 1) * np.append(0, largest_so_far[:-1])
            stepped = settled_at(alpha, pvalues[order] * np.minimum(remaining + passed, remaining[0]) / k)
            level = k * alpha / remaining[0]
        adjusted = np.empty_like(pvalues)
        adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1)
        return Calibration(adjusted, level)


def _counts(levels: FloatArray, order: IntArray, k: int, null: NullSample) -> IntArray:
    """The i-th level is set against `order[i − k + 1:]`, and so the first k against all."""
    later = null.count_remaining(np.append(levels[k - 1 :], np.ones(k - 1)), order, k)[: len(order) - k + 1]
    return np.append(null.count(levels[: k - 1], k), later)
