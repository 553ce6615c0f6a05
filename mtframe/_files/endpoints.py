"""A table with a row per endpoint."""

import re
import unicodedata
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

import numpy as np

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Wording, reworded
from mtframe._basics.types import FloatArray
from mtframe._files.cells import Grid
from mtframe._files.numbers import parse_numbers
from mtframe._files.options import ReadOptions, Session
from mtframe._files.source import read_grid
from mtframe._files.workbook import ERROR_CELLS
from mtframe._values.names import folded

COMPANIONS = ("per", "event", "censored")
_NO_VALUE = ("", "na", "n/a", "nan", "none", "null", "-", "–")
# Only these are skipped, since any other unknown column may be a misspelt field.
_FOR_PEOPLE = re.compile(r"(note|remark|comment|description|unit)s?")
_ON_MARGINS = (
    "Write a plain number in the outcome's units, with no separator of thousands: 0.02 for two percentage "
    "points of an outcome of 0 and 1."
)

_BROKEN_ENDPOINTS = Wording(
    "broken-endpoints",
    "Cells that hold an error count as empty, which changes what is tested: {cells}.",
    remedy="Repair them.",
)


def read_endpoints(
    source: str | Path, columns: Collection[Hashable], session: Session
) -> list[dict[str, Any]]:
    """The fields of each endpoint. A cell that is the name of one of the data's `columns` stays as it is."""
    try:
        grid = read_grid(source, session.for_settings)
        endpoints = _endpoints(grid, columns, session.for_settings)
    except InputError as error:
        raise InputError(f"In the endpoints file {source}: {error}") from error
    broken = ERROR_CELLS.code
    notes = (reworded(note, _BROKEN_ENDPOINTS) if note.code == broken else note for note in grid.notes)
    session.admit(notes, source)
    return endpoints


def serving(endpoint: dict[str, Any]) -> list[str]:
    """The columns that an endpoint needs besides its outcome."""
    return [*endpoint.get("baseline", ()), *(endpoint[field] for field in COMPANIONS if field in endpoint)]


def _endpoints(grid: Grid, columns: Collection[Hashable], options: ReadOptions) -> list[dict[str, Any]]:
    if grid.has_short_header and not all(map(str.isdecimal, grid.row_names or ())):  # R numbers its rows
        raise InputError(
            f"Its rows have a cell more than its header, from {grid.unit} {grid.lines[0]} on. Put "
            'quotes around a cell that holds the delimiter, as in "pain_0,age".'
        )
    no_value = {*_NO_VALUE, *map(folded, options.na)}
    fields = [folded(name) for name in grid.names]
    if fields.count("outcome") != 1 or len(set(fields)) < len(fields) or not len(grid.lines):
        raise InputError(
            "It needs a row per endpoint, a column called outcome, and no column twice. It has "
            f"{len(grid.lines)} row(s), and the columns {listing(grid.names)}."
        )
    endpoints: list[dict[str, Any]] = [{} for _ in grid.lines]
    for at, field in enumerate(fields):
        if _FOR_PEOPLE.fullmatch(field):
            continue
        cells = grid.column(at)
        given = [row for row, cell in enumerate(cells) if cell in columns or folded(cell) not in no_value]
        margins = _margins(grid.columns(np.array([at])), given, options) if field == "margin" else None
        for row in given:
            endpoints[row][field] = (
                _value(field, cells[row], columns) if margins is None else float(margins[row])
            )
    return [endpoint for endpoint in endpoints if endpoint]


def _margins(column: Grid, given: list[int], options: ReadOptions) -> FloatArray:
    """Read as any table's numbers are, so that 1,250 and 1.250 are never guessed at."""
    try:
        margins = parse_numbers(column, options).values[:, 0]
    except InputError as error:
        cells = listing([repr(cell) for cell in column.column(0) if cell])
        raise InputError(f"Cannot read the margins for sure: {cells}. {_ON_MARGINS}") from error
    for row in given:
        if np.isnan(margins[row]):
            where = f"{column.unit} {column.lines[row]}"
            raise InputError(f"Cannot read the margin {column.column(0)[row]!r} ({where}). {_ON_MARGINS}")
    return margins


def _value(field: str, cell: str, columns: Collection[Hashable]) -> Any:
    if cell not in columns:
        cell = _with_plain_spaces(cell)
    if field == "baseline":
        return (
            [cell] if cell in columns else [name.strip() for name in re.split("[,;]", cell) if name.strip()]
        )
    return folded(cell) if field == "better" else cell


def _with_plain_spaces(cell: str) -> str:
    """Text that is pasted from a protocol brings its non-breaking spaces."""
    return "".join(" " if unicodedata.category(character) == "Zs" else character for character in cell)
