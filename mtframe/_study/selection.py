"""Choosing a table's outcomes, and saying what was left out."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import MOST_CODES, ROWS_TO_SPOT_A_COUNTER
from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats, as_mask
from mtframe._runtime.memory import require_memory
from mtframe._study.cells import as_outcome, is_number_dtype, locate
from mtframe._study.depth import on_depth
from mtframe._study.endpoints import Stated
from mtframe._study.roles import Column, Roles
from mtframe._values.foreign import as_column, as_pandas, as_table
from mtframe._values.names import (
    ANNOTATIONS,
    SAVED_INDEX,
    find_column,
    find_matching,
    is_pattern,
    names_an_identifier,
)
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
    if isinstance(data := as_table(data), pd.Series | Mapping):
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
    notes += on_depth(finite, roles)
    notes += _suspicious_columns(labels, finite)
    role_names = {column.name for column in roles.columns}
    if namesakes := [label for label in labels if label in role_names]:
        notes.append(wordings.NAMED_LIKE_A_ROLE(namesakes))
    return Selection(labels, values, precision_of(finite, [dtypes[i] for i in kept]), notes)


def _on_roles(roles: Roles) -> list[Note]:
    notes = list(roles.notes)
    slopes = [column for column in (roles.predictor, *roles.adjusting) if column is not None]
    if coded := [c.name for c in slopes if c.name not in roles.read_from_text and _may_hold_codes(c)]:
        notes.append(wordings.CODES_AS_A_SLOPE(columns=listing(coded)))
    if roles.read_from_text:
        notes.append(wordings.ROLE_FROM_TEXT(columns=listing(roles.read_from_text)))
    for column in (roles.group, roles.strata, roles.cluster, roles.panel):
        if column is not None and column.dtype.kind == "f" and (column.abs() >= LARGEST_EXACT_INTEGER).any():
            notes.append(wordings.LONG_IDENTIFIERS(column=column.name))
    return notes


def _may_hold_codes(column: Column) -> bool:
    """Whether a few neighbouring whole numbers recur in it. With only two, a slope is a factor's effect."""
    if not is_number_dtype(column.dtype):
        return False
    values = column.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.isfinite(values)]
    if not len(values) or values.max() >= values.min() + MOST_CODES or (values != np.floor(values)).any():
        return False
    return 2 < len(pd.unique(values)) <= len(values) / 2


def match_columns(wanted: Any, names: Sequence[Hashable]) -> tuple[list[int], set[int]]:
    """The columns that a mask, or names and glob patterns, select; and those that were named outright."""
    wanted = as_pandas(wanted)
    if isinstance(wanted, Mapping) and as_mask(wanted.values(), len(wanted), "names") is not None:
        wanted = [name for name, is_wanted in wanted.items() if is_wanted]
    elif isinstance(wanted, Mapping):
        for name, other in wanted.items():
            if isinstance(other, str) and other != name and other in names:
                raise InputError(
                    f"Outcomes are chosen by a list of names, and {name!r} is mapped to {other!r}. If that "
                    f"is its baseline, use outcomes=[Endpoint({name!r}, baseline={other!r})]."
                )
    items = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    flags_are_names = bool in set(map(type, names)) and not hasattr(wanted, "dtype")
    if not flags_are_names and (mask := as_mask(items, len(names), "columns")) is not None:
        if isinstance(wanted, pd.Series) and wanted.index.tolist() != list(names):
            mask = _mask_by_name(wanted, names)
        return np.flatnonzero(mask).tolist(), set()
    positions = defaultdict(list)
    for i, name in enumerate(names):
        positions[name].append(i)
    matched, named = [], set()
    for item in items:
        if not isinstance(item, Hashable):
            raise InputError(f"Outcomes are chosen by name or pattern, not by a {type(item).__name__}.")
        if item not in positions and is_pattern(item):
            found = find_matching(str(item), names)
        else:
            found = positions.get(item) or [find_column(item, names)]
            named.update(found)
        matched += found
    return list(dict.fromkeys(matched)), named


def _mask_by_name(mask: Column, names: Sequence[Hashable]) -> BoolArray:
    """In the columns' order. A mask whose index names none of them, or only counts, goes by position."""
    if set(mask.index) == set(names) and mask.index.is_unique:
        mask = mask.reindex(pd.Index(names))
    elif mask.index.isin(names).any() and not mask.index.equals(pd.RangeIndex(len(mask))):
        raise InputError(
            "The mask's index only partly matches the columns. To go by position, pass an array."
        )
    return mask.to_numpy(bool)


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
