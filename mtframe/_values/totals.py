"""Rows that sum up other rows, and so are no observations.

A label makes a row a suspect, and its numbers convict it: they are the sums, means or spreads of other rows,
more closely than an observation's would be by chance. A suspect that they do not settle is refused.
"""

import re
from collections.abc import Hashable, Iterator
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._values.foreign import floats_of

TOTALS_LEFT_OUT = Wording("total-left-out", "Left out, as they sum up other rows: {rows}.")
POSSIBLE_TOTALS = Wording(
    "possible-total",
    "These may sum up other rows, and would be tested as observations: {rows}.",
    remedy="Remove any that is a total or an average.",
)

_SUM = r"(?:grand |overall |sub-? ?)?(?:totals?|sum)|summe|gesamt"
_CENTRE = r"(?:grand |overall )?(?:mean|average|avg|median)|mittelwert"
_BOTH = f"{_SUM}|{_CENTRE}"
# "North Total" may sum up other rows, but "Total protein" and "All" need not.
_SUSPECT = rf"(?i)^\s*(?:(?:{_BOTH})(?:\W.*)?|.*\W(?:{_BOTH})\W*|all|overall)\s*$"
# Each of those holds one of these, which are far quicker to search for.
_WORDS = ("total", "sum", "gesamt", "mean", "average", "avg", "median", "mittelwert", "all")
# These count only beside such a row, since SD is also a state, and MAX a gene.
_COMPANION = re.compile(
    r"(?i)(s\.?[de]\.?m?|std?\.? ?(dev|err)?|standard (deviation|error)|var(iance)?|cv|min(imum)?|max(imum)?"
    r"|range|iqr|n|count|\d\d%)\W*"
)
_MOST_LABEL_COLUMNS = 8  # labels stand on the left, and a table of genotypes has thousands of text columns
_BY_CHANCE, _HARDLY_BY_CHANCE = np.log([1e-3, 0.1])
_ROUNDING = 1e-3  # a total may be of values that were rounded afterwards


@attrs.frozen(cache_hash=True)
class _Label:
    text: str
    column: int
    is_plain: bool
    """Whether it says outright that its row is a summary."""
    is_companion: bool = False


