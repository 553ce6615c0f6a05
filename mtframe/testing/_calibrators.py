"""The contract of a calibrator."""

from typing import Any

import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._calibrate.rates import FWER, ErrorRate
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample
from mtframe._plugins.registry import create
from mtframe.protocols import Calibration
from mtframe.testing._claims import CLAIM_LESS, FALSE_NULL_FACTOR, claimed_rate
from mtframe.testing._contract import ALPHA, Check, Measured, repeatability, require, spelling

# Null draws that a calibrator gets beside the true curve. With the data, α is exactly 100 of them.
_CALIBRATOR_DRAWS = 1999
# One that counts those draws has an error of a tenth of α, so this multiple of α passes. A judgement.
CALIBRATOR_TOLERATED = 1.25
# Studies behind each measure of another rate than the FWER, for an error of up to 0.007. A judgement.
_CALIBRATOR_REPLICATIONS = 1000
# That rate fails this many standard errors above α. A judgement.
_CALIBRATOR_STANDARD_ERRORS = 3

_PVALUES = np.array([0.03, 0.0002, 0.6, 0.004, 0.011, 0.2, 0.0055, 0.049])
_M = 20


def independent_tests(m: int, null: FloatArray | None = None) -> tuple[Curve, NullSample]:
    """The true curve of independent tests, and null draws of them."""
    draws = NullSample.from_pvalues(
        np.random.default_rng(0).random((_CALIBRATOR_DRAWS, m)) if null is None else null
    )
    return Curve(create("estimator", "mtframe:sidak").fit(draws, np.random.default_rng(0)), "sidak"), draws


def _calibrate(
    calibrator: Any, pvalues: FloatArray = _PVALUES, copy: bool = True, null: FloatArray | None = None
) -> Calibration:
    """The calibrator's answer, given independent null draws and their true curve."""
    curve, draws = independent_tests(len(pvalues), null)
    answer = calibrator.calibrate(pvalues.copy() if copy else pvalues, curve, draws, ALPHA)
    require(isinstance(answer, Calibration), f"calibrate() returned a {type(answer).__name__}")
    return Calibration(np.asarray(answer.adjusted, float), answer.local_level)


def _probe(calibrator: Any) -> FloatArray:
    answer = _calibrate(calibrator)
    return np.append(answer.adjusted, answer.local_level)


def _shape(calibrator: Any) -> None:
    answer = _calibrate(calibrator)
    require(answer.adjusted.shape == _PVALUES.shape, f"adjusted has shape {answer.adjusted.shape}")
    require(np.ndim(answer.local_level) == 0, "local_level is not one number")


def _range(calibrator: Any) -> None:
    values = _probe(calibrator)
    require((values >= 0) & (values <= 1), f"its values range from {values.min():.3g} to {values.max():.3g}")


def _monotonicity(calibrator: Any) -> None:
    adjusted = _calibrate(calibrator).adjusted[np.argsort(_PVALUES)]
    require(np.diff(adjusted) >= 0, "a smaller p-value got a larger adjusted one")


def _agreement(calibrator: Any) -> None:
    answer = _calibrate(calibrator)
    level = answer.local_level
    if ErrorRate.of(calibrator) != FWER:
        require(answer.adjusted[level >= _PVALUES] <= ALPHA, f"a p-value within {level:.4g} is not rejected")
        return
    below = _calibrate(calibrator, np.append(0.999 * level, np.ones(7))).adjusted[0]
    above = _calibrate(calibrator, np.append(1.001 * level, np.ones(7))).adjusted[0]
    problem = f"a lone p-value's decision does not change at the local level, {level:.4g}"
    require(below <= ALPHA < above, problem)


def _error_rate(calibrator: Any) -> list[Measured]:
    return _fwer(calibrator) if (rate := ErrorRate.of(calibrator)) == FWER else _other_rate(calibrator, rate)


def _other_rate(calibrator: Any, rate: ErrorRate) -> list[Measured]:
    """The declared rate on independent p-values, with none, half and most of the nulls false."""
    rng, measured = np.random.default_rng(1), []
    for n_false in (0, _M // 2, _M - 4):
        losses = []
        for _ in range(_CALIBRATOR_REPLICATIONS):
            pvalues = np.append(rng.random(_M - n_false), rng.random(n_false) * FALSE_NULL_FACTOR)
            reject = _calibrate(calibrator, pvalues, null=rng.random((99, _M))).adjusted <= ALPHA
            losses.append(rate.loss(reject[: _M - n_false].sum(), reject.sum()))
        mean, error = np.mean(losses), np.std(losses) / np.sqrt(_CALIBRATOR_REPLICATIONS)
        text = f"{rate.phrase} is {mean:.3f} ± {error:.3f} with {n_false} of {_M} nulls false"
        measured.append(Measured(text, float(mean)))
        require(mean - _CALIBRATOR_STANDARD_ERRORS * error <= ALPHA, f"at α = {ALPHA}, {text}")
    return measured


def _fwer(calibrator: Any) -> list[Measured]:
    """Beside any number of plainly false nulls, a true one must not be rejected too easily."""
    m = len(_PVALUES)
    for true in range(m, 0, -1):
        too_large = -np.expm1(np.log1p(-CALIBRATOR_TOLERATED * ALPHA) / true)
        pvalues = np.array([too_large] + [1.0] * (true - 1) + [1e-12] * (m - true))
        kept = _calibrate(calibrator, pvalues).adjusted[0] > ALPHA
        require(kept, f"with {true} of {m} independent nulls true, it rejects p = {too_large:.4f}")
    fwer = float(-np.expm1(m * np.log1p(-_calibrate(calibrator).local_level)))
    return [Measured(f"the FWER is {fwer:.4f} given the true curve", fwer)]


def _inputs_unchanged(calibrator: Any) -> None:
    pvalues = _PVALUES.copy()
    _calibrate(calibrator, pvalues, copy=False)
    require(pvalues == _PVALUES, "calibrate() changed the p-values")


def _edge_cases(calibrator: Any) -> None:
    cases = {"m = 1": [0.01], "ties": [0.01] * 3, "0 and 1": [0.0, 1.0], "tiny p-values": [1e-300, 0.5]}
    for case, pvalues in cases.items():
        adjusted = _calibrate(calibrator, np.array(pvalues)).adjusted
        least = np.multiply(pvalues, 1 - 1e-9) if ErrorRate.of(calibrator) == FWER else 0
        require((adjusted >= least) & (adjusted <= 1), f"with {case}, it gave {adjusted}")
        require(len(set(adjusted)) <= len(set(pvalues)), f"with {case}, equal p-values came out unequal")


CHECKS = [
    spelling("calibrator"),
    Check("shape", _shape, "Return Calibration(an array like pvalues, one number)."),
    Check("range", _range, "Return probabilities; np.minimum(…, 1) caps a bound."),
    Check("monotonicity", _monotonicity, "Return them in input order, after a running maximum."),
    Check("agreement", _agreement, "Return as local_level the p-value whose adjusted value is alpha."),
    Check(
        "error rate",
        _error_rate,
        "Spend no more than alpha on the nulls that may be true, or declare the error_rate that it does "
        "hold.",
    ),
    Check("claims", claimed_rate, CLAIM_LESS),
    Check("inputs unchanged", _inputs_unchanged, "Copy the p-values before you sort them or write to them."),
    Check(
        "edge cases",
        _edge_cases,
        "Each adjusted value must lie in [0, 1] (for the FWER, in [p, 1]), and ties must stay ties.",
    ),
    *repeatability(_probe),
]
