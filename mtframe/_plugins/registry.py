"""The plugins that installed packages offer through the `mtframe` entry point group."""

import contextlib
import functools
import inspect
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import metadata
from typing import Any, Literal

import attrs
import pluggy

from mtframe._basics.errors import InputError, PluginError, UnknownNameError, blame, listing, unknown
from mtframe._basics.notes import Note, Wording
from mtframe._plugins import hooks, spec

Kind = Literal["statistic", "sampler", "combiner", "estimator", "calibrator", "scenario"]
REQUIRED_METHOD: dict[Kind, str] = {
    "statistic": "prepare",
    "sampler": "sample",
    "combiner": "combine",
    "estimator": "fit",
    "calibrator": "calibrate",
    "scenario": "simulate",
}
BUILT_IN = "mtframe"

_OVERRULED = Wording(
    "package-plugin",
    "{name} means the {kind} {full_name}, from an installed package. For the built-in of that name, write "
    "mtframe:{name}.",
)


class Default(str):
    """An argument's default, whose names mean the built-ins. Typed by a user, they could mean a package's."""

    __slots__ = ()


@attrs.frozen
class Entry:
    """A plugin that a package offers."""

    kind: Kind
    name: str
    factory: Callable[..., Any]
    package: str
    version: str

    @property
    def full_name(self) -> str:
        return f"{self.package}:{self.name}"

    @property
    def is_built_in(self) -> bool:
        return self.package == BUILT_IN

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


@attrs.frozen
class Registry:
    """What the packages offer, and a sentence for each package that could not be loaded."""

    entries: tuple[Entry, ...]
    failures: tuple[str, ...]
    _default_samplers: list[tuple[str, Mapping[str, str]]]
    _advice: list[Mapping[str, str]]
    _endpoint_tests: list[tuple[str, Mapping[str, Callable[..., Any]]]]

    @classmethod
    def load(cls, entry_points: Iterable[metadata.EntryPoint]) -> "Registry":
        entries: list[Entry] = []
        failures, default_samplers, advice, endpoint_tests = [], [], [], []
        manager = pluggy.PluginManager("mtframe")
        manager.add_hookspecs(hooks)
        for point in entry_points:
            package, version = (point.dist.name, point.dist.version) if point.dist else (point.module, "")
            try:
                with _alone(manager, point.load()) as hook:
                    entries += _offered(hook, package, version)
                    default_samplers += [(package, own) for own in hook.mtframe_default_samplers()]
                    advice += hook.mtframe_advice()
                    endpoint_tests += [(package, own) for own in hook.mtframe_endpoints()]
            except (Exception, SystemExit) as error:
                failures.append(f"Package {package} failed to load: {type(error).__name__}: {error}")
        entries.sort(key=lambda entry: (entry.kind, entry.name))
        return cls(tuple(entries), tuple(failures), default_samplers, advice, endpoint_tests)

    def default_sampler(self, scheme: str) -> str:
        answers = ((package, own[scheme]) for package, own in self._default_samplers if scheme in own)
        names = sorted({self.as_meant_by(package, name) for package, name in answers})
        if len(names) != 1:
            found = f"The scheme {scheme!r} needs one default sampler, and has {listing(names) or 'none'}."
            raise PluginError(" ".join([found, "Name the sampler.", *self.failures]))
        return names[0]

    def endpoint_test(self, kind: str) -> tuple[str, Callable[..., Any]]:
        """The package that tests this kind of endpoint, and its test. The built-in comes last."""
        tests = {package: own[kind] for package, own in self._endpoint_tests if kind in own}
        packages = sorted(tests.keys() - {BUILT_IN} or tests)
        if len(packages) != 1:
            found = f"A {kind} needs the test of one package, and has {listing(packages) or 'none'}."
            raise PluginError(" ".join([found, *self.failures]))
        return packages[0], tests[packages[0]]

    def advised(self, report: str, *troubles: str) -> str:
        """The report of some troubles, followed by the packages' advice on them."""
        return " ".join([report, *(own[each] for each in troubles for own in self._advice if each in own)])

    def find(self, name: str, kind: Kind) -> Entry:
        entries = self.named(name, kind)
        if len(entries) > 1:
            raise PluginError(_conflict(entries))
        return entries[0]

    def named(self, name: str, kind: Kind | None = None) -> list[Entry]:
        """As `meant`, with an error if there is none."""
        if found := self.meant(name, kind):
            return found
        candidates = [entry for entry in self.entries if kind in (None, entry.kind)]
        names = (entry.full_name if ":" in name else entry.name for entry in candidates)
        error = unknown(kind or "plugin", name, dict.fromkeys(names))
        raise UnknownNameError(" ".join([str(error), *self.failures]))

    def meant(self, name: str, kind: Kind | None = None) -> list[Entry]:
        """The plugins that a name stands for. A package's come before built-ins, which so break none."""
        found = self._offers(name, kind)
        return [entry for entry in found if not entry.is_built_in] or found

    def as_meant_by(self, package: str, text: str) -> str:
        """A name with its options, spelled in full only if the package's own plugin has a namesake."""
        bare = text.removeprefix(f"{package}:")
        packages = {entry.package for entry in self._offers(spec.name_in(bare))}
        return f"{package}:{bare}" if package in packages and len(packages) > 1 else bare

    def overruling(self, text: str) -> list[Entry]:
        """The packages' plugins that this name stands for, although a built-in has it too."""
        name = spec.name_in(text)
        has_namesake = any(entry.is_built_in for entry in self._offers(name))
        return [entry for entry in self.meant(name) if has_namesake and not entry.is_built_in]

    def conflicts(self) -> list[str]:
        """A sentence for each name that several packages offer."""
        sentences: list[str] = []
        for (kind, name), same in itertools.groupby(self.entries, lambda entry: (entry.kind, entry.name)):
            if len(list(same)) > 1:
                meant = self.meant(name, kind)
                sentences.append(_conflict(meant) if len(meant) > 1 else on_overruling(meant[0]))
        return sentences

    def _offers(self, name: str, kind: Kind | None = None) -> list[Entry]:
        package, _, bare = name.rpartition(":")
        found = [entry for entry in self._by_name.get(bare, ()) if kind in (None, entry.kind)]
        return [entry for entry in found if not package or _normalised(entry.package) == _normalised(package)]

    @functools.cached_property
    def _by_name(self) -> dict[str, list[Entry]]:
        by_name: dict[str, list[Entry]] = {}
        for entry in self.entries:
            by_name.setdefault(entry.name, []).append(entry)
        return by_name


