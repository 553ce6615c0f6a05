"""Giving each column its type: numbers, labels, or numbers with stray text."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.cells import Cells
from mtframe._files.numbers import Numbers
from mtframe._values.names import folded, names_an_identifier
from mtframe._values.spellings import IDENTIFIER, MISSING_LABEL, PLAINLY_MISSING

_READ_AS_MISSING = Wording(
    "read-as-missing",
    "Read as missing in {hypotheses}: {spelling!r}. If that is a real label, give the column as --as-text.",
)
AMBIGUOUS_MISSING = Wording(
    "ambiguous-missing",
    "{spelling!r} is read as missing in {hypotheses}, but may be one of the labels.",
    remedy="If it is, give the column as --as-text; if it is not, give --na {spelling}.",
)
_KEPT_AS_TEXT = Wording(
    "kept-as-text",
    "Kept as text: {hypotheses}. Leading zeros, over 15 digits, or 1.10 beside 1.9 mark identifiers.",
)


def typed_frame(
    cells: Cells, numbers: Numbers, names: Sequence[str], index: pd.Index, as_text: Sequence[str] = ()
) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    """The frame, and notes on what was read as missing or kept as text."""
    numbers = _with_booleans(cells, numbers)
    if as_text:
        numbers = _with_labels(cells, numbers, are_named(names, as_text))
    is_number = ~np.isnan(numbers.values)
    gaps = ~is_number & ~numbers.is_text & ~numbers.is_declared_missing
    spelled = cells.match_among(gaps, ".+")
    as_label = spelled & ~cells.match_among(spelled, MISSING_LABEL)
    identifiers = _identifier_columns(cells, numbers) | _dotted_identifiers(cells, numbers, names)
    # "None" counts as a label too, unless numbers are all that the column holds besides.
    words = numbers.is_text | (as_label & (numbers.is_text.any(axis=0) | ~is_number.any(axis=0)))
    labelled = (words.sum(axis=0) > is_number.sum(axis=0)) | identifiers

    keeps_text = numbers.is_text | (labelled & (is_number | as_label))
    boxed = keeps_text.any(axis=0)
    objects = numbers.values[:, boxed].astype(object)
    objects[keeps_text[:, boxed]] = cells[:, boxed][keeps_text[:, boxed]].labels()
    blocks = [
        pd.DataFrame(numbers.values[:, ~boxed], index, np.flatnonzero(~boxed), copy=False),
        pd.DataFrame(objects, index, np.flatnonzero(boxed), dtype=object),
    ]
    frame = pd.concat(blocks, axis=1).sort_index(axis=1).set_axis(list(names), axis=1)
    for at in np.flatnonzero(identifiers).tolist():
        frame.isetitem(at, pd.Categorical(frame.iloc[:, at]))

    # Say so wherever a gap could have been a group: among labels, or spelled like "None".
    doubtful = spelled & ~keeps_text & (labelled | ~cells.match_among(spelled, PLAINLY_MISSING))
    notes = []
    for spelling in dict.fromkeys(cells[doubtful].labels()):
        where = cells.match_among(spelled, re.escape(spelling))
        columns = np.flatnonzero((where & doubtful).any(axis=0)).tolist()
        notes.append(_READ_AS_MISSING([names[at] for at in columns], spelling=spelling))
        if spelling in ("NA", "None", "none"):
            is_habit = bool((where & ~doubtful).any()) or (spelling == "NA" and numbers.has_na_elsewhere)
            unsure = [at for at in columns if _may_be_label(frame.iloc[:, at], where[:, at].sum(), is_habit)]
            notes += [AMBIGUOUS_MISSING([names[at] for at in unsure], spelling=spelling)] * bool(unsure)
    if identifiers.any():
        notes.append(_KEPT_AS_TEXT(compress(names, identifiers)))
    return frame, tuple(notes)


def are_named(names: Sequence[str], wanted: Sequence[str]) -> BoolArray:
    return np.isin(list(map(folded, names)), list(map(folded, wanted)))


def _may_be_label(column: "pd.Series[Any]", count: int, is_habit: bool) -> bool:
    """North America and Namibia are NA, and a dose may be None. But R writes NA for every gap.

    So the column must be of places; or else the spelling is about as common as a label, in a file that does
    not use it for missing numbers.
    """
    if column.dtype.kind == "O" and re.search("(?i)region|countr|continent|market", str(column.name)):
        return True
    return not is_habit and count > 1 and 2 * count * column.nunique() >= column.count()


def _with_labels(cells: Cells, numbers: Numbers, columns: BoolArray) -> Numbers:
    """Some columns as text, in which only an empty cell or one given with --na is missing."""
    is_text = np.where(columns, cells.filled() & ~numbers.is_declared_missing, numbers.is_text)
    return attrs.evolve(numbers, values=np.where(columns, np.nan, numbers.values), is_text=is_text)


def _with_booleans(cells: Cells, numbers: Numbers) -> Numbers:
    """Columns of only TRUE and FALSE as 1 and 0."""
    candidates = numbers.is_text & np.isnan(numbers.values).all(axis=0)
    true, false = cells.match_among(candidates, "(?i:true)"), cells.match_among(candidates, "(?i:false)")
    boolean = candidates & (candidates == (true | false)).all(axis=0)
    if not boolean.any():
        return numbers
    values = np.where(boolean, true, numbers.values)
    return attrs.evolve(numbers, values=values, is_text=numbers.is_text & ~boolean)


def _identifier_columns(cells: Cells, numbers: Numbers) -> BoolArray:
    """Columns of whole numbers that a float would alter."""
    values = numbers.values
    is_number = ~np.isnan(values)
    whole = is_number & ((values == np.floor(values)) == is_number).all(axis=0)
    return np.asarray(cells.match_among(whole, IDENTIFIER).any(axis=0) & ~numbers.text_columns())


def _dotted_identifiers(cells: Cells, numbers: Numbers, names: Sequence[str]) -> BoolArray:
    """Columns that are named like identifiers and count on from 1.9 to 1.10, which a float would make 1.1."""
    named = np.array([names_an_identifier(name) for name in names], bool)
    among = ~np.isnan(numbers.values) & named
    counts_on = cells.match_among(among, r"\d+\.\d*[1-9]0+").any(axis=0)
    return np.asarray(counts_on & cells.match_among(among, r"\d+\.[1-9]").any(axis=0))
