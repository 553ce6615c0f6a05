"""Groups of a single row: a real arm, which cannot be compared, or a mistyped label."""

import re

import numpy as np

from mtframe._basics.errors import InputError, listing
from mtframe._basics.types import BoolArray, IntArray
from mtframe._study.cells import categories, on_rows
from mtframe._study.roles import Column
from mtframe._values.names import is_one_slip_apart

# In words up to this long every character counts, so "Arm A" is no mistyped "Arm B". A judgement.
_LONGEST_CODE_IN_A_LABEL = 3


class LoneGroupError(InputError):
    """A contrast needs a group of one row. The other contrasts can still be tested."""


def lone_levels(codes: IntArray, levels: list[str]) -> list[str]:
    return [levels[code] for code in np.flatnonzero(np.bincount(codes) == 1)]


def without_lone_groups(group: Column, rows: BoolArray) -> tuple[BoolArray, list[str]]:
    """These rows, but for those that are alone in their group; and the levels of those."""
    codes, levels = categories(on_rows(group, rows))
    kept = rows.copy()
    kept[rows] = (np.bincount(codes) > 1)[codes]
    return kept, lone_levels(codes, levels)


def refuse_lone(group: Column, needed: list[str]) -> None:
    if needed:
        raise LoneGroupError(
            f"{group.name!r} has a group of one row ({listing(needed)}); each needs at least 2."
        )


def refuse_mistyped(group: Column) -> None:
    codes, levels = categories(group)
    alone = lone_levels(codes, levels)
    others = sorted(set(levels).difference(alone))
    for level in alone:
        for other in others:
            if _looks_mistyped(level, other):
                raise InputError(
                    f"{group.name!r} has a group of one row, {level!r}, which looks like a mistyped "
                    f"{other!r}. Correct it or, if it is a group of its own, give it a distinct name."
                )


def _looks_mistyped(label: str, other: str) -> bool:
    """Whether they differ only in case, spacing or one slip in a word, unlike "Arm A" and "Arm B"."""
    words, other_words = _words(label), _words(other)
    text, other_text = "".join(words), "".join(other_words)
    return text == other_text or (
        _codes(words) == _codes(other_words) and is_one_slip_apart(text, other_text)
    )


def _words(label: str) -> list[str]:
    """The words, numbers and signs, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_|(?<=\w)-(?=\w)", " ", label)
    return re.findall(r"[^\W\d]+|\d+|\S", spaced.casefold())


def _codes(words: list[str]) -> list[str]:
    """The words in which every character counts."""
    return [word for word in words if word.isdecimal() or len(word) <= _LONGEST_CODE_IN_A_LABEL]
