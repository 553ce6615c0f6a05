"""The arguments of an analysis as plain data, to be saved and passed back."""

import contextlib
import inspect
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.method import Method, as_method
from mtframe._plugins import spec
from mtframe._plugins.registry import Default, Kind, create, factory_of, installed
from mtframe._problem.request import Request
from mtframe._problem.sampling import DEFAULT_SAMPLERS, as_samplers
from mtframe._study.endpoints import as_entries, as_plain

_MOST_VALUES = 20_000  # writing and rereading a larger matrix or collection would outlast the analysis


def settings_of(analysis: Analysis, weights: FloatArray | None) -> dict[str, Any]:
    """Those of the call's keywords that do not speak of the table."""
    settings, method = {}, as_method(analysis.method)
    for field in attrs.fields(Request):
        if "of_the_table" not in field.metadata:
            settings[field.name] = _as_plain(
                getattr(analysis.request, field.name), field.metadata.get("plugin")
            )
    if entries := as_entries(analysis.request.outcomes):  # they say how to test, and not only what
        settings["outcomes"] = list(map(as_plain, entries))
    estimator, calibrator = as_text("estimator", method.estimator), as_text("calibrator", method.calibrator)
    settings["method"], settings["alpha"] = str(Method(estimator, calibrator)), analysis.alpha
    settings["weights"] = None if weights is None else weights.tolist()
    settings["accept"] = list(analysis.accept)
    return {name: value for name, value in settings.items() if name in analysis.keywords}


def _as_plain(value: Any, kind: Kind | None) -> Any:
    if kind == "sampler":
        return [as_text(kind, sampler) for sampler in as_samplers(value)] or DEFAULT_SAMPLERS
    if kind is None or value is None:
        return value.item() if isinstance(value, np.generic) else value
    return as_text(kind, value)


def as_text(kind: Kind, plugin: Any) -> str:
    """The name and options that rebuild a plugin; if there are none, a placeholder that nothing accepts."""
    if isinstance(plugin, Default):
        return plugin
    if isinstance(plugin, str):
        taken = [entry.package for entry in installed().overruling(plugin) if entry.kind == kind]
        return f"{taken[0]}:{plugin.strip()}" if taken else plugin
    factory = factory_of(kind, plugin)
    for entry in (each for each in installed().entries if (each.kind, each.factory) == (kind, factory)):
        name = installed().as_meant_by(entry.package, entry.name)
        if plugin is factory:
            return name
        if _size(given := spec.options_of(plugin)) > _MOST_VALUES:
            break
        options = list(given)
        text = _spelled(name, plugin, options)
        keeps_its_options = all(hasattr(plugin, option) for option in inspect.signature(factory).parameters)
        with contextlib.suppress(InputError):
            if keeps_its_options and _spelled(name, create(kind, text), options) == text:
                return text
    return f"<{spec.describe(plugin)}>"


def _size(value: object) -> int:
    if isinstance(value, dict | list | tuple):
        return sum(map(_size, value.values() if isinstance(value, dict) else value))
    return value.size if isinstance(value, np.ndarray) else 1


def _spelled(name: str, plugin: object, options: list[str]) -> str:
    values = [getattr(plugin, option) for option in options]
    plain = [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in values]
    return f"{name}({', '.join(map('{}={!r}'.format, options, plain))})" if options else name
