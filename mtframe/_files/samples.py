"""A file of samples or subjects, joined to a table's rows by name and never by position."""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.options import ReadOptions, of_file
from mtframe._files.table import Table, read_table
from mtframe._values.names import folded
from mtframe._values.totals import POSSIBLE_TOTALS

_ROW_NAMES = "(row names)"

_SAMPLES_MATCHED = Wording(
    "samples-matched", "Matched {count:,} names in the table's {own!r} and the samples file's {listed!r}."
)
_UNLISTED_SAMPLES = Wording(
    "unlisted-samples", "Not in the samples file, so without a value in its columns: {samples}."
)
ABSENT_SAMPLES = Wording(
    "absent-samples", "In the samples file but not in the table, and left out: {samples}."
)


@contextlib.contextmanager
def reading_samples(options: ReadOptions) -> Iterator[ReadOptions]:
    """The options that apply to a samples file. Errors say that they concern it."""
    try:
        yield options.for_side_file()
    except InputError as error:
        raise InputError(
            f"In the samples file (to which --delimiter, --sheet and --header-line do not apply): {error}"
        ) from error


@attrs.frozen(eq=False)
class _Link:
    """A column of the table and one of the samples file, as keys, that may name the same samples."""

    own: "pd.Series[Any]"
    listed: "pd.Series[Any]"

    @property
    def n_shared(self) -> int:
        return len(set(self.own.dropna()).intersection(self.listed))

    @property
    def used(self) -> "pd.Series[Any]":
        """The listed keys that the table has."""
        return self.listed[self.listed.isin(self.own.dropna())]

    def rows(self) -> "pd.Series[Any]":
        """For each of the table's rows, the label of its row in the samples file, or NaN."""
        return self.own.map(pd.Series(self.used.index, self.used.to_numpy()))


def read_samples(source: str | Path, options: ReadOptions) -> Table:
    """A file that has a row per sample or subject."""
    with reading_samples(options) as own_options:
        sheet = read_table(source, own_options, with_index=True)
    # Rows are matched by name, so one that may be a total does no harm here.
    return attrs.evolve(sheet, notes=tuple(note for note in sheet.notes if note.code != POSSIBLE_TOTALS.code))


def unlisted_rows(table: Table, sheet: Table) -> BoolArray:
    """The table's rows that the samples file does not describe."""
    _on_matching(link := _best_link(table, sheet))  # refuses a name that is only misspelt
    return link.rows().isna().to_numpy()


def with_samples(table: Table, sheet: Table) -> Table:
    """The table with the columns of a samples file."""
    link = _best_link(table, sheet)
    notes = (
        *table.notes,
        *(of_file(note, "Samples file") for note in sheet.notes),
        *_on_matching(link),
    )
    # As plain integers with a gap, long identifiers would merge.
    integers = sheet.frame.select_dtypes("integer").convert_dtypes().dtypes.to_dict()
    matched = sheet.frame.astype(integers).reindex(link.rows()).set_axis(table.frame.index)
    shared = _shared_columns(table.frame, matched, link)
    added = matched.drop(columns=list(shared.values()))
    return attrs.evolve(
        table,
        frame=pd.concat([added, table.frame], axis=1),
        notes=notes,
        annotations=(*table.annotations, *added, *shared, link.own.name),
        value_labels={name: own for name, own in sheet.value_labels.items() if name in added}
        | table.value_labels,
        withheld={name: why for name, why in table.withheld.items() if name not in added},
        subject=link.own.name if _has_repeats(link) and table.subject is None else table.subject,
    )


def _has_repeats(link: _Link) -> bool:
    return link.own.name != _ROW_NAMES and not link.own.dropna().is_unique


def _best_link(table: Table, sheet: Table) -> _Link:
    """The link that matches the most samples. One that matches nearly as many must not contradict it."""
    links = sorted(_possible_links(table, sheet), key=lambda link: (-link.n_shared, not link.used.is_unique))
    if not links:
        raise InputError(
            "No column of the samples file names the table's rows. Give the column of sample names the same "
            f"name in both files. The table has {quoted(table.frame.columns.tolist())}, and the samples file "
            f"{quoted(sheet.frame.columns.tolist())}."
        )
    best = links[0]
    if not best.n_shared:
        raise InputError(
            f"The samples file names none of the table's rows. Its {best.listed.name!r} has "
            f"{quoted(best.listed.dropna().unique().tolist())}, and the table's {best.own.name!r} has "
            f"{quoted(best.own.dropna().unique().tolist())}."
        )
    refuse_repeats(best.used, f"{best.listed.name!r} of the samples file")
    for rival in links[1:]:
        is_plausible = 2 * rival.n_shared > best.n_shared and rival.used.is_unique
        if is_plausible and (rival.rows() - best.rows()).abs().max() > 0:
            raise InputError(
                f"The files match in two ways: the table's {best.own.name!r} with {best.listed.name!r}, and "
                f"its {rival.own.name!r} with {rival.listed.name!r}. Let only the column of sample names "
                "have the same name in both."
            )
    return best


