"""A plan: every setting and method of a comparison, built and checked before any work starts."""

import contextlib
import functools
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray
from mtframe._basics.validation import check_alpha, check_choice, integer, number
from mtframe._calibrate import method as methods_module
from mtframe._calibrate.method import Calibrated, Method, MethodLike, Procedure, as_method, plugins_of
from mtframe._compare.identity import (
    distinct_key,
    identity,
    key_of,
    names_a_file,
    parameter_identity,
    without_own_notes,
)
from mtframe._compare.layout import Layout, MethodInfo, SettingInfo, SweepInfo
from mtframe._compare.measuring import Measures, OfDecisions
from mtframe._compare.sources import Sources, sources_of
from mtframe._plugins import spec
from mtframe._plugins.files import by_name, from_file
from mtframe._plugins.registry import create, factory_of, on_names
from mtframe._plugins.traits import Traits
from mtframe._problem.sampling import as_samplers, canonical
from mtframe.protocols import Scenario

FIGURES = ("diagonal", "fit")
_MOST_SETTINGS = 10**5
_MOST_REPLICATIONS = 10**8
_PLAIN = (str, int, float, type(None))


@attrs.frozen(eq=False)
class Entrant:
    """A method in a comparison. Those with the same `variation` share one problem in each replication.

    `given` is the method as it was written, while `method` has its parts built.
    """

    method: Method
    procedure: Procedure
    key: str
    given: Method

    @property
    def built(self) -> list[object]:
        own = [plugin for _, plugin in plugins_of(self.method) if not isinstance(plugin, str)]
        if isinstance(self.procedure, Calibrated):
            own += [self.procedure.estimator, self.procedure.calibrator]
        return own

    @property
    def variation(self) -> tuple[object, ...] | None:
        """Stands for the method's own statistic, samplers and combiner; None if it has none."""
        statistic, sampler, combine = self.method.statistic, self.method.sampler, self.method.combine
        if statistic is None and sampler is None and combine is None:
            return None
        return (sampler is None, *map(_key, (statistic, combine, *as_samplers(sampler))))


@attrs.frozen(eq=False)
class Setting:
    """One point of a parameter grid. `params` has the scenario's defaults filled in.

    `given` is the scenario as it was written, and its parameters. Paths in them start at `directory`.
    """

    scenario: Scenario
    params: dict[str, Any]
    methods: dict[str, Entrant]
    records_curve: bool
    key: str
    given: Sequence[object] = ()
    directory: Path = attrs.Factory(Path.cwd)
    measures: Measures | OfDecisions | None = None

    def sources(self) -> dict[str, Sources]:
        """Those of each method's records, by its key."""
        found = {}
        for entrant in self.methods.values():
            method = [plugin for _, plugin in plugins_of(entrant.given)]
            groups: dict[str, tuple[Sequence[object], Sequence[object]]]
            groups = {"scenario": (self.given, [self.scenario]), "method": (method, entrant.built)}
            if self.measures is not None:
                groups["measure"] = ([self.measures], [])
            found[entrant.key] = sources_of(groups, self.directory)
        return found

    @property
    def method_keys(self) -> list[str]:
        return [entrant.key for entrant in self.methods.values()]

    def only(self, wanted: BoolArray) -> "Setting":
        """With some of its methods, and nothing that a worker does not need."""
        return attrs.evolve(self, methods=dict(itertools.compress(self.methods.items(), wanted)), given=())


