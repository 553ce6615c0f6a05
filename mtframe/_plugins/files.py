"""Plugins that are in no package yet, named as `path/to/file.py:Class(option=value, ...)`."""

import hashlib
import re
import sys
import types
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from mtframe._basics.errors import InputError, PluginError, blame, listing, unknown
from mtframe._plugins import spec
from mtframe._plugins.neighbours import importing_beside
from mtframe._plugins.registry import REQUIRED_METHOD, Kind, create

_NAMED = re.compile(r"(?P<path>[^(]*\.py|.+\.py(?=:))(:(?P<plugin>.*))?", re.DOTALL)


@attrs.frozen
class FilePlugin:
    """A ready plugin, the kinds that it can serve as, and a hash of the file that it came from."""

    plugin: Any
    kinds: tuple[Kind, ...]
    digest: str


@attrs.frozen
class FileClass:
    """What a name points to in a file, not yet built, with the options that the name gives it."""

    name: str
    plugin: Any
    options: dict[str, Any]
    kinds: tuple[Kind, ...]
    digest: str


def from_file(name: object) -> FilePlugin | None:
    """Run the file that a name points to, and build its plugin. None if it is no such name."""
    found = class_in_file(name)
    if found is None:
        return None
    return FilePlugin(create(found.kinds[0], found.plugin, found.options), found.kinds, found.digest)


def by_name(plugins: Any, taken: Collection[str] = ()) -> dict[str, Any]:
    """One plugin, a list or a mapping of them, each under a name of its own. Those in files are loaded."""
    if isinstance(plugins, Mapping):
        pairs = [(str(name), plugin) for name, plugin in plugins.items()]
    else:
        listed = [plugins] if isinstance(plugins, str) or not isinstance(plugins, Sequence) else plugins
        pairs = [(spec.describe(plugin), plugin) for plugin in listed]
    named: dict[str, Any] = {}
    for number, (name, plugin) in enumerate(pairs, start=1):
        loaded = from_file(plugin)
        is_free = name and name not in named and name not in taken
        named[name if is_free else f"{name} #{number}"] = plugin if loaded is None else loaded.plugin
    return named


def class_in_file(name: object) -> FileClass | None:
    """As `from_file`, but without building the plugin."""
    match = _NAMED.fullmatch(name.strip()) if isinstance(name, str) else None
    if match is None:
        return None
    path = Path(match["path"]).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    source = path.read_bytes()
    defined = _run(source, path.resolve())
    classes = [key for key, value in defined.items() if isinstance(value, type) and _kinds(value)]
    if not match["plugin"]:
        raise InputError(f"Name the class too, as in {path}:{classes[-1] if classes else 'Class'}.")
    class_name, options = spec.parse(match["plugin"])
    if class_name not in defined:
        raise unknown(f"class of {path}", class_name, classes)
    kinds = _kinds(defined[class_name])
    if not kinds:
        methods = listing([f"{method}()" for method in REQUIRED_METHOD.values()], len(REQUIRED_METHOD))
        raise PluginError(f"{class_name} is no plugin: it has none of the methods {methods}.")
    digest = hashlib.sha256(source).hexdigest()
    return FileClass(f"{match['path']}:{class_name}", defined[class_name], options, kinds, digest)


def _kinds(value: object) -> tuple[Kind, ...]:
    return tuple(kind for kind, method in REQUIRED_METHOD.items() if callable(getattr(value, method, None)))


def _run(source: bytes, path: Path) -> dict[str, Any]:
    """The names that a file defines. As in a script, it can import the files beside it."""
    module = types.ModuleType(f"_mtframe_file_{path.stem}")
    module.__file__ = str(path)
    # Dataclasses look their module up. It then goes, so that workers are sent the classes and not its name.
    sys.modules[module.__name__] = module
    try:
        with blame(f"The file {path.name}"), importing_beside(path):
            exec(compile(source, path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return vars(module)
