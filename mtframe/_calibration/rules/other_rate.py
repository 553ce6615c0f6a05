"""Methods that hold an error rate which depends on all rejections together: the FDR, FDP or k-FWER."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics import wordings
from mtframe._basics.notes import Note
from mtframe._calibration import doubts
from mtframe._calibration.audit import Audit
from mtframe._calibration.decision import Decision, Verdict, least_favourable, rounded_to, strictest
from mtframe._calibration.intervals import Intervals
from mtframe._calibration.rules.calibrating import Calibrating
from mtframe._calibration.rules.fwer import Fwer
from mtframe._calibration.rules.screen import Screen
from mtframe._calibration.solver import Fit, Solver
from mtframe._plugins.spec import describe


@attrs.frozen(eq=False)
class OtherRate(Calibrating):
    """A veto cannot have a verdict of its own here, so it screens the p-values beforehand."""

    is_exact = False

    def decide(self) -> Decision:
        pvalues, alpha = self.solver.pvalues, self.solver.alpha
        screens = [Screen.of(fit.evidence, fit.curve) for fit in self.fits.vetoing]
        deciding = tuple(self._verdict(fit, screens) for fit in self.fits.deciding)
        local, level = strictest(deciding, cap=np.ones(len(pvalues))), min(each.level for each in deciding)
        for screen in screens:
            covers = screen.evidence.covers
            local[covers] = np.minimum(local[covers], screen.thresholds(level))
        adjusted = rounded_to(
            alpha, least_favourable(deciding, floor=np.zeros(len(pvalues))), pvalues <= local
        )
        bounds = [each.false_bound for each in deciding if each.false_bound is not None]
        bound = np.max(bounds, axis=0) if bounds else None
        return Decision(adjusted, adjusted <= alpha, local, deciding, false_bound=bound)

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        if not self.has_draws:
            return ()
        level, rate = min(verdict.level for verdict in decision.deciding), self.procedure.error_rate
        rejections = int(decision.reject.sum())
        return tuple(Audit.of_rate(each.evidence, level, rate, rejections) for each in decision.deciding)

    def doubts(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        procedure, alpha = self.procedure, self.solver.alpha
        notes = doubts.from_plugins(procedure, decision)
        for audit in (audit for audit in audits if audit.low > alpha):
            figures = {"sampler": audit.sampler, "rate": audit.rate, "alpha": alpha}
            notes.append(wordings.RATE_ABOVE_ALPHA(phrase=procedure.error_rate.phrase, **figures))
        notes += doubts.on_too_few_draws(decision, audits, alpha)
        if procedure.traits.uses_draws and not procedure.traits.uses_curve and self.scaling.trusted:
            notes.append(wordings.ESTIMATOR_UNUSED(estimator=describe(procedure.method.estimator)))
        return notes + doubts.on_costly_safeguards(self.solver, decision)

    def intervals(self, decision: Decision) -> Intervals:
        """Those of the FWER. Any fixed shares of α make them cover, so equal ones will do where need be."""
        solver, single_step = self.solver, self.procedure.single_step()
        if solver.shares is None or self.scaling.through_curve or solver.basis.estimates is None:
            return Fwer(single_step, solver).limits()
        if all(fit.curve.can("weighted") for fit in (*self.fits.deciding, *self.fits.vetoing)):
            return Fwer(single_step, solver).limits()
        unweighted = Fwer(single_step, Solver(solver.basis, solver.alpha)).limits()
        return unweighted.noting(
            wordings.UNWEIGHTED_INTERVALS(estimator=describe(single_step.method.estimator))
        )

    def first_levels(self, decision: Decision) -> None:
        return None

    def _verdict(self, fit: Fit, screens: Sequence[Screen]) -> Verdict:
        pvalues = fit.evidence.pvalues.copy()
        for screen in screens:
            pvalues[screen.evidence.covers] = np.maximum(pvalues[screen.evidence.covers], screen.pvalues)
        return Verdict.of(self.procedure, fit, pvalues, self.solver.alpha)
