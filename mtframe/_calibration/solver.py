"""Composing estimator and calibrator on each null sample, and taking the least favourable answer."""

import copy

import attrs
import numpy as np

from mtframe._calibration.curve import Curve, checked
from mtframe._calibration.method import Calibrated, Procedure, Statsmodels
from mtframe._calibration.protocols import Calibration
from mtframe._calibration.rates import FWER
from mtframe._calibration.screen import Screen
from mtframe._errors import InputError, PluginError, blame
from mtframe._null.dependence import Proportional
from mtframe._null.ranking import Ranking
from mtframe._plugins.spec import describe
from mtframe._problem.problem import Problem
from mtframe._problem.resampling import Draws
from mtframe._types import BoolArray, FloatArray

_FITTING_STREAM = 1
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Fit:
    """A curve, and the data and draws on that curve's scale."""

    curve: Curve
    ranking: Ranking
    draws: Draws


@attrs.frozen(eq=False)
class Decision:
    """Arrays cover the tested hypotheses. `levels` holds each fit's own threshold, on its own scale."""

    adjusted: FloatArray
    reject: BoolArray
    local_level: FloatArray
    fits: tuple[Fit, ...] = ()
    levels: tuple[float, ...] = ()
    false_bound: FloatArray | None = None


@attrs.frozen(eq=False)
class Solver:
    """Applies methods to one problem. Methods with the same estimator object share its fit."""

    problem: Problem
    alpha: float
    shares: FloatArray | None = None
    _fits: dict[object, tuple[Fit, ...]] = attrs.field(factory=dict, init=False)

    def decide(self, procedure: Procedure) -> Decision:
        pvalues = self.problem.pvalues[self.problem.tested]
        if not len(pvalues):
            return Decision(pvalues, pvalues > 0, pvalues)
        if isinstance(procedure, Statsmodels):
            if self.shares is not None:
                raise InputError(
                    "statsmodels' methods take no weights; for Holm's, use bonferroni+step-down."
                )
            reject, adjusted, level = procedure.apply(pvalues, self.alpha)
            return Decision(adjusted, reject, np.full(len(pvalues), level))

        if procedure.error_rate != FWER:
            return self._decide_other_rate(procedure)
        fits = self.fit(procedure)
        calibrations = [self._calibrate(procedure, fit, fit.ranking.levels) for fit in fits]
        levels = tuple(calibration.local_level for calibration in calibrations)
        # Rejecting a p-value above α cannot hold the FWER, if the raw p-value is to be believed.
        adjusted, local = pvalues.copy(), self.thresholds(fits, levels, cap=self.alpha)
        for fit, calibration in zip(fits, calibrations, strict=True):
            adjusted[fit.draws.covers] = np.maximum(adjusted[fit.draws.covers], calibration.adjusted)
        return self._decision(adjusted, local, fits, levels)

    def _decide_other_rate(self, procedure: Calibrated) -> Decision:
        """These rates depend on all rejections together, so a safeguard cannot judge its hypotheses apart."""
        fits = tuple(fit for fit in self.fit(procedure) if not fit.draws.safeguard)
        screens = [
            Screen.of(fit.ranking, fit.draws.covers, fit.curve.shares_of(fit.ranking.null.m))
            for fit in self.fit(procedure)
            if fit.draws.safeguard
        ]
        calibrations = []
        for fit in fits:
            observed = fit.ranking.levels.copy()
            for screen in screens:
                observed[screen.covers] = np.maximum(observed[screen.covers], screen.levels)
            calibrations.append(self._calibrate(procedure, fit, observed))
        levels = tuple(calibration.local_level for calibration in calibrations)
        local = self.thresholds(fits, levels, cap=1.0)
        for screen in screens:
            local[screen.covers] = np.minimum(local[screen.covers], screen.thresholds(min(levels)))
        bounds = [
            calibration.false_bound for calibration in calibrations if calibration.false_bound is not None
        ]
        adjusted = np.max([calibration.adjusted for calibration in calibrations], axis=0)
        decision = self._decision(adjusted, local, fits, levels)
        return attrs.evolve(decision, false_bound=np.max(bounds, axis=0) if bounds else None)

    def _decision(
        self, adjusted: FloatArray, local: FloatArray, fits: tuple[Fit, ...], levels: tuple[float, ...]
    ) -> Decision:
        # A p-value on its threshold is rejected, even if rounding puts its adjusted value just above α.
        just_above = (adjusted > self.alpha) & (adjusted <= self.alpha * (1 + _ROUNDING))
        adjusted[just_above & (self.problem.pvalues[self.problem.tested] <= local)] = self.alpha
        return Decision(adjusted, adjusted <= self.alpha, local, fits, levels)

    def thresholds(
        self, fits: tuple[Fit, ...], levels: tuple[float, ...], cap: float, side: int = 0
    ) -> FloatArray:
        """The strictest of the fits' thresholds on each raw p-value; see `Ranking.thresholds`."""
        local = np.full(len(self.problem.tested), cap)
        for fit, level in zip(fits, levels, strict=True):
            local[fit.draws.covers] = np.minimum(local[fit.draws.covers], fit.ranking.thresholds(level, side))
        return local

    def cautions(self, procedure: Procedure) -> tuple[str, ...]:
        return self.problem.cautions if procedure.compares_statistics else self.problem.unguarded_cautions

    def fit(self, procedure: Calibrated) -> tuple[Fit, ...]:
        key = id(procedure.estimator), procedure.uses_curve or self.shares is None
        if key not in self._fits:
            self._fits[key] = tuple(
                self._fit(procedure, draws)
                for draws in self.problem.draws
                if procedure.compares_statistics or not draws.safeguard
            )
        return self._fits[key]

    def _fit(self, procedure: Calibrated, draws: Draws) -> Fit:
        estimator, name = procedure.estimator, describe(procedure.method.estimator)
        ranking = draws.evidence.ranking(procedure.compares_statistics, self.shares is not None)
        # Every estimator starts from the same state, so none depends on which others run.
        rng = np.random.default_rng([self.problem.seed, _FITTING_STREAM])
        with blame(f"Estimator {name}"):
            # A copy, since an estimator that keeps its fit in itself would overwrite the last one.
            curve = Curve(copy.copy(estimator).fit(ranking.null, rng), name, procedure.uses_draws)
        if self.shares is None:
            return Fit(curve, ranking, draws)
        shares = self.shares[draws.covers]
        if not procedure.uses_curve:
            return Fit(attrs.evolve(curve, shares=shares), ranking.rescaled(Proportional(shares)), draws)
        weighted = curve.require("weighted", "weight the hypotheses")(shares := shares / shares.min())
        return Fit(attrs.evolve(curve, dependence=weighted, shares=shares), ranking.rescaled(weighted), draws)

    def _calibrate(self, procedure: Calibrated, fit: Fit, pvalues: FloatArray) -> Calibration:
        with blame(f"Method {procedure.method}"):
            answer = procedure.calibrator.calibrate(pvalues.copy(), fit.curve, fit.ranking.null, self.alpha)
        source = f"Calibrator {describe(procedure.method.calibrator)}"
        if not isinstance(answer, Calibration):
            raise PluginError(f"{source} must return a Calibration, not a {type(answer).__name__}.")
        bound = None if answer.false_bound is None else np.asarray(answer.false_bound, float)
        if bound is not None and not (bound.shape == pvalues.shape and (bound >= 0).all()):
            raise PluginError(f"{source} must give each hypothesis a false_bound of at least 0.")
        return Calibration(
            checked(answer.adjusted, pvalues.shape, f"{source}, for its adjusted p-values,"),
            float(checked(answer.local_level, (), f"{source}, for its local level,")),
            bound,
        )
