"""Keeping the rows in which columns have given values."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.samples import as_keys, quoted, spelled
from mtframe._files.table import Table, observations
from mtframe._values.names import folded
from mtframe._values.spellings import MISSING
from mtframe._values.totals import POSSIBLE_TOTALS

# For each column's name, the values of which a row must have one.
Conditions: TypeAlias = Mapping[str, Sequence[str]]
_TRUTHS = {"true": 1.0, "false": 0.0}

_ROWS_KEPT = Wording("rows-kept", "Kept the {count:,} of {total:,} rows in which {conditions}.")
_OTHER_SPELLINGS = Wording(
    "other-spellings",
    "The rows in which {column} is {values} are left out, though that is nearly what --where asks for.",
    remedy="To keep them, repeat --where with that spelling.",
)


def as_conditions(flags: Sequence[str]) -> Conditions:
    conditions: dict[str, list[str]] = {}
    for flag in flags:
        # Where the locale is plain ASCII, an argument's other letters arrive as undecoded bytes.
        text = flag.encode(errors="surrogateescape").decode(errors="replace")
        name, equals, value = map(spelled, text.partition("="))
        if not (name and equals) or name[-1] in "!<>":
            raise InputError(
                f"Cannot read --where {flag!r}. Write COLUMN=VALUE, and repeat it for each value to keep."
            )
        conditions.setdefault(name, []).append(value)
    return conditions


def apart(conditions: Conditions, table: Table) -> tuple[Conditions, Conditions]:
    """The conditions on this table's columns, and the others."""
    names = set(map(folded, table.frame.columns)) if conditions else set()
    own = {name: values for name, values in conditions.items() if folded(name) in names}
    return own, {name: values for name, values in conditions.items() if name not in own}


def keep_rows(table: Table, conditions: Conditions) -> Table:
    """The rows that meet every condition. The columns that choose them are no outcomes."""
    if not conditions:
        return table
    wanted: dict[Any, list[str]] = {}
    for name, values in zip(table.find(conditions), conditions.values(), strict=True):
        wanted.setdefault(name, []).extend(values)
    kept, doubts = np.ones(len(table.frame), bool), []
    for name, values in wanted.items():
        column = table.frame[name] if name in table.frame else table.frame.index.to_series()
        labels = as_keys(table.with_labels(name) if name in table.value_labels else column)
        matching = np.any([_rows_with(value, column, labels) for value in values], axis=0)
        doubts += _on_other_spellings(labels[~matching], values)
        kept &= matching
    said = " and ".join(f"{name} is {' or '.join(map(repr, values))}" for name, values in wanted.items())
    if not kept.any():
        raise InputError(f"There is no row in which {said}. A row must meet --where in every column.")
    note = _ROWS_KEPT(count=kept.sum(), total=len(kept), conditions=said)
    # A row that may be a total matters only if it is kept.
    is_in_doubt = any(each.code == POSSIBLE_TOTALS.code for each in table.notes)
    on_totals = observations(table.frame, table.row_names)[1] if is_in_doubt else []
    settled = tuple(each for each in table.notes if each not in on_totals)
    chosen = attrs.evolve(table, notes=settled, annotations=(*table.annotations, *wanted)).rows(
        kept, note, *doubts
    )
    return chosen if len(settled) == len(table.notes) else chosen.without_totals()


def _rows_with(value: str, column: "pd.Series[Any]", labels: "pd.Series[Any]") -> BoolArray:
    """A value that no row has is an error, since a slip in one of several would go unseen."""
    found = (labels == value if value else labels.isna()).to_numpy(bool)
    if not found.any() and value and (same := _as_a_cell(value, column)) is not None:
        found = (column == same).fillna(False).to_numpy(bool)
    if not found.any():
        present = listing([repr(label) for label in labels.fillna("").unique()], 12)
        hint = (
            " If that is a label, give the column as --as-text."
            if value and re.fullmatch(MISSING, value)
            else ""
        )
        raise InputError(f"--where: no row has {column.name}={value}. That column holds {present}.{hint}")
    return found


def _as_a_cell(value: str, column: "pd.Series[Any]") -> Any:
    """The number or date that a value stands for, in a column of such."""
    try:
        if column.dtype.kind == "M":
            return pd.to_datetime(value, format="ISO8601")
        if folded(value) in _TRUTHS:
            return _TRUTHS[folded(value)]
        # A comma before three digits could mark thousands or decimals.
        return (
            None if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}|\d{16,}", value) else float(value.replace(",", "."))
        )
    except ValueError:
        return None


def _on_other_spellings(left_out: "pd.Series[Any]", values: Sequence[str]) -> list[Note]:
    wanted = set(map(_plainly, values))
    alike = [label for label in left_out.dropna().unique() if _plainly(label) in wanted]
    return [_OTHER_SPELLINGS(column=left_out.name, values=quoted(alike))] if alike else []


def _plainly(label: str) -> str:
    return "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
