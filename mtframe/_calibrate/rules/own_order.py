"""Methods whose calibrator takes the hypotheses in an order of its own, as a graph does."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import blame
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray, IntArray
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Adjustment, Decision, least_favourable, rounded_to
from mtframe._calibrate.doubts import TOO_FEW_DRAWS, TOO_FEW_RELABELLINGS
from mtframe._calibrate.intervals import PLANNED_PAST_INTERVAL, Intervals
from mtframe._calibrate.rules.fwer import Fwer
from mtframe._calibrate.solver import Fit
from mtframe._null.curve import checked
from mtframe._plugins.spec import describe
from mtframe.protocols import Roster

_UNORDERED_INTERVALS = Wording(
    "unordered-intervals",
    "The intervals are the single-step ones of the whole family. They ignore the order of the tests, so they "
    "can disagree with the decisions.",
)


@attrs.frozen(eq=False)
class OwnOrder(Fwer):
    """Each hypothesis has a level of its own, which is 0 if it must wait for others."""

    def adjustment(self, fit: Fit) -> Adjustment:
        roster = self._roster(fit.evidence.covers)
        return Adjustment.of(self.procedure, fit, fit.evidence.pvalues, self.solver.alpha, roster)

    def adjusted(self, adjustments: Sequence[Adjustment], local: FloatArray) -> FloatArray:
        """Another sampler or a raw p-value can undo a rejection that others rest on, so order comes last."""
        pvalues, alpha = self.solver.pvalues, self.solver.alpha
        adjusted = least_favourable(adjustments, floor=pvalues)
        source = f"Calibrator {describe(self.procedure.method.calibrator)}"
        with blame(source):
            raised = self.procedure.calibrator.keep_order(adjusted.copy(), self._roster(slice(None)))
        adjusted = np.maximum(adjusted, checked(raised, adjusted.shape, f"{source}: keep_order()"))
        # One that had to wait has no threshold of its own.
        return rounded_to(alpha, adjusted, pvalues <= alpha)

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        """A hypothesis that must wait cannot be a draw's first rejection."""
        if not self.has_draws:
            return ()
        chosen = np.min([adjustment.levels for adjustment in decision.deciding], axis=0).clip(
            max=self.solver.alpha
        )
        return tuple(Audit.at_own_levels(adjustment.evidence, chosen) for adjustment in decision.deciding)

    def on_the_draws(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        tests = self.solver.tests
        # An untested hypothesis may be what holds up the rest.
        if len(tests.tested) < len(tests.labels) or decision.reject.any():
            return []
        for audit, adjustment in zip(audits, decision.deciding, strict=False):
            if adjustment.level == 0 or (audit.exact and audit.fwer == 0):
                wording = TOO_FEW_RELABELLINGS if audit.exact else TOO_FEW_DRAWS
                return [wording(n_draws=audit.n_draws, sampler=audit.sampler)]
        return []

    def intervals(self, decision: Decision) -> Intervals:
        tests, intervals = self.solver.tests, Fwer(self.procedure.single_step(), self.solver).limits()
        if not np.isnan(intervals.low).all():
            intervals = intervals.noting(_UNORDERED_INTERVALS())
        return intervals.noting_rejections(tests, decision.reject, PLANNED_PAST_INTERVAL)

    def first_levels(self, decision: Decision) -> FloatArray:
        return decision.local_level

    def _roster(self, covers: IntArray | slice) -> Roster:
        labels, tested = self.solver.tests.labels, self.solver.tests.tested
        judged = tested[covers]
        groups = (judged, np.setdiff1d(np.arange(len(labels)), tested), np.setdiff1d(tested, judged))
        return Roster(*(tuple(labels[j] for j in group.tolist()) for group in groups))
