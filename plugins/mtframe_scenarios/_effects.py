"""What the scenarios share: their parameters, and how effects are added."""

import abc
import math

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

from mtframe import InputError
from mtframe.extend import Dependence, FloatArray, IntArray, NullSample, Problem, Replicate, integer, number


@attrs.frozen(kw_only=True)
class Effects:
    """The options of every scenario.

    Parameters
    ----------
    effect : float
        The size of each effect. With 0, every null is true.
    pi0 : float
        The share of the nulls that are true, rounded down to a whole number of them. They come first.
    n_effects : int, optional
        The number of effects, in place of the share 1 − pi0.
    n_resamples : int
        The number of null draws in each replication.
    """

    effect: float = attrs.field(default=0.2, validator=number())
    pi0: float = attrs.field(default=0.5, validator=number(0, 1))
    n_resamples: int = attrs.field(default=100, validator=integer(1))
    n_effects: int | None = attrs.field(default=None, validator=integer(0))

    def true_nulls(self, m: int) -> NDArray[np.bool_]:
        """The first floor(pi0 · m), or all but `n_effects` if that is given; all if there is no effect."""
        if self.n_effects is not None and self.effect:
            if self.n_effects > m:
                raise InputError(f"n_effects must be at most the {m:,} hypotheses, not {self.n_effects}.")
            return np.arange(m) < m - self.n_effects
        # The margin keeps 0.29 · 100 at 29.
        return np.arange(m) < (math.floor(self.pi0 * m + 1e-9) if self.effect else m)


@attrs.frozen(kw_only=True)
class OneSided(Effects, abc.ABC):
    """One-sided tests of normal statistics with some copula, and direct draws from it.

    Parameters
    ----------
    n : int
        An effect adds √n times its size to the statistic.
    """

    n: int = attrs.field(default=100, validator=integer(1))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        without_effects, truth = self._draw(1, rng)[0], self._truth()
        is_null = self.true_nulls(len(without_effects))
        pvalues = special.ndtr(special.ndtri(without_effects) - np.sqrt(self.n) * self.effect * ~is_null)
        null = NullSample.from_pvalues(self._draw(self.n_resamples, rng), alternative="greater", truth=truth)
        return Replicate(Problem.from_pvalues(pvalues, null, rng=rng), is_null, truth)

    @abc.abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        """`size` × hypotheses null p-values."""

    @abc.abstractmethod
    def _truth(self) -> Dependence: ...


def block_of_each(m: int, blocks: int) -> IntArray:
    """For `m` hypotheses in consecutive blocks of near-equal size, the block of each."""
    if blocks > m:
        raise InputError(f"blocks must be at most m = {m}, not {blocks}.")
    return np.arange(blocks).repeat(m // blocks + (np.arange(blocks) < m % blocks))
