"""The FWER curve of an Archimedean copula."""

import abc
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.types import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Generator(abc.ABC):
    """A generator written for the upper tail and in logarithms, so that tiny p-values keep their digits.

    Subclass it for `ArchimedeanCurve` where the plain functions of `from_generator` lose too many.
    """

    @property
    def modelled_from(self) -> float:
        """The level below which it is continued by a cautious bound; 0 if it is exact throughout."""
        return 0.0

    @abc.abstractmethod
    def log_phi(self, level: FloatArray) -> FloatArray:
        """log φ(1 − level)."""

    @abc.abstractmethod
    def level(self, log_t: FloatArray) -> FloatArray:
        """1 − ψ(t), the inverse of `log_phi`."""

    def stretch(self, level: FloatArray, factor: FloatArray | float) -> FloatArray:
        """1 − ψ(factor · φ(1 − level)): with factor m the FWER, and with 1/m its inverse."""
        with np.errstate(all="ignore"):
            stretched = self.level(self.log_phi(level) + np.log(factor))
            # A convex φ puts it between these two, so rounding must not carry it outside.
            linear = np.minimum(level * factor, 1.0)
        low, high = np.minimum(level, linear), np.maximum(level, linear)
        return np.asarray(np.minimum(np.maximum(stretched, low), high))


@attrs.frozen(eq=False)
class ArchimedeanCurve:
    """A generator in `m` dimensions: fwer(a) = 1 − ψ(m · φ(1 − a)).

    A hypothesis of share s counts as s hypotheses, which gives φ(1 − a_j) ∝ s_j.
    """

    generator: Generator
    m: int
    shares: FloatArray = attrs.field(
        default=attrs.Factory(lambda self: np.ones(self.m), takes_self=True), repr=False
    )

    @property
    def modelled_from(self) -> float:
        """The level below which the generator is continued by a cautious bound."""
        return self.generator.modelled_from if self.m > 1 else 0.0

    def phi(self, u: ArrayLike) -> FloatArray:
        """The generator. An estimated one is scaled to φ(0) = 1."""
        with np.errstate(all="ignore"):
            return np.exp(self.generator.log_phi(1 - np.asarray(u, float)))

    def psi(self, t: ArrayLike) -> FloatArray:
        """The generator's inverse."""
        with np.errstate(all="ignore"):
            return 1 - self.generator.level(np.log(np.asarray(t, float)))

    def diagonal(self, u: ArrayLike) -> FloatArray:
        """The copula at (u, …, u)."""
        return 1 - self.fwer(1 - np.asarray(u, float))

    def fwer(self, level: ArrayLike) -> FloatArray:
        """The chance that some null p-value is at most each level."""
        return self.generator.stretch(np.asarray(level, float), self.shares.sum())

    def local_level(self, alpha: float) -> float:
        """The level whose `fwer` is `alpha`."""
        total = self.shares.sum()
        return max(float(self.generator.stretch(np.asarray(alpha), 1 / total)), float(alpha / total))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the curve of the hypotheses `order[i:]` at `levels[i]`."""
        return self.generator.stretch(levels, np.cumsum(self.shares[order[::-1]])[::-1])

    def fwer_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> FloatArray:
        """As `fwer_remaining` within each block, where `order` is cut into blocks of these sizes."""
        return self.generator.stretch(levels, remaining_in_blocks(self.shares[order], sizes))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        """For each row of levels, 1 − ψ(Σ φ(1 − level)). A level of 0 leaves its hypothesis out."""
        rows, members = np.nonzero(levels)
        largest = levels.max(axis=1)
        with np.errstate(all="ignore"):
            # Each hypothesis counts as some part of one at the row's largest level.
            log_parts = self.generator.log_phi(levels[rows, members]) - self.generator.log_phi(largest)[rows]
        parts = np.exp(np.fmin(log_parts, 0)) * self.shares[members]
        counts = np.bincount(rows, parts, len(levels))
        return np.minimum(self.generator.stretch(largest, np.maximum(counts, 1)), levels @ self.shares)

    def weighted(self, shares: FloatArray) -> "ArchimedeanCurve":
        """The same generator with these shares."""
        return attrs.evolve(self, shares=shares)

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The p-values of these hypotheses, as those of a hypothesis of share 1."""
        return self.generator.stretch(pvalues, 1 / self.shares[hypotheses])

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The inverse of `to_common`."""
        return self.generator.stretch(levels, self.shares[hypotheses])

    def plot(self, alpha: float = 0.05) -> "Figure":
        """Draw φ, and beside it the corner where dividing φ(1 − α) by m gives the local level."""
        from matplotlib import pyplot as plt

        figure, (whole, corner) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
        level = self.local_level(alpha)
        for axes, start in ((whole, 0.002), (corner, max(1 - 1.5 * alpha, 0.002))):
            u = np.linspace(start, 1, 400)
            axes.plot(u, self.phi(u), color="#0072B2")
            axes.set(xlabel="u", ylabel="φ(u)", xlim=(start, 1), ylim=(0, None))
        overall = (alpha, f"α = {alpha:g}", "0.3", "--")
        local = (level, f"local level = {level:.4g}", "#D55E00", "-")
        for a, name, colour, style in (overall, local):
            height = float(self.phi(1 - a))
            corner.plot([0, 1 - a, 1 - a], [height, height, 0], color=colour, linestyle=style, label=name)
        whole.set_title(f"Generator, m = {self.m:,}")
        corner.set_title("φ(1 − local level) = φ(1 − α) / m")
        corner.legend(frameon=False)
        return figure


def remaining_in_blocks(shares: FloatArray, sizes: IntArray) -> FloatArray:
    """For each share, the sum from it to the end of its block."""
    blocks = np.split(shares, np.cumsum(sizes)[:-1])
    return np.concatenate([np.cumsum(block[::-1])[::-1] for block in blocks])
