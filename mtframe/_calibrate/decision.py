"""Where the calibrator is called, and the least favourable of its answers is kept."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import PluginError, blame
from mtframe._basics.notes import Note, as_notes
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.method import Calibrated
from mtframe._calibrate.solver import Fit
from mtframe._null.curve import checked
from mtframe._null.evidence import Evidence
from mtframe._plugins.spec import describe
from mtframe.protocols import Calibration, Roster

_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Adjustment:
    """A calibrator's answer on some evidence, and on its scale.

    `levels` is one threshold for all or, with an own order, one for each hypothesis. It `fell_back` if they
    lie where the curve is only a bound.
    """

    evidence: Evidence
    adjusted: FloatArray
    levels: FloatArray
    false_bound: FloatArray | None
    notes: Sequence[Note]
    fell_back: bool

    @classmethod
    def of(
        cls, procedure: Calibrated, fit: Fit, pvalues: FloatArray, alpha: float, *roster: Roster
    ) -> "Adjustment":
        """The checked answer for these p-values, which are on the fit's scale."""
        with blame(f"Method {procedure.method}"):
            answer = procedure.calibrator.calibrate(
                pvalues.copy(), fit.curve, fit.evidence.null, alpha, *roster
            )
        source = f"Calibrator {describe(procedure.method.calibrator)}"
        if not isinstance(answer, Calibration):
            raise PluginError(f"{source} must return a Calibration, not a {type(answer).__name__}.")
        bound = None if answer.false_bound is None else np.asarray(answer.false_bound, float)
        if bound is not None and not (bound.shape == pvalues.shape and (bound >= 0).all()):
            raise PluginError(f"{source} must give each hypothesis a false_bound of at least 0.")
        adjusted = checked(answer.adjusted, pvalues.shape, f"{source}, for its adjusted p-values,")
        shape = pvalues.shape if roster and np.ndim(answer.local_level) else ()
        levels = checked(answer.local_level, shape, f"{source}, for its local level,")
        levels = np.full(len(pvalues), levels) if roster else levels
        fell_back = procedure.traits.uses_curve and 0 < levels.max() < fit.curve.modelled_from
        notes = [*fit.notes, *as_notes(answer.notes, "calibrator")]
        return cls(fit.evidence, adjusted, levels, bound, notes, fell_back)

    @property
    def level(self) -> float:
        """The largest of its thresholds."""
        return float(self.levels.max())


@attrs.frozen(eq=False)
class Decision:
    """A method's answer for the tested hypotheses, with the adjustments that it was made from."""

    adjusted: FloatArray
    reject: BoolArray
    local_level: FloatArray
    deciding: tuple[Adjustment, ...] = ()
    false_bound: FloatArray | None = None

    @property
    def mean_level(self) -> float:
        return float(self.local_level.sum() / len(self.local_level)) if len(self.local_level) else np.nan


def least_favourable(adjustments: Sequence[Adjustment], floor: FloatArray) -> FloatArray:
    """Each hypothesis's largest adjusted p-value."""
    adjusted = floor.copy()
    for adjustment in adjustments:
        covers = adjustment.evidence.covers
        adjusted[covers] = np.maximum(adjusted[covers], adjustment.adjusted)
    return adjusted


def strictest(adjustments: Sequence[Adjustment], cap: FloatArray, side: int = 0) -> FloatArray:
    """Each hypothesis's lowest threshold on its raw p-value; see `Evidence.thresholds`."""
    local = cap.copy()
    for adjustment in adjustments:
        covers = adjustment.evidence.covers
        local[covers] = np.minimum(local[covers], adjustment.evidence.thresholds(adjustment.levels, side))
    return local


def certain(decision: Decision, alpha: float) -> BoolArray:
    """The rejections that Holm's method makes too, which no draws of uniform p-values could undo."""
    sure = decision.reject.copy()
    for evidence in (adjustment.evidence for adjustment in decision.deciding):
        if not evidence.null.uniform:
            return np.zeros_like(sure)
        order = np.argsort(evidence.pvalues)
        sure[order] &= np.maximum.accumulate(evidence.pvalues[order] * np.arange(len(order), 0, -1)) <= alpha
    return sure


def rounded_to(alpha: float, adjusted: FloatArray, on_threshold: BoolArray) -> FloatArray:
    """A p-value on its threshold is rejected, even if rounding puts its adjusted value just above α."""
    just_above = (adjusted > alpha) & (adjusted <= alpha * (1 + _ROUNDING))
    return np.where(just_above & on_threshold, alpha, adjusted)
