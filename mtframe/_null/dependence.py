"""What an estimator's fit can do. Each extra ability is a small protocol of its own."""

from typing import ClassVar, Protocol

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray


class Dependence(Protocol):
    """A fitted joint null law."""

    def fwer(self, level: FloatArray) -> FloatArray:
        """The chance that the smallest null p-value is at or below each level."""


class SolvesLevel(Protocol):
    """A dependence that inverts its own curve. Otherwise the core does, by bisection."""

    def local_level(self, alpha: float) -> float:
        """The largest level whose `fwer` is at most `alpha`."""


class HasSubsets(Protocol):
    """A dependence that knows the curves of subsets of the hypotheses, as stepping down needs."""

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the curve of the hypotheses `order[i:]` at `levels[i]`."""


class Scale(Protocol):
    """Maps each hypothesis's p-values, increasingly, to a scale that all have in common.

    One that just divides them by its `shares` may set `proportional = True`, and is then much faster.
    """

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The p-values of `hypotheses` (positions, which broadcast) on the common scale."""

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The inverse of `to_common`."""


@attrs.frozen(eq=False)
class Proportional:
    """P-values divided by their shares."""

    shares: FloatArray
    proportional: ClassVar = True

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return pvalues / self.shares[hypotheses]

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.minimum(levels * self.shares[hypotheses], 1.0)


class WeightedDependence(Dependence, Scale, Protocol):
    """A dependence whose curve takes levels on a common scale: that of a hypothesis of share 1."""


class TakesWeights(Protocol):
    """A dependence that can share the error rate out unequally."""

    def weighted(self, shares: FloatArray) -> WeightedDependence:
        """`shares` are the weights, scaled so that the smallest is 1."""
