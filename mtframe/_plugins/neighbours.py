"""Letting a plugin's file import the files beside it, and no namesakes from elsewhere."""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterator
from importlib import util
from pathlib import Path

from mtframe._basics.errors import InputError
from mtframe._runtime.libraries import is_library, own_modules


@contextlib.contextmanager
def importing_beside(file: Path) -> Iterator[None]:
    """Meanwhile, the file's neighbours are imported afresh. They stay its own, in workers too."""
    folder, before = file.parent, (list(sys.path), sys.dont_write_bytecode)
    hidden = {name: sys.modules.pop(name) for name in own_modules() if _neighbour(folder, name)}
    libraries = [entry for entry in sys.path if is_library(entry)]
    sys.path[:] = [*libraries, str(folder), *sys.path]
    sys.dont_write_bytecode = True  # a cache would miss an edit made within the same second
    importlib.invalidate_caches()
    try:
        yield
    finally:
        added = [entry for entry in sys.path if entry not in (*before[0], str(folder))]
        sys.path[:], sys.dont_write_bytecode = [*before[0], *added], before[1]
        imported = {name: Path(path) for name, path in own_modules().items() if _neighbour(folder, name)}
        for name in imported:
            # Under a name that nothing can import, a module is sent to workers whole.
            sys.modules.pop(name).__name__ = f"_mtframe_beside_{name}"
        sys.modules.update(hidden)
    for path in (file, *imported.values()):
        _allow_late_imports(path, folder)


def _neighbour(folder: Path, module: str) -> Path | None:
    """The file of the folder's module, or package, that has this one's name."""
    top = module.partition(".")[0]
    if top == "__main__":
        return None
    return next(filter(Path.is_file, (folder / top / "__init__.py", folder / f"{top}.py")), None)


def _allow_late_imports(file: Path, folder: Path) -> None:
    """An import inside a function runs later, through the one import path that all plugins share."""
    for name in _late_imports(file) if file.suffix == ".py" else ():
        if (own := _neighbour(folder, name)) is None:
            continue
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        found = util.find_spec(name.partition(".")[0])
        if found and found.origin and not is_library(found.origin) and not own.samefile(found.origin):
            raise InputError(
                f"It imports {name} inside a function, which would get {found.origin} and not the file "
                "beside it. Move that import to the top of the file."
            )


def _late_imports(file: Path) -> Iterator[str]:
    functions = (node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.FunctionDef))
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
