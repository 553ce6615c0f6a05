"""The user's code and files that a method's records come from, found by following every name that it uses.

An edit can act in so few replications that replaying a sample misses it. No search of code sees everything,
so the sample is replayed as well.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module, util
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._compare.identity import is_global_generator, names_a_file
from mtframe._plugins import spec
from mtframe._plugins.registry import installed
from mtframe._runtime.libraries import is_library, is_mtframes
from mtframe._values.foreign import as_pandas

_DEEPEST = 40
_ABSENT = "absent"
# These decide no number, and attrs writes them anew in each process.
_IRRELEVANT_METHODS = {
    "__eq__",
    "__ne__",
    "__hash__",
    "__repr__",
    "__getstate__",
    "__setstate__",
    "_abc_impl",
}


@attrs.frozen
class Sources:
    """Digests, by name: of the user's `code` with the values that it uses, and of the `files` that it names.

    A digest is None for what the run itself writes to, such as a log or a cache.
    """

    code: Mapping[str, str | None]
    files: Mapping[str, str | None]

    def changed_since(self, stored: "Sources") -> list[str]:
        """The names of the code and files that are not as they were."""
        files = {path: self.files.get(path) or file_digest(path) for path in {**stored.files, **self.files}}
        changed = [path for path, now in files.items() if stored.files.get(path, _ABSENT) not in (None, now)]
        # New code can be reached only through code that has changed.
        return changed + [
            name for name, then in stored.code.items() if then not in (None, self.code.get(name))
        ]

    def continuing(self, stored: "Sources") -> "Sources":
        """With all that earlier runs of the same code have learnt."""
        return Sources({**self.code, **stored.code}, {**self.files, **stored.files})

    def without_scratch(self, before: "Sources", after: "Sources") -> "Sources":
        """Less the values and files that running the code has changed."""
        values = [name for name, digest in before.code.items() if after.code.get(name) != digest]
        files = [path for path, digest in after.files.items() if before.files.get(path) != digest]
        return Sources({**self.code, **dict.fromkeys(values)}, {**self.files, **dict.fromkeys(files)})


def file_digest(path: str | Path) -> str:
    try:
        if not Path(path).is_file():
            return _ABSENT
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return _ABSENT


def sources_of(plugins: Mapping[str, tuple[Sequence[object], Sequence[object]]], directory: Path) -> Sources:
    """Those of some groups of plugins, each as it was given and as it was built.

    Their paths start at `directory`, or at the working folder.
    """
    tracer = _Tracer(directory)
    for title, (given, built) in plugins.items():
        # A built-in's state follows from its options, and a release may arrange it otherwise.
        own = [plugin for plugin in built if tracer.is_own(type(plugin).__module__)]
        digest = tracer.digest([list(given), own])
        if own or not all(isinstance(each, str | int | float | None) for each in given):
            tracer.code[f"the {title}'s options"] = digest
    return Sources(tracer.code, tracer.files)


class _Tracer:
    """Digests values. The user's functions, classes and files get entries of their own."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.code: dict[str, str | None] = {}
        self.files: dict[str, str | None] = {}
        # Each value holds its object, so no other can come to have the id in its key.
        self._seen: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def digest(self, value: Any) -> str:
        if type(value) is str:
            return self._text(value)
        if type(value) is int:
            return hex(value)  # Python refuses to spell a huge one in decimals
        if value is None or type(value) in (bool, float, complex, bytes):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, type(value).__name__)  # stands for it within itself
            digest = hashlib.sha256(repr(self._traced(value)).encode()).hexdigest()[:16]
            # Stored folders fix this spelling.
            self._seen[id(value)] = (value, f"list {digest}" if type(value) is list else digest)
        return self._seen[id(value)][1]

    def _traced(self, value: Any) -> list[Any]:
        self._depth += 1
        try:
            if self._depth < _DEEPEST:
                return list(self._parts(value))
        except Exception:  # looking into an object runs its own code, which may raise anything
            pass
        finally:
            self._depth -= 1
        return []

    def is_own(self, module: str | None) -> bool:
        """Whether a module is the user's, or belongs to a package of plugins."""
        if module == "__main__" or module not in sys.modules:
            return True
        file = getattr(sys.modules[module], "__file__", None)
        return file is not None and (not is_library(file) or module.partition(".")[0] in self._extensions)

    @functools.cached_property
    def _extensions(self) -> set[str]:
        modules = (
            getattr(each.factory, "__module__", "") for each in installed().entries if not each.is_built_in
        )
        return {module.partition(".")[0] for module in modules if not is_mtframes(module)}

    def _text(self, text: str) -> str:
        """Any text may name a file, or a plugin whose options do."""
        if paths := [path for path in (str(self._directory / text), text) if names_a_file(path)]:
            self.files[os.path.normpath(text)] = " ".join(dict.fromkeys(map(file_digest, paths)))
        with contextlib.suppress(InputError, RecursionError):
            for part in spec.split(text, ",") if "," in text else [text]:
                if entries := installed().meant(spec.name_in(part)):
                    self.digest([[e.factory for e in entries if not e.is_built_in], spec.parse(part)[1]])
        return repr(text)

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (dict, types.MappingProxyType):
            yield from ((self.digest(key), self.digest(item)) for key, item in value.items())
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif type(value) in (list, tuple):
            yield from map(self.digest, value)
        else:
            yield from self._of_object(as_pandas(value) if hasattr(type(value), "to_pandas") else value)

    def _of_object(self, value: Any) -> Iterator[Any]:
        if isinstance(value, types.FunctionType):
            yield self._function(value)
        elif isinstance(value, type):
            yield self._class(value)
        elif isinstance(value, types.ModuleType):
            yield self._module(value, ())
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_names, self.digest(value.co_consts))
        elif isinstance(value, Path):
            yield self._text(str(value))
        elif isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            yield from _of_table(value)
        elif isinstance(value, np.ndarray) and value.dtype != object and not np.ma.isMaskedArray(value):
            yield from (value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest())
        else:
            yield self.digest(type(value))
            yield self.digest(_content(value))

    def _function(self, function: types.FunctionType) -> str:
        name, code, space = function.__qualname__, function.__code__, function.__globals__
        cells = dict(zip(code.co_freevars, map(_in_cell, function.__closure__ or ()), strict=True))
        if not self.is_own(space.get("__name__")):
            return name + self.digest([cell for cell in cells.values() if callable(cell)])
        constants = [each for each in code.co_consts if each is None or each is not function.__doc__]
        defaults = [function.__defaults__, function.__kwdefaults__]
        self._add(name, [code.co_code, code.co_names, constants, defaults, vars(function)])
        used = list(dict.fromkeys(each.argval for each in _instructions(code) if each.opcode in dis.hasname))
        names = [each.argval for each in _instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        values = {key: space[key] for key in names if key in space and not key.startswith("__")} | cells
        for key, value in values.items():
            self._add(key, self._module(value, used) if inspect.ismodule(value) else value)
        for key in (each.argval for each in _instructions(code) if each.opname == "IMPORT_NAME"):
            self._late_import(key, used)
        return name

    def _class(self, cls: type) -> str:
        if not self.is_own(cls.__module__):
            return cls.__name__
        self._add(f"class {cls.__qualname__}", cls.__bases__)
        for key, member in vars(cls).items():
            is_relevant = inspect.isfunction(member) or not key.startswith("__")
            if is_relevant and key not in _IRRELEVANT_METHODS and not inspect.ismemberdescriptor(member):
                self._add(f"{cls.__qualname__}.{key}", member)
        return cls.__name__

    def _module(self, module: types.ModuleType, used: Sequence[str], within: tuple[int, ...] = ()) -> str:
        """Of the user's module, only the attributes that are `used` count, if those are known."""
        if not self.is_own(module.__name__):
            return module.__name__
        if not used:
            return file_digest(getattr(module, "__file__", None) or "")
        for key in (key for key in used if key in vars(module) and id(module) not in within):
            value = vars(module)[key]
            self._add(
                key, self._module(value, used, (*within, id(module))) if inspect.ismodule(value) else value
            )
        return "module"

    def _late_import(self, name: str, used: Sequence[str]) -> None:
        """The user's module is imported now, as the function would do, so workers restart after an edit."""
        with contextlib.suppress(Exception):
            found = util.find_spec(name.partition(".")[0])
            places = (
                [found.origin] if found and found.has_location else found and found.submodule_search_locations
            )
            if places and not any(is_library(str(place)) for place in places):
                self._module(import_module(name), used)

    def _add(self, name: str, value: Any) -> None:
        digest = self.digest(value)
        while self.code.setdefault(name, digest) != digest:  # a namesake from another module
            name += "'"


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _in_cell(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is not assigned yet
        return None


def _of_table(table: "pd.DataFrame | pd.Series[Any] | pd.Index[Any]") -> Iterator[Any]:
    frame = pd.DataFrame(table)
    yield hashlib.sha256(frame.to_csv(lineterminator="\n").encode()).hexdigest()
    yield [(list(each.categories), each.ordered) for each in frame.dtypes if each == "category"]


def _content(value: Any) -> Any:
    """What an object wraps or holds."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if inspect.isroutine(wrapped := inspect.getattr_static(value, "__wrapped__", None)):
        return wrapped
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if is_global_generator(value):
        return None
    if is_mtframes(type(value).__module__) and attrs.has(type(value)):
        return spec.options_of(value)
    recipe = value.__reduce_ex__(2)  # how pickle would rebuild it
    return recipe if isinstance(recipe, str) else [*recipe[1:3], *(list(each or ()) for each in recipe[3:5])]
