"""Methods that need only the raw p-values: those of statsmodels, and the user's functions."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.notes import Note
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.intervals import STEPPED_PAST_INTERVAL, Intervals
from mtframe._calibrate.method import Statsmodels
from mtframe._calibrate.own_function import OwnFunction
from mtframe._calibrate.solver import Fits, Scaling, Solver


@attrs.frozen(eq=False)
class OnRawPValues:
    """It fits nothing, and has no threshold to audit. With nothing tested, it needs no procedure."""

    procedure: Statsmodels | OwnFunction | None
    solver: Solver

    fits = Fits()
    is_exact = False

    @property
    def scaling(self) -> Scaling:
        return Scaling.of(self.solver.tests, Statsmodels.traits, None)

    def decide(self) -> Decision:
        pvalues = self.solver.pvalues
        if self.procedure is None:
            return Decision(pvalues, np.zeros(0, bool), pvalues)
        reject, adjusted, level = self.procedure.apply(pvalues, self.solver.alpha)
        return Decision(adjusted, reject, np.full(len(pvalues), level))

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        return ()

    def doubts(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        return []

    def intervals(self, decision: Decision) -> Intervals:
        tests = self.solver.tests
        intervals = Intervals.at(tests, decision.local_level, decision.local_level)
        return intervals.noting_rejections(tests, decision.reject, STEPPED_PAST_INTERVAL)

    def first_levels(self, decision: Decision) -> float | None:
        level = decision.mean_level
        return None if np.isnan(level) else level  # its step-up methods have no local level
