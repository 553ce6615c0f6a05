"""Running a contract."""

from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from mtframe._plugins import spec
from mtframe._plugins.registry import REQUIRED_METHOD, Kind, create, installed
from mtframe._validation import check_choice
from mtframe.testing import _calibrators, _estimators, _samplers, _scenarios, _statistics

CONTRACTS = {
    "statistic": _statistics.CHECKS,
    "estimator": _estimators.CHECKS,
    "sampler": _samplers.CHECKS,
    "calibrator": _calibrators.CHECKS,
    "scenario": _scenarios.CHECKS,
}


@attrs.frozen
class Outcome:
    check: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        return f"{'ok  ' if self.passed else 'FAIL'} {self.check}" + f": {self.detail}" * bool(self.detail)


def run(kind: Kind, plugin: Any) -> Iterator[Outcome]:
    built = create(kind, plugin)
    for check in CONTRACTS[kind]:
        try:
            with np.errstate(divide="ignore"):
                outcome = Outcome(check.name, True, check.run(built) or "")
        except Exception as error:
            cause = str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
            outcome = Outcome(check.name, False, f"{cause.rstrip('.')}. {check.advice}")
        yield outcome
        if check.essential and not outcome.passed:
            return


def run_named(plugin: str, kind: str | None) -> Iterator[tuple[str, Iterator[Outcome]]]:
    """A title and the outcomes for each installed plugin of this name."""
    if kind is not None:
        check_choice("kind", kind, REQUIRED_METHOD)
    for entry in installed().named(spec.parse(plugin)[0], cast(Kind | None, kind)):
        yield f"{entry.kind} {plugin} ({entry.package} {entry.version})", run(entry.kind, plugin)
