"""The hypotheses that a plan names, and where they stand in a family."""

import collections
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import BoolArray, FloatArray, IntArray, Note, Roster, Wording, find_column, listing

_LEFT_OUT = Wording("not-in-graph", "Left out of the graph, and so never rejected: {hypotheses}.")
_UNTESTED = Wording("untested-in-graph", "Not tested, and so passing on no share of α: {hypotheses}.")
_WAITING = Wording(
    "waiting-for-untested",
    "Waiting for a hypothesis that was not tested, and so never rejected: {hypotheses}.",
)


def is_listed(given: Any) -> bool:
    """Whether going through it gives its entries in a chosen order, as a mapping, set or table does not."""
    return (
        isinstance(given, Iterable)
        and not isinstance(given, str | Mapping | Set)
        and not hasattr(given, "columns")
    )


def as_names(labels: Any, what: str) -> list[str]:
    """Labels as text, which is all that a file or a method's name can hold."""
    if not is_listed(labels):
        raise InputError(f"{what} must be a list of hypotheses, not {labels!r}.")
    if isinstance(labels, pd.Series) and labels.dtype.kind in "iufb" and labels.index.dtype.kind not in "iu":
        raise InputError(
            f"{what} is a Series of numbers by name, but must list the hypotheses. If the numbers are ranks, "
            "give series.sort_values().index."
        )
    names = list(labels)
    if not names:
        raise InputError(f"{what} must hold at least one hypothesis.")
    for name in names:
        if not isinstance(name, Hashable):
            raise InputError(f"{what} must be a flat list of hypotheses, but holds {name!r}.")
    return list(map(str, names))


def refuse_repeats(names: Iterable[str], what: str) -> None:
    repeated = [name for name, count in collections.Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{what} more than once: {listing(repeated)}.")


def find(names: Sequence[str], labels: Sequence[Hashable]) -> IntArray:
    """The position of each name among the labels. Names are matched as those of columns are."""
    spelled = list(map(str, labels))
    counts, exact = collections.Counter(spelled), {name: j for j, name in enumerate(spelled)}
    found = [exact[name] if counts[name] == 1 else find_column(name, spelled) for name in names]
    refuse_repeats((spelled[j] for j in found), "These hypotheses are named")
    return np.array(found, np.int64)


@attrs.frozen(eq=False)
class Nodes:
    """A plan's hypotheses in one family. Each is `judged`, `untested` or `exempt`, as in a `Roster`.

    `columns` are the places of the judged ones among the p-values, and mean nothing for the others.
    """

    names: Sequence[str]
    roster: Roster
    columns: IntArray

    @classmethod
    def of(cls, names: Sequence[str], roster: Roster) -> "Nodes":
        return cls(names, roster, find(names, (*roster.labels, *roster.untested, *roster.exempt)))

    @property
    def judged(self) -> BoolArray:
        return self.columns < len(self.roster.labels)

    @property
    def exempt(self) -> BoolArray:
        return self.columns >= len(self.roster.labels) + len(self.roster.untested)

    @property
    def untested(self) -> BoolArray:
        return ~self.judged & ~self.exempt

    @property
    def left_out(self) -> IntArray:
        """The places among the p-values that the plan does not name."""
        return np.setdiff1d(np.arange(len(self.roster.labels)), self.columns)

    def gather(self, adjusted: FloatArray) -> FloatArray:
        """The nodes' adjusted p-values, from the family's: 1 if untested, and 0 if exempt."""
        own = np.where(self.exempt, 0.0, 1.0)
        own[self.judged] = adjusted[self.columns[self.judged]]
        return own

    def scatter(self, values: FloatArray, fill: float) -> FloatArray:
        """The judged nodes' values, along the last axis, in their places among the p-values."""
        whole = np.full((*values.shape[:-1], len(self.roster.labels)), fill)
        whole[..., self.columns[self.judged]] = values[..., self.judged]
        return whole

    def notes(self, blocked: BoolArray) -> list[Note]:
        """On the hypotheses that are left out, and those that untested ones have `blocked`."""
        notes = []
        if len(self.left_out):
            notes.append(_LEFT_OUT(self.roster.labels[j] for j in self.left_out))
        if self.untested.any():
            notes.append(_UNTESTED(self.labels(self.untested)))
        if (blocked & self.judged).any():
            notes.append(_WAITING(self.labels(blocked & self.judged)))
        return notes

    def labels(self, chosen: BoolArray) -> list[Hashable]:
        """The family's own labels for some nodes, whose names are only text."""
        every = (*self.roster.labels, *self.roster.untested, *self.roster.exempt)
        return [every[j] for j in self.columns[chosen].tolist()]
