"""Which group is the control, and labels whose order or spelling cannot be taken as it stands."""

import re
from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.errors import listing
from mtframe._basics.notes import Note
from mtframe._study.cells import categories
from mtframe._study.contrasts import Contrasts
from mtframe._study.roles import Column, Roles
from mtframe._values.foreign import labels_its_rows
from mtframe._values.names import folded, in_order_of_numbers

# Only these words may stand beside it, since "tight control" or "drug + placebo" is a treatment.
_BESIDE = r"(group|arm|cohort|matching|healthy|negative|\d+|[a-z])"
_CONTROL = re.compile(
    rf"({_BESIDE} )*(controls?|ctrl|ctl|placebo|pbo|sham|vehicle|untreated|no treatment|usual care|soc"
    rf"|standard( of)? care|wait(ing)? ?list|hold ?out|comparator|reference)( {_BESIDE})*"
)
_ANSWERS = (["no", "yes"], ["n", "y"], ["false", "true"])
# With more levels a role is an identifier, in which case may matter.
_MOST_LEVELS_COMPARED = 100


def named_control(levels: Sequence[str]) -> str | None:
    """The one level that is plainly named as a control."""
    if sorted(map(folded, levels)) == ["c", "t"]:
        return min(levels, key=folded)
    words = (" ".join(re.findall(r"[^\W_]+", level.casefold())) for level in levels)
    named = [level for level, own in zip(levels, words, strict=True) if _CONTROL.fullmatch(own)]
    return named[0] if len(named) == 1 else None


def with_named_control(roles: Roles) -> Roles:
    """The roles with such a level as the reference, unless one is given or the group has an order."""
    if roles.group is None or roles.reference is not None or not _is_text(roles.group):
        return roles
    levels = categories(roles.group)[1]
    if (control := named_control(levels)) is None:
        return roles
    notes = [wordings.NAMED_CONTROL(control=control)] * (control != levels[0])
    return attrs.evolve(roles, reference=control, notes=(*roles.notes, *notes))


def on_the_order_of_groups(roles: Roles, contrasts: Contrasts | None, has_direction: bool) -> list[Note]:
    """A refusal if the answer would rest on the alphabet."""
    if roles.group is None:
        return []
    levels = categories(roles.group)[1]
    shown = {"column": roles.group.name, "levels": listing(levels)}
    if isinstance(contrasts, Mapping):
        is_listed = not all(hasattr(each, "items") or labels_its_rows(each) for each in contrasts.values())
        # Categories that nobody has ordered are sorted too.
        is_sorted = levels == sorted(levels) and not getattr(roles.group.dtype, "ordered", False)
        return [wordings.CONTRAST_ORDER(**shown)] * (is_listed and is_sorted and not _count_up(levels, True))
    is_ordered = _count_up(levels) or not _is_text(roles.group)
    if not isinstance(contrasts, str | None):
        return []
    if contrasts == "pairwise":
        is_settled = is_ordered and named_control(levels) in (None, levels[0])
        return [wordings.CONTRAST_ORDER_OF_PAIRS(**shown)] * (has_direction and not is_settled)
    needs_control = contrasts == "control" or (has_direction and len(levels) == 2)
    if roles.reference is not None or not needs_control:
        return []
    if (control := named_control(levels)) not in (None, levels[0]):
        return [wordings.CONTROL_NOT_FIRST(first=levels[0], control=control, **shown)]
    return [] if is_ordered else [wordings.UNKNOWN_CONTROL(first=levels[0], **shown)]


def on_similar_labels(roles: Roles) -> list[Note]:
    notes = []
    for column in roles.columns:
        if column.dtype.kind == "O" and len(labels := column.dropna().unique()) <= _MOST_LEVELS_COMPARED:
            plain = pd.Index([" ".join(folded(label).split()) for label in labels])
            if alike := [repr(label) for label in labels[plain.duplicated(keep=False)]]:
                notes.append(wordings.SIMILAR_GROUPS(column=column.name, levels=listing(alike)))
    return notes


def _is_text(column: Column) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "mixed", "mixed-integer")


def _count_up(levels: list[str], letters_too: bool = False) -> bool:
    """Whether the labels themselves show their order, as no and yes do, or dose 1 and dose 2."""
    if letters_too:
        levels = [re.sub(r"\b[A-Za-z]$", lambda letter: str(ord(letter[0])), level) for level in levels]
    return in_order_of_numbers(levels) == levels or list(map(folded, levels)) in _ANSWERS
