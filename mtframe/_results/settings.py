"""The arguments of an analysis as plain data, to be saved and passed back."""

import contextlib
import inspect
from typing import Any

import numpy as np

from mtframe._basics.errors import InputError
from mtframe._calibration.method import Method
from mtframe._plugins import spec
from mtframe._plugins.registry import Default, Kind, create, factory_of, installed
from mtframe._problem.sampling import DEFAULT_SAMPLERS, as_samplers

_MOST_VALUES = 20_000  # writing and rereading a larger matrix or collection would outlast the analysis


def method_settings(method: Method) -> dict[str, Any]:
    """The arguments `method` and `sampler`, as text."""
    estimator, calibrator = as_text("estimator", method.estimator), as_text("calibrator", method.calibrator)
    samplers = [as_text("sampler", sampler) for sampler in as_samplers(method.sampler)]
    return {"method": str(Method(estimator, calibrator)), "sampler": samplers or DEFAULT_SAMPLERS}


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
