"""The columns that describe the study: group, predictor, covariates, strata and cluster."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from mtframe._designs.cells import numbers
from mtframe._errors import InputError
from mtframe._names import find_column
from mtframe._types import BoolArray

Column: TypeAlias = "pd.Series[Any]"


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

        def resolve(value: Any, role: str) -> "Column | None":
            return None if value is None else _column(frame, value, role, positions)

        grouping, regressor = resolve(group, "group"), resolve(predictor, "predictor")
        if regressor is not None and numbers(regressor) is None:
            grouping, regressor = regressor, None
        adjusting = tuple(
            _column(frame, covariate, f"covariate {i}", positions)
            for i, covariate in enumerate(_each_covariate(frame, covariates), start=1)
        )
        blocks, clusters = resolve(strata, "strata"), resolve(cluster, "cluster")
        return cls(grouping, regressor, adjusting, blocks, clusters, frozenset(positions))

    @property
    def columns(self) -> list[Column]:
        every = (self.group, self.predictor, *self.covariates, self.strata, self.cluster)
        return [column for column in every if column is not None]

    def take(self, rows: BoolArray) -> "Roles":
        def cut(column: "Column | None") -> "Column | None":
            return None if column is None else column[rows]

        if rows.all():
            return self
        covariates = tuple(column[rows] for column in self.covariates)
        return Roles(
            cut(self.group),
            cut(self.predictor),
            covariates,
            cut(self.strata),
            cut(self.cluster),
            self.positions,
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
    if not pd.api.types.is_list_like(value):
        position = find_column(value, frame.columns.tolist())
        positions.add(position)
        return _blank_as_missing(frame.iloc[:, position])
    if np.shape(value) != (len(frame),):
        raise InputError(f"The {role} has shape {np.shape(value)}, but the table has {len(frame)} rows.")
    name: Hashable = getattr(value, "name", None) or role
    if isinstance(value, pd.Series):
        if (
            not value.index.equals(frame.index)
            and value.index.is_unique
            and frame.index.isin(value.index).all()
        ):
            value = value.reindex(frame.index)
        positions.update(int(i) for i in np.flatnonzero(frame.columns == value.name))
        value = value.array
    return _blank_as_missing(pd.Series(value, index=frame.index, name=name))


def _blank_as_missing(column: Column) -> Column:
    return column if pd.api.types.is_numeric_dtype(column) else column.mask(column.isin([""]))
