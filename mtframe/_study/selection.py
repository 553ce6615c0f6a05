"""Choosing a table's outcomes, and saying what was left out."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import ROWS_TO_SPOT_A_COUNTER
from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_floats, as_mask
from mtframe._runtime.memory import require_memory
from mtframe._study.cells import as_outcome, is_number_dtype, locate
from mtframe._study.endpoints import Stated
from mtframe._study.roles import Roles
from mtframe._values.foreign import as_column, as_pandas
from mtframe._values.names import ANNOTATIONS, SAVED_INDEX, find_column, names_an_identifier
from mtframe._values.precision import LARGEST_EXACT_INTEGER, precision_of

_ORDERED = "ordered categories, which need a statistic of ranks"


@attrs.frozen(eq=False)
class Selection:
    """`values` has a row per outcome and may be a view of the user's data. `precision` is their epsilon.

    If any outcome was stated as an endpoint, each has an entry in `endpoints`.
    """

    labels: list[Hashable]
    values: FloatArray
    precision: FloatArray
    notes: list[Note]
    endpoints: tuple[Stated, ...] = ()

    @property
    def with_margins(self) -> list[Hashable]:
        return [label for label, each in zip(self.labels, self.endpoints, strict=False) if each.offset]

    def take(self, chosen: IntArray) -> "Selection":
        if len(chosen) == len(self.labels):
            return self
        endpoints = tuple(self.endpoints[j] for j in chosen) if self.endpoints else ()
        labels = [self.labels[j] for j in chosen]
        return Selection(labels, self.values[chosen], self.precision[chosen], self.notes, endpoints)


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data := as_pandas(data), pd.Series | Mapping):
        try:
            if isinstance(data, Mapping):
                data = {name: as_column(column) for name, column in data.items()}
            data = as_pandas(pd.DataFrame(data))
        except ValueError as error:
            raise InputError(f"data is not a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        plain = type(data) is np.ndarray and data.dtype.kind == "f"
        array = data if plain else as_floats(data, "data")
        if array.ndim not in (1, 2):
            raise InputError(f"data must be a DataFrame or a 2-D array, not of shape {array.shape}.")
        data = pd.DataFrame(array, copy=False)
    if data.empty:
        raise InputError(f"The table is empty: it has {len(data)} rows and {data.shape[1]} columns.")
    frame: pd.DataFrame = data
    return frame


def select_outcomes(
    frame: pd.DataFrame, outcomes: Any, exclude: Any, roles: Roles, ordinal: bool
) -> Selection:
    """With `ordinal`, ordered categories count as numbers, and so do infinite values."""
    names: list[Hashable] = list(frame.columns.tolist())
    in_design = roles.positions
    if outcomes is None:
        chosen, named = list(range(len(names))), set[int]()
    else:
        chosen, named = match_columns(outcomes, names)
    excluded = set[int]() if exclude is None else set(match_columns(exclude, names)[0])
    if clash := [names[i] for i in named if i in in_design]:
        raise InputError(f"Column {clash[0]!r} is part of the design, so it cannot be an outcome too.")

    left_out: dict[str, list[Hashable]] = defaultdict(list)
    read_as: dict[str, list[Hashable]] = defaultdict(list)
    kept, converted = [], {}
    dtypes, annotations = frame.dtypes.tolist(), set(frame.attrs.get(ANNOTATIONS, ()))
    numeric = {dtype: is_number_dtype(dtype) for dtype in set(dtypes)}
    for i in chosen:
        if i in in_design:
            continue
        if i in excluded:
            left_out["excluded"].append(names[i])
        elif i not in named and SAVED_INDEX.fullmatch(str(names[i])):
            left_out["a saved row index"].append(names[i])
        elif i not in named and names[i] in annotations:
            left_out["describes the rows"].append(names[i])
        elif numeric[dtypes[i]]:
            kept.append(i)
        elif (reading := as_outcome(frame.iloc[:, i], ordinal))[0] is not None:
            converted[i] = reading[0]
            read_as[reading[1]].append(names[i])
            kept.append(i)
        elif getattr(dtypes[i], "ordered", False):
            if i in named:
                raise InputError(f"Outcome {names[i]!r} is not numeric, but {_ORDERED}.")
            left_out[_ORDERED].append(names[i])
        elif i in named:
            raise InputError(f"Outcome {names[i]!r} is not numeric.")
        else:
            left_out["not numeric"].append(names[i])
    if others := sorted(set(range(len(names))).difference(chosen, in_design)):
        left_out["not among the outcomes"] = [names[i] for i in others]
    notes = [
        wordings.COLUMNS_LEFT_OUT(reason=reason, columns=listing(own)) for reason, own in left_out.items()
    ]
    if not kept:
        raise InputError(" ".join(["The table has no numeric outcome to test.", *notes]))

    labels, values = [names[i] for i in kept], _values(frame, kept, converted)
    finite = _finite(values, labels, frame.index, ordinal)
    notes += [wordings.CONVERTED(columns, how=how) for how, columns in read_as.items() if how]
    notes += _on_roles(roles)
    notes += _suspicious_columns(labels, finite)
    role_names = {column.name for column in roles.columns}
    if namesakes := [label for label in labels if label in role_names]:
        notes.append(wordings.NAMED_LIKE_A_ROLE(namesakes))
    return Selection(labels, values, precision_of(finite, [dtypes[i] for i in kept]), notes)


def _on_roles(roles: Roles) -> list[Note]:
    notes = []
    if roles.read_from_text:
        notes.append(wordings.ROLE_FROM_TEXT(columns=listing(roles.read_from_text)))
    for column in (roles.group, roles.strata, roles.cluster, roles.panel):
        if column is not None and column.dtype.kind == "f" and (column.abs() >= LARGEST_EXACT_INTEGER).any():
            notes.append(wordings.LONG_IDENTIFIERS(column=column.name))
    return notes


def match_columns(wanted: Any, names: Sequence[Hashable]) -> tuple[list[int], set[int]]:
    """The columns that a mask, or names and glob patterns, select; and those that were named outright."""
    wanted = as_pandas(wanted)
    if isinstance(wanted, Mapping) and as_mask(wanted.values(), len(wanted), "names") is not None:
        wanted = [name for name, is_wanted in wanted.items() if is_wanted]
    items = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    flags_are_names = bool in set(map(type, names)) and not hasattr(wanted, "dtype")
    if not flags_are_names and (mask := as_mask(items, len(names), "columns")) is not None:
        if isinstance(wanted, pd.Series) and set(wanted.index) == set(names) and wanted.index.is_unique:
            mask = wanted.reindex(pd.Index(names)).to_numpy(bool)
        return np.flatnonzero(mask).tolist(), set()
    positions = defaultdict(list)
    for i, name in enumerate(names):
        positions[name].append(i)
    matched, named = [], set()
    for item in items:
        if not isinstance(item, Hashable):
            raise InputError(f"Outcomes are chosen by name or pattern, not by a {type(item).__name__}.")
        if item not in positions and isinstance(item, str) and re.search(r"[*?[]", item):
            pattern = re.compile(fnmatch.translate(item), re.IGNORECASE)
            if not (found := [i for i, name in enumerate(names) if pattern.match(str(name))]):
                raise InputError(f"No column matches {item!r}. The columns are {listing(names)}.")
        else:
            found = positions.get(item) or [find_column(item, names)]
            named.update(found)
        matched += found
    return list(dict.fromkeys(matched)), named


def _values(frame: pd.DataFrame, kept: list[int], converted: dict[int, FloatArray]) -> FloatArray:
    require_memory(
        4 * len(frame) * len(kept),
        f"Testing {len(kept):,} outcomes on {len(frame):,} rows",
        "Choose fewer outcomes.",
    )
    if converted:
        frame = frame.copy()
        for position, column in converted.items():
            frame.isetitem(position, column)
    if len(frame) < len(kept) < frame.shape[1] and (columns := _arrays(frame, kept)):
        values = np.array(columns, float)
    elif kept == list(range(frame.shape[1])):
        values = frame.to_numpy(dtype=float, na_value=np.nan).T
    else:
        values = frame.iloc[:, kept].to_numpy(dtype=float, na_value=np.nan).T
    return values


def _finite(values: FloatArray, labels: list[Hashable], index: "pd.Index[Any]", ordinal: bool) -> FloatArray:
    """The values with gaps in place of infinite ones, which only a statistic of ranks can take."""
    infinite = np.isinf(values)
    if not infinite.any():
        return values
    if ordinal:
        return np.where(infinite, np.nan, values)
    j, row = np.argwhere(infinite)[0]
    raise InputError(
        f"Column {labels[j]!r} holds an infinite value in {locate(index, row)}. Only a statistic of ranks "
        "can take it."
    )


def _arrays(frame: pd.DataFrame, kept: list[int]) -> list[Any] | None:
    """The columns, if they are plain arrays. On a wide table, pandas' public ways take far longer."""
    if (iterate := getattr(type(frame), "_iter_column_arrays", None)) is None:
        return None
    every = list(iterate(frame))
    return [every[i] for i in kept] if all(type(every[i]) is np.ndarray for i in kept) else None


def _suspicious_columns(labels: list[Hashable], values: FloatArray) -> list[Note]:
    notes = []
    like_id = np.array([names_an_identifier(name) for name in map(str, labels)])
    n = values.shape[1]
    if n >= ROWS_TO_SPOT_A_COUNTER:
        for j in np.flatnonzero(np.ptp(values, axis=1) == n - 1):
            like_id[j] |= bool((np.diff(np.sort(values[j])) == 1).all())
    if ids := [labels[j] for j in np.flatnonzero(like_id)]:
        notes.append(wordings.LIKE_AN_ID(ids))
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        notes.append(wordings.SHARED_NAME(repeated))
    return notes
