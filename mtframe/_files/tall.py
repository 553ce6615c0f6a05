"""A long text file, read a piece at a time, so that the text of its numbers is never held whole.

Its first piece shows the layout, and which columns are plain numbers. Whenever a later piece disagrees, the
file is left to the general reader, which then has the same result or the right error.
"""

import gzip
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np
import pyarrow as pa

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._files.cells import Cells, Grid
from mtframe._files.columns import are_named
from mtframe._files.layout import find_grid, with_row_names
from mtframe._files.numbers import Numbers, parse_numbers
from mtframe._files.options import ReadOptions
from mtframe._files.source import open_unpacked
from mtframe._files.text import split_text
from mtframe._runtime.memory import require_memory
from mtframe._values.names import SAVED_INDEX
from mtframe._values.spellings import IDENTIFIER, OTHER_MARK, PLAINLY_MISSING

_PIECE = 2**22
_FEWEST_LINES = 250  # more than the header and the delimiter are judged by


@attrs.frozen(eq=False)
class Tall:
    """A long file's columns. `numbers` has a row for each `plain` one, and `rest` holds the others."""

    names: tuple[str, ...]
    plain: BoolArray
    numbers: FloatArray
    rest: Grid
    options: ReadOptions
    has_na: bool
    """Whether any gap among the `numbers` is spelled NA."""


class _Irregular(Exception):
    """The file needs the general reader."""


def read_tall(source: str | Path, options: ReadOptions) -> Tall | None:
    if not Path(source).is_file():
        return None
    try:
        return _read(source, options)
    except (_Irregular, InputError):
        return None


def _pieces(source: str | Path) -> Iterator[bytes]:
    with open_unpacked(source) as file:
        # A packed file shows its size only as it is read.
        _require(isinstance(file, gzip.GzipFile) or Path(source).stat().st_size >= _PIECE)
        while piece := file.read(_PIECE) + file.readline(_PIECE):
            yield piece


def _read(source: str | Path, options: ReadOptions) -> Tall:
    start = next(pieces := _pieces(source), b"")
    _require(len(start) >= _PIECE and start.endswith(b"\n") and start.count(b"\n") > _FEWEST_LINES)
    head = find_grid(rows := split_text(start, options), options)
    _require(not rows.notes and all(head.names[1:]) and rows.widths[-1] == len(head.names) > 1)
    _require(not SAVED_INDEX.fullmatch(head.names[1]))
    first = parse_numbers(head, options)
    _require(bool(options.decimal_mark) or _settles_decimal_mark(head, first))
    options = attrs.evolve(options, delimiter=head.delimiter, decimal=first.decimal, header_line=0)
    has_row_names = not head.names[0] or bool(SAVED_INDEX.fullmatch(head.names[0]))
    plain = _plain_columns(head.cells, first) & ~np.isnan(first.values).all(axis=0)
    plain &= ~are_named(head.names, options.as_text)
    plain[0] &= not has_row_names
    _require(plain.any())

    shape = int(plain.sum()), sum(piece.count(b"\n") + 1 for piece in _pieces(source))
    require_memory(math.prod(shape), f"Reading {str(source)!r}", "Keep fewer columns in it.")
    numbers, n, texts, lines, has_na = np.empty(shape), 0, [], [], False
    for grid in itertools.chain([head], _later_grids(pieces, head, rows.lines[-1], options)):
        values = first.values[:, plain] if grid is head else _plain_values(grid, plain, options)
        _require(n + len(values) <= shape[1])
        numbers[:, n : n + len(values)] = values.T
        n += len(values)
        has_na = has_na or bool(grid.cells[:, plain][np.isnan(values)].match("NA").any())
        texts.append(grid.cells[:, ~plain].text())
        lines.append(grid.lines)
    whole, every_line = numbers[:, :n], np.concatenate(lines)
    _require(not np.isnan(whole[:, -1]).all())  # a footnote

    pool = pa.concat_arrays(texts)
    cells = Cells(pool, np.arange(len(pool)).reshape(n, len(plain) - shape[0]))
    names = tuple(itertools.compress(head.names, ~plain))
    rest = attrs.evolve(head, names=names, cells=cells, lines=every_line)
    skip = int(has_row_names)
    rest = with_row_names(rest, 1) if skip else rest
    return Tall(head.names[skip:], plain[skip:], whole, rest, options, has_na)


def _later_grids(pieces: Iterator[bytes], head: Grid, last_line: int, options: ReadOptions) -> Iterator[Grid]:
    for piece in pieces:
        _require(piece.endswith(b"\n") or len(piece) < 2 * _PIECE)
        every = split_text(piece, options)
        rows = every[every.counts() > 0]
        _require(not rows.notes and len(rows) > 0 and (rows.widths == len(head.names)).all())
        yield attrs.evolve(head, cells=rows.block(len(head.names)), lines=last_line + rows.lines)
        last_line += len(every)


def _settles_decimal_mark(head: Grid, numbers: Numbers) -> bool:
    """Whether the first piece shows the mark, or stands in a file where only a comma could raise a doubt."""
    is_number = ~np.isnan(numbers.values) & ~numbers.text_columns()
    marks = [mark for mark in ".," if (head.cells.contain(mark) & is_number).any()]
    return not numbers.notes and (marks == [numbers.decimal] or not (marks or head.delimiter == ";"))


def _plain_columns(cells: Cells, numbers: Numbers) -> BoolArray:
    """The columns about which there is nothing to decide or to say."""
    gaps = np.isnan(numbers.values) & ~numbers.is_declared_missing
    whole = numbers.values == np.floor(numbers.values)
    odd = cells.contain(OTHER_MARK[numbers.decimal]) | cells.match_among(whole, IDENTIFIER)
    odd |= gaps & ~cells.match_among(gaps, PLAINLY_MISSING)
    return np.asarray(~odd.any(axis=0))


def _plain_values(grid: Grid, plain: BoolArray, options: ReadOptions) -> FloatArray:
    """The numbers of a later piece, in the columns that must still be plain."""
    grid = grid.columns(np.flatnonzero(plain))
    numbers = parse_numbers(grid, options)
    _require(_plain_columns(grid.cells, numbers).all())
    return numbers.values


def _require(condition: bool | np.bool_) -> None:
    if not condition:
        raise _Irregular
