"""The plugins that installed packages offer through the `mtframe` entry point group."""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from typing import Any, Literal

import attrs
import pluggy

from mtframe._errors import InputError, PluginError, unknown
from mtframe._plugins import hooks, spec

Kind = Literal["sampler", "estimator", "calibrator", "scenario"]
REQUIRED_METHOD: dict[Kind, str] = {
    "sampler": "sample",
    "estimator": "fit",
    "calibrator": "calibrate",
    "scenario": "simulate",
}


@attrs.frozen
class Entry:
    kind: Kind
    name: str
    factory: Callable[..., Any]
    package: str
    version: str

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


@attrs.frozen
class Registry:
    """Every plugin found, and a sentence for each package that could not be loaded."""

    entries: tuple[Entry, ...]
    failures: tuple[str, ...]

    @classmethod
    def load(cls, entry_points: Iterable[metadata.EntryPoint]) -> "Registry":
        entries: list[Entry] = []
        failures = []
        for point in entry_points:
            package, version = (point.dist.name, point.dist.version) if point.dist else (point.module, "")
            try:
                entries += _offered(point.load(), package, version)
            except (Exception, SystemExit) as error:
                failures.append(f"Package {package} failed to load: {type(error).__name__}: {error}")
        return cls(tuple(sorted(entries, key=lambda entry: (entry.kind, entry.name))), tuple(failures))

    def find(self, name: str, kind: Kind) -> Entry:
        entries = self.named(name, kind)
        if len(entries) > 1:
            raise PluginError(_conflict(entries))
        return entries[0]

    def conflicts(self) -> list[str]:
        rivals = (list(same) for _, same in itertools.groupby(self.entries, lambda e: (e.kind, e.name)))
        return [_conflict(entries) for entries in rivals if len(entries) > 1]

    def named(self, name: str, kind: Kind | None = None) -> list[Entry]:
        candidates = [entry for entry in self.entries if kind in (None, entry.kind)]
        if found := [entry for entry in candidates if entry.name == name]:
            return found
        error = unknown(kind or "plugin", name, dict.fromkeys(entry.name for entry in candidates))
        raise InputError(" ".join([str(error), *self.failures]))


def _conflict(entries: list[Entry]) -> str:
    packages = " and ".join(entry.package for entry in entries)
    return (
        f"The {entries[0].kind} {entries[0].name!r} is offered by both {packages}. Uninstall or rename one."
    )


def _offered(module: object, package: str, version: str) -> list[Entry]:
    # A manager for each package, so that one's failure cannot take another's hooks with it.
    manager = pluggy.PluginManager("mtframe")
    manager.add_hookspecs(hooks)
    manager.register(module)
    manager.check_pending()
    entries = [
        Entry(kind, name, factory, package, version)
        for kind in REQUIRED_METHOD
        for offer in getattr(manager.hook, f"mtframe_{kind}s")()
        for name, factory in offer.items()
    ]
    for entry in entries:
        if not spec.NAME.fullmatch(entry.name) or not callable(entry.factory):
            raise PluginError(f"{entry.name!r} must be a plain name that maps to a class or function.")
    return entries


@functools.cache
def installed() -> Registry:
    return Registry.load(metadata.entry_points(group="mtframe"))


def create(kind: Kind, plugin: Any, options: Mapping[str, Any] | None = None) -> Any:
    """A ready plugin object, from a name with options, a factory, or such an object."""
    label, options = spec.describe(plugin), dict(options or {})
    if isinstance(plugin, str):
        label, inline = spec.parse(plugin)
        plugin = _build(installed().find(label, kind).factory, f"{kind} {label!r}", inline | options)
    elif inspect.isclass(plugin):
        plugin = _build(plugin, f"{kind} {label!r}", options)
    elif options:
        plugin = _build(type(plugin), f"{kind} {label!r}", spec.options_of(plugin) | options)
    if not callable(getattr(plugin, REQUIRED_METHOD[kind], None)):
        raise PluginError(f"{label} is no {kind}: it has no {REQUIRED_METHOD[kind]}() method.")
    return plugin


def _build(factory: Callable[..., Any], label: str, options: Mapping[str, Any]) -> Any:
    try:
        parameters = inspect.signature(factory).parameters
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            for option in options:
                if option not in parameters:
                    raise unknown("option", option, parameters)
        return factory(**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {label}: {error}") from error
