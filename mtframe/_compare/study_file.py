"""Reading a plan from a study file, which is TOML."""

import contextlib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mtframe._basics.errors import InputError, unknown
from mtframe._basics.validation import check_integer
from mtframe._calibrate.method import built_in_method
from mtframe._compare.plan import Plan, Sweep
from mtframe._plugins.registry import built_in
from mtframe._plugins.spec import DEEPEST_NESTING

BUNDLED = Path(__file__).parent / "studies"
FORMAT = 1

_SWEEP_KEYS: dict[str, Any] = {"scenario": str, "methods": list | dict, "params": dict, "figures": list}
_NUMBERS = ("alpha", "far_alpha", "replications", "seed")
_COMMON_KEYS = {"format": int, "title": str} | dict.fromkeys(_NUMBERS, object)
_KINDS = {
    str: "text in quotes",
    list: "a list",
    list | dict: "a list or a table",
    dict: "a table",
    int: "a whole number",
}
_TOO_DEEP = f"Its lists or tables are nested too deeply. Use at most {DEEPEST_NESTING} levels."
# What TOML makes of the backslash in "plans\final.toml" or "data\trial.csv".
_BROKEN_PATH = re.compile(r"[\b\f]|[\w:.][\t\n\r]\S*\.[A-Za-z]")
_ON_BACKSLASHES = "TOML reads a backslash between double quotes as an escape, so write a path with /."


def read_study(path: Path, replications: int | None = None, seed: int | None = None) -> Plan:
    """The plan in a study file. The other arguments override it."""
    try:
        document = _read(path)
        with contextlib.chdir(path.parent):  # paths in a study file are relative to it
            return as_plan(document, replications, seed)
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: a study file must be saved as UTF-8.") from None
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path.name}: {error}") from error


def read_bundled(path: Path) -> dict[str, Any]:
    """The content of one of mtframe's own studies, whose names always mean the built-ins."""
    document = _read(path)
    for table in (document, *document.get("sweep", ())):
        if "scenario" in table:
            table["scenario"] = built_in(table["scenario"])
        if "methods" in table:
            table["methods"] = list(map(built_in_method, table["methods"]))
    return document


def as_plan(document: Mapping[str, Any], replications: int | None, seed: int | None) -> Plan:
    sweeps = tuple(_sweep(document, table) for table in document.get("sweep") or [{}])
    if len(sweeps) > 1 and len({sweep.name for sweep in sweeps} - {""}) < len(sweeps):
        raise InputError("Each [[sweep]] needs a name of its own.")
    return Plan(
        sweeps,
        document.get("alpha", 0.05),
        document.get("replications", 1000) if replications is None else replications,
        check_integer("seed", document.get("seed", 0) if seed is None else seed, 0),
        document["title"],
        document.get("far_alpha"),
    )


def _read(path: Path) -> dict[str, Any]:
    document = _parsed(path.read_text(encoding="utf-8-sig"))
    _check_keys(document, _COMMON_KEYS | {"sweep": list} | _SWEEP_KEYS)
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"It has format {document['format']}, and this mtframe reads format {FORMAT}.")
    for table in (document, *document.get("sweep", ())):
        methods = table.get("methods", []) if isinstance(table, dict) else []
        methods = list(methods.values()) if isinstance(methods, dict) else methods
        if isinstance(methods, list) and not all(isinstance(method, str) for method in methods):
            raise InputError("methods must be a list of names in quotes.")
    return {"title": path.stem} | document


def _parsed(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        if re.search("Unescaped|hex value", str(error)):
            raise InputError(f"{error}. {_ON_BACKSLASHES}") from None
        raise
    _check_values(document, has_escapes="\\" in text)
    return document


def _check_values(value: Any, has_escapes: bool, depth: int = 0) -> None:
    if depth > DEEPEST_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, has_escapes, depth + 1)
    elif has_escapes and isinstance(value, str) and _BROKEN_PATH.search(value):
        raise InputError(f"{value!r} holds a control character. {_ON_BACKSLASHES}")


def _sweep(document: Mapping[str, Any], own: Any) -> Sweep:
    """One [[sweep]], which takes from the top level whatever it does not set itself."""
    if not isinstance(own, dict):
        raise InputError("sweep must be a list of tables: write [[sweep]] above each.")
    _check_keys(own, _SWEEP_KEYS | {"name": str})
    table = {**document, **own, "params": document.get("params", {}) | own.get("params", {})}
    for key in table["params"].keys() & {"alpha", "methods", "replications", "scenario", "seed"}:
        raise InputError(f"{key} is no parameter of the scenario. It goes above [params].")
    for key in ("scenario", "methods"):
        if key not in table:
            raise InputError(f"The key {key!r} is missing.")
    name, figures = own.get("name", ""), table.get("figures", ())
    return Sweep.of(table["scenario"], table["methods"], table["params"], name, figures)


def _check_keys(table: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise InputError(f"{unknown('key', key, kinds)} A scenario's parameters go under [params].")
        if not isinstance(value, kinds[key]):
            raise InputError(f"{key} must be {_KINDS[kinds[key]]}, not {value!r}.")
