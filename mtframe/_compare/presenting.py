"""What figures and tables have in common: names for people, and the intervals of a summary's columns."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.types import FloatArray
from mtframe._calibrate.audit import binomial_interval
from mtframe._compare.summary import COMPARISON_Z
from mtframe._results.text import brief

_PARAMETERS = {
    "pi0": "share of true nulls",
    "n_resamples": "null draws",
    "n_effects": "effects",
    "tau": "τ",
    "inner_tau": "inner τ",
    "rho": "ρ",
    "theta": "θ",
    "sweep": "scenario",
}
_OF_COUNTS = ("fwer", "any_power", "cautioned")
_SHARES = (*_OF_COUNTS, "power", "fdr", "rate", "mean_power", "worst_rate")
_OBJECT = re.compile(r"<(\w+)>(?: #(\d+))?")


@attrs.frozen
class Presentation:
    """The user's `labels` for columns, and the names of their own `measures`."""

    measures: Collection[str] = ()
    labels: Mapping[str, str] = attrs.Factory(dict)

    def name(self, column: str, default: str | None = None) -> str:
        return str(self.labels.get(column, default or _PARAMETERS.get(column, column)))

    def setting(self, column: str, value: object) -> str:
        """One parameter with its value, in running text."""
        if column == "sweep":
            return str(value)
        if match := _OBJECT.fullmatch(str(value)):
            return f"{self.name(column)} {match[2] or 'as given'}"
        return f"{self.name(column)} = {as_setting(value)}"

    def is_on_its_bound(self, rows: Any, name: str) -> Any:
        """Where every replication gave a share 0, or every one 1. Its standard error then says nothing."""
        if name not in (*_SHARES, *self.measures) or "replications" not in rows:
            return False
        errors = rows.get(f"{name}_se", 0)
        return np.isin(rows[name], (0, 1)) & ~np.greater(errors, 0)

    def interval(self, rows: pd.DataFrame, name: str) -> FloatArray:
        """The lower and upper ends of 95% intervals: exact for counts, and else normal."""
        values = rows[name].to_numpy(float)
        errors = rows[f"{name}_se"].fillna(0).to_numpy(float) if f"{name}_se" in rows else 0
        ends = np.array([values - COMPARISON_Z * errors, values + COMPARISON_Z * errors])
        exact = self.is_on_its_bound(rows, name) | (name in _OF_COUNTS)
        if name == "rate":
            exact = exact | (rows["controls"] != "fdr").to_numpy()
        if np.any(exact):
            n = rows["replications"].to_numpy(float)
            ends = np.where(exact & ~np.isnan(values), binomial_interval(np.round(values * n), n), ends)
        return np.asarray(ends.clip(0, 1) if name in _SHARES else ends)


def as_setting(value: object) -> str:
    """A parameter's value in running text, where false cannot be left blank as it is in a table."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))  # a column that some scenarios lack holds its whole numbers as floats
    return "no" if value is False else brief(value)
