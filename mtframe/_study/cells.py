"""Reading a column as numbers or as categories, without guessing."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandas.api import types

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats
from mtframe._values.precision import ULPS_OF_A_CONSTANT
from mtframe._values.spellings import HOW_AMOUNTS_ARE_READ, IDENTIFIER, are_amounts, read_amounts

# Text with more readable amounts than this is a damaged column, not doses such as 5% and 10%. A judgement.
_MOST_AMOUNTS_AS_LEVELS = 8

# So many cells are looked at first, since they mostly settle what a whole column would.
GLANCE = 64
_IN_NO_NUMBER = "[^ \t-\r0-9.+\\-einftyEINFTY]"
_Found = TypeVar("_Found")


def _once(find: Callable[["pd.Series[Any]"], _Found]) -> Callable[["pd.Series[Any]"], _Found]:
    """Many steps ask the same of a role's column, which none changes. The answer lives as long as it does."""
    found: dict[int, _Found] = {}

    def remembered(column: "pd.Series[Any]") -> _Found:
        if (key := id(column)) not in found:
            found[key] = find(column)
            weakref.finalize(column, found.pop, key, None)
        return found[key]

    return remembered


def is_number_dtype(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "biuf"
    return bool(dtype.kind == "b" or (types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)))


@_once
def gaps_of(column: "pd.Series[Any]") -> BoolArray:
    """As `isna`, but a read-only array."""
    gaps = np.array(pd.isna(column.values))
    gaps.flags.writeable = False
    return gaps


def on_rows(values: Any, rows: BoolArray) -> Any:
    """A column, or an array's last axis, on these rows. If they are all, nothing is copied."""
    if rows.all():
        return values
    return values[..., rows] if isinstance(values, np.ndarray) else values[rows]


