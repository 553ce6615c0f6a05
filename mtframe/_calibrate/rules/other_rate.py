"""Methods that hold an error rate which depends on all rejections together: the FDR, FDP or k-FWER."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.notes import Note, Wording
from mtframe._calibrate import doubts
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Adjustment, Decision, least_favourable, rounded_to, strictest
from mtframe._calibrate.intervals import Intervals
from mtframe._calibrate.rules.fwer import Fwer
from mtframe._calibrate.solver import Calibrating, Solver
from mtframe._plugins.spec import describe

_ESTIMATOR_UNUSED = Wording(
    "estimator-unused",
    "This calibrator counts the null p-values itself; {estimator} shapes only the intervals.",
)
_UNWEIGHTED_INTERVALS = Wording(
    "unweighted-intervals",
    "The intervals ignore the weights, which {estimator} cannot take. The test uses them.",
)
RATE_ABOVE_ALPHA = Wording(
    "rate-above-alpha",
    "The {sampler} null draws put {phrase} at {rate:.1%}, clearly above α = {alpha:g}.",
    caution=True,
)


@attrs.frozen(eq=False)
class OtherRate(Calibrating):
    """Its thresholds can rightly exceed α, and its adjusted p-values lie below the raw ones."""

    is_exact = False

    def decide(self) -> Decision:
        pvalues, alpha = self.solver.pvalues, self.solver.alpha
        deciding = tuple(
            Adjustment.of(self.procedure, fit, fit.evidence.pvalues, alpha) for fit in self.fits.deciding
        )
        local = strictest(deciding, cap=np.ones(len(pvalues)))
        adjusted = rounded_to(
            alpha, least_favourable(deciding, floor=np.zeros(len(pvalues))), pvalues <= local
        )
        bounds = [each.false_bound for each in deciding if each.false_bound is not None]
        bound = np.max(bounds, axis=0) if bounds else None
        return Decision(adjusted, adjusted <= alpha, local, deciding, false_bound=bound)

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        if not self.has_draws:
            return ()
        level, rate = min(adjustment.level for adjustment in decision.deciding), self.procedure.error_rate
        rejections = int(decision.reject.sum())
        return tuple(Audit.of_rate(each.evidence, level, rate, rejections) for each in decision.deciding)

    def doubts(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        procedure, alpha = self.procedure, self.solver.alpha
        notes = doubts.from_plugins(procedure, decision)
        for audit in (audit for audit in audits if audit.low > alpha):
            figures = {"sampler": audit.sampler, "rate": audit.rate, "alpha": alpha}
            notes.append(RATE_ABOVE_ALPHA(phrase=procedure.error_rate.phrase, **figures))
        notes += doubts.on_too_few_draws(decision, audits, alpha)
        if procedure.traits.uses_draws and not procedure.traits.uses_curve and self.scaling.trusted:
            notes.append(_ESTIMATOR_UNUSED(estimator=describe(procedure.method.estimator)))
        return notes

    def intervals(self, decision: Decision) -> Intervals:
        """Those of the FWER. Any fixed shares of α make them cover, so equal ones will do where need be."""
        solver, single_step = self.solver, self.procedure.single_step()
        if solver.shares is None or self.scaling.through_curve or solver.tests.estimates is None:
            return Fwer(single_step, solver).limits()
        if all(fit.curve.can("weighted") for fit in self.fits.deciding):
            return Fwer(single_step, solver).limits()
        unweighted = Fwer(single_step, Solver(solver.tests, solver.alpha)).limits()
        return unweighted.noting(_UNWEIGHTED_INTERVALS(estimator=describe(single_step.method.estimator)))

    def first_levels(self, decision: Decision) -> None:
        return None
