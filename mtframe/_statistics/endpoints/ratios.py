"""Ratios of two totals, by the delta method: each row gets the value whose mean is its group's ratio."""

import functools

import attrs
import numpy as np

from mtframe._accurate.pivot import Pivot
from mtframe._basics.errors import NotApplicableError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.endpoints.margins import shifted
from mtframe._statistics.endpoints.means import OfMeans
from mtframe._study.adjusting import residuals_of
from mtframe._study.endpoints import Stated
from mtframe._study.study import Study


def of_ratio(study: Study, stated: Stated, means: OfMeans) -> CheckedKernel:
    if study.predictor is not None and study.contrast is None:
        raise NotApplicableError(
            "Ratios of totals are compared between groups. For a predictor, fit a model for analyze_models."
        )
    assert stated.companion is not None
    columns = study.values[:, 0], stated.companion
    pooled = _linearised(*columns, np.zeros_like(study.groups), np.ones(len(study.groups)))
    is_adjusted_f = len(study.tested_terms) > 1 and (study.covariates or study.strata.any())
    by_group = pooled if is_adjusted_f else _linearised(*columns, study.groups, _balancing_weights(study))
    if study.exact:  # the values that are relabelled must not depend on the assignment
        own, name = means.estimates(study, by_group), "Randomisation test, by means,"
        kernel = means.kernel(study, pooled).reporting(name=name, estimate=own.estimate, limits=own.interval)
    elif stated.offset:
        kernel = shifted(study, by_group, stated.offset, means)
    else:
        kernel = means.kernel(study, by_group)
    if kernel.observed.pivot is not None and len(study.tested_terms) == 1:
        kernel = kernel.reporting(pivot=functools.partial(_with_events, kernel, study, stated.companion))
    return kernel.reporting(measure="difference in ratios" if study.groups.any() else "ratio of totals")


def _with_events(kernel: CheckedKernel, study: Study, denominators: FloatArray) -> Pivot:
    """The values that stand for a ratio hide how few of its numerators are events."""
    pivot, numerators, weights = kernel.pivot(), study.values.T, _weights(study)
    size = np.abs(weights)
    totals, sizes = (np.bincount(study.groups, size * each) for each in (np.nan_to_num(denominators), 1))
    per_total = np.divide(sizes, totals, out=np.zeros(len(sizes)), where=totals > 0)[study.groups]
    in_estimate = weights * per_total / (weights @ study.tested_terms[0])
    return attrs.evolve(pivot, shape=pivot.shape.with_values(numerators, in_estimate[None]))


def _weights(study: Study) -> FloatArray:
    term = np.where(np.isnan(study.values[:, 0]), np.nan, study.tested_terms)
    return np.asarray(residuals_of(term, list(study.covariates.values()), study.strata)[0])


def _balancing_weights(study: Study) -> FloatArray:
    """Each row's weight in least squares, with which the groups have the same strata and covariates.

    Plain totals would compare unlike mixtures. A group that is not compared keeps equal weights.
    """
    if len(study.tested_terms) != 1:
        return np.ones(len(study.groups))
    weights = _weights(study)
    return weights if study.contrast is None else np.where(study.contrast[study.groups], weights, 1)


def _linearised(
    numerators: FloatArray, denominators: FloatArray, groups: IntArray, weights: FloatArray
) -> FloatArray:
    """R + (y − R·x) / x̄, from each group's weighted means; NaN in one whose denominators are all 0."""
    weights = np.where(np.isnan(numerators), 0, weights)
    ys, xs, total = (
        np.bincount(groups, weights * np.nan_to_num(each))[groups] for each in (numerators, denominators, 1)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        y, x = ys / total, xs / total
    x = np.where(x > 0, x, np.nan)
    linearised = y / x + (numerators - y / x * denominators) / x
    # Exactly proportional columns leave only rounding error, which must not pass for variation.
    is_rounding = np.abs(linearised - y / x) <= 8 * np.spacing(np.abs(numerators) / x)
    return np.asarray(np.where(is_rounding, y / x, linearised))
