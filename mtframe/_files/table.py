"""A table with a row per observation, and so without its footnotes and totals."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.cells import Grid
from mtframe._files.columns import typed_frame
from mtframe._files.numbers import Numbers, parse_numbers
from mtframe._files.options import DETECT, ReadOptions
from mtframe._files.source import read_grid, read_source
from mtframe._files.tall import Tall, read_tall
from mtframe._files.typed import Typed
from mtframe._values.names import ANNOTATIONS, SUBJECT, find_column, folded
from mtframe._values.spellings import HOW_AMOUNTS_ARE_READ, IDENTIFIER, NO_ANSWER, read_amounts
from mtframe._values.totals import without_totals

_AMOUNTS = Wording("converted", "Read {how}: {hypotheses}.")
_READ_AS_CODES = Wording(
    "read-as-codes", "Read as their codes: {columns}. If a code means missing, give it as --na."
)
_NO_ANSWER_CODES = Wording(
    "no-answer-codes",
    "The code for {label!r} counts as a number in {hypotheses}.",
    remedy="If it means missing, give --na {label!r}.",
)
_REMARK = re.compile(r"^[*†‡#]|:(\s|$)|\s\S+\s")
_FOOTNOTES = Wording("lines-skipped", "Skipped below the table, as only text: {lines}.")


@attrs.frozen(eq=False)
class Table:
    """What a file holds, and notes on each decision that its reader should know of."""

    frame: pd.DataFrame
    """The data, indexed by "line", "row" or "sample". From a file without types, numeric columns are float64.
    The others hold objects: `str` for labels, or floats with a `str` for each stray cell. Identifiers are
    categorical, so that nothing takes them for numbers again. Missing cells are NaN."""
    row_names: tuple[str, ...] | None = None
    notes: tuple[Note, ...] = ()
    annotations: tuple[Hashable, ...] = ()
    """The columns that describe the rows, such as dates or those of a samples file. They are no outcomes."""
    value_labels: dict[Hashable, dict[Any, str]] = attrs.Factory(dict)
    withheld: dict[Hashable, str] = attrs.Factory(dict)
    """The file's columns that the frame lacks, each with the reason."""
    subject: Hashable | None = None
    """A column that is known to mark several rows of the same subject."""
    by_assay: pd.DataFrame | None = None
    """A long table's columns that vary within a sample, indexed by assay and sample."""

    def find(self, names: Iterable[str]) -> list[Hashable]:
        """The columns that were given a role, as the frame spells them."""
        columns = self.frame.columns.tolist()
        found: list[Hashable] = []
        reasons = {folded(name): why for name, why in self.withheld.items()}
        for name in names:
            if folded(name) in reasons and name not in columns:
                raise InputError(f"Column {name!r} cannot have a role: {reasons[folded(name)]}.")
            found.append(name if name == self.frame.index.name else columns[find_column(name, columns)])
        return found

    def with_labels(self, name: Hashable) -> "pd.Series[Any]":
        """A column, with its value labels in place of its codes."""
        column = self.frame[name]
        if name not in self.value_labels:
            return column
        labels = _labelled(column, sorted(column.dropna().unique()), self.value_labels[name])
        return pd.Series(labels, column.index, name=name)

    def annotated_frame(self) -> pd.DataFrame:
        """The frame, marked with its subjects, and with its annotations, which are tested only if named."""
        frame = self.frame.copy(deep=False)
        frame.attrs[ANNOTATIONS], frame.attrs[SUBJECT] = self.annotations, self.subject
        return frame

    def rows(self, keep: BoolArray, *notes: Note) -> "Table":
        row_names = self.row_names and tuple(compress(self.row_names, keep))
        frame = self.frame if keep.all() else self.frame[keep]
        return attrs.evolve(self, frame=frame, row_names=row_names, notes=(*self.notes, *notes))

    def without_totals(self) -> "Table":
        kept, notes = observations(self.frame, self.row_names)
        return self.rows(kept, *notes)

    def with_factors(
        self, factors: Iterable[Hashable], measures: Collection[Hashable], unwanted: Collection[Hashable]
    ) -> "Table":
        """The table with value labels in place of the codes, in the columns that have a role.

        `measures` stay numbers unless all their codes have labels. So do the other columns, with a note
        unless they are `unwanted`.
        """
        if not self.value_labels:
            return self
        frame, coded = self.frame.copy(), dict(self.value_labels)
        for role, is_factor in ((factors, True), (measures, False)):
            for name in role:
                codes = sorted(frame[name].dropna().unique()) if name in coded else []
                if codes and (is_factor or all(code in coded[name] for code in codes)):
                    frame[name] = self.with_labels(name)
                    del coded[name]
        coded = {name: own for name, own in coded.items() if name in measures or name not in unwanted}
        used = [f"{name} ({key})" for name, own in coded.items() if (key := _key(frame[name], own))]
        notes = [_READ_AS_CODES(columns=listing(used))] if used else []
        return attrs.evolve(self, frame=frame, notes=(*self.notes, *notes, *_on_no_answers(frame, coded)))


