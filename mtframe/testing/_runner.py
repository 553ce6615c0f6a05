"""Running a contract."""

from collections.abc import Iterator
from typing import Any, cast

import attrs
import numpy as np

from mtframe._basics.errors import InputError, PluginError
from mtframe._basics.validation import check_choice
from mtframe._plugins import spec
from mtframe._plugins.files import by_name, from_file
from mtframe._plugins.registry import REQUIRED_METHOD, Kind, create, installed
from mtframe._plugins.traits import Traits
from mtframe.protocols import Scenarios
from mtframe.testing import (
    _calibrators,
    _combiners,
    _estimators,
    _ordered,
    _samplers,
    _scenarios,
    _statistics,
)
from mtframe.testing._claims import on_scenarios
from mtframe.testing._contract import ALPHA

CONTRACTS = {
    "statistic": _statistics.CHECKS,
    "combiner": _combiners.CHECKS,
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
    above_alpha: bool = False

    def __str__(self) -> str:
        status = "FAIL" if not self.passed else "note" if self.above_alpha else "ok  "
        return f"{status} {self.check}: {self.detail}" if self.detail else f"{status} {self.check}"


def run(kind: Kind, plugin: Any, scenarios: Scenarios = ()) -> Iterator[Outcome]:
    loaded = from_file(plugin)
    built = create(kind, plugin if loaded is None else loaded.plugin)
    own = {name: create("scenario", scenario) for name, scenario in by_name(scenarios).items()}
    if own and kind != "estimator":
        raise InputError(f"Only an estimator can be checked on further scenarios, and not a {kind}.")
    in_own_order = kind == "calibrator" and Traits.of(calibrator=built).has_own_order
    checks = _ordered.CHECKS if in_own_order else CONTRACTS[kind]
    for check in [*checks, on_scenarios(own)] if own else checks:
        try:
            with np.errstate(divide="ignore"):
                found = check.run(built)
        except Exception as error:
            cause = str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
            yield Outcome(check.name, False, f"{cause.rstrip('.')}. {check.advice}")
            if check.essential:
                return
            continue
        if isinstance(found, list):
            yield from (Outcome(check.name, True, each.text, round(each.rate, 4) > ALPHA) for each in found)
        else:
            yield Outcome(check.name, True, found or "")


def run_named(
    plugin: str, kind: str | None, scenarios: Scenarios = ()
) -> Iterator[tuple[str, Iterator[Outcome]]]:
    """A title and the outcomes for each installed plugin of this name, or for `file.py:Class`."""
    if kind is not None:
        check_choice("kind", kind, REQUIRED_METHOD)
    loaded = from_file(plugin)
    if loaded is not None:
        if kind is not None and kind not in loaded.kinds:
            raise PluginError(f"{plugin} is no {kind}.")
        for own in loaded.kinds:
            if kind in (None, own):
                yield f"{own} {plugin}", run(own, loaded.plugin, scenarios)
        return
    for entry in installed().named(spec.parse(plugin)[0], cast(Kind | None, kind)):
        yield f"{entry.kind} {plugin} ({entry.package} {entry.version})", run(entry.kind, plugin, scenarios)
