"""Values that stand for a missing one, such as −999, and gaps that may stand for 0."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray
from mtframe._study.extent import Extent
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._values.spellings import NO_ANSWER

# As codebooks have them: nines, which may end in 6, 7 or 8; sevens and eights; and −1.
_SIZES = [
    size
    for digits in range(1, 11)
    for ones in [(10**digits - 1) // 9]
    for size in (7 * ones, 8 * ones, *range(9 * ones - min(digits + 1, 3), 9 * ones + 1))
] + [99.9, 999.9, 9999.9, 99.99, 999.99]

_MISSING_CODES = Wording(
    "missing-codes",
    "Values that look like codes for a missing one ({codes}) stand apart from the others in {hypotheses}.",
    remedy="Replace them by NaN, or give each as --na.",
)
BLANK_COUNTS = Wording(
    "blank-counts",
    "There are blanks but no zeros in {columns}, so a blank may mean 0, as after a left join.",
    remedy="If so, fill the blanks with 0. Otherwise their rows are left out.",
)
# Each end's own, turned to be positive.
_SIZES += np.array(_SIZES[-5:], np.float32).tolist()
_CODES = {1: np.sort(_SIZES), -1: np.sort([1, *_SIZES])}
_CODES_OF_A_SIZE = 10  # roughly, each of which a tail could hit
_FINEST_STEP = 0.01  # a code is typed, and so are the values that could be mistaken for one
# Doses and prices may double or treble, so a gap must be more than so many times the few before it.
_WIDEST_STEP, _STEPS_COMPARED = 3, 3


def on_missing_codes(labels: Sequence[Hashable], *extents: Extent) -> list[Note]:
    """The `extents` have between them an outcome for each label."""
    found: dict[Hashable, list[float]] = {}
    for sign, known in _CODES.items():
        start = 0
        for extent in extents:
            ends = extent.high if sign > 0 else -extent.low
            for j in np.flatnonzero(known.take(known.searchsorted(ends), mode="clip") == ends).tolist():
                if codes := _apart(extent.values[:, j], sign, REFUSAL_LEVEL / len(labels) / _CODES_OF_A_SIZE):
                    found.setdefault(labels[start + j], []).extend(codes)
            start += len(ends)
    codes = sorted({code for own in found.values() for code in own})
    return (
        [_MISSING_CODES(found, codes=listing([f"{code:.{10 if code % 1 == 0 else 6}g}" for code in codes]))]
        if found
        else []
    )


def _apart(values: FloatArray, sign: int, level: float) -> list[float]:
    """The codes at one end, if a tail of real values would hardly have jumped to just those.

    In a tail as long as Pareto's, a value lands on a given point with a chance of about step × spread / gap².
    """
    distinct, counts = np.unique(sign * values[np.isfinite(values)], return_counts=True)
    if not len(distinct) or sign * distinct[-1] in (7, 8):  # those are codes only beside a 9
        return []
    for first in range(len(distinct) - 1, 1, -1):
        if distinct[first] not in _CODES[sign]:
            break
        rest, gap = distinct[:first], distinct[first] - distinct[first - 1]
        if gap <= _WIDEST_STEP * np.diff(rest[-_STEPS_COMPARED - 1 :]).max():
            continue
        step = max(np.diff(rest).min(), _FINEST_STEP)
        spread = max(rest[-1] - np.median(rest), step)
        # Where the codes are most of the values, the few others may be the ones that lie apart.
        log_chance = min(counts[first:].sum(), counts[:first].sum() / 2) * np.log(step * spread / gap**2)
        is_only_negative = rest[-1] <= 0 < distinct[first] - 1 and sign < 0
        if is_only_negative or log_chance < np.log(level):
            return [float(code) for code in sign * distinct[first:]]
    return []


def on_missing_categories(columns: Sequence["pd.Series[float]"]) -> list[Note]:
    """For ordered categories that are tested by their places."""
    found = {
        column.name: named
        for column in columns
        if (named := [str(each) for each in column.dropna().unique() if re.fullmatch(NO_ANSWER, str(each))])
    }
    codes = listing([repr(code) for code in dict.fromkeys(code for own in found.values() for code in own)])
    return [_MISSING_CODES(found, codes=codes)] if found else []


def on_blank_counts(labels: Sequence[Hashable], extent: Extent) -> list[Note]:
    """A refusal of counts that are mostly blank, never 0 and else mostly 1, as a left join leaves them."""
    found, values = [], extent.values.T
    for j in np.flatnonzero((extent.low == 1) & extent.gappy).tolist():
        given = values[j][~np.isnan(values[j])]
        if len(given) <= values.shape[1] / 2 and not (given % 1).any():
            counts = np.unique(given, return_counts=True)[1]
            # Two codes of about equal shares are a factor's.
            if len(counts) > 1 and counts[0] > counts[1:].max() * (2 if len(counts) == 2 else 1):
                found.append(labels[j])
    return [BLANK_COUNTS(columns=listing(found))] if found else []
