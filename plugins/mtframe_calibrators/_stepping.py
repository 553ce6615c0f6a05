"""Calibrators of the FWER: two that trust the fitted curve, and one that does not."""

import bisect
import math
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import Calibration, Curve, FloatArray, NullSample, number


@attrs.frozen
class SingleStep:
    """One threshold for all: the adjusted p-value is the curve at the raw one."""

    holds_under: ClassVar = ("any",)

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        return Calibration(curve.fwer(pvalues), curve.local_level(alpha))


@attrs.frozen
class StepDown:
    """Each hypothesis against those not yet passed, as in Holm's and Westfall and Young's tests."""

    holds_under: ClassVar = ("any",)
    citation: ClassVar = (
        "P. H. Westfall and S. S. Young (1993). Resampling-Based Multiple Testing: Examples and Methods for "
        "p-Value Adjustment. Wiley."
    )

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        order = np.argsort(pvalues, kind="stable")
        adjusted = np.empty_like(pvalues)
        adjusted[order] = np.maximum.accumulate(curve.fwer_remaining(pvalues[order], order))
        return Calibration(adjusted, curve.local_level(alpha))


@attrs.frozen
class Guarded:
    """Single-step, capped so that the realised FWER is at most α with the given confidence.

    The true curve at the k-th smallest of B null minima follows Beta(k, B + 1 − k), whatever the
    null law, so the cap holds whatever the estimator returned.

    Parameters
    ----------
    confidence : float
        The chance, over null samples, that the realised FWER is at most α. A higher one needs more draws.
    """

    confidence: float = attrs.field(default=0.9, validator=number(0, 1, "()"))

    holds_under: ClassVar = ("any",)

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        n = null.n_draws
        safe = bisect.bisect(
            range(1, n + 1), False, key=lambda k: special.betainc(k, n + 1 - k, alpha) < self.confidence
        )
        if not safe:
            needed = math.ceil(math.log1p(-self.confidence) / math.log1p(-alpha))
            raise InputError(
                f"At least {needed:,} null draws are needed for a confidence of "
                f"{self.confidence:g} at α = {alpha:g}, but there are {n:,}."
            )
        counts, inverse = np.unique(null.count(pvalues), return_inverse=True)
        bound = np.where(counts < n, special.betaincinv(counts + 1, n - counts, self.confidence), 1.0)
        level = min(curve.local_level(alpha), null.critical(safe - 1))
        return Calibration(np.maximum(curve.fwer(pvalues), bound[inverse]), level)
