"""Matching the rows of fitted models with each other, and with their clusters or times.

A wrong match gives a wrong error, so whatever is not certain is refused.
"""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import IntArray, listing, read_table
from mtframe_models._agreement import ONE_TABLE, Source, require_agreement


@attrs.frozen(eq=False)
class Rows:
    """Where one model's rows come from.

    `labels` are those of the rows that it has values for, which stand at these `positions` in a table of
    `n_given` rows. It rests on the `used` ones among them. All that is known of those rows stands in `table`,
    at the positions `in_table`.
    """

    labels: "pd.Index[Any]"
    has_labels: bool
    positions: IntArray
    n_given: int
    used: IntArray
    table: pd.DataFrame
    in_table: IntArray
    response: Hashable
    given_index: "pd.Index[Any] | None"

    @classmethod
    def of(cls, model: Any, used: IntArray, tables: dict[int, pd.DataFrame | None]) -> "Rows":
        """`tables` keeps the formulas' tables by their identity, so that each is converted once."""
        labels, given = model.data.row_labels, getattr(model.data, "frame", None)
        if id(given) not in tables:
            tables[id(given)] = _as_frame(given)
        dropped = getattr(model.data, "missing_row_idx", [])
        n_given = len(model.endog) + len(dropped)
        positions: IntArray = np.delete(np.arange(n_given), dropped)
        given_index = None
        frame, found = tables[id(given)], None
        if frame is not None and labels is not None:
            found = _positions_in(frame.index, labels, positions, n_given)
            is_lost = frame is given if found is None else _was_reordered(frame, found, model)
            if is_lost:
                raise InputError("its table has been changed since the fit, so its rows cannot be found.")
        if frame is not None and found is not None:
            positions, n_given, given_index = found, len(frame), frame.index
        else:
            frame = pd.DataFrame(model.exog, columns=model.exog_names[: model.exog.shape[1]])
            found, given_index = np.arange(len(frame)), None if len(dropped) else labels
        index = pd.Index(positions) if labels is None else labels
        response = model.endog_names
        response = tuple(response) if isinstance(response, list) else response  # events and non-events
        return cls(index, labels is not None, positions, n_given, used, frame, found, response, given_index)

    def column(self, name: Hashable) -> Any:
        """The values of the one column, or else level of the index, that has this name; else None."""
        if _has_once(self.table, name):
            return self.table[name].array[self.in_table]
        if name is not None and self.labels.names.count(name) == 1:
            return self.labels.get_level_values(self.labels.names.index(name)).array
        return None

    def values_of(self, role: Any) -> Any:
        """A role's value for each label, as far as this model can tell by itself; else None."""
        values, name = self._matched(role), getattr(role, "name", None)
        twin = self.column(name) if values is not None and self.has_labels else None
        if twin is not None and not _are_nested(values, twin):
            raise InputError(
                f"The {name!r} that was passed does not match the column of that name in a model's table, as "
                "happens after reset_index. Pass the column's name, or rename the Series if it is another."
            )
        return values

    def _matched(self, role: Any) -> Any:
        if not pd.api.types.is_list_like(role):
            return self.column(role) if self.has_labels else None
        if isinstance(role, pd.Series) and self.has_labels:
            if role.index.equals(self.labels):
                return role.array
            if self.given_index is not None and role.index.equals(self.given_index):
                return role.array[self.positions]
            return role.reindex(self.labels).array if role.index.is_unique and self.labels.is_unique else None
        values = pd.Series(role).array
        if len(values) == self.n_given:
            return values[self.positions]
        return values if len(values) == len(self.labels) else None


def _as_frame(given: Any) -> pd.DataFrame | None:
    """A formula's table, from any library; None if it is none, as a mapping of unlike arrays is not."""
    if given is None or isinstance(given, pd.DataFrame):
        return given
    with contextlib.suppress(ValueError, TypeError):
        return read_table(given)
    return None


def _has_once(table: pd.DataFrame, name: Hashable) -> bool:
    return (
        isinstance(name, Hashable) and name in table.columns and isinstance(table.columns.get_loc(name), int)
    )


def _was_reordered(frame: pd.DataFrame, rows: IntArray, model: Any) -> bool:
    """Whether a column holds the values that the model was fitted on, but in another order."""
    names = [model.endog_names, *model.exog_names]
    for name, fitted in zip(names, [model.endog, *model.exog.T], strict=False):
        if _has_once(frame, name) and frame[name].dtype.kind in "iufb":
            now = frame[name].to_numpy(float, na_value=np.nan)[rows]
            if not np.array_equal(now, fitted) and np.array_equal(np.sort(now), np.sort(fitted)):
                return True
    return False


