"""Noticing which of the user's files some work opens."""

import contextlib
import contextvars
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mtframe._runtime.libraries import is_library

_SYSTEM = ("/proc/", "/sys/", "/dev/")
_CODE_AND_ITS_CACHES = {".py", ".pyc", ".nbi", ".nbc"}
_opened: contextvars.ContextVar[dict[str, bool] | None] = contextvars.ContextVar("opened", default=None)


@contextlib.contextmanager
def opened_files(wanted: bool = True) -> Iterator[dict[str, bool]]:
    """Yields a mapping that in the end has each file that this thread opened, and whether it wrote to it."""
    every: dict[str, bool] = {}
    own: dict[str, bool] = {}
    if wanted:
        _listen()
    token = _opened.set(every if wanted else None)
    try:
        yield own
    finally:
        _opened.reset(token)
    own.update({path: written for path, written in every.items() if _is_users_data(path)})


@functools.cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is just one, which is idle outside `opened_files`."""
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (opened := _opened.get()) is not None and not isinstance(arguments[0], int):
        path, flags = os.path.normpath(os.fsdecode(arguments[0])), arguments[2]
        opened[path] = opened.get(path, False) or bool(flags & (os.O_WRONLY | os.O_RDWR))


def _is_users_data(path: str) -> bool:
    is_code = not _CODE_AND_ITS_CACHES.isdisjoint(Path(path).suffixes)
    return not (is_code or path.startswith(_SYSTEM) or is_library(path))
