"""Splitting CSV and its relatives into rows."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Cells, Rows
from mtframe._files.delimiter import detect_delimiter
from mtframe._files.encoding import to_utf8
from mtframe._files.options import ReadOptions

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 500_000
_GEO_TABLE = re.compile(rb"(?s)!series_matrix_table_begin[^\r\n]*\r?\n?(.*?)(?=!series_matrix_table_end|\Z)")
_BATCH = 100_000  # cells held as Python strings at a time

_CELL_OVER_LINES = Wording(
    "multiline-cell", "A quoted cell that starts on line {line} runs over several lines."
)
_SWALLOWED_ROWS = Wording(
    "swallowed-rows",
    "Quotes join lines {first} to {last} into one row, though each looks like a row of its own.",
    remedy="If they are separate rows, remove the quotes.",
)
_GEO_MATRIX = Wording(
    "lines-skipped", "Read the table of a GEO series matrix, without the lines that describe it."
)


def split_text(data: bytes, options: ReadOptions) -> Rows:
    data, notes = to_utf8(data, options.encoding)
    skip = max((options.header_line or 0) - 1, 0)
    if data.startswith(b"!Series_") and (table := _GEO_TABLE.search(data)):
        data, skip = data[: table.end()], max(skip, len(data[: table.start(1)].splitlines()))
        notes += (_GEO_MATRIX(),)
    delimiter = options.delimiter or detect_delimiter(_sample(_lines(data, skip)), options)
    if b'" ' in data:  # the strict parser would refuse spaces after a closing quote
        data = re.sub(rb'" +(?=%b|[\r\n]|\Z)' % re.escape(delimiter.encode()), b'"', data)
    lines = _lines(data, skip)
    with cells_of_any_length():
        text, widths, ends = _parse(map(str.strip, lines) if delimiter == " " else lines, delimiter, skip)
    firsts = np.array([skip, *ends])[:-1] + 1
    sizes = np.array(widths, dtype=np.intp)
    if (spans := np.c_[firsts, ends, sizes][firsts < ends]).size:
        notes += (_on_cells_over_lines(data.splitlines(), spans.tolist(), delimiter),)
    return Rows(Cells.of(text), np.cumsum(sizes) - sizes, sizes, firsts, "line", delimiter, notes)


def _on_cells_over_lines(lines: list[bytes], spans: list[list[int]], delimiter: str) -> Note:
    """Two stray quotes, such as ditto marks, join lines of which each would be a whole row by itself."""
    mark = None if delimiter == " " else delimiter.encode()
    for first, last, width in spans:
        if all(len(line.split(mark)) == width for line in lines[first - 1 : last] if line.strip()):
            return _SWALLOWED_ROWS(first=first, last=last)
    return _CELL_OVER_LINES(line=spans[0][0])


@contextlib.contextmanager
def cells_of_any_length() -> Iterator[None]:
    """The csv module's limit holds for the whole process, so it is put back."""
    limit = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _lines(data: bytes, skip: int) -> Iterator[str]:
    return islice(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), skip, None)


def _sample(lines: Iterator[str]) -> str:
    sample = "".join(islice(lines, 5))
    for line in islice(lines, _SAMPLE_LINES):
        if len(sample) > _SAMPLE_CHARACTERS:
            break
        sample += line
    return sample


def _parse(lines: Iterable[str], delimiter: str, skip: int) -> tuple[pa.Array, list[int], list[int]]:
    """All cells in a row, with the width and the last line of each record."""
    # A lenient parser lets one stray quote swallow the rows up to the next.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    batches, widths, ends = [], [], []
    cells: list[str] = []
    try:
        for record in reader:
            cells += record
            widths.append(len(record))
            ends.append(skip + reader.line_num)
            if len(cells) >= _BATCH:
                batches.append(pa.array(cells, pa.large_string()))
                cells = []
    except csv.Error as error:
        raise InputError(
            f"Cannot split line {(ends[-1] if ends else skip) + 1} at {delimiter!r} ({error}): "
            "a quote is unclosed or misplaced, or the file needs another --delimiter."
        ) from error
    return pa.concat_arrays([*batches, pa.array(cells, pa.large_string())]), widths, ends
