"""Telling the user's own files from those of Python, of installed libraries and of mtframe."""

import functools
import site
import sys
import sysconfig
from importlib import metadata, util
from pathlib import Path


def is_library(path: str | Path) -> bool:
    return _is_under(str(path), _library_roots())


def is_mtframes(module: str | None) -> bool:
    """Whether an imported module belongs to the core or to a built-in plugin."""
    file = getattr(sys.modules.get(str(module)), "__file__", None)
    return file is not None and _is_under(file, _mtframe_roots())


def own_modules() -> dict[str, str]:
    """The files of the imported modules that are no library's, by name."""
    # By their dictionaries, since asking a lazy module for an attribute would import it.
    files = (
        (name, getattr(module, "__dict__", {}).get("__file__")) for name, module in sys.modules.copy().items()
    )
    return {name: file for name, file in files if isinstance(file, str) and not is_library(file)}


@functools.cache
def _mtframe_roots() -> tuple[Path, ...]:
    """The folders of the core and of the built-in plugins, which an editable install leaves anywhere."""
    points = metadata.distribution("mtframe").entry_points.select(group="mtframe")
    specs = (util.find_spec(name) for name in ("mtframe", *(point.module for point in points)))
    return tuple(Path(spec.origin).resolve().parent for spec in specs if spec and spec.origin)


@functools.cache
def _library_roots() -> tuple[Path, ...]:
    standard = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    zipped = Path(standard[0]).with_name(f"python{sysconfig.get_config_var('py_version_nodot')}.zip")
    folders: list[str | Path] = [*standard, zipped, *site.getsitepackages(), site.getusersitepackages()]
    return (*(Path(folder).resolve() for folder in folders), *_mtframe_roots())


@functools.lru_cache(maxsize=2**14)
def _is_under(path: str, roots: tuple[Path, ...]) -> bool:
    resolved = Path(path).resolve()
    return any(resolved.is_relative_to(root) for root in roots)
