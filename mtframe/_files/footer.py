"""The rows of a grid that are no observations: footnotes below it, and totals anywhere."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Grid, Mask
from mtframe._files.numbers import Numbers
from mtframe._values.totals import without_totals

_REMARK = re.compile(r"^[*†‡#]|:(\s|$)|\s\S+\s")

_FOOTNOTES = Wording("lines-skipped", "Skipped below the table, as only text: {lines}.")


def without_footnotes(grid: Grid, numbers: Numbers) -> tuple[Grid, Numbers]:
    end = len(grid.lines)
    while end > 1 and len(grid.names) > 1 and _is_footnote(grid, numbers, end - 1):
        end -= 1
    if end == len(grid.lines):
        return grid, numbers
    texts = ("".join(row)[:50] for row in grid.cells[end:].labels())
    shown = [f"{grid.unit} {line} ({text!r})" for line, text in zip(grid.lines[end:], texts, strict=True)]
    kept = grid.rows(np.arange(len(grid.lines)) < end)
    return kept.noting(_FOOTNOTES(lines=listing(shown, 2))), numbers[:end]


def _is_footnote(grid: Grid, numbers: Numbers, row: int) -> bool:
    """A lone text that reads like a remark, unlike the name of a subject without values, or a stray <LOD."""
    filled = np.flatnonzero(grid.cells[row].filled())
    if len(filled) != 1 or not numbers.is_text[row, filled[0]]:
        return False
    column = grid.column(filled[0])
    return column.count(column[row]) == 1 and bool(_REMARK.search(column[row]))


def observations(frame: pd.DataFrame, row_names: Sequence[str] | None) -> tuple[Mask, list[Note]]:
    """Which rows are no totals, and notes on the others. The frame's index is of lines or rows."""
    labelled = frame.copy(deep=False)
    if row_names is not None:
        labelled = pd.concat([pd.Series(row_names, frame.index, object), frame], axis=1)
    kept, notes = without_totals(labelled)
    return np.ones(len(frame), bool) if kept is labelled else frame.index.isin(kept.index), notes
