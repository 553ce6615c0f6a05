"""Composing estimator and calibrator on each null sample, and taking the least favourable answer."""

import copy
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, PluginError, UnsupportedError, blame
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._calibration.curve import Curve, checked
from mtframe._calibration.method import DEFAULT_WITHOUT_DRAWS, Calibrated, Procedure, Statsmodels
from mtframe._calibration.protocols import Calibration, Estimator, Roster
from mtframe._calibration.rates import FWER
from mtframe._calibration.screen import Screen
from mtframe._null.dependence import Proportional
from mtframe._null.evidence import Evidence
from mtframe._plugins.spec import describe
from mtframe._problem.problem import Problem
from mtframe._problem.resampling import Grounds

_FITTING_STREAM = 1
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Fit:
    """An estimator's curve, and the evidence on that curve's scale."""

    curve: Curve
    evidence: Evidence


@attrs.frozen(eq=False)
class Fits:
    """An estimator's fits to the evidence that decides, and to that which can veto."""

    estimator: Estimator
    deciding: tuple[Fit, ...]
    vetoing: tuple[Fit, ...]


@attrs.frozen(eq=False)
class Verdict:
    """A calibrator's answer on some evidence, and on its scale.

    A calibrator with its own order has `own_levels`, one for each hypothesis, and `level` is their largest.
    It `fell_back` if that lies where the curve is only a bound.
    """

    evidence: Evidence
    adjusted: FloatArray
    level: float
    false_bound: FloatArray | None
    own_levels: FloatArray | None = None
    notes: tuple[str, ...] = ()
    fell_back: bool = False

    @property
    def levels(self) -> FloatArray | float:
        return self.level if self.own_levels is None else self.own_levels


@attrs.frozen(eq=False)
class Decision:
    """A method's answer for the tested hypotheses, with the verdicts that it was made from."""

    adjusted: FloatArray
    reject: BoolArray
    local_level: FloatArray
    deciding: tuple[Verdict, ...] = ()
    vetoing: tuple[Verdict, ...] = ()

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        return self.deciding + self.vetoing

    @property
    def false_bound(self) -> FloatArray | None:
        bounds = [each.false_bound for each in self.deciding if each.false_bound is not None]
        return np.max(bounds, axis=0) if bounds else None


