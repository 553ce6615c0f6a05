"""The marginal null law of a test statistic: from statistics to p-values and back."""

import attrs
import numpy as np
from scipy import special

from mtframe._types import Alternative, FloatArray

# A resample gets its variance by subtraction, so its statistic loses digits as it grows,
# and beyond this it cannot be told from infinity.
INFINITE = 1e6
_SMALLEST_LEVEL = 1e-300


@attrs.frozen
class Law:
    """Student's t or, with several `numerator_df`, the square root of Fisher's F.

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

    def score(self, statistics: FloatArray) -> FloatArray:
        return self.direction * statistics if self.direction else np.abs(statistics)

    def sf(self, scores: FloatArray | float, df: FloatArray | float) -> FloatArray:
        if self.numerator_df > 1:
            return np.asarray(special.fdtrc(self.numerator_df, df, np.square(np.maximum(scores, 0))))
        return np.asarray(np.minimum(self._tails * special.stdtr(df, np.negative(scores)), 1.0))

    def isf(self, levels: FloatArray | float, df: FloatArray | float) -> FloatArray:
        floored = np.maximum(levels, _SMALLEST_LEVEL)
        with np.errstate(divide="ignore", over="ignore"):
            # The inverse beta function, unlike the t and F quantiles, is reliable far into the tail.
            one_sided = self.numerator_df == 1 and self.direction
            both = 2 * np.minimum(floored, 1 - floored) if one_sided else floored
            unexplained = special.betaincinv(np.divide(df, 2), self.numerator_df / 2, both)
            explained = np.asarray(1 - unexplained)
            if (small := explained < 1e-3).any():
                both, half = np.broadcast_arrays(both, np.divide(df, 2))
                explained[small] = special.betainccinv(self.numerator_df / 2, half[small], both[small])
            scores = np.sqrt(explained / unexplained * df / self.numerator_df)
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
