"""The curve of an effective number of tests."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import check_integer, check_number
from mtframe._null.curve import Curve
from mtframe._null.dependence import WeightedDependence
from mtframe.curves._proportional import plot_curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def from_effective_tests(k: float, m: int) -> WeightedDependence:
    """The curve of m tests that behave like k independent ones: fwer(a) = 1 − (1 − a)^k.

    Parameters
    ----------
    k : float
        The effective number of tests. It is kept between 1 and `m`.
    m : int
        The number of hypotheses.

    Returns
    -------
    WeightedDependence
        A curve that steps down, takes weights and plots.

    Notes
    -----
    One number does not say which tests are redundant, so the worst is assumed. A subset of r tests counts as
    min(r, k), and with weights, the k effective tests are those with the largest.

    Examples
    --------
    >>> from_effective_tests(2, m=10).fwer([0.1]).round(6)
    array([0.19])
    """
    m = check_integer("m", m, 1)
    return _Effective(min(max(check_number("k", np.asarray(k)[()], 0, ends="(]"), 1), m), np.ones(m))


@attrs.frozen(eq=False)
class _Effective:
    """A hypothesis of share s counts as s independent ones."""

    k: float
    shares: FloatArray

    def fwer(self, level: ArrayLike) -> FloatArray:
        return _sidak(level, self._total)

    def local_level(self, alpha: float) -> float:
        return float(_sidak(alpha, 1 / self._total))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        return _sidak(levels, np.minimum(np.cumsum(self.shares[order[::-1]])[::-1], self._total))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            logs = np.sort(np.log1p(-levels) * self.shares, axis=1)[:, : math.ceil(self.k)]
        return np.asarray(-np.expm1(logs @ np.minimum(self.k - np.arange(logs.shape[1]), 1)))

    def weighted(self, shares: FloatArray) -> "_Effective":
        return _Effective(self.k, shares)

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return _sidak(pvalues, 1 / self.shares[hypotheses])

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return _sidak(levels, self.shares[hypotheses])

    def plot(self, alpha: float = 0.05) -> "Figure":
        return plot_curve(Curve(self, "from_effective_tests"), self.shares, alpha)

    @property
    def _total(self) -> float:
        return float(np.sort(self.shares)[::-1] @ np.clip(self.k - np.arange(len(self.shares)), 0, 1))


def _sidak(level: ArrayLike, tests: FloatArray | float) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(tests * np.log1p(np.negative(level))))
