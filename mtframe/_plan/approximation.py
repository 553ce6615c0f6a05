"""A quick approximation to the power at any size: Holm's or Bonferroni's method on the normal law.

It starts the search, and carries simulated powers over short distances. Its own level is never reported.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import BoolArray, FloatArray
from mtframe._plan.normal_law import NormalLaw
from mtframe._plan.success import Success

# The most units of a plan, which are beyond any study. A judgement.
LARGEST_PLAN = 10**10

_MOST_CELLS = 2**18  # hypotheses × draws
_FEWEST_DRAWS = 500
_LOG_TOLERANCE = 2e-3


@attrs.frozen
class Draws:
    """The null draws of an analysis: so many from each of its samplers. None if it counts none."""

    n: int = 0
    samplers: int = 0


@attrs.frozen(eq=False)
class Approximation:
    law: NormalLaw
    success: Success
    alpha: float
    steps_down: bool
    noise: FloatArray
    uniforms: FloatArray

    @classmethod
    def of(
        cls, law: NormalLaw, success: Success, alpha: float, steps_down: bool, most: int = 20_000
    ) -> "Approximation":
        rng = np.random.default_rng(0)
        n_draws = int(np.clip(_MOST_CELLS // len(success.labels), _FEWEST_DRAWS, most))
        return cls(law, success, alpha, steps_down, law.noise(n_draws, rng), rng.random(n_draws))

    def powers(self, units: float, draws: Draws) -> FloatArray:
        """For each of the success's columns."""
        return np.asarray(self.success.of_each(self._decisions(units, self._alphas(draws))).mean(axis=1))

    def units_for(self, power: float, draws: Draws) -> float:
        """The size at which success has this chance; infinite if there is none."""
        alphas = self._alphas(draws)

        def shortfall(log_units: float) -> float:
            return power - float(self.success.rule(self._decisions(math.exp(log_units), alphas)).mean())

        return math.exp(_first_zero(shortfall))

    def _alphas(self, draws: Draws) -> FloatArray | float:
        """What each study really spends, since its threshold is counted in a finite number of draws."""
        if not draws.samplers:
            return self.alpha
        k = max(int(self.alpha * (draws.n + 1)), 1)
        grid = np.linspace(0, 1, 201)[1:-1]
        quantiles = special.betaincinv(k, draws.n + 1 - k, 1 - (1 - grid) ** (1 / draws.samplers))
        return np.asarray(np.interp(self.uniforms, grid, quantiles))

    def _decisions(self, units: float, alphas: FloatArray | float) -> BoolArray:
        pvalues = self.law.pvalues(self.noise, units)
        m = len(pvalues)
        if not self.steps_down:
            return np.asarray(pvalues <= self.alpha / m)
        levels = np.minimum(alphas / np.arange(m, 0, -1)[:, None], self.alpha)
        ordered = np.sort(pvalues, axis=0)
        passed = np.logical_and.accumulate(ordered <= levels, axis=0)
        return np.asarray(pvalues <= ordered.max(axis=0, where=passed, initial=-1))


def _first_zero(falling: Callable[[float], float]) -> float:
    """The logarithm of a size. It is sought from below, since a rule for success need not keep rising."""
    from scipy import optimize

    low = 0.0
    for high in np.arange(0, math.log(LARGEST_PLAN) + 2, 2):
        if falling(high) <= 0:
            return float(optimize.brentq(falling, low, high, xtol=_LOG_TOLERANCE)) if high else 0.0
        low = high
    return math.inf
