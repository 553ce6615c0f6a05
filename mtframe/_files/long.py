"""A long table, with a row per sample and assay, turned to a row per sample."""

import heapq
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._files.cells import Indices
from mtframe._files.endpoints import COMPANIONS, serving
from mtframe._files.options import ReadOptions
from mtframe._files.samples import as_keys, quoted, unlisted_rows
from mtframe._files.source import read_source
from mtframe._files.table import Table, table_of
from mtframe._files.typed import Typed
from mtframe._runtime.memory import require_memory
from mtframe._values.names import (
    find_column,
    find_matching,
    folded,
    in_order_of_numbers,
    names_censoring,
    stands_for_several,
)

_LONG_TABLE = Wording(
    "long-table", "Read as {n_samples:,} samples ({sample}) of {n_outcomes:,} outcomes ({assay})."
)
_UNLISTED_REPEATS = Wording(
    "unlisted-samples", "Left out, as they recur and the samples file does not list them: {samples}."
)
_ROWS_WITHOUT_KEYS = Wording("rows-left-out", "Left out {count:,} row(s) with no value for one of {columns}.")
_VARYING_COLUMNS = Wording("columns-left-out", "Left out (varies within a sample): {hypotheses}.")
_OUTCOMES_IN_LINE = Wording(
    "long-table", "The outcomes, and so any regions of neighbours, follow the order of {basis}: {names}."
)
CENSORED_TIMES = Wording(
    "censored-times",
    "{column} marks censored rows of {hypotheses}, whose values are tested as if none were.",
    remedy="To test them as times, give --endpoints a file with the columns outcome and censored, and "
    "{column} under censored.",
)


def read_long(source: str | Path, columns: Sequence[str], options: ReadOptions) -> Table:
    """The table with the assays' names as written: NA is sodium, and 1.10 is not 1.1.

    `columns` are those that identify a sample, the assay's name, and the value.
    """
    if len(columns) < 3 or len(set(columns)) < len(columns):
        raise InputError(
            f"--long takes three different columns, as in SampleID,Assay,NPX, not {quoted(columns)}. "
            "If a sample needs several, as a subject's visit does, put them all before the last two."
        )
    content = read_source(source, options)
    if isinstance(content, Typed):
        return table_of(content.with_index_as_columns(), options)
    at = find_column(columns[-2], content.names)
    assays = pd.Series(content.column(at), content.lines, dtype=object, name=content.names[at])
    table = table_of(content.columns(np.delete(np.arange(len(content.names)), at)), options)
    return attrs.evolve(table, frame=table.frame.assign(**{content.names[at]: assays}))


def by_sample(table: Table, columns: Sequence[str], sheet: Table | None, ordered: bool) -> Table:
    """`sheet` is any samples file. The outcomes come as they first appear, unless they must be `ordered`."""
    names = table.frame.columns.tolist()
    *ids, assay, value = (names[find_column(name, names)] for name in columns)
    written = table.with_labels(assay)
    declared = as_keys(written.cat.categories.to_series()).tolist() if written.dtype == "category" else []
    assays, frame = as_keys(written), table.frame.drop(columns=assay)
    keys = pd.DataFrame({name: as_keys(table.frame[name]) for name in ids})
    known = keys.notna().all(axis=1) & assays.notna()
    if not known.any():
        raise InputError(f"No row has a value in each of {quoted(columns[:-1])}.")
    notes = list(table.notes)
    if not known.all():
        notes.append(_ROWS_WITHOUT_KEYS(count=np.sum(~known), columns=quoted(columns[:-1])))
    frame, keys, assays = frame[known], keys[known], assays[known]
    if (
        sheet is not None
        and (spare := _unlisted_repeats(frame.drop(columns=value), keys, assays, sheet)).any()
    ):
        left_out = list(map(" / ".join, keys[spare].drop_duplicates().to_numpy()))
        notes.append(_UNLISTED_REPEATS(samples=quoted(left_out)))
        frame, keys, assays = frame[~spare], keys[~spare], assays[~spare]

    samples = np.asarray(keys.groupby(ids, sort=False).ngroup(), np.intp)
    labels = pd.Index(map(" / ".join, keys.drop_duplicates().to_numpy()), name=" / ".join(map(str, ids)))
    _refuse_repeated_pairs(frame, samples, labels, assays, value)
    outcomes = _spread(frame[value], samples, assays).set_axis(labels)
    described, varying = _constant_columns(frame.drop(columns=value), samples)
    if shared := [name for name in described.columns if name in outcomes.columns]:
        raise InputError(f"{quoted(shared)} is both a column and a value of {assays.name!r}. Rename one.")
    notes.append(
        _LONG_TABLE(
            n_samples=len(labels), sample=labels.name, n_outcomes=outcomes.shape[1], assay=assays.name
        )
    )
    if ordered:
        line, note = _in_line(assays, samples, declared)
        outcomes = outcomes[line]
        notes.append(note)
    if varying:
        notes.append(_VARYING_COLUMNS(varying))
    notes += _on_censoring(frame.drop(columns=value), assays)
    value_labels = {name: own for name, own in table.value_labels.items() if name in described}
    if value in table.value_labels:
        value_labels |= dict.fromkeys(outcomes.columns, table.value_labels[value])
    return Table(
        pd.concat([described.set_axis(labels), outcomes], axis=1),
        notes=tuple(notes),
        annotations=tuple(described.columns),
        value_labels=value_labels,
        withheld={
            name: f"it varies within a sample ({labels.name})"
            for name in (*varying, assays.name, value)
            if name not in outcomes
        },
        subject=keys.nunique().idxmax() if keys.nunique().max() < len(labels) else None,
        by_assay=frame[varying].set_axis(pd.MultiIndex.from_arrays([assays, labels[samples]])),
    ).without_totals()