def _on_no_answers(frame: pd.DataFrame, coded: Mapping[Hashable, dict[Any, str]]) -> list[Note]:
    """The codes in use whose labels say that there is no value."""
    columns: dict[str, list[Hashable]] = {}
    for name, labels in coded.items():
        for code, label in labels.items():
            # A label may repeat its code, as in "9. Refused", or join two, as in "Don't know/Refused".
            is_none = re.fullmatch(rf"[\W\d]*{NO_ANSWER}(\W+(or )?{NO_ANSWER})*\W*", label)
            if is_none and frame[name].dtype.kind != "O" and (frame[name] == code).any():
                columns.setdefault(label, []).append(name)
    return [_NO_ANSWER_CODES(own, label=label) for label, own in columns.items()]


def _key(column: "pd.Series[Any]", labels: dict[Any, str]) -> str:
    present = set(column.dropna()) if pd.api.types.is_numeric_dtype(column) else set()
    return listing([f"{code:g} = {label}" for code, label in labels.items() if code in present], 3)


def _labelled(column: "pd.Series[Any]", codes: list[Any], labels: dict[Any, str]) -> pd.Categorical:
    """The column as labels, in the order of its codes. Codes with the same label stay apart."""
    spelled = [str(code).removesuffix(".0") for code in codes]
    named = [labels.get(code) or text for code, text in zip(codes, spelled, strict=True)]
    names = [name if named.count(name) == 1 else f"{name} ({spelled[i]})" for i, name in enumerate(named)]
    return pd.Categorical(column, codes).rename_categories(dict(zip(codes, names, strict=True)))


def read_table(source: str | Path, options: ReadOptions = DETECT, *, with_index: bool = False) -> Table:
    """Read delimited text, a workbook, Parquet, Stata, SPSS or SAS; "-" is standard input.

    `with_index` adds the named levels of a saved index to the columns.
    """
    if tall := read_tall(source, options):
        return _with_amounts(_from_tall(tall).without_totals(), options)
    content = read_source(source, options)
    if isinstance(content, Typed):
        content = content.with_index_as_columns() if with_index else content
        return table_of(content, options).without_totals()
    grid, numbers = _without_footnotes(content, parse_numbers(content, options))
    table = from_grid(grid, numbers, options)
    kept, notes = observations(table.frame, table.row_names)
    if not kept.all():  # their cells must have no say in the columns' types
        table = from_grid(grid.rows(kept), numbers[kept], options)
    return _with_amounts(attrs.evolve(table, notes=(*table.notes, *notes)), options)


def table_of(content: Grid | Typed, options: ReadOptions) -> Table:
    """The table with all its rows."""
    if isinstance(content, Typed):
        return _with_amounts(from_typed(content, options), options)
    return _with_amounts(from_grid(content, parse_numbers(content, options), options), options)


def _with_amounts(table: Table, options: ReadOptions) -> Table:
    if not options.decimal_mark:
        return table
    # Amounts are otherwise left to the analysis, which does not know the mark.
    frame, read = table.frame, []
    for at, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "O" and (amounts := read_amounts(column, options.decimal_mark)) is not None:
            frame.isetitem(at, amounts)
            read.append(name)
    note = _AMOUNTS(read, how=HOW_AMOUNTS_ARE_READ)
    return attrs.evolve(table, notes=(*table.notes, note)) if read else table


