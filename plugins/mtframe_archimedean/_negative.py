"""Noticing negative dependence, which the models that reach only from independence upwards would miss."""

import numpy as np

from mtframe.extend import NullSample
from mtframe_archimedean._constants import MOST_CHECKED_FOR_SIGN, NEGATIVE_STANDARD_ERRORS


def is_negatively_dependent(null: NullSample) -> bool:
    """Whether the null p-values' mean covariance is clearly below 0. Unlike τ, it is not lowered by ties."""
    if null.m > MOST_CHECKED_FOR_SIGN:
        return False
    centred = null.pvalues - null.pvalues.mean(axis=0)
    variances = np.mean(centred**2, axis=0)
    covariances = np.mean(centred.sum(axis=1) ** 2) - variances.sum()
    error = np.sqrt(2 * max(variances.sum() ** 2 - variances @ variances, 0) / null.n_draws)
    return bool(error > 0 and covariances < -NEGATIVE_STANDARD_ERRORS * error)
