"""Composing estimator and calibrator on each null sample, and taking the least favourable answer."""

import copy

import attrs
import numpy as np

from mtframe._calibration.curve import Curve, checked
from mtframe._calibration.method import Calibrated, Procedure, Statsmodels
from mtframe._calibration.protocols import Calibration
from mtframe._errors import InputError, PluginError, blame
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


@attrs.frozen(eq=False)
class Solver:
    """Applies methods to one problem. Methods with the same estimator object share its fit."""

    problem: Problem
    alpha: float
    shares: FloatArray | None = None
    _fits: dict[int, tuple[Fit, ...]] = attrs.field(factory=dict, init=False)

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

        fits = self.fit(procedure)
        calibrations = [self._calibrate(procedure, fit) for fit in fits]
        levels = tuple(calibration.local_level for calibration in calibrations)
        adjusted, local = pvalues.copy(), self.thresholds(fits, levels)
        for fit, calibration in zip(fits, calibrations, strict=True):
            adjusted[fit.draws.covers] = np.maximum(adjusted[fit.draws.covers], calibration.adjusted)
        # A p-value on its threshold is rejected, even if rounding puts its adjusted value just above α.
        adjusted[
            (pvalues <= local) & (adjusted > self.alpha) & (adjusted <= self.alpha * (1 + _ROUNDING))
        ] = self.alpha
        return Decision(adjusted, adjusted <= self.alpha, local, fits, levels)

    def thresholds(self, fits: tuple[Fit, ...], levels: tuple[float, ...], side: int = 0) -> FloatArray:
        """The strictest of the fits' thresholds on each raw p-value; see `Ranking.thresholds`."""
        local = np.full(len(self.problem.tested), self.alpha)
        for fit, level in zip(fits, levels, strict=True):
            local[fit.draws.covers] = np.minimum(local[fit.draws.covers], fit.ranking.thresholds(level, side))
        return local

    def cautions(self, procedure: Procedure) -> tuple[str, ...]:
        return self.problem.cautions if procedure.compares_statistics else self.problem.unguarded_cautions

    def fit(self, procedure: Calibrated) -> tuple[Fit, ...]:
        key = id(procedure.estimator)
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
            curve = Curve(copy.copy(estimator).fit(ranking.null, rng), name)
        if self.shares is None:
            return Fit(curve, ranking, draws)
        shares = self.shares[draws.covers]
        weighted = curve.require("weighted", "weight the hypotheses")(shares / shares.min())
        return Fit(Curve(weighted, name), ranking.rescaled(weighted), draws)

    def _calibrate(self, procedure: Calibrated, fit: Fit) -> Calibration:
        pvalues, null = fit.ranking.levels, fit.ranking.null
        with blame(f"Method {procedure.method}"):
            answer = procedure.calibrator.calibrate(pvalues.copy(), fit.curve, null, self.alpha)
        source = f"Calibrator {describe(procedure.method.calibrator)}"
        if not isinstance(answer, Calibration):
            raise PluginError(f"{source} must return a Calibration, not a {type(answer).__name__}.")
        return Calibration(
            checked(answer.adjusted, pvalues.shape, f"{source}, for its adjusted p-values,"),
            float(checked(answer.local_level, (), f"{source}, for its local level,")),
        )