def numbers(column: "pd.Series[Any]") -> FloatArray | None:
    """The column's numbers, or None if it holds something else. Stray text among numbers is an error."""
    if is_number_dtype(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if not _is_text(column):
        return None
    # Parsing is slow where it fails.
    if (
        types.infer_dtype(column) == "string"
        and 2 * column.str.contains(_IN_NO_NUMBER).sum() > column.count()
    ):
        return None
    cells = column.astype(object)
    parsed = as_floats(pd.to_numeric(cells, errors="coerce"), f"Column {column.name!r}")
    text = np.isnan(parsed) & cells.notna().to_numpy()
    if text.any() and text.sum() > np.sum(~np.isnan(parsed)):
        return None
    for row in np.flatnonzero(text).tolist():
        if str(cells.iloc[row]).strip():
            raise InputError(
                f"Column {column.name!r} is numeric, but {locate(column.index, row)} holds "
                f"{cells.iloc[row]!r}. Correct the cell, mark it as missing, or leave the column out. "
                "If it is a factor, make it categorical or pass it as the group or strata."
            )
    return parsed


def _is_text(column: "pd.Series[Any]") -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and types.is_string_dtype(column.dtype)


def as_measure(column: "pd.Series[Any]") -> tuple["pd.Series[Any]", bool]:
    """A predictor or covariate with its dates and amounts as numbers, and whether text became numbers."""
    if not _is_text(column := dates_as_days(column)):
        return column, False
    if (amounts := read_amounts(column)) is not None:
        return pd.Series(amounts, column.index, name=column.name), True
    distinct = column.dropna().astype(str).drop_duplicates()
    if distinct.str.fullmatch(IDENTIFIER).any() and distinct.str.isdecimal().all():
        return column.astype("category"), False
    if (readable := are_amounts(distinct)).sum() > max(_MOST_AMOUNTS_AS_LEVELS, len(distinct) / 2):
        row = int(readable.argmin())
        raise InputError(
            f"Column {column.name!r} holds amounts, but not all can be read in one unit and with one decimal "
            f"mark; see {distinct.iloc[row]!r} in {locate(distinct.index, row)}. Correct it, or make the "
            "column categorical."
        )
    return column, pd.api.types.infer_dtype(column) == "string" and numbers(column) is not None


def as_outcome(column: "pd.Series[Any]", ordinal: bool, named: bool = False) -> tuple[FloatArray | None, str]:
    """The column's numbers, if any, and how they were read from text.

    With `ordinal`, only the order matters, so ordered categories will do. A column of only "N" is a flag if
    the user has `named` it.
    """
    if types.infer_dtype(column) == "bytes":
        return None, ""
    if column.dtype.kind == "m":
        return _in_days(column), "in days"
    if _is_text(column) and (amounts := read_amounts(column)) is not None:
        return amounts, HOW_AMOUNTS_ARE_READ
    if (values := numbers(column)) is not None:
        return values, ""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if ordinal and is_factor and column.cat.ordered:
        places = np.where(column.isna(), np.nan, column.cat.codes + 1.0)
        return places, "as their categories' places 1, 2, ..."
    if (is_factor or _is_text(column)) and set(_answers(column.iloc[:GLANCE])) <= {"yes", "no", ""}:
        answers = _answers(column)
        given = set(answers.unique()) - {""}
        if given == {"yes", "no"} or (named and given in ({"yes"}, {"no"})):
            values = np.full(len(column), np.nan)
            values[column.notna()] = np.where(answers == "", np.nan, answers == "yes")
            return values, "with yes as 1 and no as 0"
    return None, ""


def _answers(column: "pd.Series[Any]") -> "pd.Series[str]":
    return column.dropna().astype(str).str.strip().str.lower().replace({"y": "yes", "n": "no"})


def dates_as_days(column: "pd.Series[Any]", months: bool = False) -> "pd.Series[Any]":
    """Dates (as such, or as ISO text) and durations in days. Any other column stays as it is.

    With `months`, text such as 2024-03 is a date too.
    """
    times: Any = column
    if _is_text(column):
        if not column.dropna().astype(str).str.match(r"\d{4}-\d\d-\d\d" + r"|\d{4}-\d\d$" * months).all():
            return column
        times = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce", utc=True)
    if times.dtype.kind not in "mM" or times.count() < column.count():
        return column
    filled = times.fillna(times.min())  # Arrow overflows on a gap
    days = np.where(times.isna(), np.nan, _in_days(filled - filled.min()))
    return pd.Series(days, column.index, name=f"{column.name} (in days)")


def _in_days(durations: "pd.Series[Any]") -> FloatArray:
    return np.asarray(pd.to_timedelta(durations.to_numpy()) / pd.Timedelta(days=1), float)


def categories(column: "pd.Series[Any]") -> tuple[IntArray, list[str]]:
    """Codes and level names, in categorical or else sorted order. Unused levels are dropped."""
    codes, levels = _categories(column)
    return codes.copy(), levels.copy()


@_once
def _categories(column: "pd.Series[Any]") -> tuple[IntArray, list[str]]:
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError:
        codes, levels = pd.factorize(column.astype(str), sort=True)
    return codes, list(map(level_name, levels))


def codes_of(values: Any, gaps_too: bool = False) -> IntArray:
    """In order of appearance. A gap is −1, unless `gaps_too` are a level. Lists and the like are all one."""
    values = values.array if isinstance(values, pd.Series) else values  # its levels need no index
    try:
        return np.asarray(pd.factorize(values, use_na_sentinel=not gaps_too)[0])
    except (TypeError, NotImplementedError):
        return np.zeros(len(values), np.int64)


def crossed(first: IntArray, *others: IntArray | FloatArray) -> IntArray:
    """A code for each distinct combination of values."""
    codes = first
    for other in others:
        codes = pd.factorize(codes * len(codes) + pd.factorize(other, use_na_sentinel=False)[0])[0]
    return codes


def is_constant(column: "pd.Series[Any]", rows: BoolArray) -> bool:
    """Whether these rows hold one value, up to rounding."""
    if not is_number_dtype(column.dtype):
        return column[rows].nunique() == 1
    values = on_rows(column.to_numpy(dtype=float, na_value=np.nan), rows)

    def spans_at_most(ulps: int, some: FloatArray) -> bool:
        return bool(np.ptp(some) <= ulps * np.spacing(np.abs(some).max()))

    # The largest value may lie just beyond a power of 2, where the spacing doubles.
    with np.errstate(invalid="ignore", over="ignore"):
        may_be = len(values) > 0 and spans_at_most(2 * ULPS_OF_A_CONSTANT, values[:GLANCE])
        return may_be and spans_at_most(ULPS_OF_A_CONSTANT, values)


def level_name(level: object) -> str:
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


def locate(index: "pd.Index[Any]", row: int) -> str:
    return f"{index.name or 'row'} {index[row]}"
