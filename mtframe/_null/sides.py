"""Hypotheses that are tested on different sides, put on the one scale of their family's law."""

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import INFINITE, Law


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
