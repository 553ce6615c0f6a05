"""Methods with parts that are classes in plain files."""

from typing import Any

import attrs

from mtframe._calibrate.method import Method, MethodLike, as_method
from mtframe._plugins.files import from_file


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
