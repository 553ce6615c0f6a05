"""Files that store their columns' types: Parquet, Stata, SPSS and SAS."""

import io
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Cells, Grid
from mtframe._files.text import GUESSED_ENCODING
from mtframe._runtime.memory import require_memory
from mtframe._values.foreign import from_arrow

_PARQUET = b"PAR1\x15"
# How each statistical package's files begin, and pyreadstat's reader for them.
_PACKAGES = {
    ("Stata", "read_dta"): (
        b"<stata_dta>",
        *(bytes([release, order, 1, 0]) for release in range(104, 116) for order in (1, 2)),
    ),
    ("SPSS", "read_sav"): (b"$FL2@(#)", b"$FL3@(#)"),
    ("SAS", "read_sas7bdat"): (bytes(12) + b"\xc2\xea\x81\x60",),
    ("SAS", "read_xport"): (b"HEADER RECORD*******LIB",),
}
# The display formats of dates. pyreadstat converts only the commonest, and leaves the others as numbers.
_DATE_FORMATS = {
    "Stata": r"%-?[td].*",
    "SPSS": r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*",
    "SAS": r"(DATE(TIME|AMPM)?|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|MONNAME|JULIAN"
    r"|WEEKDAT[EX]|WORDDAT[EX]|DT(DATE|MONYY|YEAR)|NLDAT\w+|([BE]|IS)8601D\w)[\d.]*",
}

_CATEGORIES_SORTED = Wording(
    "categories-sorted",
    "Parquet keeps the order of categories only if they are text, so these are sorted: {hypotheses}. "
    "To compare groups the other way, give --reference.",
)


@attrs.frozen(eq=False)
class Typed:
    """A frame as it was saved. `value_labels` name the codes of some columns."""

    frame: pd.DataFrame
    has_row_names: bool = False
    value_labels: dict[Hashable, dict[Any, str]] = attrs.Factory(dict)
    notes: tuple[Note, ...] = ()
    annotations: tuple[Hashable, ...] = ()
    """The columns that describe the rows, and are no outcomes."""

    @property
    def row_names(self) -> tuple[str, ...] | None:
        if not self.has_row_names:
            return None
        return tuple(" / ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in self.frame.index)

    def with_index_as_columns(self) -> "Typed":
        """The same with a column for each level of the index that has a name of its own."""
        levels = [name for name in self.frame.index.names if name is not None and name not in self.frame]
        if not levels:
            return self
        columns = self.frame.index.to_frame()[levels]
        frame = pd.concat([columns, self.frame], axis=1)
        return attrs.evolve(self, frame=frame, annotations=(*levels, *self.annotations))

    def as_grid(self) -> Grid:
        """For the readers that rearrange cells. Floats stay as stored, and the rest goes through text."""
        height, width = self.frame.shape
        stored, text = np.full((width, height), np.nan), []
        for at, (_, column) in enumerate(self.frame.items()):
            if is_float := pd.api.types.is_float_dtype(column):
                stored[at] = column.to_numpy(float, na_value=np.nan)
            spelled = [""] * height if is_float else column.astype(str).where(column.notna(), "").tolist()
            text.append(pa.array(spelled, pa.large_string()))
        cells = Cells.of(pa.concat_arrays(text), stored.ravel())
        cells = attrs.evolve(cells, at=cells.at.reshape(width, height).T)
        names = tuple(str(name).strip() for name in self.frame.columns)
        return Grid(names, cells, np.arange(height) + 1, "row", self.row_names, notes=self.notes)


def read_typed(data: bytes, source: str | Path, code_page: str | None) -> Typed | None:
    """The frame in a file that stores its types; None if the file is of another kind."""
    if data.startswith(_PARQUET):
        typed = _read_parquet(data)
    elif package := next((package for package, starts in _PACKAGES.items() if data.startswith(starts)), None):
        typed = _read_package(data, Path(source), code_page, *package)
    else:
        return None
    if typed.frame.empty:
        raise InputError("The file has no rows of data.")
    return typed


def _read_parquet(data: bytes) -> Typed:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        n_cells = file.metadata.num_rows * file.metadata.num_columns
        require_memory(2 * n_cells, "Reading the file", "Save less.")
        table = file.read()
        frame, about = from_arrow(table), table.schema.pandas_metadata or {}
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The file is not readable Parquet: {error}") from error
    described = (column for column in about.get("columns", ()) if column["pandas_type"] == "categorical")
    is_ordered = {column["name"]: column["metadata"]["ordered"] for column in described if column["metadata"]}
    kinds = enumerate(frame.dtypes.items())
    lost = [at for at, (name, kind) in kinds if str(name) in is_ordered and kind != "category"]
    for at in lost:
        frame.isetitem(at, pd.Categorical(frame.iloc[:, at], ordered=is_ordered[str(frame.columns[at])]))
    note = _CATEGORIES_SORTED(frame.columns[lost].tolist())
    return Typed(frame, bool(about.get("index_columns")), notes=(note,) if lost else ())


def _read_package(data: bytes, path: Path, code_page: str | None, package: str, reader: str) -> Typed:
    """A package's file. Codes declared as missing, such as Stata's .a or SPSS's −99, become NaN."""
    import pyreadstat

    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if package == "SAS" else ()
    try:
        read, is_guessed = getattr(pyreadstat, reader), False
        try:
            frame, about = read(io.BytesIO(data))
        except UnicodeDecodeError:  # SAS's transport files do not state their encoding
            (frame, about), is_guessed = read(io.BytesIO(data), encoding=code_page or "cp1252"), not code_page
        labels = about.variable_value_labels
        if catalog := next(filter(Path.is_file, beside), None):  # SAS keeps its value labels apart
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            labels = {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}
    except MemoryError:
        raise
    except Exception as error:  # pyreadstat's own errors have no common base, and differ between versions
        raise InputError(f"The file is not readable as {package}: {error}.") from error
    shown_as = about.original_variable_types
    dates = tuple(name for name in frame if re.fullmatch(_DATE_FORMATS[package], shown_as.get(name) or ""))
    labels = {name: own for name, own in labels.items() if name in frame}
    return Typed(frame, False, labels, _on_guessed_encoding(frame) if is_guessed else (), dates)


def _on_guessed_encoding(frame: pd.DataFrame) -> tuple[Note, ...]:
    for name, column in frame.items():
        for cell in column.unique() if column.dtype.kind == "O" else ():
            if not str(cell).isascii():
                return (GUESSED_ENCODING(place=f"column {name}", word=cell),)
    return ()
