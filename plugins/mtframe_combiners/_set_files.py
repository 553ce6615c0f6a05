"""Reading which outcomes belong to which set."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import listing, read_table, read_text
from mtframe_combiners._gmt import has_empty_descriptions, read_gmt

Members = dict[Hashable, list[Hashable]]
_SET, _OUTCOME = "set", "outcome"
_TEXT = {".txt", ".tsv", ".tab"}


def as_sets(given: Any) -> Members:
    """From a mapping, a table of set and outcome, or the path of such a table or of a GMT file."""
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.index.is_unique):
        return {name: _listed(name, members) for name, members in given.items()}
    suffixes = set(map(str.lower, Path(given).suffixes)) if isinstance(given, str | Path) else set()
    text = read_text(given) if suffixes & {".gmt", *_TEXT} else ""
    if ".gmt" in suffixes or has_empty_descriptions(text):
        return read_gmt(text, given)
    try:
        return _from_table(read_table(given, as_text=True))
    except InputError as error:
        if "\t" not in text:
            raise
        raise InputError(
            f"{error} If it is a GMT file, with a line for each set, end its name in .gmt."
        ) from None


def _listed(name: Hashable, members: Any) -> list[Hashable]:
    if isinstance(members, pd.Series) and members.dtype.kind in "iufb":
        is_by_name = members.dtype.kind == "b" or members.index.dtype.kind not in "iu"
        members = members.to_dict() if is_by_name else members
    if isinstance(members, Mapping) and any(not np.array_equal(value, 1) for value in members.values()):
        raise InputError(
            f"The set {name!r} gives values by name, but members have no weights. List the members' names, "
            "and give any directions as signs."
        )
    if isinstance(members, str) or not isinstance(members, Iterable):
        return [members]
    listed = sorted(members, key=str) if isinstance(members, set | frozenset) else list(members)
    # A gap among whole numbers has made floats of them.
    return [int(m) if isinstance(m, float) and m.is_integer() else m for m in listed if pd.notna(m) is True]


def _from_table(table: pd.DataFrame) -> Members:
    names = [str(name).strip().lower() for name in table.columns]
    if {_SET, _OUTCOME} <= set(names):
        table = table.iloc[:, [names.index(_SET), names.index(_OUTCOME)]]
    elif len(names) != 2 or _SET in names[1:] or _OUTCOME in names[:1]:
        raise InputError(
            f"A table of sets needs the columns {_SET} and {_OUTCOME}, or just two in that order, but has "
            f"{listing(list(table.columns))}."
        )
    elif table.isin([0, 1]).all(axis=None):
        raise InputError(
            f"The table holds only 0 and 1. It needs a row for each {_SET} and {_OUTCOME}, under those names."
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
