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

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence:
        """The FWER curve of these draws; `mtframe.curves` can build it."""


@attrs.frozen(eq=False)
class Calibration:
    """A calibrator's answer: an adjusted p-value for each hypothesis, and a threshold.

    Attributes
    ----------
    adjusted : ndarray
        For each hypothesis, the least α at which it is rejected.
    local_level : float
        Every p-value at or below it is rejected. For the FWER, it is the single-step threshold.
    false_bound : ndarray, optional
        For `Result.true_discoveries`. With confidence 1 − α, the hypotheses whose bound is at most b include
        at most b true nulls, for every b at once.
    """

    adjusted: FloatArray
    local_level: float
    false_bound: FloatArray | None = None


class Calibrator(Protocol):
    """Turns a fitted curve into adjusted p-values.

    Optional attributes: `error_rate`, the rate that it holds, which is "fwer" (the default), "k-fwer(k=2)",
    "fdr" or "fdp(gamma=0.1)"; `uses_curve = False` if it works on the null draws alone. Weights then divide
    the p-values, whatever the estimator.
    """

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        """All arguments share one scale, on which any weights are already applied. No value is NaN."""
