"""Normal test statistics with an Archimedean copula: Neumann and Dickhaus's Simulations 1 and 2."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe.extend import NullSample, Problem, Replicate, choice, integer, number
from mtframe_archimedean import ArchimedeanCurve, family_generator
from mtframe_scenarios._effects import Effects
from mtframe_scenarios._true_curves import of_both_tails


@attrs.frozen(kw_only=True)
class _Archimedean(Effects):
    """The null draws are signed statistics, so two-sided tests are calibrated on the wrong copula."""

    m: int = attrs.field(default=6, validator=integer(1))
    tau: float = attrs.field(default=0.5, validator=number(0, 1, "[)"))
    n: int = attrs.field(default=100, validator=integer(1))
    alternative: str = attrs.field(default="greater", validator=choice("greater", "two-sided"))

    family: ClassVar[str]

    def simulate(self, rng: np.random.Generator) -> Replicate:
        is_null = self.true_nulls(self.m)
        noise = -special.ndtri(family_generator(self.family, self._observed_tau()).draw(1, self.m, rng)[0])
        z = noise + np.sqrt(self.n) * self.effect * ~is_null
        one_sided = self.alternative == "greater"
        pvalues = special.ndtr(-z) if one_sided else 2 * special.ndtr(-np.abs(z))
        generator = family_generator(self.family, self.tau)
        curve = ArchimedeanCurve(generator, self.m)
        draws = generator.draw(self.n_resamples, self.m, rng)
        null = NullSample.from_pvalues(draws, alternative="greater", truth=curve)
        truth = curve if one_sided else of_both_tails(self.family, self.tau, self.m)
        return Replicate(Problem.from_pvalues(pvalues, null, rng=rng), is_null, truth)

    def _observed_tau(self) -> float:
        return self.tau


class Gumbel(_Archimedean):
    """Normal statistics with a Gumbel copula (the paper's Simulation 2)."""

    family = "gumbel"

    def _observed_tau(self) -> float:
        """As in the paper, effects add (1 − pi0) · effect to the observed statistics' θ."""
        return 1 - 1 / (1 / (1 - self.tau) + (1 - self.pi0) * abs(self.effect))


class Clayton(_Archimedean):
    """Normal statistics with a Clayton copula, whose small p-values are nearly independent."""

    family = "clayton"


class Frank(_Archimedean):
    """Normal statistics with a Frank copula, which has no tail dependence."""

    family = "frank"


class Joe(_Archimedean):
    """Normal statistics with a Joe copula, whose small p-values cluster strongly."""

    family = "joe"
