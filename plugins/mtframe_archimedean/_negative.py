"""Noticing negative dependence, which the models that reach only from independence upwards would miss."""

import numpy as np

from mtframe.extend import NullSample, Wording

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


def is_negatively_dependent(null: NullSample) -> bool:
    """Whether the null p-values' mean covariance is clearly below 0. Unlike τ, it is not lowered by ties."""
    if null.m > _MOST_CHECKED_FOR_SIGN:
        return False
    centred = null.pvalues - null.pvalues.mean(axis=0)
    variances = np.mean(centred**2, axis=0)
    covariances = np.mean(centred.sum(axis=1) ** 2) - variances.sum()
    error = np.sqrt(2 * max(variances.sum() ** 2 - variances @ variances, 0) / null.n_draws)
    return bool(error > 0 and covariances < -_NEGATIVE_STANDARD_ERRORS * error)
