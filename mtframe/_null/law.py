"""The marginal null law of a test statistic: from statistics to p-values and back, on either side."""

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import Alternative, FloatArray, IntArray

# A resample's variance is a difference of sums of squares, so a large statistic has few correct digits.
# One above this size cannot be told from infinity.
INFINITE = 1e6
_SMALLEST_LEVEL = 1e-300
_NORMAL_DF = 1e12  # stands for an infinite df among finite ones


@attrs.frozen
class Law:
    """Student's t or, with several `numerator_df`, the square root of Fisher's F. `df` may be infinite.

    A score is a statistic turned so that larger is more extreme. `slack` is the rounding error
    within which a null score counts as reaching an observed one.
    """

    alternative: Alternative
    numerator_df: int = 1
    slack: float = 1e-10

    @property
    def direction(self) -> int:
        """The factor that turns a statistic into a score; 0 stands for the absolute value."""
        return {"two-sided": 0, "greater": 1, "less": -1}[self.alternative]

    def root(self, statistics: FloatArray, df: FloatArray | float) -> FloatArray:
        """A t or z as it is; an F, or a χ² where `df` is infinite, as the square root of an F."""
        if self.numerator_df == 1:
            return statistics
        return np.asarray(np.sqrt(statistics / np.where(np.isinf(df), self.numerator_df, 1)))

    def from_root(self, roots: FloatArray, df: FloatArray | float) -> FloatArray:
        if self.numerator_df == 1:
            return roots
        return np.asarray(roots**2 * np.where(np.isinf(df), self.numerator_df, 1))

    def score(self, statistics: FloatArray) -> FloatArray:
        return self.direction * statistics if self.direction else np.abs(statistics)

    def sf(self, scores: FloatArray | float, df: FloatArray | float) -> FloatArray:
        normal, df = np.isinf(df).all(), np.minimum(df, _NORMAL_DF)
        if (k := self.numerator_df) > 1:
            f = np.square(np.maximum(scores, 0))
            return np.asarray(special.chdtrc(k, k * f) if normal else special.fdtrc(k, df, f))
        tail = special.ndtr(np.negative(scores)) if normal else special.stdtr(df, np.negative(scores))
        return np.asarray(np.minimum(self._tails * tail, 1.0))

    def isf(self, levels: FloatArray | float, df: FloatArray | float) -> FloatArray:
        floored = np.maximum(levels, _SMALLEST_LEVEL)
        one_sided = self.numerator_df == 1 and self.direction
        both_tails = 2 * np.minimum(floored, 1 - floored) if one_sided else floored
        scores = np.sqrt(_f_quantile(both_tails, self.numerator_df, df))
        return np.asarray(np.where(floored > 0.5, -scores, scores) if one_sided else scores)

    def round_up(self, scores: FloatArray) -> FloatArray:
        """The largest scores that could equal these but for rounding."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            raised = (scores + self.slack) / np.sqrt(np.maximum(1 - (scores / INFINITE) ** 2, 0))
        return np.where(scores < 0, scores + self.slack, raised)

    def round_down(self, scores: FloatArray) -> FloatArray:
        """The smallest scores that could equal these but for rounding."""
        capped = np.clip(scores, 0, INFINITE**2)
        return np.where(scores < 0, scores, capped / np.hypot(1, capped / INFINITE)) - self.slack

    @property
    def _tails(self) -> int:
        return 1 if self.direction else 2


def _f_quantile(levels: FloatArray, numerator_df: int, df: FloatArray | float) -> FloatArray:
    """The F that is exceeded with each probability, from the inverse beta function."""
    if np.isinf(df).all() and numerator_df == 1:
        return np.asarray(special.ndtri(levels / 2) ** 2)
    if np.isinf(df).all():
        return np.asarray(special.chdtri(numerator_df, levels) / numerator_df)
    half = np.minimum(df, _NORMAL_DF) / 2
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        unexplained = special.betaincinv(half, numerator_df / 2, levels)
        if np.isnan(unexplained).any():
            # SciPy gives up far in some tails, where one term of the series is exact.
            leading = np.exp((np.log(levels * half) + special.betaln(half, numerator_df / 2)) / half)
            unexplained = np.where(np.isnan(unexplained), leading, unexplained)
        explained = np.asarray(1 - unexplained)
        if (small := explained < 1e-3).any():
            levels, halves = np.broadcast_arrays(levels, half)
            explained[small] = special.betainccinv(numerator_df / 2, halves[small], levels[small])
        return np.asarray(explained / unexplained * 2 * half / numerator_df)


@attrs.frozen(eq=False)
class Sides:
    """Each hypothesis's `Law.direction`, beside the family's `law`.

    Under a one-sided law, a statistic is turned by its sign. Under a two-sided one, a one-sided statistic
    becomes the positive one that has its p-value.
    """

    directions: IntArray
    law: Law

    @property
    def folds(self) -> bool:
        """Whether the statistics lose their signs."""
        return not self.law.direction

    def among(self, hypotheses: IntArray) -> "Sides":
        return Sides(self.directions[hypotheses], self.law)

    def to_common(self, statistics: FloatArray, df: FloatArray | float) -> FloatArray:
        """The statistics on the family's scale. Their first axis runs over the hypotheses."""
        turned = (statistics.T * np.where(self.directions, self.directions, 1)).T
        if not self.folds:
            return np.asarray(turned * self.law.direction)
        return self._restated(turned, df, self._one_sided, self.law)

    def own_scores(self, scores: FloatArray, df: FloatArray) -> FloatArray:
        """Each hypothesis's score that has the p-value of this one on the family's scale."""
        return self._restated(scores, df, self.law, self._one_sided) if self.folds else scores

    def from_common(self, statistics: FloatArray, df: FloatArray) -> FloatArray:
        """The inverse of `to_common`."""
        own = self.directions * self.own_scores(self.law.score(statistics), df)
        return np.where(self.directions, own, statistics)

    @property
    def _one_sided(self) -> Law:
        return attrs.evolve(self.law, alternative="greater")

    def _restated(self, scores: FloatArray, df: FloatArray | float, source: Law, target: Law) -> FloatArray:
        chosen, restated = self.directions != 0, scores.copy()
        own, own_df = scores[chosen], np.broadcast_to(df, scores.shape)[chosen]
        restated[chosen] = np.where(own > INFINITE, own, target.isf(source.sf(own, own_df), own_df))
        return restated
