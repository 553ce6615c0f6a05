"""The executable contract of each kind of plugin. In a test, one line is enough:

    def test_contract():
        mtframe.testing.check_estimator("my-estimator")

Each function takes a name (with options, if need be), a class or an object, and raises
`AssertionError` with every failed check and what to change.
"""

from typing import Any

from mtframe._plugins.registry import Kind
from mtframe.testing._runner import run

__all__ = ["check_calibrator", "check_estimator", "check_sampler", "check_scenario"]


def check_estimator(estimator: Any) -> None:
    """Check its curve, and measure its realised FWER wherever it claims to hold.

    `holds_under` names the claims: "independence" (always implied), "archimedean", "gaussian",
    "positive" (both of those) or "any".
    """
    _require("estimator", estimator)


def check_sampler(sampler: Any) -> None:
    """Check its draws' shape, range and margins."""
    _require("sampler", sampler)


def check_calibrator(calibrator: Any) -> None:
    """Check its adjusted p-values, and that they agree with its local level."""
    _require("calibrator", calibrator)


def check_scenario(scenario: Any) -> None:
    """Check its replicates, and that its true nulls are true."""
    _require("scenario", scenario)


def _require(kind: Kind, plugin: Any) -> None:
    __tracebackhide__ = True
    if failures := [str(outcome) for outcome in run(kind, plugin) if not outcome.passed]:
        raise AssertionError("\n".join([f"The {kind} breaks its contract:", *failures]))
