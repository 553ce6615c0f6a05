"""The score test of a contrast of proportions (Farrington and Manning, 1990)."""

import functools

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._statistics.endpoints.score_tests import root_of


@attrs.frozen(eq=False)
class Proportions:
    """A `ScoreTest` from the compared groups' `events`, `sizes` and `weights`.

    The rates that fit best under each null value lie on a path, which follows Lagrange's multiplier.
    Effects are reported in the `unit`, and about the adjusted `estimate`. `adjusted_error` is the standard
    error that allows for the design, in rates.
    """

    events: FloatArray
    sizes: FloatArray
    weights: FloatArray
    estimate: float = 0.0
    unit: float = 1.0
    adjusted_error: float = 0.0

    @classmethod
    def of(cls, events: FloatArray, groups: IntArray, weights: FloatArray) -> "Proportions":
        used = weights != 0
        counts, sizes = (
            np.bincount(groups, each)[used] for each in (np.nan_to_num(events), ~np.isnan(events))
        )
        return cls(counts, sizes, weights[used])

    def position_of(self, effect: float) -> float:
        return root_of(lambda position: effect - self.effect(position))

    def effect(self, position: float) -> float:
        return self.estimate + self.unit * float(self.weights @ self._rates(position) - self._observed)

    def z(self, position: float) -> float:
        rates = self._rates(position)
        variance = self._variance(rates)
        return float((self._observed - self.weights @ rates) / np.sqrt(variance)) if variance else 0.0

    def skewness(self, position: float) -> float:
        rates = self._rates(position)
        variances = self.weights**2 * rates * (1 - rates) / self.sizes
        typical_step = variances @ (self.weights * (1 - 2 * rates) / self.sizes) / variances.sum()
        return float(typical_step / np.sqrt(min(variances.sum(), self._variance(rates))))

    def _variance(self, rates: FloatArray) -> float:
        """The binomial one at these rates, as far as clusters raise it or covariates and pairs lower it.

        With few events the adjusted error can collapse. But a null value at some distance from the estimate
        needs at most so many rows to have other outcomes, so the variance can have risen by only that much.
        """
        observed = self.events / self.sizes
        binomial = self.weights**2 @ (rates * (1 - rates) / self.sizes)
        welchs = self.weights**2 @ (observed * (1 - observed) / (self.sizes - 1))
        rise = abs(self._observed - self.weights @ rates) * np.max(np.abs(self.weights) / self.sizes)
        if self.adjusted_error**2 < welchs:
            return float(min(binomial, self.adjusted_error**2 + rise))
        return float(binomial * (self.adjusted_error**2 / welchs if welchs else 1))

    @functools.cached_property
    def _observed(self) -> float:
        return float(self.weights @ (self.events / self.sizes))

    def _rates(self, position: float) -> FloatArray:
        """The root in [0, 1] of events − size·rate = a·rate·(1 − rate), in the form that keeps its digits."""
        a = -np.sinh(np.clip(position, -100, 100)) * np.sqrt(self.sizes.sum()) * self.weights
        b = a + self.sizes
        root = np.sqrt(np.maximum(b * b - 4 * a * self.events, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.where(b > 0, 2 * self.events / (b + root), (b - root) / (2 * a))
        return np.asarray(rates.clip(0, 1))
