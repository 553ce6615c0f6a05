"""Refusing models whose tables give the same labels to different rows, as reset_index does."""

import collections
import contextlib
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import FloatArray, IntArray, listing

# Two models' rows are checked against this many of their shared columns, to bound the time. A judgement.
_MOST_COLUMNS_COMPARED = 50

ONE_TABLE = "Fit them all on one table or on selections from it, without reset_index."


@attrs.frozen(eq=False)
class Source:
    """A model's `table`, the `rows` of it that the model has, and their `places` among all models' rows."""

    table: pd.DataFrame
    rows: IntArray
    places: IntArray
    response: Hashable


def require_agreement(sources: Mapping[Hashable, Source], n_places: int) -> None:
    tables = {id(own.table): own.table for own in sources.values()}
    if len(tables) == 1 and all(table.index.is_unique for table in tables.values()):
        return
    single = {key: _without_repeats(table) for key, table in tables.items()}
    sources = {name: attrs.evolve(own, table=single[id(own.table)]) for name, own in sources.items()}
    names, every = list(sources), list(sources.values())
    for first, second in _suspects(every, n_places):
        if differing := _disagreement(every[first], every[second]):
            raise InputError(
                f"The tables of {names[first]!r} and {names[second]!r} disagree about their rows: under the "
                f"same index they hold other values of {listing(differing)}. {ONE_TABLE} If the rows really "
                "are different ones, give them different labels."
            )


def _without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    return table if table.columns.is_unique else table.loc[:, ~table.columns.duplicated()]


def _suspects(sources: list[Source], n_places: int) -> Iterator[tuple[int, int]]:
    """The pairs in which the later contradicts a cell that the earlier was the first to fill.

    One merged table finds them in linear time, where comparing all pairs would take quadratic time.
    """
    counts = collections.Counter(name for own in sources for name in own.table.columns.tolist())
    shared = pd.Index([name for name, count in counts.items() if count > 1], tupleize_cols=False)
    merged = np.full((len(shared), n_places), np.nan)
    owners = np.zeros(merged.shape, np.int32)
    for j, own in enumerate(sources):
        columns = shared.get_indexer(own.table.columns.to_flat_index())
        # The same name for different responses is common, and says nothing of the rows.
        chosen = np.flatnonzero((columns >= 0) & ~own.table.columns.to_flat_index().isin([own.response]))
        cells, columns = _cells(own.table.iloc[:, chosen]).take(own.rows, axis=1), columns[chosen]
        known = merged[columns].take(own.places, axis=1)
        column, row = np.nonzero((known != cells) & ~np.isnan(cells))
        is_new = np.isnan(known[column, row])
        yield from ((i, j) for i in np.unique(owners[columns[column], own.places[row]][~is_new]).tolist())
        column, row = column[is_new], row[is_new]
        at = columns[column], own.places[row]
        merged[at], owners[at] = cells[column, row], j


def _cells(table: pd.DataFrame) -> FloatArray:
    """Columns × rows: numbers that are equal where the cells are, and NaN in gaps."""
    is_number = np.array([dtype.kind in "iufb" for dtype in table.dtypes.tolist()], bool)
    cells = np.full(table.shape[::-1], np.nan)
    numbers = table if is_number.all() else table.iloc[:, np.flatnonzero(is_number)]
    cells[is_number] = numbers.to_numpy(float, na_value=np.nan).T
    for j in np.flatnonzero(~is_number).tolist():
        column = table.iloc[:, j]
        if column.dtype.kind in "Mm":
            cells[j] = np.where(column.isna(), np.nan, column.array.view("i8"))
            continue
        with contextlib.suppress(TypeError):  # cells such as lists
            codes, values = pd.factorize(column)
            cells[j] = np.append(pd.util.hash_array(np.asarray(values, object), categorize=False), np.nan)[
                codes
            ]
    return cells


def _disagreement(one: Source, other: Source) -> list[Hashable]:
    """The columns in which two tables differ, if those outnumber the columns in which they agree."""
    _, here, there = np.intersect1d(one.places, other.places, return_indices=True)
    theirs = set(other.table.columns.tolist())
    shared = [name for name in one.table.columns.tolist() if name in theirs][:_MOST_COLUMNS_COMPARED]
    a, b = _cells(one.table[shared])[:, one.rows[here]], _cells(other.table[shared])[:, other.rows[there]]
    agreement = {
        name: _agree(a[j], b[j], one.table[name].dtype, other.table[name].dtype)
        if (a[j] != b[j]).any()
        else (a[j] != a[j, :1]).any() or None
        for j, name in enumerate(shared)
    }
    responses = one.response, other.response
    differing: list[Hashable] = [
        name for name, agrees in agreement.items() if agrees is False and name not in responses
    ]
    return differing if len(differing) > sum(map(bool, agreement.values())) else []


def _agree(first: FloatArray, second: FloatArray, *dtypes: Any) -> bool | None:
    """Whether two columns are the same, up to a recoding that keeps numbers' order; None if constant."""
    both, has_order = ~np.isnan(first + second), all(dtype.kind in "iufMm" for dtype in dtypes)
    codes = [pd.factorize(column[both], sort=has_order)[0] for column in (first, second)]
    return np.array_equal(codes[0], codes[1]) if any(own.any() for own in codes) else None
