"""Two-sided tests with a t copula."""

import functools

import attrs
import numpy as np
from scipy import special

from mtframe.extend import FloatArray, NullSample, Problem, Replicate, integer, number
from mtframe_scenarios._effects import Effects
from mtframe_scenarios._normal import MOST_HYPOTHESES, check_correlation, equicorrelated, equicorrelated_curve
from mtframe_scenarios._true_curves import SteppingDown, of_students


@attrs.frozen(kw_only=True)
class Student(Effects):
    """Two-sided t statistics that share one estimate of their variance: a t copula.

    Their small p-values cluster even if they are uncorrelated.

    Parameters
    ----------
    m : int
        The number of hypotheses, at most 100,000.
    rho : float
        The correlation of any two statistics. It is at least −1/(m − 1).
    df : float
        The degrees of freedom. The fewer, the stronger the dependence in the tails.
    n : int
        An effect adds √n times its size to the statistic's numerator.
    """

    m: int = attrs.field(default=6, validator=integer(1, MOST_HYPOTHESES))
    rho: float = attrs.field(default=0.5, validator=number(-1, 1))
    df: float = attrs.field(default=4.0, validator=number(1))
    n: int = attrs.field(default=100, validator=integer(1))

    def __attrs_post_init__(self) -> None:
        check_correlation(self.rho, self.m)

    def simulate(self, rng: np.random.Generator) -> Replicate:
        is_null, truth = self.true_nulls(self.m), _curve(self.m, self.rho, self.df)
        shift = np.sqrt(self.n) * self.effect * ~is_null
        observed = _statistics(self.m, self.rho, self.df, 1, rng, shift)[0]
        draws = _statistics(self.m, self.rho, self.df, self.n_resamples, rng)
        null = NullSample.from_pvalues(_pvalues(draws, self.df), statistics=draws, truth=truth)
        return Replicate(Problem.from_pvalues(_pvalues(observed, self.df), null, rng=rng), is_null, truth)


def _statistics(
    m: int, rho: float, df: float, size: int, rng: np.random.Generator, shift: FloatArray | float = 0.0
) -> FloatArray:
    return (equicorrelated(size, m, rho, rng) + shift) / np.sqrt(rng.chisquare(df, (size, 1)) / df)


def _pvalues(statistics: FloatArray, df: float) -> FloatArray:
    return np.asarray(2 * special.stdtr(df, -np.abs(statistics)))


@functools.lru_cache(maxsize=8)
def _curve(m: int, rho: float, df: float) -> SteppingDown:
    whole = of_students(equicorrelated_curve(m, rho, two_sided=True), m, df)
    return SteppingDown(whole, lambda size, rng: _pvalues(_statistics(m, rho, df, size, rng), df))
