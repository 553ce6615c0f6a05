"""Matching the rows of fitted models with each other, and with their clusters or times.

A wrong match gives a wrong error, so whatever is not certain is refused.
"""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import IntArray, listing
from mtframe_models._constants import MOST_COLUMNS_COMPARED

_ONE_TABLE = "Fit them all on one table or on selections from it, without reset_index."


@attrs.frozen(eq=False)
class Rows:
    """Where one model's rows come from.

    `labels` are those of the rows that it has values for, which stand at these `positions` in a table of
    `n_given` rows. It rests on the `used` ones among them. `columns` are all that is known of those rows.
    """

    labels: "pd.Index[Any]"
    has_labels: bool
    positions: IntArray
    n_given: int
    used: IntArray
    columns: pd.DataFrame
    response: Hashable
    given_index: "pd.Index[Any] | None"

    @classmethod
    def of(cls, model: Any, used: IntArray) -> "Rows":
        labels, frame = model.data.row_labels, getattr(model.data, "frame", None)
        dropped = getattr(model.data, "missing_row_idx", [])
        n_given = len(model.endog) + len(dropped)
        positions: IntArray = np.delete(np.arange(n_given), dropped)
        given_index = None
        columns = pd.DataFrame(model.exog, columns=model.exog_names[: model.exog.shape[1]])
        if isinstance(frame, pd.DataFrame) and labels is not None:
            columns, found = frame, _positions_in(frame.index, labels, positions, n_given)
            if found is None or _was_reordered(frame.iloc[found], model):
                raise InputError("its table has been changed since the fit, so its rows cannot be found.")
            positions, n_given, given_index, columns = found, len(frame), frame.index, frame.iloc[found]
        elif not len(dropped):
            given_index = labels
        index = pd.Index(positions) if labels is None else labels
        return cls(
            index, labels is not None, positions, n_given, used, columns, model.endog_names, given_index
        )

    def values_of(self, role: Any) -> Any:
        """A role's value for each label, as far as this model can tell by itself; else None."""
        values, name = self._matched(role), getattr(role, "name", None)
        has_twin = values is not None and self.has_labels and list(self.columns).count(name) == 1
        if has_twin and not _are_nested(values, self.columns[name].array):
            raise InputError(
                f"The {name!r} that was passed does not match the column of that name in a model's table, as "
                "happens after reset_index. Pass the column's name, or rename the Series if it is another."
            )
        return values

    def _matched(self, role: Any) -> Any:
        if not pd.api.types.is_list_like(role):
            return self.columns[role].array if self.has_labels and role in self.columns else None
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


def _was_reordered(frame: pd.DataFrame, model: Any) -> bool:
    """Whether a column holds the values that the model was fitted on, but in another order."""
    names = [model.endog_names, *model.exog_names]
    for name, fitted in zip(names, [model.endog, *model.exog.T], strict=False):
        if list(frame).count(name) == 1 and frame[name].dtype.kind in "iufb":
            now = frame[name].to_numpy(float, na_value=np.nan)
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
        for first, second in itertools.combinations(_distinct(rows, places), 2):
            _require_agreement(rows, places, first, second)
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
            raise InputError(f"The models' tables disagree about the {what} of row {row!r}. {_ONE_TABLE}")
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


def _distinct(rows: Mapping[Hashable, Rows], places: Mapping[Hashable, IntArray]) -> list[Hashable]:
    """The models with labels, leaving out those that plainly have an earlier one's table."""
    kept: list[Hashable] = []
    for name, own in rows.items():
        if own.has_labels and not any(own.columns.equals(rows[other].columns) for other in kept[-1:]):
            kept.append(name)
    return kept


def _require_agreement(
    rows: Mapping[Hashable, Rows], places: Mapping[Hashable, IntArray], first: Hashable, second: Hashable
) -> None:
    """Refuse two models whose tables give the same labels to different rows, as reset_index does."""
    one, other = rows[first], rows[second]
    _, here, there = np.intersect1d(places[first], places[second], return_indices=True)
    a, b = (each.columns.loc[:, ~each.columns.columns.duplicated()] for each in (one, other))
    shared = [name for name in a.columns if name in b.columns][:MOST_COLUMNS_COMPARED]
    agreement = {name: _agree(a[name].iloc[here], b[name].iloc[there]) for name in shared}
    agreeing = [name for name, agrees in agreement.items() if agrees]
    # The same name for different responses is common, and says nothing of the rows.
    differing = [
        n for n, agrees in agreement.items() if agrees is False and n not in (one.response, other.response)
    ]
    if len(differing) > len(agreeing):
        raise InputError(
            f"The tables of {first!r} and {second!r} disagree about their rows: under the same index they "
            f"hold other values of {listing(differing)}. {_ONE_TABLE} If the rows really are different "
            "ones, give them different labels."
        )


def _agree(first: "pd.Series[Any]", second: "pd.Series[Any]") -> bool | None:
    """Whether two columns are the same, up to a recoding that keeps their order; None if constant."""
    both = first.notna().to_numpy() & second.notna().to_numpy()
    try:
        codes = [
            pd.factorize(column[both], sort=column.dtype.kind in "iufMm")[0] for column in (first, second)
        ]
    except TypeError:  # cells such as lists
        return None
    return np.array_equal(codes[0], codes[1]) if any(own.any() for own in codes) else None


def _unplaced(role: Any, what: str, rows: Mapping[Hashable, Rows]) -> str:
    if not pd.api.types.is_list_like(role):
        return f"No model's data has a column {role!r}. Pass the {what} as a Series."
    if isinstance(role, pd.Series) and all(own.has_labels for own in rows.values()):
        return (
            f"The {what} cannot be matched by an index that repeats labels. Pass its column's name instead."
        )
    sizes = listing(sorted({own.n_given for own in rows.values()}))
    return f"The {what} has {len(role):,} values, but the models' tables have {sizes} rows."