def _normalised(package: str) -> str:
    """As pip compares the names of packages."""
    return re.sub(r"[-_.]+", "-", package).lower()


def _conflict(entries: list[Entry]) -> str:
    packages = " and ".join(entry.package for entry in entries)
    names = " or ".join(entry.full_name for entry in entries)
    return f"The {entries[0].kind} {entries[0].name!r} is offered by both {packages}. Write {names}."


def on_overruling(entry: Entry) -> Note:
    return _OVERRULED(name=entry.name, kind=entry.kind, full_name=entry.full_name)


def on_names(plugins: Iterable[tuple[Kind, object]]) -> list[Note]:
    """A note on each plugin whose bare name was taken to mean a package's, and not the built-in."""
    typed = [
        (kind, text) for kind, text in plugins if isinstance(text, str) and not isinstance(text, Default)
    ]
    taken = (entry for kind, text in typed for entry in installed().overruling(text) if entry.kind == kind)
    return list(dict.fromkeys(map(on_overruling, taken)))


@contextlib.contextmanager
def _alone(manager: pluggy.PluginManager, module: object) -> Iterator[pluggy.HookRelay]:
    """The hooks of one package, so that each answer or failure is known to be its own."""
    try:
        manager.register(module)
        manager.check_pending()
        yield manager.hook
    finally:
        manager.unregister(module)


def _offered(hook: pluggy.HookRelay, package: str, version: str) -> list[Entry]:
    entries = [
        Entry(kind, name, factory, package, version)
        for kind in REQUIRED_METHOD
        for offer in getattr(hook, f"mtframe_{kind}s")()
        for name, factory in offer.items()
    ]
    for entry in entries:
        if not spec.NAME.fullmatch(entry.name) or not callable(entry.factory):
            raise PluginError(f"{entry.name!r} must be a plain name that maps to a class or function.")
    return entries


@functools.cache
def installed() -> Registry:
    return Registry.load(metadata.entry_points(group="mtframe"))


def built_in(text: str) -> str:
    """How to write the name of a built-in, with any options, so that it means no package's plugin."""
    return installed().as_meant_by(BUILT_IN, text)


def factory_of(kind: Kind, plugin: Any) -> Callable[..., Any]:
    if isinstance(plugin, str):
        text = built_in(plugin) if isinstance(plugin, Default) else plugin
        return installed().find(spec.parse(text)[0], kind).factory
    return plugin if inspect.isclass(plugin) else type(plugin)


def create(kind: Kind, plugin: Any, options: Mapping[str, Any] | None = None) -> Any:
    """A ready plugin object, from a name with options, a class, or such an object."""
    if kind == "statistic" and is_function(plugin):
        return plugin
    name, own = spec.parse(plugin) if isinstance(plugin, str) else (spec.describe(plugin), {})
    if options or isinstance(plugin, str) or inspect.isclass(plugin):
        factory = factory_of(kind, plugin)
        with blame(f"The {kind} {name}"):
            plugin = factory(**_arguments(factory, plugin, own, dict(options or {})))
    if callable(getattr(plugin, REQUIRED_METHOD[kind], None)) or (kind == "statistic" and callable(plugin)):
        return plugin
    raise PluginError(f"{name} is no {kind}: it has no {REQUIRED_METHOD[kind]}() method.")


def is_function(statistic: object) -> bool:
    """Whether a statistic is a plain function of the groups' arrays."""
    return callable(statistic) and not hasattr(statistic, REQUIRED_METHOD["statistic"])


def _parameters(factory: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return (
        spec.class_parameters(factory) if isinstance(factory, type) else inspect.signature(factory).parameters
    )


def _arguments(
    factory: Callable[..., Any], plugin: Any, inline: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    if twice := inline.keys() & options.keys():
        raise InputError(f"{listing(sorted(twice))} is set both in its name and in params.")
    arguments, parameters = inline | options, _parameters(factory)
    named = {name: p for name, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for option in arguments.keys() - named.keys():
            raise unknown("option", option, named)
    if type(plugin) is factory:  # an object to be rebuilt with other options
        if lost := [name for name in named if name not in options and not hasattr(plugin, name)]:
            raise InputError(
                f"It does not keep {listing(lost)} as an attribute. Pass its class, with params."
            )
        arguments = spec.options_of(plugin) | options
    if missing := [name for name, p in named.items() if p.default is p.empty and name not in arguments]:
        raise InputError(f"It needs the option {listing(missing)}.")
    return arguments
