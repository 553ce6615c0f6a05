"""Intervals from scores."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe.extend import FloatArray
from mtframe_linear._basics.outcomes import Outcomes

# An estimate within so many standard errors of the null shows no direction in which its scores move.
# Judgement.
_NO_EFFECT = 1e-4


@attrs.frozen(eq=False)
class Inversion:
    """The effects that the score test would not reject, as in Fieller's and Wilson's intervals.

    The terms are taken to move linearly from those at the estimate to those under the null. At a distance
    d from the estimate their sum is d, and their sum of squares is `constant + 2·linear·d + quadratic·d²`.
    """

    estimate: FloatArray
    unit: FloatArray
    n: FloatArray
    constant: FloatArray
    linear: FloatArray
    quadratic: FloatArray
    report: Callable[[FloatArray], FloatArray]

    @classmethod
    def of(
        cls,
        null: Outcomes,
        fitted: FloatArray,
        estimate: FloatArray,
        gaps: FloatArray,
        report: Callable[[FloatArray], FloatArray],
    ) -> "Inversion":
        n, constant = null.counts, np.einsum("ji,ji->j", fitted, fitted)
        with np.errstate(divide="ignore", invalid="ignore"):
            d = gaps / null.scale
            stretch = d / null.values.sum(axis=1)  # makes the null terms sum to d exactly
            overlap = stretch * np.einsum("ji,ji->j", null.values, fitted)
            at_null = np.abs(d) < _NO_EFFECT * np.sqrt(constant)  # no direction shows: spread d evenly
            linear = np.where(at_null, 0, (overlap - constant) / d)
            quadratic = np.where(at_null, 1 / n, (stretch**2 * n - 2 * overlap + constant) / d**2)
        return cls(estimate, null.scale, n, constant, linear, quadratic, report)

    def limits(self, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(divide="ignore", invalid="ignore"):
            z2 = self.n / (1 + (self.n - 1) / critical**2)
            leading, half = 1 - z2 * self.quadratic, z2 * self.linear
            root = np.sign(critical) * np.sqrt(half**2 + leading * z2 * self.constant)
            low, high = (self.estimate - self.unit * (half + sign * root) / leading for sign in (1, -1))
        with np.errstate(over="ignore"):
            low, high = np.where(leading > 0, low, -np.inf), np.where(leading > 0, high, np.inf)
            return self.report(low), self.report(high)