@attrs.frozen(eq=False)
class Sweep:
    """A scenario over a grid. `identity` and `defaults` are the scenario's, as plain data."""

    name: str
    scenario: str
    swept: tuple[str, ...]
    figures: tuple[str, ...]
    settings: tuple[Setting, ...]
    identity: Any
    defaults: dict[str, Any]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        scenario: Any,
        methods: Any,
        params: Mapping[str, Any] | None,
        name: str = "",
        figures: Sequence[str] = (),
        measures: Measures | None = None,
    ) -> "Sweep":
        params = _as_params(params)
        if measures is not None and not callable(measures):
            raise InputError(
                "measures must be one function of a result and a replicate, which returns a dict."
            )
        for figure in figures:
            check_choice("figure", figure, FIGURES)
        written, loaded = scenario, from_file(scenario)
        scenario = scenario if loaded is None else loaded.plugin
        factory = factory_of("scenario", scenario)
        grid = {key: _values(key, canonical(value), _depth(factory, key)) for key, value in params.items()}
        if np.prod([float(len(values)) for values in grid.values()]) > _MOST_SETTINGS:
            raise InputError(f"The grid has more than {_MOST_SETTINGS:,} settings. Sweep fewer values.")
        swept = tuple(key for key, values in grid.items() if len(values) > 1)
        takes_notes = "notes" in inspect.signature(factory).parameters
        own = identity(scenario) if takes_notes else without_own_notes(identity(scenario))
        defaults = _defaults(scenario, factory)
        sweep = cls(name, spec.describe(written), swept, tuple(figures), (), own, defaults)
        identities = {key: {id(value): parameter_identity(value) for value in grid[key]} for key in grid}
        entrants, settings, diagonal = entrants_of(methods, measures), [], "diagonal" in figures
        keys: set[str] = set()
        for values in itertools.product(*grid.values()):
            given = dict(zip(grid, values, strict=True))
            built = create("scenario", scenario, given)
            params = _parameters(built) | given
            shown = {key: _shown(value, grid.get(key, ())) for key, value in params.items()}
            key = sweep.key({name: identities[name][id(value)] for name, value in given.items()}, diagonal)
            keys.add(key := distinct_key(key, keys))
            # A file that is a parameter is in the key by its content, so it may be renamed.
            named = [scenario, *(given[name] for name in sorted(given) if not names_a_file(given[name]))]
            settings.append(Setting(built, shown, entrants, diagonal, key, named, measures=measures))
        parts = [part for entrant in entrants.values() for part in plugins_of(entrant.given)]
        notes = on_names([("scenario", scenario), *parts])
        return attrs.evolve(sweep, settings=tuple(settings), notes=tuple(notes))

    def key(self, params: Mapping[str, Any], records_curve: bool) -> str:
        """Names a setting's records, given its parameters' identities. A default counts as not given."""
        changed = {}
        for name, given in params.items():
            value = float(given) if type(given) is int and abs(given) < 2**53 else given
            if value != self.defaults.get(name, attrs.NOTHING):
                changed[name] = value
        return key_of([self.identity, changed, records_curve])

    @property
    def info(self) -> SweepInfo:
        entrants = self.settings[0].methods.items()
        methods = [MethodInfo(label, each.key, str(each.procedure.error_rate)) for label, each in entrants]
        settings = [SettingInfo(setting.key, setting.params) for setting in self.settings]
        return SweepInfo(self.name, self.scenario, self.swept, self.figures, methods, settings)


@attrs.frozen(eq=False)
class Plan:
    """All that a comparison is to run: its sweeps, and what they have in common."""

    sweeps: tuple[Sweep, ...]
    alpha: float = attrs.field(converter=check_alpha)
    replications: int = attrs.field(validator=integer(1, _MOST_REPLICATIONS))
    seed: int
    title: str = ""
    far_alpha: float | None = attrs.field(default=None, validator=number(0, 1, "()"))

    @property
    def settings(self) -> list[Setting]:
        return [setting for sweep in self.sweeps for setting in sweep.settings]

    @functools.cached_property
    def layout(self) -> Layout:
        notes = [note for sweep in self.sweeps for note in sweep.notes]
        notes += (note for setting in self.settings for note in Traits.of(scenario=setting.scenario).notes)
        sweeps, remarks = [sweep.info for sweep in self.sweeps], list(dict.fromkeys(notes))
        replications = int(self.replications)
        return Layout(self.title, self.alpha, replications, self.seed, sweeps, remarks, self.far_alpha)


def sweeps_of(
    scenarios: Any, methods: Any, params: Mapping[str, Any] | None, measures: Measures | None
) -> list[Sweep]:
    """That of one scenario, or one for each of a list or mapping. Each gets the parameters that it takes."""
    if isinstance(scenarios, str) or not isinstance(scenarios, Sequence | Mapping):
        return [Sweep.of(scenarios, methods, params, measures=measures)]
    if not (named := by_name(scenarios)):
        raise InputError("A comparison needs at least one scenario.")
    params = _as_params(params)
    own = {name: _taken_by(scenario, params) for name, scenario in named.items()}
    for key in (key for key in params if not any(key in each for each in own.values())):
        raise InputError(f"None of the scenarios takes the parameter {key!r}.")
    sweeps, keys = [], set[str]()
    for name, scenario in named.items():
        sweep, settings = Sweep.of(scenario, methods, own[name], name, measures=measures), []
        for setting in sweep.settings:
            keys.add(key := distinct_key(setting.key, keys))
            settings.append(attrs.evolve(setting, key=key))
        sweeps.append(attrs.evolve(sweep, settings=tuple(settings)))
    return sweeps


