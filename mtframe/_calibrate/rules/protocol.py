"""What every kind of method does."""

from collections.abc import Sequence
from typing import Protocol

from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.intervals import Intervals
from mtframe._calibrate.solver import Fits, Scaling, Solver


class Rule(Protocol):
    """A method of one kind, applied to one problem. All arrays are of the tested hypotheses."""

    @property
    def solver(self) -> Solver:
        """The problem, with its α and weights."""

    @property
    def scaling(self) -> Scaling:
        """The evidence that it decides on."""

    @property
    def fits(self) -> Fits:
        """Its estimator's fits, which are made when first asked for."""

    @property
    def is_exact(self) -> bool:
        """Whether it holds the FWER with no assumption, given draws that are exchangeable with the data."""

    def decide(self) -> Decision:
        """Its adjusted p-values, decisions and thresholds."""

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        """Each null sample against the threshold that was chosen in the end."""

    def doubts(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        """Reasons not to take the decision at face value."""

    def intervals(self, decision: Decision) -> Intervals:
        """Intervals that all cover at once, whatever the error rate."""

    def first_levels(self, decision: Decision) -> FloatArray | float | None:
        """The levels that some p-value must reach, and need only reach, for anything to be rejected.

        The true curve there is the realised FWER. It is one number for all, an array, or None if there are
        no such levels.
        """
