"""Which group is the control, and labels whose order or spelling cannot be taken as it stands."""

import re
from collections import Counter
from collections.abc import Mapping

import attrs
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._study.cells import categories, gaps_of, on_rows
from mtframe._study.contrasts import Contrasts
from mtframe._study.roles import Column, Roles
from mtframe._values.foreign import labels_its_rows
from mtframe._values.names import folded, in_order_of_numbers, named_control

_ANSWERS = (["no", "yes"], ["n", "y"], ["false", "true"])
# With more levels a role is an identifier, in which case may matter.
_MOST_LEVELS_COMPARED = 100

_SIMILAR_GROUPS = Wording(
    "similar-groups",
    "Some labels of {column!r} differ only in case or spacing: {levels}.",
    remedy="Spell each one way, or they are kept apart.",
)
NAMED_CONTROL = Wording(
    "named-control", "The control is {control}, by its name. For another, give reference."
)
UNKNOWN_CONTROL = Wording(
    "unknown-control",
    "The result depends on which group of {column!r} ({levels}) is the control, and only the alphabet makes "
    "that {first}.",
    remedy="Give the control as reference.",
)
_CONTROL_NOT_FIRST = Wording(
    "unknown-control",
    "The order of {column!r} ({levels}) makes {first} the control, but the names suggest another.",
    remedy="Give the control as reference.",
)
_UNKNOWN_FIRST_LEVEL = Wording(
    "unknown-control",
    "Each level of {column!r} is tested on one side against the first, which may not be the control.",
    remedy="Make it an ordered categorical with the control first, or give it as the group with a reference.",
)
_CONTRAST_ORDER = Wording(
    "contrast-order",
    "A list of weights follows the levels of {column!r}, which are only in alphabetical order: {levels}.",
    remedy="Give the contrasts' weights by name, or make the group an ordered categorical.",
)
_CONTRAST_ORDER_OF_PAIRS = Wording(
    "contrast-order",
    "Each pair of {column!r} is tested on one side, as the later minus the earlier of {levels}.",
    remedy="Give the contrasts' weights by name, or make the group a categorical with the control first.",
)


def with_named_control(roles: Roles) -> Roles:
    """The roles with such a level as the reference, unless one is given or the group has an order."""
    if roles.group is None or roles.reference is not None or not _is_text(roles.group):
        return roles
    levels = categories(roles.group)[1]
    if (control := named_control(levels)) is None:
        return roles
    notes = [NAMED_CONTROL(control=control)] * (control != levels[0])
    return attrs.evolve(roles, reference=control, notes=(*roles.notes, *notes))


def on_the_order_of_groups(roles: Roles, contrasts: Contrasts | None, has_direction: bool) -> list[Note]:
    """A refusal if the answer would rest on the alphabet."""
    if (group := roles.group) is None:
        unordered = [each for each in roles.factor_predictors if has_direction and not _has_control(each)]
        return [_UNKNOWN_FIRST_LEVEL(column=each.name) for each in unordered]
    levels = categories(group)[1]
    shown = {"column": group.name, "levels": listing(levels)}
    if isinstance(contrasts, Mapping):
        is_listed = not all(hasattr(each, "items") or labels_its_rows(each) for each in contrasts.values())
        return [_CONTRAST_ORDER(**shown)] * (is_listed and not _is_ordered(group, letters_too=True))
    if not isinstance(contrasts, str | None):
        return []
    if contrasts == "pairwise":
        is_settled = _is_ordered(group) and named_control(levels) in (None, levels[0])
        return [_CONTRAST_ORDER_OF_PAIRS(**shown)] * (has_direction and not is_settled)
    needs_control = contrasts == "control" or (has_direction and len(levels) == 2)
    if roles.reference is not None or not needs_control or _has_control(group):
        return []
    wording = _CONTROL_NOT_FIRST if _is_ordered(group) else UNKNOWN_CONTROL
    return [wording(first=levels[0], **shown)]


def on_similar_labels(roles: Roles) -> list[Note]:
    notes = []
    for column in roles.columns:
        if column.dtype.kind != "O":
            continue
        if len(labels := on_rows(column, ~gaps_of(column)).unique()) <= _MOST_LEVELS_COMPARED:
            plain = [(" ".join(folded(label).split()), label) for label in labels]
            counts = Counter(text for text, _ in plain)
            if alike := [repr(label) for text, label in plain if counts[text] > 1]:
                notes.append(_SIMILAR_GROUPS(column=column.name, levels=listing(alike)))
    return notes


def _is_text(column: Column) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "mixed", "mixed-integer")


def _has_control(column: Column) -> bool:
    """Whether the level that is taken for the control can be trusted to be it."""
    levels = categories(column)[1]
    if (control := named_control(levels)) is not None:
        return control == levels[0] or _is_text(column)
    flags_the_control = named_control([re.sub(r"(?i)^is[\W_]?", "", str(column.name))]) and len(levels) == 2
    return _is_ordered(column) and not flags_the_control


def _is_ordered(column: Column, letters_too: bool = False) -> bool:
    """Whether more than the alphabet orders its levels. Categories that nobody has ordered are sorted too."""
    levels = categories(column)[1]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.ordered) or levels != sorted(levels) or _count_up(levels, letters_too=True)
    return not _is_text(column) or _count_up(levels, letters_too)


def _count_up(levels: list[str], letters_too: bool) -> bool:
    """Whether the labels themselves show their order, as no and yes do, or dose 1 and dose 2."""
    if letters_too:
        levels = [re.sub(r"\b[A-Za-z]$", lambda letter: str(ord(letter[0])), level) for level in levels]
    if in_order_of_numbers(levels) != levels:
        return list(map(folded, levels)) in _ANSWERS
    # Q4 2022 comes before Q1 2023, and v1.9 before v1.10.
    digits = [list(map(int, re.findall(r"\d+", level))) for level in levels]
    n_varying = sum(len(set(place)) > 1 for place in zip(*digits, strict=False))
    return bool(pd.to_numeric(pd.Series(levels), errors="coerce").notna().all()) or (
        n_varying == 1 and digits == sorted(digits)
    )
