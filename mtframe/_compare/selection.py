"""The rows and columns of a summary that a figure or table is to show."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import pandas as pd

from mtframe._basics.errors import InputError, unknown
from mtframe._compare.summary import parameter_columns

Columns: TypeAlias = str | Sequence[str]


@attrs.frozen(eq=False)
class Selection:
    """`where` selects rows by their values, and the `options` name columns."""

    summary: pd.DataFrame
    where: Mapping[str, Any]
    options: Mapping[str, Any]

    @classmethod
    def of(cls, summary: pd.DataFrame, where: Mapping[str, Any], **options: Any) -> "Selection":
        """A scenario's parameter may be called like an option. Given one of its values, it selects."""
        given = {name: value for name, value in options.items() if value is not None}
        parameters = [name for name in given if name in parameter_columns(summary)]
        selecting = {name: given.pop(name) for name in parameters if _has(summary[name], given[name]).any()}
        return cls(summary, {**where, **selecting}, given)

    @property
    def is_empty(self) -> bool:
        return not self.where and not self.options

    def rows(self) -> pd.DataFrame:
        rows = self.summary
        for name, value in self.where.items():
            rows = rows[_has(rows[self._column(name, self.summary.columns.tolist(), "column")], value)]
        if not len(rows):
            raise InputError(f"No setting has {self.where}.")
        return rows

    def columns(self, option: str, allowed: Sequence[str]) -> list[str]:
        """The columns that an option names."""
        given = self.options.get(option, ())
        names = given if isinstance(given, list | tuple | pd.Index) else [given]
        return [self._column(name, allowed, f"column for {option}") for name in names]

    def labels(self) -> Mapping[str, str]:
        labels = self.options.get("labels", {})
        if not isinstance(labels, Mapping):
            raise InputError(f"labels must map columns to words, not be {labels!r}.")
        for name in labels:
            self._column(name, self.summary.columns.tolist(), "column for labels")
        return labels

    def _column(self, name: object, allowed: Sequence[str], what: str) -> str:
        if not isinstance(name, str) or name not in allowed:
            raise unknown(what, name, allowed)
        return name


def _has(column: "pd.Series[Any]", value: Any) -> "pd.Series[bool]":
    return column.isin(value if isinstance(value, list | tuple) else [value])
