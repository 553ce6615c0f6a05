"""The keys under which a folder stores records: plain data from a plugin's name and state.

Stored folders fix what a key holds. All else that can change a number is in `sources.py`.
"""

import hashlib
import inspect
import json
import os
import types
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._runtime.libraries import is_mtframes
from mtframe._values.foreign import as_pandas

_DEEPEST = 12
# Folders hold only a key's hash, so no migration can add a field to it. A field that a built-in class gains
# after its release is listed here, and is left out of the key while it has its default.
_LATER_FIELDS = {
    "Method": ("statistic", "sampler", "combine"),
    "Bootstrap": ("stratified",),
    "Fdr": ("adaptive",),
    "Sets": ("descriptions",),
    "Effects": ("n_effects",),
    "_NormalMeans": ("alternative",),
    "Analysed": ("randomized",),
    "Simulated": ("baseline",),
    "TwoGroups": ("distribution1", "irrelevant"),
    "OwnTable": tuple("nulls covariates strata sizes dropout gaps affected _adjusted_for _is_null".split()),
}


def key_of(identity: Any) -> str:
    """A short name for an identity, the same whether or not that has been through JSON."""
    text = json.dumps(json.loads(json.dumps(identity)), sort_keys=True)
    return "k" + hashlib.sha256(text.encode()).hexdigest()[:16]


def distinct_key(key: str, taken: Set[str]) -> str:
    """A key of its own for each plugin of one plan. Two of one name and state can differ in their code."""
    while key in taken:
        key = key_of(key)
    return key


def manifest_key(scenario: Any) -> str:
    """How a manifest lists a scenario's identity: without any key called "notes". It names no records."""
    return key_of(json.loads(json.dumps(scenario), object_hook=_without_notes))


def without_own_notes(scenario: Any) -> Any:
    """A scenario object's identity less the notes that it worked out itself, which a release may reword."""
    match scenario:
        case [name, arguments, dict(state)]:
            return [name, arguments, _without_notes(state)]
    return scenario


def _without_notes(state: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in state.items() if key != "notes"}


def names_a_file(value: object) -> bool:
    # Unlike Path.is_file, this raises no error for text that cannot be a path.
    return isinstance(value, str | Path) and os.path.isfile(value)  # noqa: PTH113


def is_global_generator(value: object) -> bool:
    """Every law of SciPy holds NumPy's global generator, whose state is different in each process."""
    return value is np.random.mtrand._rand


def parameter_identity(value: Any) -> Any:
    """As `identity`, but text that names a file stands for the file's content."""
    if names_a_file(value):
        with Path(value).open("rb") as file:
            return {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    return identity(value)


def identity(value: Any, depth: int = _DEEPEST) -> Any:
    """A value as plain data.

    Tables count by their content, functions by their code, and other objects by class and state.
    """
    if value is None or isinstance(value, str | int | float):
        return str(value) if value != value else value
    if isinstance(value, Path | bytes):
        return str(value)
    value = as_pandas(value) if hasattr(type(value), "to_pandas") else value
    if isinstance(value, np.ndarray | np.generic | pd.DataFrame | pd.Series):
        table = pd.DataFrame(np.ravel(value) if isinstance(value, np.ndarray | np.generic) else value)
        return {"sha256": hashlib.sha256(table.to_csv(lineterminator="\n").encode()).hexdigest()}
    if not depth or is_global_generator(value) or inspect.isclass(value) or inspect.ismodule(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, Mapping):
        return {str(key): identity(item, depth - 1) for key, item in value.items()}
    if isinstance(value, Set):
        return sorted(map(repr, value))
    parts = value if isinstance(value, list | tuple) else _parts(value)
    return [identity(part, depth - 1) for part in parts]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType):
        return [value.__code__, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    try:
        recipe = value.__reduce_ex__(2)  # how pickle would rebuild it: a name, or arguments and state
    except Exception:
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [type(value), recipe[1], *(_as_first_stored(value, state) for state in recipe[2:3])]


def _as_first_stored(value: Any, state: Any) -> Any:
    """Without a built-in's later fields, nor its `_names`, which only repeat those of its table."""
    built_in = [cls.__name__ for cls in type(value).__mro__ if is_mtframes(cls.__module__)]
    if not (built_in and attrs.has(type(value)) and isinstance(state, dict)):
        return state
    fields = attrs.fields_dict(type(value))
    later = [name for cls in built_in for name in _LATER_FIELDS.get(cls, ()) if name in state]
    left_out = {name for name in later if repr(state[name]) == repr(fields[name].default)}
    left_out |= {"_names"} if {"OwnTable", "Correlated"} & {*built_in} else set()
    return {key: item for key, item in state.items() if key not in left_out}
