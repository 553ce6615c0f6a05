"""A one-parameter family, fitted by its Kendall's τ."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ArchimedeanCurve, annotated
from mtframe.extend import NullSample, Wording, choice, integer
from mtframe_archimedean._dominance import choose_pairs
from mtframe_archimedean._families import FAMILIES, Countermonotone, family_curve

# A fitted Kendall's τ is capped here, since at 1 no family has a finite parameter. A judgement.
_LARGEST_TAU = 0.999

_COUNTS_PER_CALL = 2**21
# A mean covariance this many standard errors below 0 gets Bonferroni's bound. Independent tests show that
# in under one sample of 4,000. A judgement.
_NEGATIVE_STANDARD_ERRORS = 3.5
# Larger families are not checked: that holds their draws, and their mean correlation is above −1/99.
# A judgement.
_MOST_CHECKED_FOR_SIGN = 100
NEGATIVE = Wording(
    "negative-dependence",
    "The null p-values are negatively dependent, which {estimator} cannot model, so Bonferroni's bound took "
    "its place.",
)


@attrs.frozen
class Parametric:
    """One Archimedean family, fitted by inverting the mean pairwise Kendall's τ.

    A tied pair of draws counts as discordant, which errs towards independence. The families hold only
    positive dependence, so clearly negative dependence gets Bonferroni's bound, with a note. Over 100
    hypotheses are not checked for that.

    Parameters
    ----------
    family : {"gumbel", "clayton", "frank", "joe"}
        The family to fit. A wrong one is unsafe.
    n_pairs : int
        The most pairs of tests to average τ over. If there are more, this many are chosen at random.
    """

    family: str = attrs.field(default="gumbel", validator=choice(*FAMILIES))
    n_pairs: int = attrs.field(default=5000, validator=integer(1))

    holds_under: ClassVar = ("independence",)

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        tau = 0.0
        if null.m > 1 and null.n_draws != 1:
            ranks, pairs = choose_pairs(null, self.n_pairs, rng)
            parts = np.array_split(pairs, len(pairs) * null.n_draws // _COUNTS_PER_CALL + 1)
            concordant = sum(int(ranks.dominated_in_pairs(part).sum()) for part in parts)
            tau = 4 * concordant / (len(pairs) * null.n_draws * (null.n_draws - 1)) - 1
        if tau < 0 and is_negatively_dependent(null):
            bound, note = (
                ArchimedeanCurve(Countermonotone(), null.m),
                NEGATIVE(estimator="parametric"),
            )
            return annotated(bound, {"family": "Bonferroni", "tau": tau}, [note])
        return family_curve(self.family, min(max(tau, 0.0), _LARGEST_TAU), null.m)


def is_negatively_dependent(null: NullSample) -> bool:
    """Whether the null p-values' mean covariance is clearly below 0. Unlike τ, it is not lowered by ties.

    Models that reach only from independence upwards would miss that.
    """
    if null.m > _MOST_CHECKED_FOR_SIGN:
        return False
    centred = null.pvalues - null.pvalues.mean(axis=0)
    variances = np.mean(centred**2, axis=0)
    covariances = np.mean(centred.sum(axis=1) ** 2) - variances.sum()
    error = np.sqrt(2 * max(variances.sum() ** 2 - variances @ variances, 0) / null.n_draws)
    return bool(error > 0 and covariances < -_NEGATIVE_STANDARD_ERRORS * error)