def read_as_text(source: str | Path, options: ReadOptions) -> Table:
    grid = read_grid(source, options)
    missing = {"", *options.na}
    columns = [
        [None if cell in missing else cell for cell in grid.column(at)] for at in range(len(grid.names))
    ]
    frame = pd.DataFrame(zip(*columns, strict=True), columns=list(grid.names), dtype=object)
    return Table(frame, notes=grid.notes)


def _from_tall(tall: Tall) -> Table:
    numbers = attrs.evolve(parse_numbers(tall.rest, tall.options), has_na_elsewhere=tall.has_na)
    rest = from_grid(tall.rest, numbers, tall.options)
    plain = pd.DataFrame(tall.numbers.T, rest.frame.index, np.flatnonzero(tall.plain), copy=False)
    frame = pd.concat([plain, rest.frame.set_axis(np.flatnonzero(~tall.plain), axis=1)], axis=1)
    return attrs.evolve(rest, frame=frame.sort_index(axis=1).set_axis(list(tall.names), axis=1))


def from_grid(grid: Grid, numbers: Numbers, options: ReadOptions) -> Table:
    index = pd.Index(grid.lines, name=grid.unit)
    frame, notes = typed_frame(grid.cells, numbers, grid.names, index, options.as_text)
    return Table(frame, grid.row_names, grid.notes + numbers.notes + notes)


def from_typed(typed: Typed, options: ReadOptions) -> Table:
    """The table as it was saved. Nothing is guessed, but what the user says is still applied."""
    frame = typed.frame.set_axis(pd.RangeIndex(1, len(typed.frame) + 1, name="row"))
    if options.na or options.decimal_mark:
        grid = Typed(frame).as_grid()
        numbers = parse_numbers(grid, options)
        are_identifiers = np.any(grid.cells.match(IDENTIFIER) & ~numbers.is_declared_missing, axis=0).tolist()
        for at, (name, column) in enumerate(frame.items()):
            named = [code for code, label in typed.value_labels.get(name, {}).items() if label in options.na]
            missing = numbers.is_declared_missing[:, at] | column.isin(named).to_numpy(bool)
            is_text = column.dtype.kind == "O" and column.dtype != "category"
            if is_text and not (are_identifiers[at] or numbers.is_text[:, at].any()):
                frame.isetitem(at, numbers.values[:, at])
            elif missing.any():
                exact = column.convert_dtypes() if are_identifiers[at] else column
                frame.isetitem(at, exact.mask(missing).array)
    return Table(frame, typed.row_names, typed.notes, typed.annotations, typed.value_labels)


def _without_footnotes(grid: Grid, numbers: Numbers) -> tuple[Grid, Numbers]:
    end = len(grid.lines)
    while end > 1 and len(grid.names) > 1 and _is_footnote(grid, numbers, end - 1):
        end -= 1
    if end == len(grid.lines):
        return grid, numbers
    texts = ("".join(row)[:50] for row in grid.cells[end:].labels())
    shown = [f"{grid.unit} {line} ({text!r})" for line, text in zip(grid.lines[end:], texts, strict=True)]
    kept = grid.rows(np.arange(len(grid.lines)) < end)
    return kept.noting(_FOOTNOTES(lines=listing(shown, 2))), numbers[:end]


def _is_footnote(grid: Grid, numbers: Numbers, row: int) -> bool:
    """A lone text that reads like a remark, unlike the name of a subject without values, or a stray <LOD."""
    filled = np.flatnonzero(grid.cells[row].filled())
    if len(filled) != 1 or not numbers.is_text[row, filled[0]]:
        return False
    column = grid.column(filled[0])
    return column.count(column[row]) == 1 and bool(_REMARK.search(column[row]))


def observations(frame: pd.DataFrame, row_names: Sequence[str] | None) -> tuple[BoolArray, list[Note]]:
    """Which rows are no totals, and notes on the others. The frame's index is of lines or rows."""
    labelled = frame.copy(deep=False)
    if row_names is not None:
        labelled = pd.concat([pd.Series(row_names, frame.index, object), frame], axis=1)
    kept, notes = without_totals(labelled)
    return np.ones(len(frame), bool) if kept is labelled else frame.index.isin(kept.index), notes
