"""Simultaneous confidence intervals: the effects that the single-step test would not reject."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.notes import Note, Wording, as_one
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._problem.tested_family import TestedFamily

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
    def none(cls, tests: TestedFamily) -> "Intervals":
        return cls(*np.full((2, len(tests.tested)), np.nan))

    @classmethod
    def at(cls, tests: TestedFamily, above: FloatArray, below: FloatArray) -> "Intervals":
        """From the local levels for statistics above and below the null."""
        return cls.none(tests) if tests.estimates is None else cls(*tests.estimates.limits(above, below))

    def widened(self, tests: TestedFamily, other: "Intervals", its_tests: TestedFamily) -> "Intervals":
        """To hold those of another family with the same labels, wherever both have one."""
        low, high = (its_tests.scatter(ends)[tests.tested] for ends in (other.low, other.high))
        low, high = np.where(low < self.low, low, self.low), np.where(high > self.high, high, self.high)
        return attrs.evolve(self, low=low, high=high)

    def noting_rejections(self, tests: TestedFamily, reject: BoolArray, wording: Wording) -> "Intervals":
        """With a note on why some hypotheses are rejected although their intervals contain the null value."""
        if tests.estimates is None:
            return self
        nulls, further = tests.estimates.null_values, _NOT_ONLY_MEANS * tests.hypotheses.counted
        inside = reject & (self.low <= nulls) & (nulls <= self.high)
        notes = [
            wording(tests.labels_of(inside & (nulls == null)), null=null, further=further)
            for null in np.unique(nulls[inside])
        ]
        return self.noting(as_one(notes)) if notes else self

    def noting(self, note: Note) -> "Intervals":
        return attrs.evolve(self, notes=(*self.notes, note))
