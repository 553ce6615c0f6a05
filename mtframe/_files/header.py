"""Finding the header: below any title, and perhaps not there at all."""

from collections import Counter

import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray
from mtframe._files.cells import Cells, Rows
from mtframe._values.spellings import BOUND, MISSING, SPREADSHEET_ERROR

_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 200


def find_header(rows: Rows) -> tuple[int, bool]:
    """Where the table starts among the non-empty rows, and whether that row names the columns."""
    start = _after_comments(rows)
    top = rows[start : start + _SAMPLE_ROWS]
    title = _title_length(top)
    if title and not _may_follow_title(top, title):
        raise _title_or_header(top, title)
    return start + title, _is_header(top[title:])


def _title_or_header(top: Rows, at: int) -> InputError:
    return InputError(
        f"Cannot tell whether {top.quote(0)} is a title, or a header that does not fit the "
        f"{top.widths[at]} cells of {top.quote(at)}. Give the --header-line, or repair the file."
    )


def _after_comments(rows: Rows) -> int:
    first = rows.cells[rows.starts]
    comment = first.match("(?s)#.*") & ~first.match(SPREADSHEET_ERROR)
    start = int(comment.argmin())
    if start and rows.widths[start - 1] == rows.widths[start] > 1 and not _names_numbers(rows[start:]):
        return start - 1  # a header such as "#id,weight"
    return start


def _title_length(top: Rows) -> int:
    """How many rows come before the first that spans the table."""
    counts = top.counts()
    width = Counter(top.widths[::-1].tolist()).most_common(1)[0][0]
    full = counts[top.widths == width].max()
    if full == 1:  # nothing but a gap sets a title apart from a lone column
        gaps = np.flatnonzero(np.diff(top.lines) > 1) + 1
        return next((int(at) for at in gaps if _all_names(top[:at]) and _names_numbers(top[at:])), 0)
    at = int(np.argmax((2 * counts > full) & (top.widths >= width - 1) & (top.counts(skip=width) == 0)))
    if at and full == 2 and _is_lone_name(top, at - 1) and not _names_numbers(top[at:]):
        if top.widths[at - 1] == 1 and not _is_data(top[at:]):
            raise _title_or_header(top, at)
        return at - 1
    if counts[at] < full and top.row(at).filled()[0] and _names_numbers(top[at + 1 :]):
        return at + 1  # a title with commas in it
    return at


def _is_lone_name(top: Rows, at: int) -> bool:
    """Whether a row may head a single column beside row names, as R and pandas write it."""
    return bool(top.row(at).filled()[-1] and top.widths[at] <= 2 and top.lines[at] + 1 == top.lines[at + 1])


def _may_follow_title(top: Rows, at: int) -> bool:
    """Whether a row can head a table below a title. Strict, since a mistake would make data the header."""
    if top[:at].counts().max() > 1:
        return _names_numbers(top[at:])
    return _all_names(top[at : at + 1]) or not top.row(at).filled()[0]


def _is_header(top: Rows) -> bool:
    """Whether the first row holds names. When it holds numbers, they may be either."""
    first, below = _first_and_below(top)
    numeric = first.numeric()
    if top.widths[0] < top.widths[-1] or (_named(first) & below.numeric().any(axis=0)).any():
        return True
    if not numeric.any():
        return len(numeric) > 1 or bool(_named(first)[0])
    labels = list(first[numeric].labels())
    if len(numeric) > 1 and (_heads_row_names(top) or _are_numbered(labels, below[:, numeric])):
        return True
    is_lone_zero = labels == ["0"] and numeric[0] and first.filled().sum() == 1
    if is_lone_zero and below.at.size and not below.match(r"\d+").any():
        return True  # pandas' name for a lone column, in which it writes every number with a point
    if _are_probabilities(first[numeric]) and _are_probabilities(below[:, numeric]):
        return False
    raise InputError(
        f"Cannot tell whether {top.quote(0)} holds column names or data. "
        f"Give --header-line {top.lines[0]} for names, or --header-line 0 for data."
    )


def _heads_row_names(top: Rows) -> bool:
    """Whether the first cell is the only empty one in its column."""
    filled = top.cells[top.starts].filled()
    return bool(len(top) > 1 and not filled[0] and filled[1:].all())


def _are_numbered(labels: list[str], below: Cells) -> bool:
    """Whether numbers are more like names (0, 1, 2, or years above fractions) than like data."""
    if len(labels) < 2 or len(set(labels)) < len(labels) or not all(map(str.isdecimal, labels)):
        return False
    counted = any(labels == [str(first + at) for at in range(len(labels))] for first in (0, 1))
    fractions = below.numeric() & ~below.spelled_out().match(r"[-+]?\d+")
    return (counted and len(labels) > 2) or bool(fractions.size and fractions.mean() > 0.8)


def _are_probabilities(cells: Cells) -> bool:
    cells = cells[cells.numeric()].spelled_out()
    return bool(cells.match(rf"({BOUND})?(0?[.,]\d+|0|1([.,]0*)?|\d([.,]\d+)?[eE](-\d+|\+0+))").all())


def _names_numbers(rows: Rows) -> bool:
    """Whether the first row is all names, with one above each column of numbers but an index."""
    if len(rows) < 2 or not _all_names(rows[:1]):
        return False
    first, below = _first_and_below(rows)
    named, numeric = _named(first), below.numeric().any(axis=0)
    return bool((named & numeric).any() and (named | ~numeric)[1:].all())


def _is_data(rows: Rows) -> bool:
    """Whether the first row holds a number, a gap, or a label that recurs below it."""
    first, below = _first_and_below(rows)
    return bool(not _named(first).all() or (below.labels() == first.labels()).any())


def _all_names(rows: Rows) -> bool:
    cells = (rows.row(at)[:_SAMPLE_COLUMNS] for at in range(len(rows)))
    return all(not row.numeric().any() and 2 * _named(row).sum() > row.filled().sum() for row in cells)


def _first_and_below(rows: Rows) -> tuple[Cells, Cells]:
    top = rows[:_SAMPLE_ROWS]
    block = top[top.widths >= top.widths[0]].block(min(top.widths[0], _SAMPLE_COLUMNS))
    return block[0], block[1:]


def _named(cells: Cells) -> BoolArray:
    return ~cells.numeric() & ~cells.match(MISSING)
