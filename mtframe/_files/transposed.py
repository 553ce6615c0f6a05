"""A table with a row per gene, turned to a row per sample and joined with what is known of the samples."""

import difflib
import re
from collections.abc import Collection, Sequence
from itertools import compress, product
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.cells import Grid
from mtframe._files.columns import typed_frame
from mtframe._files.numbers import parse_numbers
from mtframe._files.options import ReadOptions, of_file
from mtframe._files.samples import ABSENT_SAMPLES, bare, quoted, reading_samples, refuse_repeats
from mtframe._files.source import as_grid, read_grid, read_source
from mtframe._files.table import Table, from_grid, from_typed, observations
from mtframe._files.typed import Typed
from mtframe._values.names import is_one_slip_apart
from mtframe._values.spellings import ANY_NUMBER, MISSING

_INTENSITY = re.compile(r"(?i)(lfq[ .])?intensity[ .]|ibaq[ .]")  # as MaxQuant names its samples
_GENE_PROPERTY = re.compile(
    r"(?i)((gene|transcript|tx|exon|eff|effective|entrez|probe|chrom)[\W_]*)*"
    r"(id|length|len|width|start|end|stop|pos|position|bp|chr|chrom|chromosome|strand|entrez|gc([\W_]*content)?)"
)

_NUMBERS_AS_ROW_NAMES = Wording(
    "numbers-as-names", "The numbers in the first column, {column!r}, were read as names."
)
_ANNOTATION_COLUMNS = Wording("columns-left-out", "Left out as annotation, not samples: {columns}.")
_UNMEASURED_ZEROS = Wording(
    "unmeasured-zeros",
    "Columns such as {column!r} hold zeros, which MaxQuant writes for a protein that it did not measure.",
    remedy="Give --na 0 to read them as missing.",
)
_SEVERAL_KEY_COLUMNS = Wording(
    "samples-matched", "Several columns hold the sample names; {column!r} was used."
)
_UNLISTED_COLUMNS = Wording(
    "unlisted-samples", "Left out, as the samples file does not list them: {samples}."
)


def read_transposed(source: str | Path, samples: str | Path | None, options: ReadOptions) -> Table:
    """Read a genes-in-rows table, and add the columns of `samples`, matched by sample name."""
    grid = read_grid(source, options)
    if samples is None:
        return _turn(grid, options, described=())
    sheet = _read_samples(samples, grid.names, options)
    _refuse_mismatch(grid.names, [key for key in sheet.frame.index if key])
    return _join(_turn(grid, options, described=set(sheet.frame.index)), sheet)


def _turn(grid: Grid, options: ReadOptions, described: Collection[str]) -> Table:
    grid, genes = _split_genes(grid, described)
    numbers = parse_numbers(grid, options)
    kept, on_totals = observations(pd.DataFrame(numbers.values, pd.Index(grid.lines, name=grid.unit)), genes)
    grid = attrs.evolve(grid, row_names=genes).noting(*on_totals)
    if not kept.all():
        grid, numbers = grid.rows(kept), numbers[kept]
    is_named = np.array([bool(_GENE_PROPERTY.fullmatch(name)) for name in grid.names], bool)
    is_annotation = numbers.text_columns() | is_named
    is_sample = np.isin(grid.names, list(described)) if described else ~is_annotation
    if not is_sample.any():
        raise InputError("The table has no numeric columns to read as samples.")
    grid = grid.noting(*_on_left_out(grid.names, is_sample, is_annotation))
    grid, numbers = grid.columns(np.flatnonzero(is_sample)), numbers[:, is_sample]
    refuse_repeats(grid.names, "the table")
    if all(map(_INTENSITY.match, grid.names)) and (numbers.values == 0).any():
        grid = grid.noting(_UNMEASURED_ZEROS(column=grid.names[0]))
    index = pd.Index(grid.names, name="sample")
    frame, notes = typed_frame(
        grid.cells.transposed(), numbers.transposed(), grid.row_names or (), index, options.as_text
    )
    return Table(frame, notes=grid.notes + numbers.notes + notes).without_totals()


