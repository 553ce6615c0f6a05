"""What the curves share whose weights multiply each hypothesis's level."""

import abc
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.curve import Curve
from mtframe._null.dependence import Proportional

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False)
class ProportionalCurve(abc.ABC):
    """A base for curves on which a hypothesis of share s is tested at s times the common level.

    A subclass estimates the curve of all hypotheses and of subsets. This class keeps the estimates between
    the curve of identical tests and Bonferroni's, and adds weights and a plot.

    Attributes
    ----------
    shares : ndarray
        Each hypothesis's weight; the smallest is 1.
    """

    shares: FloatArray

    @property
    def trusts_pvalues(self) -> bool:
        """Whether the null p-values are accurate. The two bounds rest on that, and else are not applied."""
        return True

    @abc.abstractmethod
    def estimate(self, levels: FloatArray) -> FloatArray:
        """The FWER of all the hypotheses, at each level of a flat array."""

    @abc.abstractmethod
    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the FWER of the hypotheses `order[i:]` at `levels[i]`."""

    def fwer(self, level: ArrayLike) -> FloatArray:
        """The chance that some null p-value is at most its share times each level."""
        levels = np.asarray(level, float)
        estimates = self.estimate(levels.ravel()).reshape(levels.shape)
        return self._within_bounds(estimates, self.shares.max() * levels, self.shares.sum() * levels)

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the curve of the hypotheses `order[i:]` at `levels[i]`."""
        backwards = self.shares[order[::-1]]
        largest, total = np.maximum.accumulate(backwards)[::-1], np.cumsum(backwards)[::-1]
        estimates = self.estimate_remaining(levels, order)
        return self._within_bounds(estimates, largest * levels, total * levels)

    def weighted(self, shares: FloatArray) -> Self:
        """The same curve for these shares."""
        return attrs.evolve(self, shares=shares)

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The p-values of these hypotheses, divided by their shares."""
        return Proportional(self.shares).to_common(pvalues, hypotheses)

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The inverse of `to_common`."""
        return Proportional(self.shares).from_common(levels, hypotheses)

    def plot(self, alpha: float = 0.05) -> "Figure":
        """Draw the curve between its two bounds, with the local level for `alpha`."""
        return plot_curve(Curve(self, type(self).__name__), self.shares, alpha)

    def _within_bounds(self, estimates: FloatArray, least: FloatArray, bonferroni: FloatArray) -> FloatArray:
        if self.trusts_pvalues:
            estimates = np.clip(estimates, least, bonferroni)
        return np.minimum(estimates, 1)


def plot_curve(curve: Curve, shares: FloatArray, alpha: float) -> "Figure":
    from matplotlib import pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 4.2), layout="constrained")
    levels, local = np.geomspace(alpha / shares.sum() / 10, min(4 * alpha, 1), 80), curve.local_level(alpha)
    bonferroni, identical = np.minimum(shares.sum() * levels, 1), np.minimum(shares.max() * levels, 1)
    axes.loglog(levels, bonferroni, color="0.5", linestyle="--", label="Bonferroni")
    axes.loglog(levels, identical, color="0.5", linestyle=":", label="identical tests")
    axes.loglog(levels, curve.fwer(levels), color="#0072B2", label="fitted")
    corner = [levels[0], local, local], [alpha, alpha, levels[0]]
    axes.plot(*corner, color="#D55E00", linewidth=1, label=f"α = {alpha:g} at the level {local:.3g}")
    axes.set(xlabel="local level", ylabel="FWER", title=f"m = {len(shares):,}")
    axes.set(xlim=(levels[0], levels[-1]), ylim=(levels[0], 1.2))
    axes.legend(frameon=False, loc="lower right")
    return figure
