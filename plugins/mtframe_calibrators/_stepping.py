"""Calibrators that trust the fitted curve."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, NullSample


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
