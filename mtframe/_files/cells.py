"""The cells of a file before they have types: as ragged rows, then as a grid under column names."""

import unicodedata
from collections.abc import Callable
from itertools import compress
from typing import Any, Self

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._values.spellings import ANY_NUMBER, BOUND

Indices = NDArray[np.intp]


@attrs.frozen(eq=False)
class Cells:
    """An array of cells that indexes like NumPy's. Rearranging it moves positions, never text."""

    pool: pa.Array
    """Stripped text."""
    at: Indices
    """Each cell's position in the pool."""
    stored: FloatArray | None = None
    """Beside the pool, the numbers that the file stores as numbers (their text is empty), else NaN."""

    @classmethod
    def of(cls, text: pa.Array, stored: FloatArray | None = None) -> Self:
        text = pc.utf8_trim_whitespace(text)
        foreign = pc.invert(pc.string_is_ascii(text))
        if foreign.true_count:  # macOS writes é as two characters, which would make it another label
            composed = [unicodedata.normalize("NFC", cell) for cell in text.filter(foreign).to_pylist()]
            text = pc.replace_with_mask(text, foreign, pa.array(composed, text.type))
        return cls(text, np.arange(len(text)), stored)

    def __getitem__(self, key: Any) -> Self:
        return attrs.evolve(self, at=self.at[key])

    def transposed(self) -> Self:
        return attrs.evolve(self, at=self.at.T)

    def text(self) -> pa.Array:
        """The text, flat and row by row."""
        return self.pool.take(self.at.ravel())

    def numbers(self) -> FloatArray:
        """The stored numbers."""
        return np.full(self.at.shape, np.nan) if self.stored is None else self.stored[self.at]

    def satisfy(self, test: Callable[[pa.Array], pa.Array]) -> BoolArray:
        """Where the text passes a vectorised test."""
        if 2 * self.at.size > len(self.pool):  # testing it all is cheaper than copying most of it
            return _mask(test(self.pool))[self.at]
        return _mask(test(self.text())).reshape(self.at.shape)

    def match(self, pattern: str) -> BoolArray:
        return self.satisfy(lambda text: pc.match_substring_regex(text, f"^(?:{pattern})$"))

    def match_among(self, where: BoolArray, pattern: str) -> BoolArray:
        """Those of some cells that match."""
        matching = where.copy()
        matching[where] = self[where].match(pattern)
        return matching

    def numeric(self) -> BoolArray:
        """Where a number or a bound stands, in any convention, since the file's own may not be known yet."""
        return self.match(f"({BOUND})?({ANY_NUMBER})") | ~np.isnan(self.numbers())

    def contain(self, part: str) -> BoolArray:
        return self.satisfy(lambda text: pc.match_substring(text, part))

    def filled(self) -> BoolArray:
        written = self.satisfy(lambda text: pc.not_equal(text, ""))
        return written if self.stored is None else written | ~np.isnan(self.numbers())

    def labels(self) -> NDArray[np.object_]:
        """Every cell as a `str`."""
        coded = self.text().dictionary_encode()  # so that a label that recurs is held once
        distinct = coded.dictionary.to_numpy(zero_copy_only=False)
        labels = distinct[coded.indices.to_numpy()].reshape(self.at.shape)
        numbers = self.numbers()
        stored = ~np.isnan(numbers)
        labels[stored] = [repr(number).removesuffix(".0") for number in numbers[stored].tolist()]
        return np.asarray(labels, dtype=object)

    def spelled_out(self) -> Self:
        """The same cells with their stored numbers as text."""
        text = pa.array(self.labels().ravel(), pa.large_string())
        return type(self)(text, np.arange(len(text)).reshape(self.at.shape))


@attrs.frozen(eq=False)
class Rows:
    """The rows of a text file or a sheet, which may differ in width."""

    cells: Cells
    """The cells, flat: one row after another."""
    starts: Indices
    widths: Indices
    lines: Indices
    unit: str
    """What `lines` counts: "line" or "row"."""
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, key: slice | BoolArray) -> Self:
        return attrs.evolve(self, starts=self.starts[key], widths=self.widths[key], lines=self.lines[key])

    def row(self, at: int) -> Cells:
        return self.cells[self.starts[at] : self.starts[at] + self.widths[at]]

    def block(self, width: int) -> Cells:
        """The first `width` cells of each row; none may be shorter."""
        return attrs.evolve(self.cells, at=self.starts[:, None] + np.arange(width))

    def counts(self, *, skip: int = 0) -> Indices:
        """How many cells of each row are filled, after its first `skip`."""
        filled = np.flatnonzero(self.cells.filled())
        first, end = self.starts + np.minimum(skip, self.widths), self.starts + self.widths
        return np.searchsorted(filled, end) - np.searchsorted(filled, first)

    def quote(self, at: int) -> str:
        """A row as a message shows it."""
        text = (self.delimiter or ", ").join(label for label in self.row(at)[:30].labels() if label)
        return f"{self.unit} {self.lines[at]} ({text if len(text) <= 50 else text[:47] + '...'!r})"


@attrs.frozen(eq=False)
class Grid:
    """A rectangle of cells under their column names."""

    names: tuple[str, ...]
    cells: Cells
    lines: Indices
    unit: str
    row_names: tuple[str, ...] | None = None
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()
    has_short_header: bool = False
    """Whether every row has a cell more than the header, as R writes row names."""

    def columns(self, keep: Indices) -> Self:
        return attrs.evolve(self, names=tuple(self.names[at] for at in keep), cells=self.cells[:, keep])

    def rows(self, keep: BoolArray) -> Self:
        row_names = self.row_names and tuple(compress(self.row_names, keep))
        return attrs.evolve(self, cells=self.cells[keep], lines=self.lines[keep], row_names=row_names)

    def column(self, at: int) -> list[str]:
        return list(self.cells[:, at].labels())

    def noting(self, *notes: Note) -> Self:
        return attrs.evolve(self, notes=self.notes + notes)

    def has_counted_rows(self) -> bool:
        """Whether the row names only count, as pandas' 0, 1, ... or R's 1, 2, ..., or a slice of those."""
        names = self.row_names or ()
        if not (names and all(map(str.isdecimal, names[:2]))):
            return False
        first, step = int(names[0]), int(names[1]) - int(names[0]) if len(names) > 1 else 1
        return step > 0 and names == tuple(map(str, range(first, first + step * len(names), step)))

    def quote(self, where: BoolArray) -> str:
        """The first of some cells as a message shows it."""
        row, column = np.unravel_index(where.argmax(), where.shape)
        (label,) = self.cells[row, [column]].labels()
        return f"{label!r} ({self.unit} {self.lines[row]}, column {self.names[column]!r})"


def _mask(flags: pa.Array) -> BoolArray:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)
