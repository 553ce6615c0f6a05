"""Restating the scores of members with very few rows, whose heavy tails would dominate every draw."""

import attrs
import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._null.evidence import Scored
from mtframe._null.law import Law

# A member with fewer degrees of freedom has heavy tails, so its score is restated. A judgement.
_FEW_MEMBER_DF = 10
# It must also have under this share of the most that any member has. A judgement.
_COMPARABLE_SHARE_OF_DF = 0.4


@attrs.frozen(eq=False)
class Evening:
    """Gives the members that have a finite `own_df` the score with the same p-value at the `common_df`."""

    law: Law
    own_df: FloatArray
    common_df: float

    @classmethod
    def of(cls, scored: Scored) -> tuple[Scored, "Evening"]:
        """With the data's scores as restated."""
        is_few = scored.df < min(_FEW_MEMBER_DF, _COMPARABLE_SHARE_OF_DF * scored.df.max())
        law, common = attrs.evolve(scored.law, alternative="two-sided"), float(np.median(scored.df[~is_few]))
        evening = cls(law, np.where(is_few, scored.df, np.inf), common)
        return attrs.evolve(
            scored, observed=evening(scored.observed), df=np.where(is_few, common, scored.df)
        ), evening

    def __call__(self, scores: FloatArray) -> FloatArray:
        few = np.flatnonzero(np.isfinite(self.own_df))
        if not len(few):
            return scores
        df, even = self.own_df[few], scores.copy(order="K")
        # So few rows have few arrangements, and cannot show more than the rarest of those.
        pvalues = np.maximum(self.law.sf(np.abs(scores[..., few]), df), 0.5 ** (df + 2))
        even[..., few] = np.copysign(self.law.isf(pvalues, self.common_df), scores[..., few])
        return even