def _possible_links(table: Table, sheet: Table) -> list[_Link]:
    """Columns of the same name and, unless one of those names the samples, columns of the same words.

    Numbers match only under the same name, since any two counters would match by position.
    """
    listed = {folded(name): column for name, column in sheet.frame.items()}
    namesakes = [
        _Link(as_keys(table.frame.iloc[:, at]), as_keys(listed[folded(name)]))
        for at, name in enumerate(table.frame.columns)
        if folded(name) in listed
    ]
    if any(link.n_shared and link.used.is_unique and _are_words(link.own) for link in namesakes):
        return namesakes
    listed_words = _columns_of_words(sheet)
    others = [_Link(own, other) for own in _columns_of_words(table) for other in listed_words]
    return namesakes + [link for link in others if link.n_shared]


def _columns_of_words(table: Table) -> list["pd.Series[Any]"]:
    frame = table.frame
    columns = [frame.iloc[:, at] for at, kind in enumerate(frame.dtypes) if kind.kind == "O"]
    if table.row_names:
        columns.append(pd.Series(table.row_names, frame.index, name=_ROW_NAMES))
    return [keys for keys in map(as_keys, columns) if _are_words(keys)]


def _are_words(keys: "pd.Series[Any]") -> bool:
    """Whether most keys are more than a plain number, as P7 and 007 are."""
    distinct = keys.dropna().drop_duplicates()
    return bool(2 * distinct.str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?").sum() < len(distinct))


def _on_matching(link: _Link) -> list[Note]:
    """Notes on who was matched. A name that is spelled differently in the two files is an error."""
    own, listed = link.own.dropna().drop_duplicates(), link.listed.dropna().drop_duplicates()
    unlisted, extra = own[~own.isin(listed)].tolist(), listed[~listed.isin(own)].tolist()
    spellings = {bare(key): key for key in extra}
    for key in unlisted:
        if bare(key) in spellings:
            raise InputError(
                f"The samples file has no row for {key!r}, but one for {spellings[bare(key)]!r}. Names must "
                "match exactly: spell them alike in both files."
            )
    notes = [_SAMPLES_MATCHED(count=link.n_shared, own=link.own.name, listed=link.listed.name)]
    if unlisted:
        notes.append(_UNLISTED_SAMPLES(samples=quoted(unlisted)))
    if extra:
        notes.append(ABSENT_SAMPLES(samples=quoted(extra)))
    return notes


def _shared_columns(frame: pd.DataFrame, matched: pd.DataFrame, link: _Link) -> dict[str, str]:
    """The table's names for the columns that both files have, with the samples file's. They must agree."""
    listed = {folded(name): name for name in matched.columns}
    shared = {name: listed[folded(name)] for name in frame.columns if folded(name) in listed}
    for name, other in shared.items():
        if frame[name].ndim > 1 or matched[other].ndim > 1:
            raise InputError(f"Several columns are called {name!r}. Give them distinct names.")
        here, there = as_keys(frame[name]), as_keys(matched[other])
        differs = np.flatnonzero(here.notna() & there.notna() & (here != there))
        if len(differs):
            values = listing([here.iloc[differs[0]], there.iloc[differs[0]]])
            raise InputError(
                f"Both the samples file and the table have {name!r}, and they differ for "
                f"{link.own.iloc[differs[0]]!r} ({values}). Correct or rename one."
            )
    return shared


def as_keys(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The column as text, so that a 7 in one file is a 7.0 in another, but no 007. Blanks are missing."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Parquet's cells can be lists
        codes, values = pd.factorize(column.astype(str))
    texts = np.array([*(spelled(value) or None for value in values), None], object)
    return pd.Series(texts[codes], column.index, dtype=object, name=column.name)


def spelled(value: Any) -> str:
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return unicodedata.normalize("NFC", str(int(value) if is_whole else value).strip())


def bare(key: str) -> str:
    """A key without what programs and people change: case, punctuation, leading zeros and R's leading X."""
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", key.casefold())
    return re.sub(r"^x(?=\d)|(?<!\d)[\W_]+|[\W_]+(?!\d)", "", re.sub(r"[\W_]+", "_", unpadded))


def refuse_repeats(keys: Iterable[str], where: str) -> None:
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(f"Sample names occur more than once in {where}: {quoted(repeated)}.")


def quoted(names: Sequence[object]) -> str:
    return listing([repr(name) for name in names])
