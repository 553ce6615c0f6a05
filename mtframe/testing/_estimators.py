"""The contract of an estimator."""

from typing import Any

import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample
from mtframe._problem.sampling import draw
from mtframe.protocols import Family
from mtframe.testing._claims import realised_fwer
from mtframe.testing._contract import (
    ALPHA,
    Check,
    null_pvalues,
    repeatability,
    require,
    require_spelling,
    spelling,
)

# On independent tests, an estimator's subsets must reach this share of their true curve. A judgement.
_ESTIMATOR_LEAST_SUBSET_SHARE = 0.85

_LEVELS = np.concatenate([[0, 1e-300, 1e-12], np.geomspace(1e-6, 0.04, 20), np.linspace(0.05, 1, 20)])
_OPTIONAL_METHODS = ("local_level", "fwer_remaining", "weighted", "fwer_of_subsets", "fwer_in_blocks")


def _null(pvalues: FloatArray) -> NullSample:
    """A null sample with signs and a true curve, for the estimators that ask for them."""
    truth = draw("mtframe:copula(tau=0)", Family(range(pvalues.shape[1])), 1, 0).truth
    return NullSample.from_pvalues(pvalues, alternative="greater", truth=truth)


def _fit(estimator: Any, pvalues: FloatArray | None = None) -> Any:
    null = _null(null_pvalues(200, 5) if pvalues is None else pvalues)
    return estimator.fit(null, np.random.default_rng(0))


def _curve(estimator: Any, pvalues: FloatArray | None = None) -> FloatArray:
    return np.asarray(_fit(estimator, pvalues).fwer(_LEVELS.copy()), float)


def _shape(estimator: Any) -> None:
    shape = _curve(estimator).shape
    require(shape == _LEVELS.shape, f"fwer() turned shape {_LEVELS.shape} into {shape}")


def _range(estimator: Any) -> None:
    values = _curve(estimator)
    least, most = values.min(), values.max()
    require(0 <= least <= most <= 1 + 1e-12, f"fwer() ranges from {least:.3g} to {most:.3g}")


def _monotonicity(estimator: Any) -> None:
    require(np.diff(_curve(estimator)) >= -1e-12, "fwer() falls somewhere as the level rises")


def _inputs_unchanged(estimator: Any) -> None:
    pvalues, levels = null_pvalues(200, 5), _LEVELS.copy()
    null = _null(pvalues)
    estimator.fit(null, np.random.default_rng(0)).fwer(levels)
    require(null.pvalues == pvalues, "fit() changed null.pvalues")
    require(levels == _LEVELS, "fwer() changed its argument")


def _edge_cases(estimator: Any) -> None:
    pvalues = null_pvalues(200, 5)
    cases = {
        "m = 1": pvalues[:, :1],
        "ties": np.ceil(pvalues * 5) / 5,
        "identical columns": pvalues[:, [0, 0, 0]],
        "10 draws": pvalues[:10],
        "null p-values of 0 and 1": np.vstack([pvalues, np.zeros(5), np.ones(5)]),
    }
    for case, null in cases.items():
        try:
            curve = Curve(_fit(estimator, null), type(estimator).__name__)
            curve.fwer(_LEVELS)
            curve.local_level(ALPHA)
        except Exception as error:
            raise AssertionError(f"with {case}, {type(error).__name__}: {error}") from error


def _tiny_pvalues(estimator: Any) -> None:
    value = _curve(estimator)[1]
    require(value > 0, f"fwer(1e-300) is {value}")


def _extras(estimator: Any) -> str:
    """The optional methods that the fit has. They must tell the same story as fwer()."""
    dependence = _fit(estimator)
    require_spelling(dependence, _OPTIONAL_METHODS, methods=True)
    curve = Curve(dependence, type(estimator).__name__)
    if hasattr(dependence, "local_level"):
        below, above = curve.fwer(curve.local_level(ALPHA) * np.array([1 - 1e-6, 1 + 1e-6]))
        require(below <= ALPHA <= above, "local_level(alpha) is not where fwer() crosses alpha")
    if hasattr(dependence, "fwer_remaining"):
        remaining = curve.fwer_remaining(np.full(5, 0.02), np.array([3, 0, 4, 1, 2]))
        require(np.isclose(remaining[0], curve.fwer(0.02)), "fwer_remaining() does not start at fwer()")
        require(np.diff(remaining) <= 1e-12, "fwer_remaining() rises as hypotheses are removed")
        independent = Curve(_fit(estimator, np.random.default_rng(0).random((20_000, 5))), curve.name)
        true = 1 - 0.98 ** np.arange(5, 0, -1)
        shares = independent.fwer_remaining(np.full(5, 0.02), np.arange(5)) / true
        require(
            shares > _ESTIMATOR_LEAST_SUBSET_SHARE,
            "for independent tests, fwer_remaining() is well below the true curve",
        )
    if hasattr(dependence, "weighted"):
        everyone, pvalues = np.arange(5), np.full(5, 0.02)
        equal = dependence.weighted(np.ones(5))
        require(np.isclose(equal.fwer(pvalues), curve.fwer(pvalues)), "equal shares change fwer()")
        weighted = dependence.weighted(everyone + 1.0)
        back = weighted.from_common(weighted.to_common(pvalues, everyone), everyone)
        require(np.isclose(back, pvalues), "from_common() does not undo to_common()")
    if hasattr(dependence, "fwer_of_subsets"):
        whole, part = curve.fwer_of_subsets(np.array([[0.02] * 5, [0.02, 0, 0.01, 0, 0]]))
        require(np.isclose(whole, curve.fwer(0.02)), "fwer_of_subsets() of all hypotheses is not fwer()")
        require(part <= whole, "fwer_of_subsets() rises as hypotheses are removed")
    if hasattr(dependence, "fwer_in_blocks"):
        in_one = curve.fwer_in_blocks(np.full(5, 0.02), np.arange(5), np.array([5]))
        require(np.isclose(in_one[0], curve.fwer(0.02)), "fwer_in_blocks() does not start at fwer()")
    return ", ".join(name for name in _OPTIONAL_METHODS if hasattr(dependence, name)) or "none"


CHECKS = [
    spelling("estimator"),
    Check(
        "shape",
        _shape,
        "fit() must return an object whose fwer() maps an array of levels to one like it.",
        essential=True,
    ),
    Check("range", _range, "Return a probability for every level in [0, 1]; np.minimum(…, 1) caps a bound."),
    Check(
        "monotonicity", _monotonicity, "A larger level can only reject more; make the curve non-decreasing."
    ),
    Check("inputs unchanged", _inputs_unchanged, "Copy an array before you sort it or write to it."),
    Check("edge cases", _edge_cases, "Handle this case, if need be by falling back on Bonferroni's curve."),
    Check(
        "tiny p-values",
        _tiny_pvalues,
        "Build the curve with mtframe.curves, or avoid 1 − p with np.expm1 and np.log1p.",
    ),
    Check("optional methods", _extras, "Derive it from the same curve as fwer(), or remove it."),
    *repeatability(_curve),
    Check(
        "realised FWER",
        realised_fwer,
        "Make the curve more cautious there, or, if that is not independence, claim less in holds_under.",
    ),
]