def _are_nested(first: Any, second: Any) -> bool:
    """Whether one column's values follow from the other's, as a coarser cluster's do."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna().drop_duplicates()
    return pairs["first"].is_unique or pairs["second"].is_unique


def _has_order(index: "pd.Index[Any]") -> bool:
    return index.dtype.kind in "iufMm" or isinstance(index, pd.PeriodIndex)


def _positions_in(index: "pd.Index[Any]", labels: Any, expected: IntArray, n_given: int) -> IntArray | None:
    if len(index) == n_given and index[expected].equals(labels):
        return expected
    found = index.get_indexer(labels) if index.is_unique else np.array([-1])
    return found if (found >= 0).all() else None


@attrs.frozen(eq=False)
class Matching:
    """The rows that any model has values for, as one `index`, and each model's `places` in it.

    `units` are the positions there of the rows that count, each as often as its frequency weight says.
    """

    rows: Mapping[Hashable, Rows]
    index: "pd.Index[Any]"
    places: Mapping[Hashable, IntArray]
    units: IntArray

    @classmethod
    def of(cls, rows: Mapping[Hashable, Rows]) -> "Matching":
        keys = _keys(rows)
        longest_first = sorted(keys.values(), key=len, reverse=True)
        index = longest_first[0].append(longest_first[1:]).unique()
        if all(key.is_monotonic_increasing and _has_order(key) for key in longest_first):
            index = index.sort_values()
        places = {name: index.get_indexer(key) for name, key in keys.items()}
        sources = {
            name: Source(own.table, own.in_table, places[name], own.response)
            for name, own in rows.items()
            if own.has_labels
        }
        require_agreement(sources, len(index))
        copies = np.array(
            [np.bincount(places[name][own.used], minlength=len(index)) for name, own in rows.items()]
        )
        if ((copies != copies.max(axis=0)) & (copies > 0)).any():
            raise InputError(
                "The models give one row different frequency weights, so their units cannot be matched. "
                "Fit them on the table with its rows repeated."
            )
        return cls(rows, index, places, np.repeat(np.arange(len(index)), copies.max(axis=0)))

    def units_of(self, name: Hashable) -> IntArray:
        """For each row that a model rests on, its position among the `units`."""
        used = self.rows[name].used
        copy = np.arange(len(used)) - np.searchsorted(used, used)
        return np.asarray(np.searchsorted(self.units, self.places[name][used]) + copy)

    def values_of(self, role: Any, what: str) -> "pd.Series[Any]":
        """A role's value for each of the `units`. All the models that can tell one must agree on it."""
        offers = {name: own.values_of(role) for name, own in self.rows.items()}
        known = [
            pd.Series(own, self.places[name]).dropna() for name, own in offers.items() if own is not None
        ]
        if not known:
            raise InputError(_unplaced(role, what, self.rows))
        every = pd.concat(known)
        conflicts = every.groupby(level=0).nunique() > 1
        if conflicts.any():
            row = self.index[conflicts.index[conflicts][0]]
            raise InputError(f"The models' tables disagree about the {what} of row {row!r}. {ONE_TABLE}")
        values = every[~every.index.duplicated()].reindex(self.units)
        if values.isna().any():
            row = self.index[values.index[values.isna()][0]]
            raise InputError(
                f"The {what} has no value for row {row!r}, which a model uses. Pass it as a Series that has "
                "the index of all the models' rows."
            )
        label = getattr(role, "name", None) if pd.api.types.is_list_like(role) else role
        return values.set_axis(self.index[self.units]).rename(label or what)

    def order(self) -> "pd.Series[Any]":
        """Each of the `units`' place in the order of the rows that the models were given."""
        if all((np.diff(places) > 0).all() for places in self.places.values()) and _has_order(self.index):
            order = pd.Series(self.units, self.index[self.units])
        else:
            order = self.values_of(np.arange(max(own.n_given for own in self.rows.values())), "order in time")
        return order.rename("the rows' order")


def _keys(rows: Mapping[Hashable, Rows]) -> dict[Hashable, "pd.Index[Any]"]:
    """What names each model's rows: their labels or, where those cannot, their positions in one table."""
    every = list(rows.values())
    if all(own.has_labels and own.labels.is_unique for own in every):
        return {name: own.labels for name, own in rows.items()}
    indexes = [own.given_index for own in every if own.given_index is not None]
    if len({own.n_given for own in every}) == 1 and all(index.equals(indexes[0]) for index in indexes):
        return {name: pd.Index(own.positions) for name, own in rows.items()}
    name, own = next(each for each in rows.items() if not (each[1].has_labels and each[1].labels.is_unique))
    cause = "its index repeats labels" if own.has_labels else "it was fitted on arrays, which have no index"
    raise InputError(
        f"The models have different rows, and those of {name!r} cannot be matched: {cause}. Fit them on "
        "DataFrames whose index names each row once."
    )


def _unplaced(role: Any, what: str, rows: Mapping[Hashable, Rows]) -> str:
    if not pd.api.types.is_list_like(role):
        return f"No model's data has a column {role!r}, or such an index level. Pass the {what} as a Series."
    if isinstance(role, pd.Series) and all(own.has_labels for own in rows.values()):
        return (
            f"The {what} cannot be matched by an index that repeats labels. Pass its column's name instead."
        )
    sizes = listing(sorted({own.n_given for own in rows.values()}))
    return f"The {what} has {len(role):,} values, but the models' tables have {sizes} rows."
