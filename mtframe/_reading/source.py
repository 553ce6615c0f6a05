"""From a path to a grid, by what the file holds rather than what it is called."""

import gzip
import sys
import zlib
from pathlib import Path

from mtframe._errors import InputError
from mtframe._reading.cells import Grid
from mtframe._reading.delimited import split_text
from mtframe._reading.layout import lay_out
from mtframe._reading.options import ReadOptions
from mtframe._reading.parquet import read_parquet
from mtframe._reading.workbook import read_sheet
from mtframe._runtime.memory import require_memory

_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grid(source: str | Path, options: ReadOptions) -> Grid:
    data = read_bytes(source)
    if data.startswith(_WORKBOOKS):
        return lay_out(read_sheet(data, options.sheet), options)
    if data.startswith(_PARQUET):
        return read_parquet(data)
    rows = split_text(data, options)
    del data  # as large as the table itself
    return lay_out(rows, options)


def read_bytes(source: str | Path) -> bytes:
    if Path(source).is_dir():
        raise InputError(f"{str(source)!r} is a directory, not a file.")
    if Path(source).is_file():
        # Parsing peaks at about four times the file's size.
        require_memory(
            Path(source).stat().st_size / 2, f"Reading {str(source)!r}", "Keep fewer columns in it."
        )
    try:
        data = sys.stdin.buffer.read() if str(source) == "-" else Path(source).read_bytes()
        return gzip.decompress(data) if data.startswith(_GZIP) else data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {str(source)!r}: {getattr(error, 'strerror', None) or error}."
        ) from error
