"""The executable contract of each kind of plugin. In a test, one line is enough:

    def test_contract():
        mtframe.testing.check_estimator("my-estimator")

Each function takes a name (with options, if need be), a class, an object or `path/to/file.py:Class`,
and raises `AssertionError` with every failed check and what to change. If none fails, it returns the
lines that `mtframe plugins check` prints.
"""

from mtframe._calibrate.method import CalibratorLike
from mtframe._plugins.registry import Kind
from mtframe.protocols import CombinerLike, Estimator, SamplerLike, Scenario, Scenarios, StatisticLike
from mtframe.testing._runner import run

__all__ = [
    "check_calibrator",
    "check_combiner",
    "check_estimator",
    "check_sampler",
    "check_scenario",
    "check_statistic",
]


def check_statistic(statistic: StatisticLike) -> list[str]:
    """Measure its null p-values, raw and resampled, on every design that it accepts."""
    return _require("statistic", statistic)


def check_combiner(combiner: CombinerLike) -> list[str]:
    """Check that it scores each draw by itself, finds effects, and holds the FWER."""
    return _require("combiner", combiner)


def check_estimator(estimator: str | Estimator | type[Estimator], *, scenarios: Scenarios = ()) -> list[str]:
    """Check its curve, and measure its realised FWER wherever it claims to hold.

    `holds_under` names the claims: "independence" (always implied); "gumbel", "clayton", "frank", "joe", or
    "archimedean" for all four; "nested", "gaussian" and "student"; "positive"; or "any". An estimator
    that is only a rival may claim "nothing", if it has a `caution`. It must also hold
    the FWER on the `scenarios`, a list or mapping of your own.
    """
    return _require("estimator", estimator, scenarios)


def check_sampler(sampler: SamplerLike) -> list[str]:
    """Check its draws' shape, range and margins."""
    return _require("sampler", sampler)


def check_calibrator(calibrator: CalibratorLike) -> list[str]:
    """Check its adjusted p-values, its local level, and its error rate under the laws in `holds_under`."""
    return _require("calibrator", calibrator)


def check_scenario(scenario: str | Scenario | type[Scenario]) -> list[str]:
    """Check its replicates, that its true nulls are true, and its true curve against its draws."""
    return _require("scenario", scenario)


def _require(kind: Kind, plugin: object, scenarios: Scenarios = ()) -> list[str]:
    __tracebackhide__ = True
    outcomes = list(run(kind, plugin, scenarios))
    if failures := [str(outcome) for outcome in outcomes if not outcome.passed]:
        raise AssertionError("\n".join([f"The {kind} breaks its contract:", *failures]))
    return [str(outcome) for outcome in outcomes]