def _split_genes(grid: Grid, described: Collection[str]) -> tuple[Grid, tuple[str, ...]]:
    """The grid without its gene labels, and the labels."""
    first = grid.cells[:, 0].spelled_out()
    is_numeric = first.match(f"{ANY_NUMBER}|{MISSING}").all()
    is_sample = grid.names[0] in described
    names_genes = not is_sample and (not is_numeric or re.search("(?i)id$|entrez|gene|probe", grid.names[0]))
    if grid.row_names and not (grid.has_counted_rows() and names_genes):
        return grid, grid.row_names
    if is_numeric and (is_sample or not first.match(r"\d+").all()):
        raise InputError(
            f"The first column, {grid.names[0]!r}, holds measurements. "
            "With --transpose it must hold the names of the rows."
        )
    if is_numeric:
        grid = grid.noting(_NUMBERS_AS_ROW_NAMES(column=grid.names[0]))
    labelled = zip(grid.column(0), grid.lines, strict=True)
    genes = tuple(gene or f"{grid.unit} {line}" for gene, line in labelled)
    return grid.columns(np.arange(1, len(grid.names))), genes


def _on_left_out(names: Sequence[str], is_sample: BoolArray, is_annotation: BoolArray) -> list[Note]:
    samples, annotations, unlisted = (
        list(compress(names, where))
        for where in (is_sample, is_annotation & ~is_sample, ~is_annotation & ~is_sample)
    )
    notes = [_ANNOTATION_COLUMNS(columns=quoted(annotations))] if annotations else []
    if unlisted:
        # Few are shown, so a sample that was forgotten must come first.
        unlisted.sort(key=lambda name: -difflib.SequenceMatcher(None, name, samples[-1]).ratio())
        notes.append(_UNLISTED_COLUMNS(samples=quoted(unlisted)))
    return notes


def _refuse_mismatch(columns: Sequence[str], listed: Sequence[str]) -> None:
    """A listed sample may be absent from the table, but not if it is there under another spelling."""
    shared = set(columns).intersection(listed)
    absent = {bare(key): key for key in listed if key not in shared}
    unlisted = {bare(name): name for name in columns if name not in shared}
    for name, key in product(unlisted, absent):
        if is_one_slip_apart(name, key):
            raise InputError(
                f"The samples file has no row for {unlisted[name]!r}, but lists {absent[key]!r}, which the "
                "table lacks. Names must match exactly: correct one or, if they are different samples, "
                "remove that row."
            )
    if not shared:
        raise InputError(
            f"The samples file names none of the table's columns. It lists {quoted(listed) or 'nothing'}, "
            f"and the table ends with {quoted(columns[-3:])}."
        )


def _read_samples(source: str | Path, wanted: Sequence[str], options: ReadOptions) -> Table:
    """The samples file, indexed by its column of sample names."""
    with reading_samples(options) as own_options:
        grid, keys = _split_keys(as_grid(content := read_source(source, own_options)), set(wanted))
        numbers = parse_numbers(grid, own_options)
    if isinstance(content, Typed):
        sheet = from_typed(content, options)
        kept = [str(name).strip() in grid.names for name in sheet.frame.columns]
        sheet = attrs.evolve(sheet, frame=sheet.frame.loc[:, kept], notes=grid.notes)
    else:
        sheet = from_grid(grid, numbers, options)
    notes = tuple(of_file(note, "Samples file") for note in sheet.notes)
    return attrs.evolve(sheet, frame=sheet.frame.set_axis(keys), notes=notes)


def _split_keys(grid: Grid, wanted: set[str]) -> tuple[Grid, list[str]]:
    """The grid without its sample names, and the names: the first column that holds the most `wanted`."""
    columns = [grid.column(at) for at in range(len(grid.names))]
    found = [len(wanted.intersection(column)) for column in columns]
    best = int(np.argmax(found))
    # Row names that only count the rows would match by position.
    if grid.row_names and len(wanted.intersection(grid.row_names)) >= found[best] + grid.has_counted_rows():
        return grid, list(grid.row_names)
    if found.count(found[best]) > 1 and found[best]:
        grid = grid.noting(_SEVERAL_KEY_COLUMNS(column=grid.names[best]))
    return grid.columns(np.delete(np.arange(len(columns)), best)), columns[best]


def _join(table: Table, sheet: Table) -> Table:
    samples, listed = table.frame.index, sheet.frame.index
    extra = [key for key in listed if key not in samples]
    refuse_repeats([key for key in listed if key in samples], "the samples file")
    annotations = tuple(sheet.frame.columns)
    if shared := [name for name in annotations if name in table.frame.columns]:
        raise InputError(f"Both the samples file and the table have {quoted(shared)}. Rename one.")
    notes = table.notes + sheet.notes
    if extra:
        notes += (ABSENT_SAMPLES(samples=quoted(extra)),)
    matched = sheet.frame.loc[list(samples)].set_axis(samples)
    return Table(pd.concat([matched, table.frame], axis=1), None, notes, annotations, sheet.value_labels)
