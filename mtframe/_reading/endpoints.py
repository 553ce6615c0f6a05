"""A table with a row per endpoint."""

import contextlib
import re
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

from mtframe._basics.errors import InputError, listing
from mtframe._reading.table import read_as_text
from mtframe._values.names import folded

_NO_VALUE = ("", "na", "n/a", "nan", "none", "null", "-", "–")


def read_endpoints(source: str | Path, columns: Collection[Hashable]) -> list[dict[str, Any]]:
    """The fields of each endpoint. A cell that is the name of one of the data's `columns` stays as it is."""
    table = read_as_text(source)
    fields = [folded(name) for name in table.columns]
    if fields.count("outcome") != 1 or len(set(fields)) < len(fields) or table.empty:
        raise InputError(
            f"{source} needs a row per endpoint, a column called outcome, and no column twice. It has "
            f"{len(table)} row(s), and the columns {listing(table.columns.tolist())}."
        )
    endpoints = []
    for row in table.itertuples(index=False):
        cells = {field: cell.strip() for field, cell in zip(fields, row, strict=True) if cell is not None}
        given = {f: cell for f, cell in cells.items() if cell in columns or folded(cell) not in _NO_VALUE}
        if given:
            endpoints.append({field: _value(field, cell, columns) for field, cell in given.items()})
    return endpoints


def _value(field: str, cell: str, columns: Collection[Hashable]) -> Any:
    if field == "baseline":
        return [cell] if cell in columns else [name.strip() for name in re.split("[,;]", cell)]
    if field == "margin":
        # A comma before three digits could mark thousands or decimals.
        if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            with contextlib.suppress(ValueError):
                return float(cell.replace(",", "."))
        raise InputError(
            f"Cannot read the margin {cell!r}. Write a plain number in the outcome's units, with no "
            "separator of thousands: 0.02 for two percentage points of an outcome of 0 and 1."
        )
    return folded(cell) if field == "better" else cell
