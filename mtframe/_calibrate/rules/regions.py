"""Tests of points that are judged together with their neighbours, as by cluster mass."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import UnsupportedError
from mtframe._basics.types import FloatArray
from mtframe._calibrate.decision import Decision, Verdict, least_favourable
from mtframe._calibrate.intervals import Intervals
from mtframe._calibrate.method import Calibrated, Procedure
from mtframe._calibrate.rates import FWER
from mtframe._calibrate.rules.fwer import Fwer
from mtframe._calibrate.solver import Solver


@attrs.frozen(eq=False)
class Regions(Fwer):
    """A point's own raw p-value neither suffices to reject it nor stands in the way."""

    @classmethod
    def of(cls, procedure: Procedure, solver: Solver) -> "Regions":
        traits = procedure.traits
        is_max_t = procedure.error_rate == FWER and traits.compares_statistics and not traits.has_own_order
        if not (isinstance(procedure, Calibrated) and is_max_t and solver.shares is None):
            raise UnsupportedError(
                "A test of regions holds only the FWER, by the largest score of each draw. Leave the method "
                "and the weights out."
            )
        return cls(procedure, solver)

    def adjusted(self, verdicts: Sequence[Verdict], local: FloatArray) -> FloatArray:
        return least_favourable(verdicts, floor=np.zeros(len(local)))

    def intervals(self, decision: Decision) -> Intervals:
        return Intervals.none(self.solver.basis)