def without_totals(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """The table without the rows that provably sum up others. Notes name those, and refuse any in doubt."""
    if len(frame) < 3:
        return frame, []
    kinds = [kind.kind for kind in frame.dtypes.tolist()]
    numeric = [at for at, kind in enumerate(kinds) if kind in "iuf"]
    textual = [at for at, kind in enumerate(kinds) if kind == "O"]
    levels = (frame.index.get_level_values(at) for at in range(frame.index.nlevels))
    columns = [pd.Series(level) for level in levels if level.dtype.kind == "O"]
    columns += [frame.iloc[:, at] for at in textual[:_MOST_LABEL_COLUMNS]]
    labels = _suspects(columns)
    dropped, doubted = _judged(frame, numeric, columns, labels) if labels else ([], [])
    leading = floats_of(frame, numeric[:2])  # which mostly spare us the rest

    def is_summary(row: int, *names: str) -> bool:
        may_be = _may_be_summary(leading, row, dropped, names)
        return may_be and _is_summary(floats_of(frame, numeric), row, dropped, names)

    if (last := len(frame) - 1) not in labels:
        is_blank = bool(columns) and all(
            pd.isna(each.array[-1:]).all() and each.count() == last for each in columns
        )
        if is_summary(last, "sum", *["mean"] * is_blank):
            (dropped if is_blank else doubted).append(last)
    if numeric:  # sorting moves a row of sums, which is then known by its size
        largest = int(np.fmax(np.abs(leading[0]), 0).argmax())
        if largest not in (last, *labels) and is_summary(largest, "sum"):
            doubted.append(largest)
    found = ((TOTALS_LEFT_OUT, dropped), (POSSIBLE_TOTALS, doubted))
    notes = [wording(rows=_named(frame.index, rows, labels)) for wording, rows in found if rows]
    return _without(frame, dropped, textual) if dropped else frame, notes


def _suspects(columns: list["pd.Series[Any]"]) -> dict[int, _Label]:
    """The rows that are labelled like a summary, in order, each with the first such label."""
    labels: dict[int, _Label] = {}
    for at, column in enumerate(columns):
        rows = _matching(column).tolist()
        cells = column.to_numpy(object) if rows else np.empty(0)
        known: dict[str, _Label] = {}
        for row in rows:
            if (text := str(cells[row])) not in known:
                known[text] = _Label(text.strip(), at, _is_plain(text.strip(), columns, row))
            labels.setdefault(row, known[text])
        centres = {text for text in known if re.search(_CENTRE, text, re.IGNORECASE)}
        for row in rows:
            for step in (1, -1) if cells[row] in centres else (1,):
                near = row + step
                while 0 <= near < len(cells) and _COMPANION.fullmatch(text := str(cells[near]).strip()):
                    labels.setdefault(near, _Label(text, at, False, is_companion=True))
                    near += step
    return dict(sorted(labels.items()))


def _is_plain(text: str, columns: list["pd.Series[Any]"], row: int) -> bool:
    """A spreadsheet names a subtotal after the group above it."""
    rest = re.sub(rf"(?i)^(?:{_BOTH})\b|\b(?:{_BOTH})\W*$", "", text).strip(" :()")
    return not rest or (
        rest != text and row > 0 and any(each.iloc[row - 1 : row].isin([rest]).any() for each in columns)
    )


def _matching(column: "pd.Series[Any]") -> IntArray:
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        text = pa.array(column, pa.large_string(), from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError):  # not all is text
        cells = (cell.encode(errors="replace") if isinstance(cell, str) else None for cell in column.tolist())
        text = pa.array(cells, pa.large_string())
    chunks = getattr(text, "chunks", [text])
    joined = b"".join(chunk.buffers()[2] or b"" for chunk in chunks).decode(errors="ignore").casefold()
    if not any(word in joined for word in _WORDS):
        return np.empty(0, np.intp)
    return np.flatnonzero(pc.match_substring_regex(text, _SUSPECT).fill_null(False))


def _judged(
    frame: pd.DataFrame, numeric: list[int], columns: list["pd.Series[Any]"], labels: dict[int, _Label]
) -> tuple[list[int], list[int]]:
    """The suspects that are summaries, and those that may be."""
    rows, is_data = np.array(list(labels)), np.ones(len(frame), bool)
    is_data[rows] = False
    # Neighbouring suspects form a run. Run k has the k-th block of data above it, and the next below.
    runs = np.cumsum(np.diff(rows, prepend=-2) > 1, dtype=np.intp) - 1
    blocks = np.r_[0, runs + 1][np.searchsorted(rows, np.arange(len(frame)))]
    is_at_end = runs >= blocks[is_data].max(initial=0)
    values = floats_of(frame, numeric).T
    chance = _best_evidence(values, labels, runs, blocks, is_at_end)

    largest = np.fmax.reduce(values[is_data], axis=0, initial=np.nan)
    is_largest = 2 * (values[rows] > largest).sum(axis=1) > len(numeric)

    alike: dict[_Label, list[int]] = {}
    for at, label in enumerate(labels.values()):
        alike.setdefault(label, []).append(at)
    others = {at: _Others.of(columns[at], is_data, blocks) for at in {each.column for each in alike}}
    names = set(frame.columns.tolist())
    dropped, doubted, is_companion = np.zeros((3, len(rows)), bool)
    for label, own in alike.items():
        is_companion[own] = label.is_companion
        if label.text in names:  # in a matrix, it names a variable
            label = attrs.evolve(label, is_plain=False)
        if not label.is_companion:
            is_last = len(own) == 1 and is_at_end[own[0]]
            dropped[own], doubted[own] = _verdict(
                label, chance[own], others[label.column], is_last, is_largest[own[0]]
            )
    follows = is_companion & np.isin(runs, runs[dropped | doubted])
    dropped |= is_companion & np.isin(runs, runs[dropped]) & ~np.isnan(chance)
    return rows[dropped].tolist(), rows[doubted | (follows & ~dropped)].tolist()


@attrs.frozen
class _Others:
    """What the other labels of a suspect's column are like."""

    are_groups: bool
    span_blocks: bool

    @classmethod
    def of(cls, labels: "pd.Series[Any]", is_data: BoolArray, blocks: IntArray) -> Self:
        codes = pd.factorize(labels.astype(str).where(labels.notna()))[0]
        are_groups = 2 * (codes.max() + 1) <= np.sum(codes >= 0)
        own = is_data & (codes >= 0)
        n_pairs = len(pd.unique(codes[own] * (blocks.max() + 1) + blocks[own]))
        return cls(bool(are_groups), n_pairs > len(pd.unique(codes[own])))


def _verdict(
    label: _Label, chances: FloatArray, others: _Others, is_last: bool, is_largest: bool
) -> tuple[bool, bool]:
    """Whether the rows with one label are summaries, and else whether they may be."""
    # Among groups such as partial and total, or low, average and high, the word alone says nothing.
    word = label.text.lower()
    may_be_group = others.are_groups and word in ("total", "sum", "mean", "median", "average")
    is_set_apart = is_last and word != "average" and (word != "total" or is_largest)
    is_outright = label.is_plain and (is_set_apart or not may_be_group)
    chance = chances.sum()  # NaN unless every row fits
    if chance < _BY_CHANCE or (is_outright and not np.isnan(chance)):
        is_like_the_others = len(chances) > 1 and others.span_blocks  # as a total after each subject's scales
        return not is_like_the_others, is_like_the_others
    is_hinted = label.is_plain and (is_last or len(chances) > 1) and chance < _HARDLY_BY_CHANCE
    return False, bool(is_outright or is_hinted or np.mean(chances < _BY_CHANCE) >= 0.5)


def _best_evidence(
    values: FloatArray, labels: dict[int, _Label], runs: IntArray, blocks: IntArray, is_at_end: BoolArray
) -> FloatArray:
    """For each suspect, as a summary of the block above it, of the one below, or of the whole table."""
    rows, words = np.array(list(labels)), [label.text for label in labels.values()]
    data, own = pd.DataFrame(np.delete(values, rows, axis=0)), np.delete(blocks, rows)
    cells = _Cells.of(values[rows])
    chance = np.fmin(*(_evidence(cells, words, data, own, at) for at in (runs, runs + 1)))
    # In the whole table, "Total protein" is a row like any other.
    is_plain = np.array([label.is_plain for label in labels.values()])
    is_apart = is_plain | is_at_end | (runs < own.min(initial=len(values))) | (chance < _BY_CHANCE)
    whole = pd.DataFrame(np.delete(values, rows[is_apart], axis=0))
    return np.asarray(np.fmin(chance, _evidence(cells, words, whole, np.zeros(len(whole), int), 0 * runs)))


@attrs.frozen(eq=False)
class _Cells:
    """The suspects' numbers, the `units` of their last digits, and how far rounding may have moved them."""

    values: FloatArray
    units: FloatArray
    tolerances: FloatArray

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        units = np.full_like(values, 1e-9)
        with np.errstate(all="ignore"):
            for decimals in range(8, -1, -1):
                np.copyto(units, 10.0**-decimals, where=values == values.round(decimals))
        return cls(values, units, np.maximum(0.501 * units, _ROUNDING * np.abs(values)))

    def fit(self, expected: FloatArray) -> BoolArray:
        return np.abs(self.values - expected) <= self.tolerances


def _evidence(
    cells: _Cells, words: list[str], data: pd.DataFrame, blocks: IntArray, own: IntArray
) -> FloatArray:
    """The logarithm of the chance that an observation would fit as well as each row fits its `own` block.

    It is NaN unless all the row's numbers fit, or half of them fit beyond doubt: the rest may be ratios.
    """
    has_block = np.bincount(blocks, minlength=own.max() + 1)[own] > 1
    named, grouped = {word: set(_statistics(word)) for word in set(words)}, data.groupby(blocks)
    expected, n_numbers = [], np.isfinite(cells.values).sum(axis=1)
    with np.errstate(all="ignore"):
        for name in set().union(*named.values()) if has_block.any() else ():
            is_named = has_block & [name in named[word] for word in words]
            summary = grouped.quantile(name) if isinstance(name, float) else grouped.agg(name)
            own_rows = summary.to_numpy(float)[np.unique(blocks).searchsorted(own * is_named)]
            expected.append(np.where(is_named[:, None], own_rows, np.nan))
        if not expected or (2 * np.any(list(map(cells.fit, expected)), axis=0).sum(axis=1) < n_numbers).all():
            return np.full(len(words), np.nan)
        chances = np.fmin.reduce([_chances(cells, each, data) for each in expected])
        share = np.isfinite(chances).sum(axis=1) / n_numbers
    chance = np.nansum(chances, axis=1)
    return np.where((share == 1) | ((share >= 0.5) & (chance < _BY_CHANCE)), chance, np.nan)


def _statistics(label: str) -> Iterator[str | float]:
    """What a row with this label may hold, by pandas' names. A row of totals often has some means."""
    label = label.lower()
    if _COMPANION.fullmatch(label):
        starts = {"std": "s", "sem": "s", "var": "v", "min": "mi", "max": "ma", "count": "n|co"}
        yield from (name for name, start in starts.items() if re.match(start, label))
        yield from [int(label[:2]) / 100] if label[0].isdigit() else []
    elif "median" in label:
        yield "median"
    else:
        yield from ("mean",) if re.search(_CENTRE, label) else ("sum", "mean")


def _chances(own: _Cells, expected: FloatArray, data: pd.DataFrame) -> FloatArray:
    """Where a cell is as expected but for rounding, the log of a normal observation's chance of that."""
    cells, unit, fits = own.values, own.units, own.fit(expected)
    error, spread, observed = np.abs(cells - expected), data.std().to_numpy(), data.to_numpy()
    chances = (
        np.log(np.maximum(unit, 2 * error) / spread) - ((cells - data.mean().to_numpy()) / spread) ** 2 / 2
    )
    # A value that observations have too, such as 0, fits without saying anything.
    for column in np.flatnonzero(fits.any(axis=0)).tolist():
        chances[np.isin(cells[:, column], observed[:, column]), column] = 0
    return np.where(fits, np.where(spread > 0, np.minimum(chances, 0), 0), np.nan)


def _may_be_summary(columns: FloatArray, row: int, dropped: list[int], names: tuple[str, ...]) -> bool:
    """Whether each of the row's numbers is near its column's sum, or any mean, as in hardly any table."""
    is_other = ~np.isnan(columns)
    is_other[:, [*dropped, row]] = False
    with np.errstate(all="ignore"):
        own, sums = columns[:, row], columns.sum(axis=1, where=is_other)
        errors = np.abs(own - sums)
        if "mean" in names:
            errors = np.minimum(errors, np.abs(own - sums / is_other.sum(axis=1)))
    return not (errors > np.maximum(0.501, _ROUNDING * np.abs(own))).any()


def _is_summary(columns: FloatArray, row: int, dropped: list[int], names: tuple[str, ...]) -> bool:
    """Whether every number of the row sums up its column."""
    others, filled = np.delete(columns.T, [*dropped, row], axis=0), np.isfinite(columns[:, row])
    if len(others) < 4 or not _may_be_summary(columns, row, dropped, names):
        return False
    last, data = columns[filled, row][None], pd.DataFrame(others[:, filled])
    with np.errstate(all="ignore"):
        each = [_chances(_Cells.of(last), data.agg(name).to_numpy(float), data) for name in names]
    chance = np.fmin.reduce(each).sum()
    is_largest = (np.abs(last) > data.abs().max().to_numpy()).any()
    return bool(chance < _BY_CHANCE and (is_largest or "mean" in names))


def _named(index: pd.Index, rows: list[int], labels: dict[int, _Label]) -> str:
    def name(row: int, key: Hashable) -> str:
        label = labels[row].text if row in labels else key
        place = f"{index.name or 'row'} {key}"
        return place if label == key else f"{place} ({label!r})"

    return listing([name(row, key) for row, key in zip(rows, index[rows].tolist(), strict=True)])


def _without(frame: pd.DataFrame, rows: list[int], textual: list[int]) -> pd.DataFrame:
    """Nothing of the rows is left: neither a category, nor the text that kept a column from being numbers."""
    kept = frame.iloc[np.delete(np.arange(len(frame)), rows)].copy()
    for at in textual[:_MOST_LABEL_COLUMNS]:
        column = kept.iloc[:, at]
        if column.dtype == "category":
            gone = set(frame.iloc[rows, at].dropna()).difference(column)
            kept.isetitem(at, column.cat.remove_categories(list(gone)).array)
        elif (inferred := column.infer_objects()).dtype.kind != "O":
            kept.isetitem(at, inferred.array)
    return kept
