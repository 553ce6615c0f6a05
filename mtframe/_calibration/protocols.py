"""What estimators and calibrators implement."""

from typing import Protocol

import attrs
import numpy as np

from mtframe._calibration.curve import Curve
from mtframe._null.dependence import Dependence
from mtframe._null.sample import NullSample
from mtframe._types import FloatArray


class Estimator(Protocol):
    """Estimates the dependence between the tests from a null sample.

    Optional attributes: `holds_under`, the kinds of dependence under which it claims to control the
    FWER (see `mtframe.testing`); `uses_draws = False` if the draws cannot change its answer;
    `compares_statistics = True` to rank studentised statistics (max-t) where the data give them.
    """

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence: ...


@attrs.frozen(eq=False)
class Calibration:
    """A calibrator's answer: an adjusted p-value for each hypothesis, and the single-step threshold."""

    adjusted: FloatArray
    local_level: float


class Calibrator(Protocol):
    """Turns a fitted curve into adjusted p-values."""

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        """All arguments share one scale, on which any weights are already applied. No value is NaN."""
