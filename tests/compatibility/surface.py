"""The public surface as plain data, and the rules by which a later release may add to it."""

import inspect
import re
from importlib import import_module
from inspect import Parameter
from typing import get_args

import attrs

import mtframe
import mtframe_archimedean
import mtframe_scenarios
from compatibility.program import COMMANDS, command
from mtframe_graphs import Graph

PACKAGES = [
    import_module(f"mtframe_{name}")
    for name in (
        "archimedean calibrators combiners copulas functions graphs linear models rank resampling rivals "
        "scenarios"
    ).split()
]
KINDS = ("statistic", "sampler", "combiner", "estimator", "calibrator", "scenario")
MADE_BY_THE_CORE = ("Batch", "Comparison", "Members", "NullSample", "Problem", "Result")
OF_A_PROBLEM = "from_data from_pvalues notes cautions labels tested pvalues nulls description".split()
MARKS = {
    Parameter.POSITIONAL_ONLY: "/",
    Parameter.POSITIONAL_OR_KEYWORD: "",
    Parameter.VAR_POSITIONAL: "*",
    Parameter.KEYWORD_ONLY: ":",
    Parameter.VAR_KEYWORD: "**",
}


def built_in():
    """The kind, name and class of each built-in plugin."""
    for package in PACKAGES:
        for kind in KINDS:
            for name, factory in getattr(package, f"mtframe_{kind}s", dict)().items():
                yield kind, name, factory


def exported():
    for module in (mtframe, mtframe.curves, mtframe.extend, mtframe.testing, *PACKAGES):
        for name in getattr(module, "__all__", ()):
            yield f"{module.__name__}.{name}", getattr(module, name)


def members(cls):
    annotated = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    public = {name for name in {*dir(cls), *annotated} - {*dir(Exception)} if not name.startswith("_")}
    for name in sorted(public.intersection(OF_A_PROBLEM) if cls is mtframe.extend.Problem else public):
        member = getattr(cls, name, None)
        yield name, member if inspect.isfunction(member) or inspect.ismethod(member) else None


def parameters(function):
    """Each as its kind's mark, its name and its default, unless that is an object or wording.

    Those that set private fields are left out.
    """

    def shown(parameter):
        default = parameter.default
        is_plain = default in (None, ()) or isinstance(default, str | int | float)
        is_plain &= not (isinstance(default, str) and " " in default)
        ending = "" if default is parameter.empty else f"={default!r}" if is_plain else "=..."
        return f"{MARKS[parameter.kind]}{parameter.name}{ending}"

    fields = getattr(function, "__attrs_attrs__", ())
    hidden = {"self", *(field.alias for field in fields if field.name.startswith("_"))}
    return [
        shown(each) for each in inspect.signature(function).parameters.values() if each.name not in hidden
    ]


def signatures():
    for path, value in exported():
        if not inspect.isclass(value):
            if inspect.isfunction(inspect.unwrap(value)):
                yield path, parameters(value)
            continue
        if attrs.has(value) and path.rpartition(".")[2] not in MADE_BY_THE_CORE:
            yield path, parameters(value)
        yield from ((f"{path}.{name}", parameters(method)) for name, method in members(value) if method)
    for kind, name, factory in built_in():
        yield f"{kind} {name}", parameters(factory)
    for name, plan in {"sequence": Graph.sequence(["a"]), "gates": Graph.gates([["a"]])}.items():
        yield f"plot of mtframe_graphs.Graph.{name}", parameters(plan.plot)


def is_hook(package, name):
    return name.startswith("mtframe_") and inspect.isfunction(getattr(package, name))


def names():
    yield "exported", [path for path, _ in exported()]
    for path, value in exported():
        if inspect.isclass(value) and (own := [name for name, method in members(value) if not method]):
            yield f"attributes of {path}", own
    for error in (mtframe.InputError, mtframe.extend.NotApplicableError):
        yield f"bases of {error.__name__}", [base.__name__ for base in error.__mro__]
    yield "mtframe_scenarios", [name for name, _ in inspect.getmembers(mtframe_scenarios, inspect.isclass)]
    yield "alternatives", get_args(mtframe.extend.Alternative)
    yield "schemes", get_args(mtframe.extend.Scheme)
    yield "families", mtframe_archimedean.FAMILIES
    listed = re.findall(r"^(\S+) +(\S+) +(?:mtframe|extensions) ", command("plugins"), re.MULTILINE)
    yield "plugins", list(map(" ".join, listed))
    yield "hooks", sorted({name for package in PACKAGES for name in dir(package) if is_hook(package, name)})
    for name in ("", "plugins", *COMMANDS):
        listed = re.findall(r"^  (--[a-z-]+(?:, --[a-z-]+)*)", command(f"{name} --help"), re.MULTILINE)
        yield f"mtframe {name}".strip(), ", ".join(listed).split(", ")


def keeps_names(released, today):
    return set(released) <= set(today)


def keeps_columns(released, today):
    return today[: len(released)] == released


def keeps_signature(released, today):
    """New parameters must be optional, and either keyword-only or after the released positional ones."""

    def positional(parameters):
        return [each for each in parameters if not each.startswith((":", "**"))]

    return (
        [each for each in today if each in released] == released
        and keeps_columns(positional(released), positional(today))
        and all("=" in each or each.startswith("*") for each in today if each not in released)
    )
