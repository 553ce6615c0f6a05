"""What estimators and calibrators implement."""

from collections.abc import Hashable
from typing import Protocol

import attrs
import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._calibration.curve import Curve
from mtframe._null.dependence import Dependence
from mtframe._null.sample import NullSample


class Estimator(Protocol):
    """Estimates the dependence between the tests from a null sample.

    Optional attributes: `holds_under`, the kinds of dependence under which it claims to control the
    FWER (see `mtframe.testing`); `uses_draws = False` if the draws cannot change its answer;
    `compares_statistics = True` to rank studentised statistics (max-t) where the data give them;
    `caution`, a note on how it can fail, for every result that uses it. Like any plugin, it may have a
    `citation`.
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
    local_level : float or ndarray
        Every p-value at or below it is rejected. For the FWER, it is the single-step threshold. An
        `OrderedCalibrator` may give an array, with 0 for a hypothesis that must wait for others.
    false_bound : ndarray, optional
        For `Result.true_discoveries`. With confidence 1 − α, the hypotheses whose bound is at most b include
        at most b true nulls, for every b at once.
    notes : tuple of str, optional
        Sentences for the result to pass on.
    """

    adjusted: FloatArray
    local_level: float | FloatArray
    false_bound: FloatArray | None = None
    notes: tuple[str, ...] = ()


class Calibrator(Protocol):
    """Turns a fitted curve into adjusted p-values.

    Optional attributes: `error_rate`, the rate that it holds, which is "fwer" (the default), "k-fwer(k=2)",
    "fdr" or "fdp(gamma=0.1)"; `uses_curve = False` if it works on the null draws alone. Weights then divide
    the p-values, whatever the estimator. `holds_under` is as for an `Estimator`.
    """

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        """All arguments share one scale, on which any weights are already applied. No value is NaN."""


@attrs.frozen
class Roster:
    """The labels of a whole family, as an `OrderedCalibrator` is given them.

    Attributes
    ----------
    labels : tuple
        Those of the p-values, in their order.
    untested : tuple
        Those that have no p-value, and so are never rejected.
    exempt : tuple
        Those that these draws do not judge, as a set that has no score in them. Count them as rejected.
    """

    labels: tuple[Hashable, ...]
    untested: tuple[Hashable, ...] = ()
    exempt: tuple[Hashable, ...] = ()


class OrderedCalibrator(Protocol):
    """A calibrator of the FWER whose order comes from the labels, and not from the p-values.

    It sets `has_own_order = True`, and takes no weights. Optional attribute: `example_labels`, a family on
    which the contract can try it.
    """

    def calibrate(
        self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float, roster: Roster
    ) -> Calibration:
        """As for a `Calibrator`. It is called for each sampler."""

    def keep_order(self, adjusted: FloatArray, roster: Roster) -> FloatArray:
        """The final adjusted p-values, raised so that none is below those that it must wait for.

        They are the largest of the raw p-values and of all the answers of `calibrate`, so a hypothesis that
        one answer rejected may stand after all.
        """
