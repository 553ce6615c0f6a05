"""Normal test statistics with an Archimedean copula: Neumann and Dickhaus's Simulations 1 and 2."""

import functools
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe.extend import FloatArray, NullSample, Problem, Replicate, choice, integer, number
from mtframe_archimedean import ArchimedeanCurve, family_generator
from mtframe_scenarios._effects import Effects
from mtframe_scenarios._negative import NegativeClayton, NegativeFrank
from mtframe_scenarios._true_curves import SteppingDown, normal_pvalues, of_both_tails, of_draws

_NEGATIVE = {"clayton": NegativeClayton.of, "frank": NegativeFrank.of}


@attrs.frozen(kw_only=True)
class _Archimedean(Effects):
    """Normal statistics with the copula of one family, and direct draws from it.

    Parameters
    ----------
    m : int
        The number of hypotheses.
    tau : float
        Kendall's τ between any two statistics, from 0 to below 1.
    n : int
        An effect adds √n times its size to the statistic.
    alternative : {"greater", "two-sided"}
        How the statistics are tested. The null draws are signed statistics, so two-sided tests are calibrated
        on the wrong copula.
    """

    m: int = attrs.field(default=6, validator=integer(1))
    tau: float = attrs.field(default=0.5)
    n: int = attrs.field(default=100, validator=integer(1))
    alternative: str = attrs.field(default="greater", validator=choice("greater", "two-sided"))

    family: ClassVar[str]

    @tau.validator
    def _check_tau(self, attribute: Any, tau: float) -> None:
        within = number(-1, 1, "()") if self.family in _NEGATIVE else number(0, 1, "[)")
        within(self, attribute, tau)
        _generator(self.family, tau, self.m)

    def simulate(self, rng: np.random.Generator) -> Replicate:
        is_null = self.true_nulls(self.m)
        observed = _generator(self.family, self._observed_tau(), self.m)
        noise = -special.ndtri(observed.draw(1, self.m, rng)[0])
        z = noise + np.sqrt(self.n) * self.effect * ~is_null
        one_sided = self.alternative == "greater"
        pvalues = normal_pvalues(z, two_sided=not one_sided)
        generator = _generator(self.family, self.tau, self.m)
        curve = ArchimedeanCurve(generator, self.m)
        draws = generator.draw(self.n_resamples, self.m, rng)
        null = NullSample.from_pvalues(draws, alternative="greater", truth=curve)
        truth = curve if one_sided else _two_sided_curve(self.family, self.tau, self.m)
        return Replicate(Problem.from_pvalues(pvalues, null, rng=rng), is_null, truth)

    def _observed_tau(self) -> float:
        return self.tau


def _generator(family: str, tau: float, m: int) -> Any:
    return _NEGATIVE[family](tau, m) if tau < -1e-9 else family_generator(family, tau)


@functools.lru_cache(maxsize=64)
def _two_sided_curve(family: str, tau: float, m: int) -> SteppingDown:
    def draw(size: int, rng: np.random.Generator) -> FloatArray:
        one_sided = _generator(family, tau, m).draw(size, m, rng)
        return np.asarray(2 * np.minimum(one_sided, 1 - one_sided))

    return SteppingDown(of_draws(draw, m) if tau < 0 else of_both_tails(family, tau, m), draw)


class Gumbel(_Archimedean):
    """Normal statistics with a Gumbel copula (the paper's Simulation 2).

    Parameters
    ----------
    tau : float
        Kendall's τ between any two null statistics, from 0 to below 1. As in the paper, effects add (1 − pi0)
        times their size to the observed statistics' θ = 1/(1 − τ).
    """

    family = "gumbel"
    citation: ClassVar = (
        "A. Neumann and T. Dickhaus (2019). Non-parametric Archimedean generator estimation with "
        "implications for multiple testing. arXiv:1903.11371."
    )

    def _observed_tau(self) -> float:
        """As in the paper, effects add (1 − pi0) · effect to the observed statistics' θ."""
        return 1 - 1 / (1 / (1 - self.tau) + (1 - self.pi0) * abs(self.effect))


class Clayton(_Archimedean):
    """Normal statistics with a Clayton copula, whose small p-values are nearly independent.

    Parameters
    ----------
    tau : float
        Kendall's τ between any two statistics. It may be negative, down to −1/(2m − 3).
    """

    family = "clayton"


class Frank(_Archimedean):
    """Normal statistics with a Frank copula, which has no tail dependence.

    Parameters
    ----------
    tau : float
        Kendall's τ between any two statistics. It may be negative only if m = 2.
    """

    family = "frank"


class Joe(_Archimedean):
    """Normal statistics with a Joe copula, whose small p-values cluster strongly."""

    family = "joe"
