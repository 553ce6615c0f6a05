"""GMT files: a line for each set, with its name, a description and its members between tabs."""

import re
from collections.abc import Hashable

from mtframe import InputError
from mtframe.extend import Note, Wording, listing

_WEIGHTED = re.compile(r"(.+),\s*[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?")

_REPEATED_SETS = Wording("repeated-sets", "Listed more than once, and tested once: {hypotheses}.")
_WEIGHTS_IGNORED = Wording(
    "member-weights-ignored", "The file gives each member a weight after a comma. The weights are ignored."
)


class Gmt(dict[Hashable, list[Hashable]]):
    """The sets, with each one's second cell among the `descriptions`, and `notes` on how they were read."""

    descriptions: dict[Hashable, str]
    notes: list[Note]

    def without_descriptions(self) -> "Gmt":
        """The sets of a file whose second cells are members."""
        sets = Gmt({name: [*filter(None, [self.descriptions[name]]), *own] for name, own in self.items()})
        sets.descriptions, sets.notes = {}, self.notes
        return sets


def has_empty_descriptions(text: str) -> bool:
    """Whether it is laid out as Enrichr's libraries are, and as no table with a header can be."""
    lines = [line.split("\t", 2) for line in text.splitlines() if line.strip()]
    return bool(lines) and all(len(cells) == 3 and cells[0] and not cells[1] for cells in lines)


def read_gmt(text: str, path: object) -> Gmt:
    sets, first = Gmt(), dict[Hashable, list[str]]()
    repeated, clashing = dict[str, None](), dict[str, None]()
    for number, line in enumerate(text.splitlines(), start=1):
        if not line.strip():
            continue
        name, *rest = (cell.strip() for cell in line.split("\t"))
        if not name or not rest:
            raise InputError(
                f"Line {number} of {path} needs a name, a description and members, between tabs."
            )
        if (earlier := first.setdefault(name, rest)) is not rest:
            is_same = earlier[0] == rest[0] and {"", *earlier[1:]} == {"", *rest[1:]}
            (repeated if is_same else clashing)[name] = None
    if clashing:
        raise InputError(
            f"{path} has {listing(list(map(repr, clashing)), 50)} twice or more, in lines that differ. Give "
            "each line its own name."
        )
    sets.notes = [_REPEATED_SETS(repeated)] if repeated else []
    members = {member for own in first.values() for member in own[1:] if member}
    # One name may hold a comma and a number, so only a file in which all do has weights.
    if members and all(map(_WEIGHTED.fullmatch, members)):
        first = {name: [_unweighted(cell) for cell in own] for name, own in first.items()}
        sets.notes.append(_WEIGHTS_IGNORED())
    sets.update({name: [member for member in own[1:] if member] for name, own in first.items()})
    sets.descriptions = {name: own[0] for name, own in first.items()}
    return sets


def _unweighted(cell: str) -> str:
    return match[1].strip() if (match := _WEIGHTED.fullmatch(cell)) else cell
