"""Tests of non-inferiority: the outcome less its margin is tested, and the estimate gets the margin back."""

import attrs
import numpy as np

from mtframe._accurate.pivot import Pivot
from mtframe._basics.errors import InputError, NotApplicableError
from mtframe._basics.types import FloatArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.endpoints.means import OfMeans, standard_error
from mtframe._statistics.endpoints.proportions import Proportions
from mtframe._statistics.endpoints.score_tests import score_kernel
from mtframe._study.study import Study


def with_margin(study: Study, offset: float, means: OfMeans) -> CheckedKernel:
    """`offset` is the null value less that of no effect."""
    values = study.values[:, 0]
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) and np.isin(distinct, (0, 1)).all():
        return _of_proportions(study, 0.0, 1.0, offset, means)
    if len(distinct) == 2:
        return _of_proportions(study, distinct[0], distinct[1] - distinct[0], offset, means)
    kernel = shifted(study, values, offset, means)
    return kernel.reporting(statistic=np.array([np.nan])) if study.constant[0] else kernel


def shifted(study: Study, column: FloatArray, offset: float, means: OfMeans) -> CheckedKernel:
    """The kernel that tests a column's effect against the offset."""
    if len(study.tested_terms) > 1:
        raise NotApplicableError("A margin belongs to one comparison. For several groups, give contrasts.")
    kernel = means.kernel(study, column - offset * (study.tested_terms[0] if len(study.tested_terms) else 1))
    own = kernel.observed
    assert own.estimate is not None

    estimate, null_value = own.estimate + offset, study.popmean + offset

    def limits(critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        low, high = own.interval(critical)
        return low + offset, high + offset

    def pivot() -> Pivot:
        """The shift moves no residual, but would hide that values pile up at one end."""
        return Pivot.around(estimate, null_value, means.kernel(study, column).pivot().shape)

    return kernel.reporting(
        estimate=estimate, null_value=null_value, pivot=pivot if own.pivot else None, limits=limits
    )


def _of_proportions(study: Study, low: float, unit: float, offset: float, means: OfMeans) -> CheckedKernel:
    """An outcome whose two values are `low` and `low + unit`.

    Its variance follows from its mean, so that of the sample is too small just where the estimate flatters.
    """
    if study.predictor is not None and study.contrast is None:
        raise NotApplicableError("The margin of a binary outcome compares groups, and no predictor.")
    adjusted = shifted(study, study.values[:, 0], offset, means)
    observed, events = adjusted.observed, (study.values[:, 0] - low) / unit
    assert observed.estimate is not None
    weights = (
        study.contrast if study.contrast is not None else np.array([-1.0, 1.0][-(study.groups.max() + 1) :])
    )
    test = Proportions.of(events, study.groups, weights)
    if np.isnan(observed.estimate[0]) or (test.sizes < 2).any():
        return adjusted.reporting(statistic=np.array([np.nan]))
    error = standard_error(observed) / unit
    test = attrs.evolve(test, adjusted_error=error, unit=unit, estimate=float(observed.estimate[0]))
    null = test.position_of(study.popmean + offset)
    if not np.isfinite(null):
        raise InputError(
            f"No two rates are as far apart as its margin of {abs(offset):g}. The margin is in the outcome's "
            "units: with 0 and 1, write 0.02 for two percentage points."
        )
    name = "Farrington–Manning score test"
    measure = (
        "difference in proportions"
        if unit == 1 and observed.measure == "difference in means"
        else str(observed.measure)
    )
    return score_kernel(test, null, adjusted, name, measure)
