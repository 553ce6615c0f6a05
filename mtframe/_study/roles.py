"""The columns that describe the study: group, predictor, covariates, strata and cluster."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from mtframe._errors import InputError
from mtframe._names import find_column
from mtframe._study.cells import dates_as_days, numbers
from mtframe._types import BoolArray

Column: TypeAlias = "pd.Series[Any]"
_SINGLE = ("group", "predictor", "strata", "cluster")


@attrs.frozen(eq=False)
class Roles:
    group: "Column | None"
    predictor: "Column | None"
    covariates: tuple[Column, ...]
    strata: "Column | None"
    cluster: "Column | None"
    positions: frozenset[int]

    @classmethod
    def of(
        cls, frame: pd.DataFrame, group: Any, predictor: Any, covariates: Any, strata: Any, cluster: Any
    ) -> "Roles":
        """Each role is a column's name or an array. A predictor that is not numeric is a group."""
        if group is not None and predictor is not None:
            raise InputError("Give a group or a predictor, not both; adjust for the other as a covariate.")
        if group is None and predictor is None and (covariates is not None or strata is not None):
            raise InputError(
                "Covariates and strata adjust a comparison, so they need a group or a predictor."
            )
        positions: set[int] = set()
        given = {"group": group, "predictor": predictor, "strata": strata, "cluster": cluster}
        grouping, regressor, blocks, clusters = (
            None if value is None else _column(frame, value, role, positions) for role, value in given.items()
        )
        regressor = None if regressor is None else dates_as_days(regressor)
        if regressor is not None and numbers(regressor) is None:
            grouping, regressor = regressor, None
        adjusting = tuple(
            dates_as_days(_column(frame, covariate, f"covariate {i}", positions))
            for i, covariate in enumerate(_each_covariate(frame, covariates), start=1)
        )
        return cls(grouping, regressor, adjusting, blocks, clusters, frozenset(positions))

    @property
    def columns(self) -> list[Column]:
        every = (self.group, self.predictor, *self.covariates, self.strata, self.cluster)
        return [column for column in every if column is not None]

    @property
    def in_use(self) -> frozenset[str]:
        names = {name for name in _SINGLE if getattr(self, name) is not None}
        return frozenset(names | {"covariates"} if self.covariates else names)

    def take(self, rows: BoolArray) -> "Roles":
        if rows.all():
            return self
        single = {name: getattr(self, name) for name in _SINGLE}
        return attrs.evolve(
            self,
            covariates=tuple(column[rows] for column in self.covariates),
            **{name: column[rows] for name, column in single.items() if column is not None},
        )


def _each_covariate(frame: pd.DataFrame, covariates: Any) -> list[Any]:
    if covariates is None:
        return []
    if isinstance(covariates, pd.DataFrame):
        return [column for _, column in covariates.items()]
    if isinstance(covariates, np.ndarray) and covariates.ndim == 2:
        return list(covariates.T)
    if isinstance(covariates, pd.Series | pd.Categorical) or not pd.api.types.is_list_like(covariates):
        return [covariates]
    items = list(covariates)
    one_per_row = len(items) == len(frame) and not any(map(pd.api.types.is_list_like, items))
    return [covariates] if one_per_row and len(items) >= len(set(items) & set(frame.columns)) + 1 else items


def _column(frame: pd.DataFrame, value: Any, role: str, positions: set[int]) -> Column:
    """The role's values. If they are one of the table's columns, its position is added to `positions`."""
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    if not pd.api.types.is_list_like(value) or (isinstance(value, tuple) and value in frame.columns):
        position = find_column(value, frame.columns.tolist())
        positions.add(position)
        return _blank_as_missing(frame.iloc[:, position])
    if np.shape(value) != (len(frame),):
        raise InputError(
            f"The {role} must be one column's name or have a value for each row: it has shape "
            f"{np.shape(value)}, and the table has {len(frame)} rows."
        )
    name: Hashable = getattr(value, "name", None) or role
    if isinstance(value, pd.Series):
        positions.update(i for i, column in enumerate(frame.columns) if column == value.name)
        value = _aligned(value, frame.index, role).array
    return _blank_as_missing(pd.Series(value, index=frame.index, name=name))


def _aligned(values: Column, index: "pd.Index[Any]", role: str) -> Column:
    """By label, as pandas would; by position if the two have no label in common."""
    shared = index.isin(values.index)
    if values.index.equals(index) or not shared.any():
        return values
    if not (shared.all() and values.index.is_unique):
        raise InputError(
            f"The {role}'s index only partly matches the table's. To go by position, pass an array."
        )
    return values.reindex(index)


def _blank_as_missing(column: Column) -> Column:
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.mask(column.isin([label for label in column.unique() if not str(label).strip()]))
