"""A file that lists hypotheses, such as a gene set."""

import csv
import re
from collections.abc import Set
from pathlib import Path

from mtframe._basics.errors import InputError
from mtframe._reading.delimited import cells_of_any_length
from mtframe._reading.encoding import to_utf8
from mtframe._reading.source import read_bytes


def read_text(source: str | Path, encoding: str | None = None) -> str:
    return to_utf8(read_bytes(source), encoding)[0].decode()


def read_labels(source: str | Path, known: Set[str], encoding: str | None = None) -> list[str]:
    """A label on each line, or several with tabs, semicolons, commas or spaces between them.

    A piece of text that is a `known` label is never split.
    """
    text = read_text(source, encoding)
    with cells_of_any_length():
        labels = [label for line in re.split("\r\n|\r|\n", text) for label in _split(line, known, "\t;, ")]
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
