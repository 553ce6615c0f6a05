"""From ragged rows to a grid: the header, the body and the row names."""

from itertools import takewhile

import attrs
import numpy as np

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Grid, Rows
from mtframe._files.header import find_header
from mtframe._files.options import ReadOptions
from mtframe._values.names import SAVED_INDEX

_SKIPPED_ABOVE = Wording(
    "lines-skipped", "Skipped above the table: {lines}. If the header is there, give its --header-line."
)
_SURVEY_HEADERS = Wording(
    "lines-skipped", "Skipped Qualtrics' two further header rows, on {unit}s {first} and {second}."
)
_EMPTY_LINES = Wording(
    "lines-skipped", "Empty {unit}s between the values were skipped. Write NA to keep their places."
)
_NO_HEADER = Wording(
    "no-header",
    "The file has no header: {row} was read as data. If it holds the column names, give --header-line "
    "{line}.",
)
_NUMBERS_AS_HEADER = Wording(
    "numbers-as-names", "The numbers of {row} were read as names. If they are data, give --header-line 0."
)
_ROW_NAMES = Wording("row-names", "The unnamed first column ({names}) was read as row names, not data.")


def find_grid(rows: Rows, options: ReadOptions) -> Grid:
    rows = _without_survey_headers(rows[rows.counts() > 0])
    start, has_header = _start(rows, options.header_line)
    body = rows[start + has_header :]
    if not len(body):
        raise InputError(f"The file has no rows of data below its header, {rows.quote(start)}.")
    if has_header:
        names = _header_names(rows[start:], stated=options.header_line is not None)
    else:
        names = [str(at + 1) for at in range(body.widths[0])]
    _check_widths(body, len(names), rows.quote(start))
    if not has_header:  # the cells after a trailing delimiter are no column
        names = names[: np.flatnonzero(body.block(len(names)).filled().any(axis=0))[-1] + 1]
    notes = rows.notes
    if options.header_line is None:
        notes += _detection_notes(rows, start, has_header)
    if len(names) == 1 and body.lines[-1] - body.lines[0] >= len(body):
        notes += (_EMPTY_LINES(unit=rows.unit),)
    grid = Grid(tuple(names), body.block(len(names)), body.lines, rows.unit, None, rows.delimiter, notes)
    return _without_margins(attrs.evolve(grid, has_short_header=bool(rows.widths[start] < len(names))))


def split_row_names(grid: Grid) -> Grid:
    """Move the unnamed leading columns out of the data, and name any other by its position."""
    leading = len(list(takewhile(lambda name: not name or SAVED_INDEX.fullmatch(name), grid.names[:-1])))
    grid = attrs.evolve(grid, names=tuple(name or f"column {at + 1}" for at, name in enumerate(grid.names)))
    return with_row_names(grid, leading) if leading else grid


def with_row_names(grid: Grid, leading: int) -> Grid:
    row_names = tuple(grid.column(leading - 1))  # each save puts a new index before the original
    grid = attrs.evolve(grid.columns(np.arange(leading, len(grid.names))), row_names=row_names)
    return grid.noting(_ROW_NAMES(names=listing(row_names, 3)))


def _without_survey_headers(rows: Rows) -> Rows:
    """The rows without the two that Qualtrics writes below the names: the questions, and IDs as JSON."""
    if len(rows) < 4 or not rows.row(2).match(r'\{"ImportId":.*').any():
        return rows
    note = _SURVEY_HEADERS(unit=rows.unit, first=rows.lines[1], second=rows.lines[2])
    return attrs.evolve(rows[~np.isin(np.arange(len(rows)), (1, 2))], notes=(*rows.notes, note))


def _start(rows: Rows, header_line: int | None) -> tuple[int, bool]:
    if header_line:
        if header_line not in rows.lines:
            raise InputError(f"--header-line is {header_line}, but that {rows.unit} is empty.")
        return int(np.searchsorted(rows.lines, header_line)), True
    if not len(rows):
        raise InputError("The file is empty.")
    return find_header(rows) if header_line is None else (0, False)


def _header_names(rows: Rows, *, stated: bool) -> list[str]:
    """The names, with an empty one in front where R left none above its row names."""
    names, body = list(rows.row(0).labels()), rows[1:]
    while not names[-1] and len(names) > body.widths.min():
        names.pop()  # a trailing delimiter
    if (body.widths != len(names) + 1).any():
        return names
    first = body.cells[body.starts]
    if len(set(first.labels())) < len(body):  # R's row names are unique
        return names
    if body.counts(skip=len(names)).any():
        return ["", *names]
    if stated or first.match(r"-?\d*[.,]\d+").any():
        return names
    raise InputError(
        f"Every row, like {body.quote(0)}, has one cell more than the header, and the last is empty. "
        f"If the rows just end with a delimiter, give --header-line {rows.lines[0]}. "
        "If they start with row names, add a name for those to the header."
    )


def _check_widths(body: Rows, width: int, header: str) -> None:
    ragged = body.widths < width
    if (body.widths > width).any():  # empty cells past the end are harmless only if every row has them
        ragged |= (body.widths > max(width, body.widths.min())) | (body.counts(skip=width) > 0)
    if ragged.any():
        at = int(ragged.argmax())
        raise InputError(
            f"The rows differ in length: {body.quote(at)} has {body.widths[at]} cells, but {header} has "
            f"{width}. Put quotes around a cell that holds the delimiter, or give the right --delimiter or "
            "--header-line."
        )


def _detection_notes(rows: Rows, start: int, has_header: bool) -> tuple[Note, ...]:
    notes = []
    if start:
        skipped = listing([rows.quote(at) for at in range(start)], 2)
        notes.append(_SKIPPED_ABOVE(lines=skipped))
    if not has_header:
        notes.append(_NO_HEADER(row=rows.quote(start), line=rows.lines[start]))
    elif all(name.isdecimal() for name in rows.row(start).labels()[-2:]):
        notes.append(_NUMBERS_AS_HEADER(row=rows.quote(start)))
    return tuple(notes)


def _without_margins(grid: Grid) -> Grid:
    """Drop the columns with neither a name nor a value."""
    unnamed = np.flatnonzero([not name for name in grid.names])
    empty = unnamed[~grid.cells[:, unnamed].filled().any(axis=0)]
    return grid.columns(np.delete(np.arange(len(grid.names)), empty)) if empty.size else grid
