"""A table's notes, narrowed to the columns that the analysis uses."""

from collections.abc import Hashable, Set

import attrs

from mtframe._basics.notes import Note, Wording, about
from mtframe._files.columns import AMBIGUOUS_MISSING
from mtframe._files.table import Table

CENSORED_TIMES = Wording(
    "censored-times",
    "{column} marks censored rows of {hypotheses}, whose values are tested as if none were.",
    remedy="To test them as times, give --endpoints a file with the columns outcome and censored, and "
    "{column} under censored.",
)


@attrs.frozen(kw_only=True)
class Uses:
    factors: Set[Hashable]
    """The columns whose values are labels of groups, strata or clusters."""
    measures: Set[Hashable]
    """The other columns with a role."""
    times: Set[Hashable]
    """The outcomes that are not tested as plain means."""
    unwanted: Set[Hashable]
    """The columns that the user's choice of outcomes leaves out, and those that are only tested if named."""


def notes_in_use(table: Table, uses: Uses) -> tuple[Note, ...]:
    """What is wrong with a column matters only if it is used in the way that makes it wrong."""
    roles = uses.factors | uses.measures

    def matters(note: Note, column: Hashable) -> bool:
        if note.code == AMBIGUOUS_MISSING.code:
            return column in uses.factors or (
                column in uses.measures and table.frame[column].dtype.kind == "O"
            )
        if note.code == CENSORED_TIMES.code:
            return column in table.frame and column not in uses.unwanted | uses.times | roles
        return column in roles or column not in uses.unwanted

    narrowed = (
        (note, [column for column in note.hypotheses if matters(note, column)]) for note in table.notes
    )
    return tuple(about(note, own) if own else note for note, own in narrowed if own or not note.hypotheses)
