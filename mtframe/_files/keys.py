"""The names by which rows are matched: of samples, subjects and assays."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing


def as_keys(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The column as text, so that a 7 in one file is a 7.0 in another, but no 007. Blanks are missing."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Parquet's cells can be lists
        codes, values = pd.factorize(column.astype(str))
    texts = np.array([*(spelled(value) or None for value in values), None], object)
    return pd.Series(texts[codes], column.index, dtype=object, name=column.name)


def spelled(value: Any) -> str:
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return unicodedata.normalize("NFC", str(int(value) if is_whole else value).strip())


def bare(key: str) -> str:
    """A key without what programs and people change: case, punctuation, leading zeros and R's leading X."""
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", key.casefold())
    return re.sub(r"^x(?=\d)|(?<!\d)[\W_]+|[\W_]+(?!\d)", "", re.sub(r"[\W_]+", "_", unpadded))


def refuse_repeats(keys: Iterable[str], where: str) -> None:
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(f"Sample names occur more than once in {where}: {quoted(repeated)}.")


def quoted(names: Sequence[object]) -> str:
    return listing([repr(name) for name in names])
