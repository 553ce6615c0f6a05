"""Reading which outcomes belong to which set."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mtframe import InputError
from mtframe.extend import listing, read_table, read_text

Members = dict[Hashable, list[Hashable]]
_SET, _OUTCOME = "set", "outcome"


def as_sets(given: Any) -> Members:
    """From a mapping, a table of set and outcome, or the path of such a table or of a GMT file."""
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.index.is_unique):
        return {name: _listed(members) for name, members in given.items()}
    if isinstance(given, str | Path) and ".gmt" in map(str.lower, Path(given).suffixes):
        return _from_gmt(read_text(given), given)
    return _from_table(read_table(given, as_text=True))


def _listed(members: Any) -> list[Hashable]:
    if isinstance(members, str) or not isinstance(members, Iterable):
        return [members]
    listed = sorted(members, key=str) if isinstance(members, set | frozenset) else list(members)
    # A gap among whole numbers has made floats of them.
    return [int(m) if isinstance(m, float) and m.is_integer() else m for m in listed if pd.notna(m) is True]


def _from_gmt(text: str, path: object) -> Members:
    """A line for each set: its name, a description and its members, between tabs."""
    sets: Members = {}
    for number, line in enumerate(text.splitlines(), start=1):
        if not line.strip():
            continue
        name, *rest = (cell.strip() for cell in line.split("\t"))
        if not name or not rest:
            raise InputError(
                f"Line {number} of {path} needs a name, a description and members, between tabs."
            )
        if name in sets:
            raise InputError(f"{path} has the set {name!r} twice, the second time in line {number}.")
        sets[name] = [member for member in rest[1:] if member]
    return sets


def _from_table(table: pd.DataFrame) -> Members:
    names = [str(name).strip().lower() for name in table.columns]
    if {_SET, _OUTCOME} <= set(names):
        table = table.iloc[:, [names.index(_SET), names.index(_OUTCOME)]]
    elif len(names) != 2 or _SET in names[1:] or _OUTCOME in names[:1]:
        raise InputError(
            f"A table of sets needs the columns {_SET} and {_OUTCOME}, or just two in that order, but has "
            f"{listing(list(table.columns))}."
        )
    elif table.columns[0] in table.iloc[:, 0].tolist():
        raise InputError(f"The table of sets has no header. Begin it with the line {_SET},{_OUTCOME}.")
    elif table.iloc[:, 0].dropna().is_unique:
        raise InputError(
            f"The table has no set with two rows. It needs a row for each {_SET} and {_OUTCOME}, under those "
            "names, and not a column for each set."
        )
    sets: Members = {}
    for name, member in table.dropna(how="all").convert_dtypes().itertuples(index=False, name=None):
        if pd.isna(name):
            raise InputError(f"The table of sets names no set for {member!r}.")
        sets.setdefault(name, []).extend([] if pd.isna(member) else [member])
    return sets
