"""From a path to its cells, text or labels, by what the file holds rather than what it is called."""

import contextlib
import csv
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator, Set
from pathlib import Path
from typing import Any

from mtframe._basics.errors import InputError
from mtframe._files.cells import Grid
from mtframe._files.layout import find_grid, split_row_names
from mtframe._files.options import ReadOptions, Session
from mtframe._files.text import cells_of_any_length, split_text, to_utf8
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


def read_text(source: str | Path, session: Session) -> str:
    return _decoded(read_bytes(source), source, session)


def _decoded(data: bytes, source: str | Path, session: Session) -> str:
    text, notes = to_utf8(data, session.options.encoding)
    session.admit(notes, source)
    return text.decode()


def read_labels(source: str | Path, known: Set[str], session: Session) -> list[str]:
    """A label on each line or in each cell, or several with tabs, semicolons, commas or spaces between them.

    A piece of text that is a `known` label is never split.
    """
    if (data := read_bytes(source)).startswith(WORKBOOKS):
        rows = read_sheet(data, session.for_settings)
        session.admit(rows.notes, source)
        lines = [cell for at in range(len(rows)) for cell in rows.row(at).labels()]
    else:
        lines = re.split("\r\n|\r|\n", _decoded(data, source, session))
    with cells_of_any_length():
        labels = [label for line in lines for label in _split(line, known, "\t;, ")]
    if not labels:
        raise InputError(f"{str(source)!r} lists no labels.")
    return list(dict.fromkeys(labels))


def _split(text: str, known: Set[str], delimiters: str) -> list[str]:
    if text in known:
        return [text]
    stripped = text.strip()
    if not delimiters or stripped in known or not stripped:
        return [stripped] if stripped else []
    cells = next(csv.reader([stripped], delimiter=delimiters[0]))
    # Words are labels only if each is one; else "TP53 pathway" would bring TP53 in.
    if delimiters == " " and not all(cell in known for cell in cells if cell):
        return [stripped]
    if len(cells) == 1 and not re.fullmatch(r'"[^"]*"', stripped):
        cells = [text]  # this delimiter does not occur, so the quotes belong to another
    return [label for cell in cells for label in _split(cell, known, delimiters[1:])]
