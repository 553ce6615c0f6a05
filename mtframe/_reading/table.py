"""A table with a row per observation."""

from pathlib import Path

import attrs
import pandas as pd

from mtframe._reading.columns import typed_frame
from mtframe._reading.numbers import parse_numbers
from mtframe._reading.options import DETECT, ReadOptions
from mtframe._reading.source import read_grid
from mtframe._reading.totals import without_totals


@attrs.frozen(eq=False)
class Table:
    """What a file holds, and notes on each decision that its reader should know of."""

    frame: pd.DataFrame
    """Indexed by "line", "row" or "sample". Numeric columns are float64. The others hold objects: `str`
    for labels, or floats with a `str` for each stray cell. Identifiers are categorical, so that nothing
    takes them for numbers again. Missing cells are NaN."""
    row_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    annotations: tuple[str, ...] = ()
    """The columns that came from a samples file."""


def read_table(source: str | Path, options: ReadOptions = DETECT) -> Table:
    """Read delimited text, an Excel workbook or Parquet; "-" is standard input."""
    grid = read_grid(source, options)
    grid, numbers = without_totals(grid, parse_numbers(grid, options))
    frame, notes = typed_frame(grid.cells, numbers, grid.names, pd.Index(grid.lines, name=grid.unit))
    for name, levels in grid.levels.items():
        if grid.names.count(name) == 1 and set(frame[name].dropna()) <= set(levels):
            frame[name] = pd.Categorical(frame[name], list(dict.fromkeys(levels)))
    return Table(frame, grid.row_names, grid.notes + numbers.notes + notes)
