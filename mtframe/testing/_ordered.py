"""The contract of a calibrator that has its own order."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.rates import ErrorRate
from mtframe._plugins.traits import Traits
from mtframe.protocols import Calibration, Roster
from mtframe.testing._calibrators import CALIBRATOR_TOLERATED, independent_tests
from mtframe.testing._claims import CLAIM_LESS, claimed_rate
from mtframe.testing._contract import ALPHA, Check, Measured, repeatability, require, spelling

# A calibrator with its own order is probed at this many hypotheses, to bound the time. A judgement.
_ORDER_HYPOTHESES_TRIED = 8
# Its FWER is worked out for this many random sets of true nulls. A judgement.
_ORDER_NULL_SETS_TRIED = 16

_LABELS = ("H1", "H2", "H3", "H4")
_CERTAIN = 1e-12  # a p-value that any calibrator rejects
_ROUNDING = 1e-9


def _labels(calibrator: Any) -> tuple[Hashable, ...]:
    return Traits.of(calibrator=calibrator).example_labels or _LABELS


def _pvalues(calibrator: Any) -> FloatArray:
    return np.resize([0.004, 0.0002, 0.03, 0.011, 0.6, 0.0055], len(_labels(calibrator)))


def _tried(calibrator: Any) -> list[int]:
    """The positions of the first few hypotheses."""
    return list(range(len(_labels(calibrator))))[:_ORDER_HYPOTHESES_TRIED]


def _with(pvalues: FloatArray, j: int, value: float) -> FloatArray:
    return np.where(np.arange(len(pvalues)) == j, value, pvalues)


def _calibrate(calibrator: Any, pvalues: FloatArray, roster: Roster | None = None) -> Calibration:
    """The answer as the core completes it, with a level for each hypothesis."""
    roster, given = roster or Roster(_labels(calibrator)), pvalues.copy()
    answer = calibrator.calibrate(given, *independent_tests(len(pvalues)), ALPHA, roster)
    require(isinstance(answer, Calibration), f"calibrate() returned a {type(answer).__name__}")
    require(given == pvalues, "calibrate() changed the p-values")
    require(np.shape(answer.adjusted) == pvalues.shape, f"adjusted has shape {np.shape(answer.adjusted)}")
    require(np.shape(answer.local_level) in ((), pvalues.shape), "local_level has the wrong shape")
    floored = np.maximum(answer.adjusted, pvalues)
    adjusted = np.asarray(calibrator.keep_order(floored.copy(), roster), float)
    require(adjusted >= floored, "keep_order() lowered an adjusted p-value")
    return Calibration(adjusted, np.full(len(pvalues), answer.local_level))


def _probe(calibrator: Any) -> FloatArray:
    answer = _calibrate(calibrator, _pvalues(calibrator))
    return np.append(answer.adjusted, answer.local_level)


def _shape(calibrator: Any) -> None:
    ErrorRate.of(calibrator)
    _probe(calibrator)


def _range(calibrator: Any) -> None:
    usual = _pvalues(calibrator)
    for pvalues in (usual, *(np.full(len(usual), value) for value in (0, 1e-300, 1.0))):
        answer = _calibrate(calibrator, pvalues)
        values = np.append(answer.adjusted, answer.local_level)
        require((values >= 0) & (values <= 1), f"for the p-values {pvalues}, it gave {values}")


def _monotonicity(calibrator: Any) -> None:
    pvalues = _pvalues(calibrator)
    before = _calibrate(calibrator, pvalues).adjusted
    for j in _tried(calibrator):
        after = _calibrate(calibrator, _with(pvalues, j, np.sqrt(pvalues[j]))).adjusted
        problem = f"a larger p-value of {_labels(calibrator)[j]} lowered an adjusted one"
        require(after >= before * (1 - _ROUNDING), problem)


def _agreement(calibrator: Any) -> None:
    ones = np.ones(len(_labels(calibrator)))
    levels = np.asarray(_calibrate(calibrator, ones).local_level)
    for j in _tried(calibrator):
        below = _calibrate(calibrator, _with(ones, j, 0.999 * levels[j])).adjusted[j]
        above = _calibrate(calibrator, _with(ones, j, max(1.001 * levels[j], _CERTAIN))).adjusted[j]
        problem = f"the decision on {_labels(calibrator)[j]} alone does not change at {levels[j]:.4g}"
        require(above > ALPHA and (below <= ALPHA or levels[j] == 0), problem)


def _fwer(calibrator: Any) -> list[Measured]:
    """Beside plainly false nulls, the thresholds of the true ones must not add up to too much."""
    labels, worst = _labels(calibrator), 0.0
    drawn = np.random.default_rng(0).random((_ORDER_NULL_SETS_TRIED, len(labels))) < 0.6
    for is_true in np.unique(np.vstack([drawn, np.ones(len(labels), bool)]), axis=0):
        thresholds = [
            _threshold(calibrator, is_true, j) for j in np.flatnonzero(is_true)[:_ORDER_HYPOTHESES_TRIED]
        ]
        fwer = 1 - float(np.prod(np.subtract(1, thresholds)))
        true = ", ".join(str(labels[j]) for j in np.flatnonzero(is_true))
        require(
            fwer <= CALIBRATOR_TOLERATED * ALPHA,
            f"if the true nulls are {true}, the FWER is at least {fwer:.4f}",
        )
        worst = max(worst, fwer)
    return [Measured(f"the FWER reaches {worst:.4f} given the true curve", worst)]


def _threshold(calibrator: Any, is_true: BoolArray, j: int) -> float:
    """About the largest p-value that rejects a true null, while the other true ones have 1."""
    others, trial, rejected = np.where(is_true, 1.0, _CERTAIN), ALPHA / len(is_true), 0.0
    for _ in range(3):
        adjusted = _calibrate(calibrator, _with(others, j, trial)).adjusted[j]
        if adjusted == 1:
            break
        if adjusted <= ALPHA:
            rejected = max(rejected, trial)
        trial *= 0.999 * ALPHA / adjusted  # adjusted p-values are nearly proportional to raw ones
    return rejected


def _untested(calibrator: Any) -> None:
    labels = _labels(calibrator)
    certain = np.full(len(labels), _CERTAIN)
    for j in _tried(calibrator) if len(labels) > 1 else ():
        others = labels[:j] + labels[j + 1 :]
        waiting = np.delete(_calibrate(calibrator, _with(certain, j, 1)).adjusted, j) > ALPHA
        adjusted = _calibrate(calibrator, certain[1:], Roster(others, untested=(labels[j],))).adjusted
        require(adjusted[waiting] > ALPHA, f"with {labels[j]} untested, it rejects what must wait for it")
        _calibrate(calibrator, certain[1:], Roster(others, exempt=(labels[j],)))


CHECKS = [
    spelling("calibrator"),
    Check(
        "shape",
        _shape,
        "Follow mtframe.extend.OrderedCalibrator, and set example_labels to a family that it takes.",
        essential=True,
    ),
    Check("range", _range, "Return probabilities; np.minimum(…, 1) caps a bound."),
    Check("monotonicity", _monotonicity, "Weaker evidence must never reject more."),
    Check(
        "agreement", _agreement, "Give each hypothesis the level that suffices alone, or 0 if it must wait."
    ),
    Check("error rate", _fwer, "Spend no more than alpha on the nulls that may be true."),
    Check("claims", lambda calibrator: claimed_rate(calibrator, _labels(calibrator)), CLAIM_LESS),
    Check("untested", _untested, "Treat roster.untested as never rejected, and roster.exempt as rejected."),
    *repeatability(_probe),
]
