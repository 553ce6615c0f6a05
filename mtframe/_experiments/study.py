"""A study: every setting and method of a comparison, built and checked before any work starts."""

import inspect
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._calibration import method as methods_module
from mtframe._calibration.method import Calibrated, Method, Procedure
from mtframe._errors import InputError
from mtframe._experiments.identity import identity, parameter_identity
from mtframe._plugins import spec
from mtframe._plugins.registry import create, factory_of
from mtframe._problem.sampling import as_samplers
from mtframe._problem.scenario import Scenario
from mtframe._validation import check_alpha, check_choice, integer

FIGURES = ("diagonal", "fit")
_MOST_SETTINGS = 10**5
_MOST_REPLICATIONS = 10**8


@attrs.frozen(eq=False)
class Entrant:
    """A method in a comparison. Those with the same `variation` share one problem in each replication."""

    method: Method
    procedure: Procedure

    @property
    def variation(self) -> tuple[object, ...] | None:
        """Stands for the method's own statistic and samplers; None if it has neither."""
        parts = (self.method.statistic, *as_samplers(self.method.sampler))
        return None if parts == (None,) else tuple(map(_key, parts))


@attrs.frozen(eq=False)
class Setting:
    """One point of a parameter grid. `params` has the scenario's defaults filled in."""

    scenario: Scenario
    params: dict[str, Any]
    methods: dict[str, Entrant]
    records_curve: bool


@attrs.frozen(eq=False)
class Sweep:
    """A scenario over a grid. `definition` is what identifies it in a result folder."""

    name: str
    scenario: str
    swept: tuple[str, ...]
    figures: tuple[str, ...]
    settings: tuple[Setting, ...]
    definition: dict[str, Any]

    @classmethod
    def of(
        cls,
        scenario: Any,
        methods: Any,
        params: Mapping[str, Any] | None,
        name: str = "",
        figures: Sequence[str] = (),
    ) -> "Sweep":
        if not isinstance(params := {} if params is None else params, Mapping):
            raise InputError(f"params must map names to values, not be {params!r}.")
        for figure in figures:
            check_choice("figure", figure, FIGURES)
        whole = getattr(factory_of("scenario", scenario), "takes_lists", ())
        grid = {key: _values(key, value, key in whole) for key, value in params.items()}
        if np.prod([float(len(values)) for values in grid.values()]) > _MOST_SETTINGS:
            raise InputError(f"The grid has more than {_MOST_SETTINGS:,} settings. Sweep fewer values.")
        entrants, settings = _entrants(methods), []
        for values in itertools.product(*grid.values()):
            given = dict(zip(grid, values, strict=True))
            built = create("scenario", scenario, given)
            shown = {
                key: _shown(value, grid.get(key, ())) for key, value in (_parameters(built) | given).items()
            }
            settings.append(Setting(built, shown, entrants, "diagonal" in figures))
        definition = {
            "name": name,
            "scenario": identity(scenario),
            "methods": [identity(method) for method in _each(methods)],
            "params": [[key, list(map(parameter_identity, values))] for key, values in grid.items()],
            "figures": list(figures),
        }
        swept = tuple(key for key, values in grid.items() if len(values) > 1)
        return cls(name, spec.describe(scenario), swept, tuple(figures), tuple(settings), definition)

    @property
    def methods(self) -> list[str]:
        return list(self.settings[0].methods)


@attrs.frozen(eq=False)
class SimulationStudy:
    sweeps: tuple[Sweep, ...]
    alpha: float = attrs.field(converter=check_alpha)
    replications: int = attrs.field(validator=integer(1, _MOST_REPLICATIONS))
    seed: int
    title: str = ""

    @property
    def settings(self) -> list[Setting]:
        return [setting for sweep in self.sweeps for setting in sweep.settings]

    @property
    def definition(self) -> dict[str, Any]:
        """All that the numbers depend on, as plain data."""
        sweeps = [sweep.definition for sweep in self.sweeps]
        return {
            "alpha": self.alpha,
            "replications": int(self.replications),
            "seed": self.seed,
            "sweeps": sweeps,
        }


def _values(key: str, value: Any, takes_lists: bool) -> list[Any]:
    swept = isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if swept and takes_lists:
        swept = all(isinstance(item, list | tuple) for item in value)
    values = [item.item() if isinstance(item, np.generic) else item for item in (value if swept else [value])]
    if not values:
        raise InputError(f"The parameter {key!r} has an empty list of values.")
    return values


def _each(methods: Any) -> list[Any]:
    return list(methods) if isinstance(methods, Sequence) and not isinstance(methods, str) else [methods]


def _key(plugin: object) -> object:
    """Names are the same if they are equal, and objects if they are identical."""
    return plugin if plugin is None or isinstance(plugin, str) else id(plugin)


def _entrants(methods: Any) -> dict[str, Entrant]:
    """By label. Methods that name the same estimator get one object, and so share its fit."""
    entrants: dict[str, Entrant] = {}
    estimators: dict[object, Any] = {}
    for given in _each(methods):
        name, method = methods_module.label(given), methods_module.as_method(given)
        if name in entrants and isinstance(given, str):
            raise InputError(f"The method {name!r} is listed twice.")
        if isinstance(procedure := methods_module.resolve(method), Calibrated):
            shared = estimators.setdefault(_key(method.estimator), procedure.estimator)
            procedure = attrs.evolve(procedure, estimator=shared)
        entrants[f"{name} #{len(entrants) + 1}" if name in entrants else name] = Entrant(method, procedure)
    if not entrants:
        raise InputError("A comparison needs at least one method.")
    return entrants


def _parameters(scenario: Scenario) -> dict[str, Any]:
    names = inspect.signature(type(scenario)).parameters
    return {name: getattr(scenario, name) for name in names if getattr(scenario, name, None) is not None}


def _shown(value: Any, among: Sequence[Any]) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    alike = [id(other) for other in among if spec.brief(other) == spec.brief(value)]
    return spec.brief(value) + (f" #{alike.index(id(value)) + 1}" if len(alike) > 1 else "")