@attrs.frozen(eq=False)
class Solver:
    """Applies methods to one problem. Methods with the same estimator object share its fits."""

    problem: Problem
    alpha: float
    shares: FloatArray | None = None
    # Each value holds its estimator, so no other object can come to have the id in its key.
    _fits: dict[tuple[int, bool], Fits] = attrs.field(factory=dict, init=False)

    def grounds(self, procedure: Procedure) -> Grounds:
        return self.problem.grounds(procedure.traits, weighted=self.shares is not None)

    def decide(self, procedure: Procedure) -> Decision:
        pvalues = self.problem.pvalues[self.problem.tested]
        if not len(pvalues):
            return Decision(pvalues, pvalues > 0, pvalues)
        if self.problem.is_regional:
            self._require_suits_regions(procedure)
        if isinstance(procedure, Statsmodels):
            if self.shares is not None:
                raise InputError(
                    f"statsmodels' methods take no weights; for Holm's, use {DEFAULT_WITHOUT_DRAWS}."
                )
            reject, adjusted, level = procedure.apply(pvalues, self.alpha)
            return Decision(adjusted, reject, np.full(len(pvalues), level))

        if procedure.traits.has_own_order and self.shares is not None:
            name = describe(procedure.method.calibrator)
            raise InputError(f"The calibrator {name} shares α out itself, so it takes no weights.")
        fits = self.fit(procedure)
        if procedure.error_rate == FWER:
            deciding = tuple(self._calibrate(procedure, fit) for fit in fits.deciding)
            vetoing = tuple(self._calibrate(procedure, fit) for fit in fits.vetoing)
            # Rejecting a p-value above α cannot hold the FWER, if the raw p-value is to be believed.
            adjusted = np.zeros(len(pvalues)) if self.problem.is_regional else pvalues.copy()
            local = self.thresholds(deciding + vetoing, cap=self.alpha)
        else:
            screens = [Screen.of(fit.evidence, fit.curve) for fit in fits.vetoing]
            deciding, vetoing = tuple(self._calibrate(procedure, fit, screens) for fit in fits.deciding), ()
            adjusted, local = np.zeros(len(pvalues)), self.thresholds(deciding, cap=1.0)
            for screen in screens:
                covers, level = screen.evidence.covers, min(verdict.level for verdict in deciding)
                local[covers] = np.minimum(local[covers], screen.thresholds(level))
        for verdict in deciding + vetoing:
            covers = verdict.evidence.covers
            adjusted[covers] = np.maximum(adjusted[covers], verdict.adjusted)
        reached = local
        if procedure.traits.has_own_order:
            # A hypothesis that had to wait has no threshold of its own.
            adjusted, reached = self._in_order(procedure, adjusted), np.full(len(local), self.alpha)
        # A p-value on its threshold is rejected, even if rounding puts its adjusted value just above α.
        just_above = (adjusted > self.alpha) & (adjusted <= self.alpha * (1 + _ROUNDING))
        adjusted[just_above & (pvalues <= reached)] = self.alpha
        return Decision(adjusted, adjusted <= self.alpha, local, deciding, vetoing)

    def verdict_on(self, procedure: Calibrated, fit: Fit, pvalues: FloatArray) -> Verdict:
        """What the calibrator would make of other p-values, given on the fit's scale."""
        return self._calibrate(procedure, Fit(fit.curve, attrs.evolve(fit.evidence, pvalues=pvalues)))

    def thresholds(self, verdicts: Sequence[Verdict], cap: float, side: int = 0) -> FloatArray:
        """The strictest of the verdicts' thresholds on each raw p-value; see `Evidence.thresholds`."""
        local = np.full(len(self.problem.tested), cap)
        for verdict in verdicts:
            covers = verdict.evidence.covers
            local[covers] = np.minimum(local[covers], verdict.evidence.thresholds(verdict.levels, side))
        return local

    def fit(self, procedure: Calibrated) -> Fits:
        key = id(procedure.estimator), procedure.traits.uses_curve or self.shares is None
        if key not in self._fits:
            grounds = self.grounds(procedure)
            deciding = tuple(self._fit(procedure, evidence) for evidence in grounds.deciding)
            vetoing = tuple(self._fit(procedure, evidence) for evidence in grounds.vetoing)
            self._fits[key] = Fits(procedure.estimator, deciding, vetoing)
        return self._fits[key]

    def _require_suits_regions(self, procedure: Procedure) -> None:
        traits, is_fwer = procedure.traits, procedure.error_rate == FWER
        if not (is_fwer and traits.compares_statistics) or traits.has_own_order or self.shares is not None:
            raise UnsupportedError(
                "A test of regions holds only the FWER, by the largest score of each draw. Leave the method "
                "and the weights out."
            )

    def _fit(self, procedure: Calibrated, evidence: Evidence) -> Fit:
        name = describe(procedure.method.estimator)
        # Every estimator starts from the same state, so none depends on which others run.
        rng = np.random.default_rng([self.problem.seed, _FITTING_STREAM])
        with blame(f"Estimator {name}"):
            # A copy, since an estimator that keeps its fit in itself would overwrite the last one.
            dependence = copy.copy(procedure.estimator).fit(evidence.null, rng)
        curve = Curve(dependence, name, procedure.traits.uses_draws)
        if self.shares is None:
            return Fit(curve, evidence)
        shares = self.shares[evidence.covers]
        if not procedure.traits.uses_curve:
            return Fit(attrs.evolve(curve, shares=shares), evidence.rescaled(Proportional(shares)))
        shares = shares / shares.min()
        weighted = curve.require("weighted", "weight the hypotheses")(shares)
        return Fit(attrs.evolve(curve, dependence=weighted, shares=shares), evidence.rescaled(weighted))

    def _calibrate(self, procedure: Calibrated, fit: Fit, screens: Sequence[Screen] = ()) -> Verdict:
        pvalues = fit.evidence.pvalues.copy()
        for screen in screens:
            pvalues[screen.evidence.covers] = np.maximum(pvalues[screen.evidence.covers], screen.pvalues)
        roster = [self._roster(fit.evidence.covers)] if procedure.traits.has_own_order else []
        with blame(f"Method {procedure.method}"):
            answer = procedure.calibrator.calibrate(
                pvalues, fit.curve, fit.evidence.null, self.alpha, *roster
            )
        source = f"Calibrator {describe(procedure.method.calibrator)}"
        if not isinstance(answer, Calibration):
            raise PluginError(f"{source} must return a Calibration, not a {type(answer).__name__}.")
        bound = None if answer.false_bound is None else np.asarray(answer.false_bound, float)
        if bound is not None and not (bound.shape == pvalues.shape and (bound >= 0).all()):
            raise PluginError(f"{source} must give each hypothesis a false_bound of at least 0.")
        adjusted = checked(answer.adjusted, pvalues.shape, f"{source}, for its adjusted p-values,")
        shape = pvalues.shape if roster and np.ndim(answer.local_level) else ()
        levels = checked(answer.local_level, shape, f"{source}, for its local level,")
        return Verdict(
            fit.evidence,
            adjusted,
            float(levels.max()),
            None if procedure.error_rate == FWER else bound,
            np.full(len(pvalues), levels) if roster else None,
            (answer.notes,) if isinstance(answer.notes, str) else tuple(answer.notes),
            procedure.traits.uses_curve and 0 < levels.max() < fit.curve.modelled_from,
        )

    def _in_order(self, procedure: Calibrated, adjusted: FloatArray) -> FloatArray:
        source = f"Calibrator {describe(procedure.method.calibrator)}"
        with blame(source):
            raised = procedure.calibrator.keep_order(adjusted.copy(), self._roster(slice(None)))
        return np.maximum(adjusted, checked(raised, adjusted.shape, f"{source}: keep_order()"))

    def _roster(self, covers: IntArray | slice) -> Roster:
        labels, tested = self.problem.labels, self.problem.tested
        judged = tested[covers]
        groups = (judged, np.setdiff1d(np.arange(len(labels)), tested), np.setdiff1d(tested, judged))
        return Roster(*(tuple(labels[j] for j in group.tolist()) for group in groups))
