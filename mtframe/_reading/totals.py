"""A last row that sums up the others, and so is no observation."""

import re

import attrs
import numpy as np

from mtframe._reading import wordings
from mtframe._reading.cells import Floats, Grid
from mtframe._reading.numbers import Numbers
from mtframe._values.spellings import TOTAL


def without_totals(grid: Grid, numbers: Numbers) -> tuple[Grid, Numbers]:
    """Drop the last row if both its label and its numbers say so. One sign alone earns a note."""
    if len(grid.lines) < 3:
        return grid, numbers
    last, above = numbers.values[-1], numbers.values[:-1]
    compared = np.isfinite(last) & np.isfinite(above).any(axis=0)
    row = {"unit": grid.unit, "line": grid.lines[-1]}
    if not compared.any():
        return _noting_footnote(grid, numbers), numbers
    last, above = last[compared], above[:, compared]
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
        is_sum = _agree(last, sums)
        if _is_labelled(grid):
            if is_sum or _agree(last, sums / np.isfinite(above).sum(axis=0)):
                return _drop_last(grid).noting(wordings.TOTAL_LEFT_OUT(**row)), numbers[:-1]
            return grid.noting(wordings.LABELLED_LIKE_A_TOTAL(**row)), numbers
    if is_sum and len(above) > 3 and (np.abs(last) > np.nanmax(np.abs(above), axis=0)).any():
        grid = grid.noting(wordings.SUMS_LIKE_A_TOTAL(**row))
    return grid, numbers


def may_be_total(end: Grid, columns: Floats) -> bool:
    """Whether `without_totals` could have anything to say, given the table's end and some whole columns."""
    last = columns[:, -1]
    if end.cells[-1].match(TOTAL).any() or not (compared := np.flatnonzero(np.isfinite(last))).size:
        return True
    return all(_agree(last[[j]], np.nansum(columns[[j], :-1], axis=1)) for j in compared)


def _agree(last: Floats, summary: Floats) -> bool:
    return bool(np.allclose(last, summary, rtol=1e-3, atol=0))  # totals are often rounded


def _is_labelled(grid: Grid) -> bool:
    """A label that also occurs higher up, as in low/average/high, names a group."""
    if grid.row_names and re.fullmatch(TOTAL, grid.row_names[-1]):
        return True
    columns = np.flatnonzero(grid.cells[-1].match(TOTAL))
    return bool((grid.cells[:, columns].match(TOTAL).sum(axis=0) == 1).any())


def _noting_footnote(grid: Grid, numbers: Numbers) -> Grid:
    if grid.cells[-1].filled().sum() == 1 and numbers.is_text[-1].any() and len(grid.names) > 1:
        return grid.noting(wordings.POSSIBLE_FOOTNOTE(unit=grid.unit, line=grid.lines[-1]))
    return grid


def _drop_last(grid: Grid) -> Grid:
    row_names = grid.row_names and grid.row_names[:-1]
    return attrs.evolve(grid, cells=grid.cells[:-1], lines=grid.lines[:-1], row_names=row_names)