def _as_params(params: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(params := {} if params is None else params, Mapping):
        raise InputError(f"params must map names to values, not be {params!r}.")
    return params


def _taken_by(scenario: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    takes = inspect.signature(factory_of("scenario", scenario)).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in takes.values())
    return {key: value for key, value in params.items() if takes_all or key in takes}


def _defaults(scenario: Any, factory: Callable[..., Any]) -> dict[str, Any]:
    """The plain values that the scenario's parameters take if `params` does not set them."""
    values = {name: parameter.default for name, parameter in inspect.signature(factory).parameters.items()}
    if type(scenario) is factory:
        values |= spec.options_of(scenario)
    return {name: value for name, value in values.items() if isinstance(value, _PLAIN)}


def _depth(factory: Callable[..., Any], key: str) -> int:
    """How deeply one value of a parameter may be nested in lists."""
    traits = Traits.of(scenario=factory)
    if key in traits.takes_matrices:
        return 2
    return 1 if key in traits.takes_lists else 0


def _is_sweep(value: Any, depth: int) -> bool:
    listed = isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if not listed or not depth:
        return listed
    return all(_is_sweep(item, depth - 1) or (depth == 2 and np.ndim(item) != 1) for item in value)


def _values(key: str, value: Any, depth: int) -> list[Any]:
    swept = _is_sweep(value, depth)
    values = [item.item() if isinstance(item, np.generic) else item for item in (value if swept else [value])]
    if not values:
        raise InputError(f"The parameter {key!r} has an empty list of values.")
    return values


@attrs.frozen(eq=False)
class Labelled:
    """A method under the user's own label, which is no part of its key."""

    label: str
    method: Any


def each_method(methods: Any) -> list[Any]:
    if isinstance(methods, Mapping):
        return [Labelled(str(label), method) for label, method in methods.items()]
    return list(methods) if isinstance(methods, Sequence) and not isinstance(methods, str) else [methods]


def _key(plugin: object) -> object:
    """A key by which names are the same if they are equal, and objects if they are identical."""
    return plugin if plugin is None or isinstance(plugin, str) else id(plugin)


def entrants_of(methods: Any, measures: Measures | OfDecisions | None) -> dict[str, Entrant]:
    """The methods by label. Those that name the same estimator get one object, and so share its fit."""
    entrants: dict[str, Entrant] = {}
    estimators: dict[object, Any] = {}
    samplers: dict[object, Any] = {}
    for written in each_method(methods):
        given = with_files_loaded(written.method if isinstance(written, Labelled) else written)
        name = written.label if isinstance(written, Labelled) else methods_module.label(given)
        method = methods_module.as_method(given)
        if name in entrants and isinstance(written, str):
            raise InputError(f"The method {name!r} is listed twice.")
        if isinstance(procedure := methods_module.resolve(method), Calibrated):
            shared = estimators.setdefault(_key(method.estimator), procedure.estimator)
            procedure = attrs.evolve(procedure, estimator=shared)
        label = f"{name} #{len(entrants) + 1}" if name in entrants else name
        # An order or a set may be read from a file, which can change under the same name.
        named: Any = given
        built = method
        if isinstance(procedure, Calibrated) and procedure.traits.has_own_order:
            named = [given, procedure.calibrator]
        if method.combine is not None:
            built = attrs.evolve(built, combine=create("combiner", method.combine))
            named = [named, built.combine]
        # Built now, a sampler reads a file just once, and from beside the study file. If it is not there,
        # the first replication looks in the working folder, and reports any mistake.
        with contextlib.suppress(InputError):
            if own := as_samplers(method.sampler):
                ready = [samplers.setdefault(_key(each), create("sampler", each)) for each in own]
                built = attrs.evolve(built, sampler=ready)
        # Records that lack the user's measures cannot stand in for those that have them.
        named = named if measures is None else [named, measures]
        key = distinct_key(key_of(identity(named)), {each.key for each in entrants.values()})
        entrants[label] = Entrant(built, procedure, key, method)
    if not entrants:
        raise InputError("A comparison needs at least one method.")
    return entrants


def _parameters(scenario: Scenario) -> dict[str, Any]:
    names = inspect.signature(type(scenario)).parameters
    return {name: getattr(scenario, name) for name in names if getattr(scenario, name, None) is not None}


def _shown(value: Any, among: Sequence[Any]) -> Any:
    if isinstance(value, _PLAIN):
        return value
    alike = [id(other) for other in among if spec.brief(other) == spec.brief(value)]
    return spec.brief(value) + (f" #{alike.index(id(value)) + 1}" if len(alike) > 1 else "")


@attrs.frozen
class _FromFiles(Method):
    """A method with parts from files, whose `digests` are part of its key."""

    text: str = attrs.field(kw_only=True)
    digests: tuple[str, ...] = attrs.field(kw_only=True)

    def __str__(self) -> str:
        return self.text


def with_files_loaded(method: MethodLike) -> MethodLike:
    """The method, with any part that names a file loaded from it."""
    if not isinstance(method, str):
        return method
    parts: dict[str, Any] = attrs.asdict(as_method(method), recurse=False)
    digests = []
    for role, name in parts.items():
        loaded = from_file(name)
        if loaded is not None:
            parts[role] = loaded.plugin
            digests.append(loaded.digest)
    return _FromFiles(**parts, text=method, digests=tuple(digests)) if digests else method
