"""From a path to its cells, by what the file holds rather than what it is called."""

import contextlib
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mtframe._basics.errors import InputError
from mtframe._files.cells import Grid
from mtframe._files.delimited import split_text
from mtframe._files.layout import find_grid, split_row_names
from mtframe._files.options import ReadOptions
from mtframe._files.typed import Typed, read_typed
from mtframe._files.workbook import WORKBOOKS, read_sheet
from mtframe._runtime.memory import require_memory

_GZIP = b"\x1f\x8b"
_PIECE = 2**24
_PEAK_PER_BYTE = 4  # of parsing text


def read_source(source: str | Path, options: ReadOptions) -> Grid | Typed:
    data = read_bytes(source)
    if data.startswith(WORKBOOKS):
        rows = read_sheet(data, options)
    elif (typed := read_typed(data, source, options.encoding)) is not None:
        return typed
    else:
        rows = split_text(data, options)
    del data  # as large as the table itself
    return split_row_names(find_grid(rows, options))


def read_grid(source: str | Path, options: ReadOptions) -> Grid:
    return as_grid(read_source(source, options))


def as_grid(content: Grid | Typed) -> Grid:
    return split_row_names(content.as_grid()) if isinstance(content, Typed) else content


@contextlib.contextmanager
def open_unpacked(source: str | Path) -> Iterator[io.BufferedIOBase]:
    if Path(source).is_dir():
        raise InputError(f"{str(source)!r} is a directory, not a file.")
    try:
        with contextlib.ExitStack() as stack:
            if str(source) == "-":
                file: Any = sys.stdin.buffer
            else:
                file = stack.enter_context(Path(source).open("rb"))
            file = file if hasattr(file, "peek") else io.BufferedReader(io.BytesIO(file.read()))
            yield stack.enter_context(gzip.open(file)) if file.peek(2).startswith(_GZIP) else file
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(source)!r}: {cause}.") from error


def read_bytes(source: str | Path) -> bytes:
    """The unpacked content. Memory is checked on the way, as a packed file or a pipe hides its size."""
    content = io.BytesIO()
    with open_unpacked(source) as file:
        while content.write(file.read(_PIECE)):
            still_needed = (_PEAK_PER_BYTE - 1) * content.tell() / 8
            require_memory(still_needed, f"Reading {str(source)!r}", "Keep fewer columns in it.")
    return content.getvalue()
