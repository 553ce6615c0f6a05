"""A file that lists hypotheses, such as a gene set."""

import csv
import re
from collections.abc import Set
from pathlib import Path

from mtframe._basics.errors import InputError
from mtframe._files.delimited import cells_of_any_length
from mtframe._files.encoding import to_utf8
from mtframe._files.session import Session
from mtframe._files.source import read_bytes
from mtframe._files.workbook import WORKBOOKS, read_sheet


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
