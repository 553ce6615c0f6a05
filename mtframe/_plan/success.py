"""What counts as success, and the table of powers that decisions give."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, blame, listing
from mtframe._basics.types import BoolArray
from mtframe._values.names import find_column

SuccessLike: TypeAlias = str | Iterable[Hashable] | Callable[["pd.Series[bool]"], Any]
OVERALL = ("success", "any", "all")


@attrs.frozen(eq=False)
class Success:
    """`rule` turns hypotheses × studies decisions into each study's success. `phrase` completes "to …"."""

    labels: Sequence[Hashable]
    has_effect: BoolArray
    rule: Callable[[BoolArray], BoolArray]
    phrase: str

    @classmethod
    def of(
        cls,
        given: SuccessLike,
        labels: Sequence[Hashable],
        outcomes: Sequence[Hashable],
        has_effect: BoolArray,
    ) -> "Success":
        if callable(given):
            return cls(labels, has_effect, _OwnRule(given, labels), "meet the rule for success")
        if isinstance(given, str) and given in ("any", "all"):
            if not has_effect.any():
                return cls(labels, has_effect, _Among(~has_effect, every=False), "reject a true null")
            count = "at least one" if given == "any" else "all"
            rule = _Among(has_effect, every=given == "all")
            phrase = "the effect" if has_effect.sum() == 1 else f"{count} of the {has_effect.sum():,} effects"
            return cls(labels, has_effect, rule, f"find {phrase}")
        names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        if not names:
            raise InputError("success must be 'any', 'all', a list of outcomes, or a function.")
        needed = np.zeros(len(labels), bool)
        for name in names:
            own = np.array([label == name for label in labels])
            if not own.any():
                own = np.arange(len(labels)) * len(outcomes) // len(labels) == find_column(name, outcomes)
            needed |= own & has_effect if (own & has_effect).any() else own
        return cls(labels, has_effect, _Among(needed, every=True), f"find the effects on {listing(names)}")

    @property
    def columns(self) -> list[str]:
        """A hypothesis whose label is taken by another column is marked."""
        taken = {*OVERALL, "n", "source"}
        return [*OVERALL, *(f"{label} (outcome)" if label in taken else str(label) for label in self.labels)]

    def of_each(self, decisions: BoolArray) -> BoolArray:
        """A row for each of the `columns`, from hypotheses × studies decisions."""
        overall = (self.rule, _Among(self.has_effect, every=False), _Among(self.has_effect, every=True))
        return np.vstack([*(rule(decisions) for rule in overall), decisions])


@attrs.frozen(eq=False)
class _Among:
    needed: BoolArray
    every: bool

    def __call__(self, decisions: BoolArray) -> BoolArray:
        own = decisions[self.needed]
        return np.asarray(own.any(axis=0) & own.all(axis=0) if self.every else own.any(axis=0))


@attrs.frozen(eq=False)
class _OwnRule:
    """The function is asked once about each pattern of decisions."""

    function: Callable[["pd.Series[bool]"], Any]
    labels: Sequence[Hashable]
    _answers: dict[bytes, bool] = attrs.field(factory=dict, init=False)

    def __call__(self, decisions: BoolArray) -> BoolArray:
        return np.array([self._answer(pattern.tobytes()) for pattern in np.ascontiguousarray(decisions.T)])

    def _answer(self, pattern: bytes) -> bool:
        if pattern not in self._answers:
            with blame("The function for success"):
                index = pd.Index(list(self.labels), tupleize_cols=False)
                answer = self.function(pd.Series(np.frombuffer(pattern, bool).copy(), index))
                if np.ndim(answer) or answer not in (True, False):
                    raise InputError(f"It must return True or False, not {answer!r}.")
            self._answers[pattern] = bool(answer)
        return self._answers[pattern]
