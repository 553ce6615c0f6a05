"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.notes import Note, Wording, as_one
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._problem.basis import Basis

_NOT_ONLY_MEANS = ", and can detect other changes than one in the mean"
_HOLDS_THE_NULL = (
    "Rejected, although the interval contains {{null:g}}: {{hypotheses}}. The intervals must all cover their "
    "effects at once, while {}{{further}}."
)
STEPPED_PAST_INTERVAL = Wording(
    "interval-disagrees",
    _HOLDS_THE_NULL.format("the test need allow only for the hypotheses that it has not yet rejected"),
)
PLANNED_PAST_INTERVAL = Wording(
    "interval-disagrees", _HOLDS_THE_NULL.format("the plan lets the test spend more of α on it")
)


@attrs.frozen(eq=False)
class Intervals:
    """The tested hypotheses' limits, NaN where there are none, and what a result says of them."""

    low: FloatArray
    high: FloatArray
    notes: Sequence[Note] = ()

    @classmethod
    def none(cls, basis: Basis) -> "Intervals":
        return cls(*np.full((2, len(basis.tested)), np.nan))

    @classmethod
    def at(cls, basis: Basis, above: FloatArray, below: FloatArray) -> "Intervals":
        """From the local levels for statistics above and below the null."""
        return cls.none(basis) if basis.estimates is None else cls(*basis.estimates.limits(above, below))

    def widened(self, basis: Basis, other: "Intervals", its_basis: Basis) -> "Intervals":
        """To hold those of another basis with the same labels, wherever both have one."""
        low, high = (its_basis.scatter(ends)[basis.tested] for ends in (other.low, other.high))
        low, high = np.where(low < self.low, low, self.low), np.where(high > self.high, high, self.high)
        return attrs.evolve(self, low=low, high=high)

    def noting_rejections(self, basis: Basis, reject: BoolArray, wording: Wording) -> "Intervals":
        """With a note on why some hypotheses are rejected although their intervals contain the null value."""
        if basis.estimates is None:
            return self
        nulls, further = basis.estimates.null_values, _NOT_ONLY_MEANS * basis.hypotheses.counted
        inside = reject & (self.low <= nulls) & (nulls <= self.high)
        notes = [
            wording(basis.labels_of(inside & (nulls == null)), null=null, further=further)
            for null in np.unique(nulls[inside])
        ]
        return self.noting(as_one(notes)) if notes else self

    def noting(self, note: Note) -> "Intervals":
        return attrs.evolve(self, notes=(*self.notes, note))