def _on_censoring(frame: pd.DataFrame, assays: "pd.Series[Any]") -> Iterator[Note]:
    for name, column in frame.items():
        if names_censoring(str(name)):
            flags = as_keys(column).str.fullmatch(r"(?i)[1-9]\d*|y|yes|true|censored", na=False)
            if flags.any():
                yield CENSORED_TIMES(assays[flags].unique(), column=name)


def with_own_columns(table: Table, endpoints: list[dict[str, Any]]) -> tuple[Table, list[dict[str, Any]]]:
    """Where an endpoint names a column that varies within a sample, it gets its own assay's values."""
    if (by_assay := table.by_assay) is None:
        return table, endpoints
    names = table.frame.columns.tolist()
    varying = {folded(name): name for name in by_assay.columns if name not in names}
    assays = [name for name in names if name not in table.annotations]
    added: dict[str, pd.Series[Any]] = {}

    def own(name: str, assay: str) -> str:
        if folded(name) not in varying:
            return name
        column = varying[folded(name)]
        added[label := f"{column} of {assay}"] = by_assay[column].loc[assay].reindex(table.frame.index)
        return label

    stated, taken = [], {folded(each.get("outcome")) for each in endpoints}
    for each in endpoints:
        if "outcome" not in each or varying.keys().isdisjoint(map(folded, serving(each))):
            stated.append(each)
            continue
        if stands_for_several(each["outcome"], names):
            found = [
                assays[at] for at in find_matching(each["outcome"], assays) if folded(assays[at]) not in taken
            ]
            taken.update(map(folded, found))
        else:
            found = [assays[find_column(each["outcome"], assays)]]
        for assay in found:
            fields = {field: own(each[field], assay) for field in COMPANIONS if field in each}
            baseline = [own(name, assay) for name in each.get("baseline", ())]
            stated.append(each | fields | {"outcome": assay, "baseline": baseline})
    frame = pd.concat([table.frame, pd.DataFrame(added, table.frame.index).infer_objects()], axis=1)
    return attrs.evolve(table, frame=frame, annotations=(*table.annotations, *added)), stated


def _unlisted_repeats(
    frame: pd.DataFrame, keys: pd.DataFrame, assays: "pd.Series[Any]", sheet: Table
) -> BoolArray:
    """The rows of the samples that have an assay twice and are not in the samples file, as controls are."""
    samples = np.asarray(keys.groupby(list(keys.columns), sort=False).ngroup(), np.intp)
    repeated = samples[pd.MultiIndex.from_arrays([samples, assays]).duplicated()]
    if not len(repeated):
        return np.zeros(len(samples), bool)
    unlisted = unlisted_rows(Table(_constant_columns(frame, samples)[0]), sheet)
    return np.isin(samples, repeated) & unlisted[samples]


