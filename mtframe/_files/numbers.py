"""Reading cells as numbers, in the one convention that the whole file follows."""

from typing import Any, Self

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._files.cells import Cells, Grid
from mtframe._files.options import ReadOptions
from mtframe._values.spellings import ANY_NUMBER, MISSING, NUMBER, OTHER_MARK, SPACES_AND_APOSTROPHES, number

_THOUSANDS = Wording(
    "thousands-separator",
    "The mark in {cell} was read as a thousands separator, because {proof} has the decimal mark {decimal!r}.",
)


@attrs.frozen(eq=False)
class Numbers:
    """A grid's cells as numbers. Each is a number, missing, or text."""

    values: FloatArray
    """The numbers, with NaN where a cell is missing or text."""
    is_text: BoolArray
    is_declared_missing: BoolArray
    """Where a spelling given with --na stands."""
    decimal: str
    notes: tuple[Note, ...] = ()
    has_na_elsewhere: bool = False
    """Whether NA stands for a number in columns of the file that are not among these."""

    def __getitem__(self, key: Any) -> Self:
        declared = self.is_declared_missing[key]
        return type(self)(self.values[key], self.is_text[key], declared, self.decimal, self.notes)

    def transposed(self) -> Self:
        return type(self)(self.values.T, self.is_text.T, self.is_declared_missing.T, self.decimal, self.notes)

    def text_columns(self) -> BoolArray:
        """The columns with more text than numbers."""
        return np.asarray(self.is_text.sum(axis=0) > (~np.isnan(self.values)).sum(axis=0))


def parse_numbers(grid: Grid, options: ReadOptions) -> Numbers:
    cells, stated = grid.cells, options.decimal_mark
    declared = np.zeros(cells.at.shape, dtype=bool)
    if options.na:
        spellings = pa.array([spelling.strip() for spelling in options.na], pa.large_string())
        declared = cells.satisfy(lambda text: pc.is_in(text, spellings))
    decimal, notes = (stated, ()) if stated else _detect_decimal(grid, ~declared)
    thousands = (options.thousands or OTHER_MARK[decimal]) + SPACES_AND_APOSTROPHES

    values = cells.numbers()
    written = cells.match(number(decimal, thousands))
    values[written] = _to_floats(cells[written], decimal, thousands)
    if options.na:  # -999 stands for -999.0 too
        codes = Cells.of(spellings)
        exact = _to_floats(codes[codes.match(NUMBER[decimal])], decimal, thousands)
        with np.errstate(over="ignore"):  # Stata and Parquet may store 999.9 in 32 bits
            declared |= np.isin(values, [exact, np.where(exact % 1, exact.astype(np.float32), exact)])
        values[declared] = np.nan
    unread = np.isnan(values) & ~declared
    is_text = unread & ~cells.match_among(unread, MISSING)
    return Numbers(values, is_text, declared, decimal, notes)


def _to_floats(cells: Cells, decimal: str, thousands: str) -> FloatArray:
    text = cells.text()
    if decimal == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    try:
        return np.asarray(text.cast(pa.float64()))
    except pa.ArrowInvalid:  # rare enough not to slow every file down for
        text = pc.replace_substring_regex(text, f"[{thousands.replace('.', '')}]", "")
        return np.asarray(pc.replace_substring(text, "−", "-").cast(pa.float64()))


def _detect_decimal(grid: Grid, present: BoolArray) -> tuple[str, tuple[Note, ...]]:
    """The mark that some number proves to be the decimal one: `1,5` and `0.125` do, `1,234` does not."""
    cells = grid.cells
    has_comma = cells.contain(",") & present
    # Semicolons suggest a country where 1.234 is over a thousand. Elsewhere only commas raise a doubt.
    if grid.delimiter != ";" and not cells[has_comma].match(ANY_NUMBER).any():
        return ".", ()
    as_point, as_comma = cells.match(NUMBER["."]) & present, cells.match(NUMBER[","]) & present
    numeric = as_point | as_comma | ~np.isnan(cells.numbers())
    unread = ~numeric & present
    is_text = unread & ~cells.match_among(unread, MISSING)
    counted = numeric.sum(axis=0) >= is_text.sum(axis=0)  # a "1,2" among labels proves nothing
    point, comma = as_point & ~as_comma & counted, as_comma & ~as_point & counted
    either = as_point & as_comma & counted & (has_comma | cells.contain("."))
    if point.any() and comma.any():
        raise InputError(
            f"The file has a decimal point in {grid.quote(point)} and a decimal comma in "
            f"{grid.quote(comma)}. Repair one, or give the --decimal mark."
        )
    if either.any() and not (point.any() or comma.any()):
        raise InputError(
            f"The mark in {grid.quote(either)} may separate decimals or thousands. "
            "Give --decimal . or --decimal , to say which is the decimal mark."
        )
    decimal, proof = (",", comma) if comma.any() else (".", point)
    grouped = either & (has_comma if decimal == "." else ~has_comma)
    if not grouped.any():
        return decimal, ()
    return decimal, (_THOUSANDS(cell=grid.quote(grouped), proof=grid.quote(proof), decimal=decimal),)
