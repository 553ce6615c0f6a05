"""Matching and ordering the names that people type."""

import fnmatch
import re
from collections.abc import Hashable, Sequence
from itertools import takewhile
from typing import Any

from mtframe._basics.errors import InputError, listing, unknown

# Shorter labels that are one character apart are distinct, and not mistyped. A judgement.
_SHORTEST_LABEL_WITH_A_SLIP = 4
# Shorter names in capitals that end in ID are often genes, such as BID and PPID. A judgement.
_SHORTEST_ID_IN_CAPITALS = 6

# What pandas and readr call an index column that they read back without its name.
SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1")
# The key in a DataFrame's `attrs` of the columns that describe its rows. They are tested only if named.
ANNOTATIONS = "mtframe.annotations"
# The key there of a column that is known to mark several rows of the same subject.
SUBJECT = "mtframe.subject"

_ID_WORDS = {"id", "index", "row", "subject", "patient", "participant", "sample"}
# What stands before "id" in one word, in any case. Other such words are ordinary ones, as lipid is.
_ID_STEMS = re.compile(
    r"[efiprsu]|pt|pat|hh|u?subj|subject|patient|participant|person|respondent|user|customer|client|visitor|"
    r"account|member|student|child|family|household|record|case|sample|animal|mouse|donor|session|site|study"
)
# Units that are studied, unlike a site or a session, in which each row may be another's.
_SUBJECT = re.compile(
    r"id|(u?subj|subject|patient|participant|person|respondent|user|animal|mouse|rat|donor|sample)"
    r"(id|no|nr|num|number|code)?|([eiprsu]|pt|pat|customer|client|visitor|member|student|child|record)id"
)
_ADJUSTED = re.compile(
    r"(?<!un)(adj|corr(?!el))|fdr|fwe|bonf|holm|hoch|hommel|sidak|tukey|(^|[\W_])(bh|by|q|qval\w*)($|[\W_])"
)
# Only these words may stand beside it, since "tight control" or "drug + placebo" is a treatment.
_BESIDE = r"(group|arm|cohort|matching|healthy|negative|\d+|[a-z])"
_CONTROL = re.compile(
    rf"({_BESIDE} )*(controls?|ctrl|ctl|placebo|pbo|sham|vehicle|untreated|no treatment|usual care|soc"
    rf"|standard( of)? care|wait(ing)? ?list|hold ?out|comparator|reference)( {_BESIDE})*"
)
_WORDS_IN_ID = ("OID", "ACID", "LIPID", "FLUID", "LIQUID", "CAROTID", "PLASMID")


def names_an_identifier(name: str) -> bool:
    if not (lower := name.lower()).endswith("id") or lower == "id":
        return lower in _ID_WORDS
    last, ending = name[-3], name[-2:]
    starts_a_word = not last.isalpha() or ending == "Id" or (ending == "ID" and not last.isupper())
    is_long = ending == "ID" and len(name) >= _SHORTEST_ID_IN_CAPITALS and not name.endswith(_WORDS_IN_ID)
    return starts_a_word or is_long or bool(_ID_STEMS.fullmatch(re.split(r"[\W_]", lower[:-2])[-1]))


def names_a_subject(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def names_adjusted_pvalues(name: str) -> bool:
    return bool(_ADJUSTED.search(name.lower()))


def named_control(levels: Sequence[str]) -> str | None:
    """The one level that is plainly named as a control."""
    if sorted(map(folded, levels)) == ["c", "t"]:
        return min(levels, key=folded)
    words = (" ".join(re.findall(r"[^\W_]+", level.casefold())) for level in levels)
    named = [level for level, own in zip(levels, words, strict=True) if _CONTROL.fullmatch(own)]
    return named[0] if len(named) == 1 else None


def is_pattern(name: object) -> bool:
    return isinstance(name, str) and bool(re.search(r"[*?[]", name))


def find_matching(pattern: str, columns: Sequence[Hashable]) -> list[int]:
    """The positions of the columns that a glob pattern matches, ignoring case."""
    expression = re.compile(fnmatch.translate(pattern), re.IGNORECASE)
    if not (found := [at for at, name in enumerate(columns) if expression.match(str(name))]):
        raise InputError(f"No column matches {pattern!r}. The columns are {listing(columns)}.")
    return found


def stands_for_several(name: object, columns: Sequence[Hashable]) -> bool:
    """Whether it is a pattern, and not a column's own name such as "weight [kg]"."""
    return is_pattern(name) and folded(name) not in map(folded, columns)


def find_column(name: Hashable, columns: Sequence[Hashable]) -> int:
    """The position of the column called `name`: exactly, or else ignoring case and surrounding spaces."""
    is_flag = _is_flag(name)
    matches = [at for at, column in enumerate(columns) if column == name and _is_flag(column) == is_flag]
    if not matches:
        wanted = folded(name)
        matches = [at for at, column in enumerate(columns) if folded(column) == wanted]
    if not matches:
        raise unknown("column", name, columns)
    if len(matches) > 1:
        found = listing([f"{columns[at]!r} (column {at + 1})" for at in matches])
        raise InputError(f"The name {name!r} matches several columns: {found}. Give them distinct names.")
    return matches[0]


def is_sorted_against_its_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels are in the order of their text, and their numbers are not, as in 10 mg, 5 mg."""
    return list(labels) == sorted(labels) and list(labels) != sorted(labels, key=_by_numbers)


def in_order_of_numbers(labels: Sequence[str]) -> list[str]:
    """The labels by their numbers, if they differ in those alone, as node2 and node10 do; else empty."""
    try:
        keys: list[tuple[str | float, ...]] = [("", float(label)) for label in labels]
    except ValueError:
        keys = [tuple(_by_numbers(label)) for label in labels]
    if len({key[::2] for key in keys}) > 1 or len(set(keys)) < len(keys):
        return []
    return [label for _, label in sorted(zip(keys, labels, strict=True))]


def _by_numbers(label: str) -> list[str | float]:
    pieces = re.split(r"((?:(?<!\w)-)?\d+(?:[.,]\d+)?)", label)
    return [float(piece.replace(",", ".")) if at % 2 else piece for at, piece in enumerate(pieces)]


def is_one_slip_apart(first: str, second: str) -> bool:
    """Whether at most one character was added, lost or changed, or two were swapped."""
    if min(len(first), len(second)) < _SHORTEST_LABEL_WITH_A_SLIP:
        return first == second
    for _ in ("start", "end"):
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False))))
        first, second = first[shared:][::-1], second[shared:][::-1]
    return max(len(first), len(second)) <= 1 or (len(first) == 2 and first == second[::-1])


def names_censoring(name: str) -> bool:
    """Whether a column's name, such as ADaM's CNSR, says that it marks the censored times."""
    words = re.sub(r"[\W_]+", " ", name.lower())
    is_named = re.search(
        r"cnsr|censor|(?<![a-z])cens(?![a-z])|^(is |still )?(alive|survived|event free)$", words
    )
    return bool(is_named and not re.search(r"(un|\bno[nt]?) ?cens", words))


def folded(name: Hashable) -> str:
    return str(name).strip().casefold()


def _is_flag(name: Hashable) -> bool:
    """True equals 1, but does not name column 1."""
    return type(name).__name__ == "bool"


def as_names(values: list[str] | None, columns: Sequence[Any]) -> list[str] | None:
    """The names in a flag's values, split at commas except in a value that is a column's whole name."""
    if not values:
        return None
    return [name.strip() for value in values for name in ([value] if value in columns else value.split(","))]
