"""Matching and ordering the names that people type."""

import re
from collections.abc import Hashable, Sequence
from itertools import takewhile

from mtframe._basics.constants import SHORTEST_LABEL_WITH_A_SLIP
from mtframe._basics.errors import InputError, listing, unknown

# What pandas and readr call an index column that they read back without its name.
SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1")
# The key in a DataFrame's `attrs` of the columns that describe its rows. They are tested only if named.
ANNOTATIONS = "mtframe.annotations"
# The key there of a column that is known to mark several rows of the same subject.
SUBJECT = "mtframe.subject"

_ID_WORDS = {"id", "index", "row", "subject", "patient", "participant", "sample"}
_ID_ENDINGS = ("_id", "-id", ".id", " id", "Id", "ID")


def names_an_identifier(name: str) -> bool:
    return name.endswith(_ID_ENDINGS) or name.lower() in _ID_WORDS


def find_column(name: Hashable, columns: Sequence[Hashable]) -> int:
    """The position of the column called `name`: exactly, or else ignoring case and surrounding spaces."""
    is_flag = _is_flag(name)
    matches = [at for at, column in enumerate(columns) if column == name and _is_flag(column) == is_flag]
    if not matches:
        wanted = folded(name)
        matches = [at for at, column in enumerate(columns) if folded(column) == wanted]
    if not matches:
        raise unknown("column", name, columns)
    if len(matches) > 1:
        found = listing([f"{columns[at]!r} (column {at + 1})" for at in matches])
        raise InputError(f"The name {name!r} matches several columns: {found}. Give them distinct names.")
    return matches[0]


def is_sorted_against_its_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels are in the order of their text, and their numbers are not, as in 10 mg, 5 mg."""
    return list(labels) == sorted(labels) and list(labels) != sorted(labels, key=_by_numbers)


def _by_numbers(label: str) -> list[str | float]:
    pieces = re.split(r"((?:(?<!\w)-)?\d+(?:[.,]\d+)?)", label)
    return [float(piece.replace(",", ".")) if at % 2 else piece for at, piece in enumerate(pieces)]


def is_one_slip_apart(first: str, second: str) -> bool:
    """Whether at most one character was added, lost or changed, or two were swapped."""
    if min(len(first), len(second)) < SHORTEST_LABEL_WITH_A_SLIP:
        return first == second
    for _ in ("start", "end"):
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False))))
        first, second = first[shared:][::-1], second[shared:][::-1]
    return max(len(first), len(second)) <= 1 or (len(first) == 2 and first == second[::-1])


def folded(name: Hashable) -> str:
    return str(name).strip().casefold()


def _is_flag(name: Hashable) -> bool:
    """True equals 1, but does not name column 1."""
    return type(name).__name__ == "bool"
