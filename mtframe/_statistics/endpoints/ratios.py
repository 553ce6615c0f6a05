"""Ratios of two totals, by the delta method: each row gets the value whose mean is its group's ratio."""

import numpy as np
import pandas as pd

from mtframe._basics.errors import NotApplicableError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.endpoints.margins import shifted
from mtframe._statistics.endpoints.means import OfMeans
from mtframe._study.endpoints import Stated
from mtframe._study.study import Study


def of_ratio(study: Study, stated: Stated, means: OfMeans) -> CheckedKernel:
    if study.predictor is not None and study.contrast is None:
        raise NotApplicableError(
            "Ratios of totals are compared between groups. For a predictor, fit a model for analyze_models."
        )
    assert stated.companion is not None
    by_group = _linearised(study.values[:, 0], stated.companion, study.groups)
    if study.exact:  # the values that are relabelled must not depend on the assignment
        pooled = _linearised(study.values[:, 0], stated.companion, np.zeros_like(study.groups))
        own = means.estimates(study, by_group)
        kernel = means.kernel(study, pooled).reporting(estimate=own.estimate, limits=own.interval)
    elif stated.offset:
        kernel = shifted(study, by_group, stated.offset, means)
    else:
        kernel = means.kernel(study, by_group)
    return kernel.reporting(measure="difference in ratios" if study.groups.any() else "ratio of totals")


def _linearised(numerators: FloatArray, denominators: FloatArray, groups: IntArray) -> FloatArray:
    """R + (y − R·x) / x̄ in each group; NaN in one whose denominators are all 0."""
    table = pd.DataFrame({"y": numerators, "x": np.where(np.isnan(numerators), np.nan, denominators)})
    y, x = table.groupby(groups).transform("mean").to_numpy().T
    x = np.where(x > 0, x, np.nan)
    linearised = y / x + (numerators - y / x * denominators) / x
    # Exactly proportional columns leave only rounding error, which must not pass for variation.
    is_rounding = np.abs(linearised - y / x) <= 8 * np.spacing(np.abs(numerators) / x)
    return np.asarray(np.where(is_rounding, y / x, linearised))
