"""The plans of the league's parts, with the newcomers and the user's scenarios entered."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._basics.validation import check_choice
from mtframe._calibrate.method import MethodLike
from mtframe._compare.identity import key_of
from mtframe._compare.plan import Labelled, Plan, Sweep, with_files_loaded
from mtframe._compare.study_file import BUNDLED, as_plan, read_bundled
from mtframe._plugins import spec
from mtframe._plugins.files import by_name
from mtframe._plugins.registry import factory_of
from mtframe.protocols import Scenarios

_STUDIES = {"power": "league.toml", "few-draws": "few-draws.toml", "copulas": "copulas.toml"}
_QUICK_REPLICATIONS = 30


def league_plan(
    part: str,
    newcomers: Sequence[MethodLike],
    replications: int | None,
    quick: bool,
    seed: int | None = None,
    scenarios: Scenarios = (),
) -> Plan:
    check_choice("part", part, _STUDIES)
    if quick and replications is not None:
        raise InputError(f"quick stands for {_QUICK_REPLICATIONS} replications. Give only one of the two.")
    loaded = list(map(_loaded, newcomers))
    study = read_bundled(BUNDLED / _STUDIES[part])
    methods = study["methods"]
    for newcomer in loaded:
        if not (isinstance(newcomer, str) and newcomer in methods):
            methods.append(newcomer)
    plan = as_plan(study, _QUICK_REPLICATIONS if quick else replications, seed)
    named = by_name(scenarios, taken=[sweep.name for sweep in plan.sweeps])
    further = (_sweep(name, scenario, methods, study["params"]) for name, scenario in named.items())
    return attrs.evolve(plan, sweeps=(*plan.sweeps, *further))


def _loaded(method: Any) -> Any:
    """Once for all the sweeps."""
    if isinstance(method, Labelled):
        return Labelled(method.label, with_files_loaded(method.method))
    return with_files_loaded(method)


def _sweep(name: str, scenario: Any, methods: Sequence[MethodLike], params: Mapping[str, Any]) -> Sweep:
    """The user's scenario, with those of the part's parameters that it takes and leaves open."""
    takes, own = inspect.signature(factory_of("scenario", scenario)).parameters, {}
    if isinstance(scenario, str):
        own = spec.parse(scenario)[1]
    elif not inspect.isclass(scenario):
        can_be_rebuilt = all(hasattr(scenario, option) for option in takes)
        own = spec.options_of(scenario) if can_be_rebuilt else dict(takes)
    sweep = Sweep.of(
        scenario, methods, {key: params[key] for key in params if key in takes.keys() - own}, name
    )
    # Two scenarios of one name and state can differ in their code.
    settings = (attrs.evolve(setting, key=key_of([setting.key, name])) for setting in sweep.settings)
    return attrs.evolve(sweep, settings=tuple(settings))
