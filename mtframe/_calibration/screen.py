"""A safeguard's draws as one p-value per hypothesis, for the error rates other than the FWER."""

import attrs
import numpy as np

from mtframe._null.ranking import Ranking
from mtframe._types import FloatArray, IntArray

_TRIAL_LEVELS = np.geomspace(1e-15, 1, 1000)


@attrs.frozen(eq=False)
class Screen:
    """`levels` are p-values read off the safeguard's pooled draws, for the hypotheses that it `covers`.

    The calibrator is given each hypothesis at the larger of this and its own level, which is conservative.
    """

    ranking: Ranking
    covers: IntArray | slice
    levels: FloatArray
    _at_trial_levels: FloatArray

    @classmethod
    def of(cls, ranking: Ranking, covers: IntArray | slice, weights: FloatArray) -> "Screen":
        """With `weights`, a level is a p-value over a weight, so it is reached that much more often."""
        null = ranking.null
        shares = null.count_pooled(np.append(ranking.levels, _TRIAL_LEVELS)) / (weights.sum() * null.n_draws)
        return cls(ranking, covers, shares[: null.m], shares[null.m :])

    def thresholds(self, level: float) -> FloatArray:
        """Raw p-values at which the hypotheses are sure to pass at this level."""
        return self.ranking.thresholds(_TRIAL_LEVELS[self._at_trial_levels <= level].max(initial=0))
