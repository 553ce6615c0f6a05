"""Putting a column of times in order, never by its spelling alone."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from mtframe._basics.errors import InputError, listing
from mtframe._basics.types import IntArray
from mtframe._study.cells import dates_as_days, numbers
from mtframe._values.names import is_sorted_against_its_numbers

# The first dates suggest the formats that are then tried on all. A judgement.
_DATES_TO_GUESS_A_FORMAT = 3


def periods(time: "pd.Series[Any]") -> "pd.Series[Any]":
    """The number of each row's period, from 0."""
    is_factor = isinstance(time.dtype, pd.CategoricalDtype)
    codes, levels = pd.factorize(time, sort=is_factor)
    if not (is_factor and time.cat.ordered):
        first_rows = np.flatnonzero(codes >= 0)[np.unique(codes[codes >= 0], return_index=True)[1]]
        labels = pd.Series(np.asarray(levels), time.index[first_rows], name=time.name)
        codes = np.append(_places(labels, is_factor), -1)[codes]
    return pd.Series(np.where(codes < 0, np.nan, codes), time.index, name=time.name)


def _places(labels: "pd.Series[Any]", are_categories: bool) -> IntArray:
    """Each distinct label's place in time. Categories that are no dates may have been put in order."""
    if (days := dates_as_days(labels, months=True)) is not labels:
        return _ranks(days)
    text, as_listed = labels.astype(str).tolist(), np.arange(len(labels))
    kind = pd.api.types.infer_dtype(labels)
    readings = _as_dates(text) if kind == "string" else set()
    if len(readings) == 1:
        return np.array(readings.pop())
    if are_categories and (tuple(as_listed) in readings if readings else not labels.is_monotonic_increasing):
        return as_listed
    if kind in ("integer", "period", "interval"):  # as floats, long integers would merge
        return _ranks(labels)
    if (values := numbers(labels)) is not None:
        return _ranks(values)
    if are_categories and not readings and _sort_as_time_does(text):
        return as_listed
    if readings:
        raise InputError(
            f"The dates of {labels.name!r} ({listing(text, 3)}) may have the day or the month first. "
            "Write them as ISO text, such as 2024-03-31."
        )
    raise InputError(
        f"The time {labels.name!r} ({listing(text, 3)}) must hold numbers, dates, ISO text such as "
        "2024-03-31, or ordered categories. If the rows are in order, pass time=True."
    )


def _ranks(values: Any) -> IntArray:
    return np.asarray(pd.factorize(values, sort=True)[0])


def _as_dates(text: list[str]) -> set[tuple[int, ...]]:
    """The distinct orders that the labels have, in the formats that fit them all."""
    with warnings.catch_warnings(action="ignore"):  # pandas warns if a label contradicts `dayfirst`
        guesses = {
            guess_datetime_format(label, dayfirst=dayfirst) or ""
            for label in text[:_DATES_TO_GUESS_A_FORMAT]
            for dayfirst in (False, True)
        }
    formats = [guess for guess in guesses if "%Y" in guess and not re.match(r"%Y\W*%d", guess)]
    readings = [pd.to_datetime(text, format=each, errors="coerce", utc=True) for each in formats]
    return {tuple(_ranks(dates).tolist()) for dates in readings if not dates.hasnans}


def _sort_as_time_does(categories: list[str]) -> bool:
    """Whether sorted labels only count up or begin with the year, as "week 01" and "2024Q1" do."""
    patterns = {re.sub(r"\d+", "0", label) for label in categories}
    counts_up = re.fullmatch(r"\D*(\d+\D*|\d{4}\D.*)", categories[0]) is not None
    return len(patterns) == 1 and counts_up and not is_sorted_against_its_numbers(categories)
