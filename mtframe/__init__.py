"""Multiple testing calibrated to the dependence between the tests.

Start with `analyze`. Plugin authors also need `mtframe.curves`, `mtframe.extend` and `mtframe.testing`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mtframe._basics.errors import InputError

if TYPE_CHECKING:
    from mtframe._api import adjust, analyze, analyze_estimates, analyze_models, multipletests
    from mtframe._calibrate.method import Method
    from mtframe._compare.comparison import Comparison
    from mtframe._compare.orchestrator import compare, league, load
    from mtframe._diagnose.diagnosing import diagnose
    from mtframe._plan.planning import power
    from mtframe._plugins.hooks import hookimpl
    from mtframe._results.result import Result
    from mtframe._study.endpoints import Endpoint

__all__ = [
    "Comparison",
    "Endpoint",
    "InputError",
    "Method",
    "Result",
    "adjust",
    "analyze",
    "analyze_estimates",
    "analyze_models",
    "compare",
    "diagnose",
    "hookimpl",
    "league",
    "load",
    "multipletests",
    "power",
]

# Loaded on first use, so that the command line starts without the numerical stack.
_HOMES = {
    "Comparison": "_compare.comparison",
    "Endpoint": "_study.endpoints",
    "Method": "_calibrate.method",
    "Result": "_results.result",
    "adjust": "_api",
    "analyze": "_api",
    "analyze_estimates": "_api",
    "analyze_models": "_api",
    "compare": "_compare.orchestrator",
    "diagnose": "_diagnose.diagnosing",
    "league": "_compare.orchestrator",
    "load": "_compare.orchestrator",
    "hookimpl": "_plugins.hooks",
    "multipletests": "_api",
    "power": "_plan.planning",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("mtframe")
        if name in ("curves", "extend", "protocols", "testing"):
            return importlib.import_module(f"mtframe.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'mtframe' has no attribute {name!r}")
        return getattr(importlib.import_module(f"mtframe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
