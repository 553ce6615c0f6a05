"""Methods that hold the FWER, and take the hypotheses in the order of their p-values."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, UnsupportedError
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._calibrate import doubts
from mtframe._calibrate.audit import Audit
from mtframe._calibrate.decision import Adjustment, Decision, least_favourable, rounded_to, strictest
from mtframe._calibrate.doubts import THRESHOLD_MARGIN
from mtframe._calibrate.intervals import STEPPED_PAST_INTERVAL, Intervals
from mtframe._calibrate.method import Calibrated, Procedure
from mtframe._calibrate.rates import FWER
from mtframe._calibrate.solver import Calibrating, Fit, Solver

# Intervals need one quantile of the null maximum, and this many draws should lie beyond it. A judgement.
_DRAWS_BEYOND_INTERVAL_THRESHOLD = 50

_SMALLEST = 1e-300


@attrs.frozen(eq=False)
class Fwer(Calibrating):
    """Every piece of evidence gets an adjustment, and a rejection must pass them all."""

    @property
    def is_exact(self) -> bool:
        return self.procedure.assumes_no_law and not self.scaling.trusted

    def decide(self) -> Decision:
        pvalues, alpha, fits = self.solver.pvalues, self.solver.alpha, self.fits
        deciding = tuple(map(self.adjustment, fits.deciding))
        local = strictest(deciding, cap=np.full(len(pvalues), alpha))
        adjusted = self.adjusted(deciding, local)
        return Decision(adjusted, adjusted <= alpha, local, deciding)

    def adjustment(self, fit: Fit) -> Adjustment:
        return Adjustment.of(self.procedure, fit, fit.evidence.pvalues, self.solver.alpha)

    def adjusted(self, adjustments: Sequence[Adjustment], local: FloatArray) -> FloatArray:
        # Rejecting a p-value above α cannot hold the FWER, if the raw p-value is to be believed.
        pvalues = self.solver.pvalues
        return rounded_to(self.solver.alpha, least_favourable(adjustments, floor=pvalues), pvalues <= local)

    def audit(self, decision: Decision) -> tuple[Audit, ...]:
        if not self.has_draws:
            return ()
        level, audits = min(self.solver.alpha, *(adjustment.level for adjustment in decision.deciding)), []
        for adjustment, raw in zip(decision.deciding, self.solver.tests.nulls, strict=True):
            # With weights, each sampler's fit has a scale of its own, and only raw thresholds carry over.
            if self.solver.shares is None or adjustment.evidence.origin is not None:
                audits.append(Audit.at_level(adjustment.evidence, level))
            else:
                audits.append(Audit.at_raw_levels(adjustment.evidence, raw, decision.local_level))
        return tuple(audits)

    def doubts(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        solver, procedure = self.solver, self.procedure
        return [
            *doubts.from_plugins(procedure, decision),
            *doubts.on_fwer_above_alpha(audits, solver.alpha),
            *self.on_the_draws(decision, audits),
            *doubts.on_extrapolation(solver, procedure, decision),
            *doubts.on_borderline_decisions(solver, procedure, decision, audits),
        ]

    def on_the_draws(self, decision: Decision, audits: Sequence[Audit]) -> list[Note]:
        """How the draws keep it from rejecting."""
        notes = doubts.on_too_few_draws(decision, audits, self.solver.alpha)
        if self.scaling.is_plain_max_t:
            notes += doubts.on_a_dominant_hypothesis(self.solver, decision)
        return notes

    def intervals(self, decision: Decision) -> Intervals:
        tests = self.solver.tests
        return self.limits(decision).noting_rejections(tests, decision.reject, STEPPED_PAST_INTERVAL)

    def limits(self, decision: Decision | None = None) -> Intervals:
        """The intervals of its own threshold.

        Resampling leaves real effects in the residuals, where several large ones look like correlation and
        loosen the threshold. The test is safe, since only false nulls are touched, but intervals must cover
        those too. So the threshold is found again without the effects, and the stricter one is used.
        """
        tests, alpha = self.solver.tests, self.solver.alpha
        if tests.estimates is None:
            return Intervals.none(tests)
        levels = self._by_tail(decision or self.decide())
        if not self.procedure.traits.uses_draws:
            return Intervals.at(tests, *levels)
        n_draws = math.ceil(_DRAWS_BEYOND_INTERVAL_THRESHOLD / alpha) - 1
        centred = tests.origin.without_effects(tests, n_draws)
        if centred is not None:
            again = Fwer(self.procedure, Solver(centred, alpha, self.solver.shares))
            levels = np.minimum(levels, again._by_tail(again.decide()))
        return self._for_any_effects(Intervals.at(tests, *levels), n_draws)

    def _for_any_effects(self, intervals: Intervals, n_draws: int) -> Intervals:
        """Relabelling is exact only where nothing changes, and an effect can change the spread and skew."""
        tests, alpha, shares = self.solver.tests, self.solver.alpha, self.solver.shares
        usual = None if np.isnan(intervals.low).all() else tests.origin.for_any_effects(tests, n_draws)
        if usual is None or not len(usual.tested):
            return intervals
        shares = None if shares is None else tests.scatter(shares, shares.min())[usual.tested]
        return intervals.widened(tests, Fwer(self.procedure, Solver(usual, alpha, shares)).limits(), usual)

    def first_levels(self, decision: Decision) -> FloatArray | float | None:
        """Stepping down keeps the one level. Stepping up rejects more, and an adaptive test moves it."""
        try:
            has_one = self.procedure.has_built_in_steps or all(map(self._turns_at_level, self.fits.deciding))
        except InputError:
            return None
        return decision.mean_level if has_one else None

    def _by_tail(self, decision: Decision) -> FloatArray:
        """The local levels for statistics above and below the null, which skew can make differ."""
        cap = np.full(len(decision.local_level), self.solver.alpha)
        return np.array([strictest(decision.deciding, cap, side) for side in (1, -1)])

    def _turns_at_level(self, fit: Fit) -> bool:
        """A smaller p-value never rejects less, so the hardest cases settle it."""
        m, alpha = len(fit.evidence.pvalues), self.solver.alpha
        level = min(self.adjustment(fit).level, alpha)
        all_just_above = np.full(m, max(level * THRESHOLD_MARGIN, _SMALLEST))
        one_just_below = np.append(level / THRESHOLD_MARGIN, np.ones(m - 1))
        cases = [(all_just_above, False), (one_just_below, True), (one_just_below[::-1], True)]
        for pvalues, is_due in cases if level else cases[:1]:
            adjustment = Adjustment.of(self.procedure, fit, pvalues, alpha)
            rejects = bool((np.maximum(adjustment.adjusted, pvalues) <= alpha).any())
            if rejects != is_due or not np.isclose(
                min(adjustment.level, alpha), level, rtol=THRESHOLD_MARGIN - 1, atol=0
            ):
                return False
        return True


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

    def adjusted(self, adjustments: Sequence[Adjustment], local: FloatArray) -> FloatArray:
        return least_favourable(adjustments, floor=np.zeros(len(local)))

    def intervals(self, decision: Decision) -> Intervals:
        return Intervals.none(self.solver.tests)
