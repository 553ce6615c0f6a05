"""Choosing a table's outcomes, and saying what was left out."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats, as_mask
from mtframe._runtime.memory import require_memory
from mtframe._study.cells import GLANCE, as_outcome, is_number_dtype, locate
from mtframe._study.endpoints import Stated
from mtframe._study.extent import Extent
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.missing_codes import on_missing_categories
from mtframe._study.roles import Column, Roles
from mtframe._values.foreign import as_column, as_pandas, as_table, floats_of
from mtframe._values.names import (
    ANNOTATIONS,
    SAVED_INDEX,
    find_column,
    find_matching,
    is_pattern,
    names_an_identifier,
)
from mtframe._values.precision import precision_of

_ORDERED = "ordered categories, which need a statistic of ranks"

_COLUMNS_LEFT_OUT = Wording("columns-left-out", "Left out ({reason}): {columns}.")
_CONVERTED = Wording("converted", "Read {how}: {hypotheses}.")
_ROLE_FROM_TEXT = Wording(
    "role-from-text",
    "Read as numbers, though given as text: {columns}. To adjust for a factor, make it categorical or pass "
    "it as strata.",
)
_NAMED_LIKE_A_ROLE = Wording(
    "named-like-a-role", "Has a role's name, but was tested: {hypotheses}. To leave it out, use exclude."
)
_LIKE_AN_ID = Wording(
    "like-an-id",
    "These columns number the rows, as an identifier does: {hypotheses}.",
    remedy="Leave them out with exclude, or name them in outcomes.",
)
_SHARED_NAME = Wording("shared-name", "Several columns share a name, and each was tested: {hypotheses}.")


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
    _extent: Extent | None = None

    @functools.cached_property
    def extent(self) -> Extent:
        return Extent.of(self.values.T, self._extent)

    @property
    def with_margins(self) -> list[Hashable]:
        return [label for label, each in zip(self.labels, self.endpoints, strict=False) if each.offset]

    def take(self, chosen: IntArray) -> "Selection":
        if len(chosen) == len(self.labels):
            return self
        endpoints = tuple(self.endpoints[j] for j in chosen) if self.endpoints else ()
        labels, extent = [self.labels[j] for j in chosen], self.extent.take(chosen)
        return Selection(labels, extent.values.T, self.precision[chosen], self.notes, endpoints, extent)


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
    frame: pd.DataFrame, outcomes: Any, exclude: Any, roles: Roles, ordinal: bool, simulated: bool = False
) -> Selection:
    """With `ordinal`, ordered categories count as numbers, and so do infinite values.

    Identifiers are tested only if they are named outright, or the table is `simulated`.
    """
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
        if i in in_design or i in excluded:
            continue
        if i not in named and (reason := _reason_to_leave_out(frame, i, names[i], annotations, simulated)):
            left_out[reason].append(names[i])
        elif numeric[dtypes[i]]:
            kept.append(i)
        elif (reading := as_outcome(frame.iloc[:, i], ordinal, i in named))[0] is not None:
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
    extent = Extent.of(_values(frame, kept, converted).T)
    counters = [] if simulated or len(kept) == 1 else _counters(extent)
    counters = [j for j in counters if kept[j] not in named and isinstance(names[kept[j]], str)]
    # Out of the rows' order they may be ranks, which only the user can tell.
    like_ids = [names[kept[j]] for j in counters if (np.diff(extent.values[:, j]) != 1).any()]
    if in_order := [j for j in counters if names[kept[j]] not in like_ids]:
        left_out["an identifier"] += [names[kept[j]] for j in in_order]
        others = np.delete(np.arange(len(kept)), in_order)
        kept, extent = [kept[j] for j in others.tolist()], extent.take(others)
    notes = [_COLUMNS_LEFT_OUT(reason=reason, columns=listing(own)) for reason, own in left_out.items()]
    if not kept:
        raise InputError(" ".join(["The table has no numeric outcome to test.", *notes]))

    labels = [names[i] for i in kept]
    finite = _finite(extent, labels, frame.index, ordinal)
    notes += [_CONVERTED(columns, how=how) for how, columns in read_as.items() if how]
    notes += roles.notes
    if roles.read_from_text:
        notes.append(_ROLE_FROM_TEXT(columns=listing(roles.read_from_text)))
    notes += on_missing_categories([frame.iloc[:, i] for i in converted if dtypes[i] == "category"])
    if like_ids:
        notes.append(_LIKE_AN_ID(like_ids))
    if len(set(labels)) < len(labels):
        notes.append(_SHARED_NAME([label for label, count in Counter(labels).items() if count > 1]))
    role_names = {column.name for column in roles.columns}
    if namesakes := [label for label in labels if label in role_names]:
        notes.append(_NAMED_LIKE_A_ROLE(namesakes))
    precision = precision_of(finite, [dtypes[i] for i in kept])
    return Selection(labels, extent.values.T, precision, notes, extent=extent)


def _reason_to_leave_out(
    frame: pd.DataFrame, at: int, name: Hashable, annotations: set[Hashable], simulated: bool
) -> str:
    if isinstance(name, str) and SAVED_INDEX.fullmatch(name):
        return "a saved row index"
    if name in annotations:
        return "describes the rows"
    if not simulated and isinstance(name, str) and names_an_identifier(name):
        cells = (frame.iloc[rows, at].dropna() for rows in (slice(GLANCE), slice(None)))
        if all((pd.to_numeric(some, errors="coerce") % 1 == 0).all() for some in cells):
            return "an identifier"
    return ""


def _counters(extent: Extent) -> list[int]:
    """The outcomes that number the rows, in an order that real values would hardly hit."""
    values, (n, m) = extent.values.T, extent.values.shape
    found = []
    for j in np.flatnonzero((extent.low + n - 1 == extent.high) & ~extent.gappy).tolist():
        log_chance = -n * math.log(n) + (0 if (np.diff(values[j]) == 1).all() else math.lgamma(n + 1))
        if log_chance < math.log(REFUSAL_LEVEL / m) and (np.diff(np.sort(values[j])) == 1).all():
            found.append(j)
    return found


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
    """In the columns' order. A mask whose index only counts goes by position."""
    if set(mask.index) == set(names) and mask.index.is_unique:
        mask = mask.reindex(pd.Index(names))
    elif not mask.index.equals(pd.RangeIndex(len(mask))):
        raise InputError("The mask's index does not match the columns. To go by position, pass an array.")
    return mask.to_numpy(bool)


def _values(frame: pd.DataFrame, kept: list[int], converted: dict[int, FloatArray]) -> FloatArray:
    require_memory(
        4 * len(frame) * len(kept),
        f"Testing {len(kept):,} outcomes on {len(frame):,} rows",
        "Choose fewer outcomes.",
    )
    if converted:
        frame = frame.copy(deep=False)
        for position, column in converted.items():
            frame.isetitem(position, column)
    return floats_of(frame, kept)


def _finite(extent: Extent, labels: list[Hashable], index: "pd.Index[Any]", ordinal: bool) -> FloatArray:
    """Outcomes × rows, with gaps in place of infinite values, which only a statistic of ranks can take."""
    values = extent.values.T
    if not np.isinf([extent.low, extent.high]).any():
        return values
    infinite = np.isinf(values)
    if ordinal:
        return np.where(infinite, np.nan, values)
    j, row = np.argwhere(infinite)[0]
    raise InputError(
        f"Column {labels[j]!r} holds an infinite value in {locate(index, row)}. Only a statistic of ranks "
        "can take it."
    )
