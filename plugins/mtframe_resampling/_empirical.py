"""Westfall and Young's estimator."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe.extend import Curve, Dependence, FloatArray, IntArray, NullSample


@attrs.frozen
class Empirical:
    """No model: the share of null draws with something at least as extreme (Westfall and Young)."""

    holds_under: ClassVar = ("any",)
    compares_statistics: ClassVar = True
    citation: ClassVar = (
        "P. H. Westfall and S. S. Young (1993). Resampling-Based Multiple Testing: Examples and Methods for "
        "p-Value Adjustment. Wiley."
    )

    def fit(self, null: NullSample, rng: np.random.Generator) -> "EmpiricalCurve":
        return EmpiricalCurve(null, bounded=null.uniform)


@attrs.frozen(eq=False)
class EmpiricalCurve:
    """The curve counted from a null sample. With weights, it works on p-values divided by their shares.

    If it is `bounded`, Bonferroni's inequality holds, and caps what a few draws show by chance.
    """

    null: NullSample
    shares: FloatArray = attrs.field(
        default=attrs.Factory(lambda self: np.ones(self.null.m), takes_self=True)
    )
    bounded: bool = False

    proportional: ClassVar = True

    def fwer(self, level: FloatArray) -> FloatArray:
        return self._chance(self.null.count(level), level * self.shares.sum())

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        remaining = np.cumsum(self.shares[order][::-1])[::-1]
        return self._chance(self.null.count_remaining(levels, order), levels * remaining)

    def fwer_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> FloatArray:
        totals = np.cumsum(np.append(0, self.shares[order]))
        remaining = totals[np.cumsum(sizes).repeat(sizes)] - totals[:-1]
        return self._chance(self.null.count_in_blocks(levels, order, sizes), levels * remaining)

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        return self._chance(self.null.count_subsets(levels), levels @ self.shares)

    def local_level(self, alpha: float) -> float:
        counted = self.null.critical(self.null.most_draws(alpha))
        return max(counted, float(alpha / self.shares.sum()) * self.bounded)

    def weighted(self, shares: FloatArray) -> "EmpiricalCurve":
        return EmpiricalCurve(self.null.rescaled(attrs.evolve(self, shares=shares)), shares, self.bounded)

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return pvalues / self.shares[hypotheses]

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.minimum(levels * self.shares[hypotheses], 1.0)

    def without_draws(self) -> "WholeCurve":
        return WholeCurve(
            EmpiricalCurve(minima_alone(self.null), self.shares.sum(keepdims=True), self.bounded)
        )

    def _chance(self, counts: IntArray, bound: FloatArray) -> FloatArray:
        return np.minimum(self.null.chance(counts), bound if self.bounded else 1.0)


def minima_alone(null: NullSample) -> NullSample:
    minima = NullSample.from_pvalues(null.minima[:, None], exact=null.exact)
    return attrs.evolve(minima, rarest=null.rarest)


@attrs.frozen(eq=False)
class WholeCurve:
    """The curve of all the hypotheses together, from a fit that has only the draws' minima."""

    _fit: Dependence

    def fwer(self, level: ArrayLike) -> FloatArray:
        return self._fit.fwer(np.asarray(level, float))

    def local_level(self, alpha: float) -> float:
        return Curve(self._fit, "of the minima").local_level(alpha)
