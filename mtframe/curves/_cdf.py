"""The curve of a copula's distribution function."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import check_integer
from mtframe._runtime.memory import slices
from mtframe.curves._proportional import ProportionalCurve

# A copula's function is trusted while it is right within this share, as a simulated one is. A judgement.
_CDF_TOLERANCE = 0.03
# It is tried at this many powers of ¼, down to 1.5e-8, where 1 − level keeps half its digits. A judgement.
_CDF_LEVELS_TRIED = 13
# Only this many of its margins are tried, since each call may be slow. A judgement.
_CDF_MARGINS_TRIED = 3

Cdf = Callable[[FloatArray], ArrayLike]

_TRIAL_LEVELS = 0.25 ** np.arange(1, _CDF_LEVELS_TRIED + 1)
_CELLS_PER_CALL = 2**20


def from_cdf(cdf: Cdf, m: int) -> ProportionalCurve:
    """The curve of any copula with a distribution function C: fwer(a) = 1 − C(1 − a, …, 1 − a).

    Parameters
    ----------
    cdf : callable
        Maps a points × m array in [0, 1] to a probability for each point. It is given 1 for a hypothesis
        that is left out. It is never called if `m` is 1.
    m : int
        The number of hypotheses.

    Returns
    -------
    ProportionalCurve
        A curve that steps down, takes weights and plots.

    Notes
    -----
    Near 1, a distribution function runs out of digits, or of draws if it is simulated. So it is first tried
    at ever smaller levels, for as long as its margins are uniform, it repeats itself, and the curve lies
    between a and m·a, each within 3%. Below that floor, the curve is the smaller of Bonferroni's and its own
    value at the floor. A result whose threshold lies there says so.

    Examples
    --------
    >>> from_cdf(lambda u: u.prod(axis=1), m=2).fwer([0.1]).round(6)
    array([0.19])
    """
    m = check_integer("m", m, 1)
    return _Integrated(np.ones(m), cdf, _floor(cdf, m) if m > 1 else 1.0)


def _floor(cdf: Cdf, m: int) -> float:
    levels = _TRIAL_LEVELS
    first, second = (_any(cdf, np.outer(levels, np.ones(m))) for _ in range(2))
    sound = np.isclose(first, second, _CDF_TOLERANCE, 0)
    sound &= np.clip(first, levels, m * levels) / first - 1 <= _CDF_TOLERANCE
    sound &= first <= m * levels * (1 + _CDF_TOLERANCE)
    for j in np.unique(np.linspace(0, m - 1, _CDF_MARGINS_TRIED).astype(int)):
        sound &= np.isclose(_any(cdf, np.outer(levels, np.arange(m) == j)), levels, _CDF_TOLERANCE, 0)
    if not sound[0]:
        raise InputError(
            f"cdf is no copula's distribution function: at {1 - levels[0]} in one place and 1 in all others, "
            f"it must give {1 - levels[0]}, and at {1 - levels[0]} in all places no more than that."
        )
    return float(levels[np.logical_and.accumulate(sound)][-1])


def _any(cdf: Cdf, levels: FloatArray) -> FloatArray:
    """For each row of levels, the chance that some p-value is at or below its own."""
    with np.errstate(all="ignore"):
        values = np.ravel(np.asarray(cdf(1 - np.minimum(levels, 1)), float))
    if values.shape != (len(levels),):
        raise InputError(f"cdf must return a number for each of {len(levels)} points, not {values.size}.")
    return np.asarray(np.maximum(1 - np.nan_to_num(values), 1e-300))


@attrs.frozen(eq=False)
class _Integrated(ProportionalCurve):
    cdf: Cdf
    floor: float

    @property
    def modelled_from(self) -> float:
        return self.floor if len(self.shares) > 1 else 0.0

    def estimate(self, levels: FloatArray) -> FloatArray:
        distinct, inverse = np.unique(np.maximum(levels, self.floor), return_inverse=True)
        # Integration error must not make the curve fall.
        values = self._at(distinct, np.zeros(len(distinct), int), np.arange(len(self.shares)))
        return np.asarray(np.maximum.accumulate(values)[inverse])

    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        return self._at(np.maximum(levels, self.floor), np.arange(len(order)), np.argsort(order))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        own = levels * self.shares
        largest, values = own.max(axis=1), own.sum(axis=1)
        several = np.count_nonzero(own, axis=1) > 1
        if several.any():
            floored = np.where(own > 0, np.maximum(own, self.floor), 0)
            values[several] = np.clip(_any(self.cdf, floored[several]), largest[several], values[several])
        return np.asarray(values)

    def local_level(self, alpha: float) -> float:
        from scipy import optimize

        low, high = alpha / self.shares.sum(), alpha / self.shares.max()
        if self.fwer(high) <= alpha * (1 + 1e-12):
            return float(high)
        if self.fwer(low) >= alpha:
            return float(low)
        return float(optimize.brentq(lambda a: self.fwer(a) - alpha, low, high, xtol=1e-300, rtol=1e-10))

    def _at(self, levels: FloatArray, starts: IntArray, places: IntArray) -> FloatArray:
        """At each level, the FWER of the hypotheses whose place is at least its start."""
        values = np.ones(len(levels))
        for part in slices(len(levels) if len(places) > 1 else 0, _CELLS_PER_CALL // len(places)):
            own = np.where(places >= starts[part, None], np.outer(levels[part], self.shares), 0)
            values[part] = _any(self.cdf, own)
        return values