def _refuse_repeated_pairs(
    frame: pd.DataFrame, samples: Indices, labels: pd.Index, assays: "pd.Series[Any]", value: Hashable
) -> None:
    repeated = pd.MultiIndex.from_arrays([samples, assays]).duplicated()
    if not repeated.any():
        return
    sample, assay = samples[repeated.argmax()], assays.iloc[repeated.argmax()]
    rows = frame[(samples == sample) & (assays == assay)]
    differing = [name for name, column in rows.items() if name != value and len(set(map(str, column))) > 1]
    advice = "Keep one of them."
    if differing:
        advice = (
            f"They differ in {listing(differing)}. Keep one with --where {differing[0]}=VALUE, or tell them "
            "apart in --long: add a column such as the visit after the ID, or choose a NAME that is unique."
        )
    raise InputError(
        f"{labels.name} {labels[sample]!r} has {assays.name} {assay!r} more than once, in "
        f"{frame.index.name}s {listing(rows.index.tolist())}. {advice}"
    )


def _spread(values: "pd.Series[Any]", samples: Indices, assays: "pd.Series[Any]") -> pd.DataFrame:
    """Samples × assays, each in order of appearance. A pair without a row is missing."""
    codes, names = pd.factorize(assays)
    shape = int(samples.max()) + 1, len(names)
    require_memory(2 * shape[0] * shape[1], "Giving each sample a row", "Check the columns of --long.")
    if values.dtype.kind in "biu":
        values = values.astype(float)
    cells = values.to_numpy(na_value=np.nan) if values.dtype.kind == "f" else values.to_numpy(object)
    wide = np.full(shape, np.nan, cells.dtype)
    wide[samples, codes] = cells
    return pd.DataFrame(wide, columns=names).infer_objects()


def _constant_columns(frame: pd.DataFrame, samples: Indices) -> tuple[pd.DataFrame, list[Hashable]]:
    """A row per sample of the columns that have at most one value in each, and the names of the others."""
    constant, varying = [], []
    for name, column in frame.items():
        values = as_keys(column) if column.dtype.kind == "O" else column
        if values.groupby(samples).nunique().max() > 1:
            varying.append(name)
            continue
        first_filled = values.notna().reset_index(drop=True).groupby(samples).idxmax()
        constant.append(column.iloc[first_filled.to_numpy()].reset_index(drop=True))
    return pd.concat(constant, axis=1), varying


def _in_line(assays: "pd.Series[str]", samples: Indices, declared: Sequence[str]) -> tuple[list[str], Note]:
    """The assays' names in order, for tests of neighbours. `declared` is any order that the file stores."""
    names = sorted(assays.unique())
    if order := in_order_of_numbers(names):
        basis = "their numbers"
    elif declared:
        order, basis = list(pd.Index(declared).intersection(names, sort=False)), "the file's categories"
    elif order := _as_listed(pd.Index(names).get_indexer(pd.Index(assays)), samples, names):
        basis = "each sample's rows"
    else:
        order, basis = names, "the alphabet, since the samples' rows differ in it"
    return order, _OUTCOMES_IN_LINE(basis=basis, names=listing(order))


def _as_listed(codes: Indices, samples: Indices, names: Sequence[str]) -> list[str]:
    """The order that every sample's rows follow, whichever assays it lacks; empty if there is none."""
    rows = np.argsort(samples, kind="stable")
    codes, same_sample = codes[rows], np.diff(samples[rows]) == 0
    steps = np.unique((codes[:-1] * len(names) + codes[1:])[same_sample])
    earlier, later = np.divmod(steps, len(names))
    starts = np.searchsorted(earlier, np.arange(len(names) + 1))
    waiting = np.bincount(later, minlength=len(names))
    ready, order = np.flatnonzero(waiting == 0).tolist(), []
    while ready:
        code = heapq.heappop(ready)
        order.append(names[code])
        following = later[starts[code] : starts[code + 1]]
        waiting[following] -= 1
        for freed in following[waiting[following] == 0].tolist():
            heapq.heappush(ready, freed)
    return order if len(order) == len(names) else []
