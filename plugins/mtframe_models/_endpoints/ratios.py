"""Ratios of two totals, by the delta method: each row gets the value whose mean is its group's ratio."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from mtframe.extend import EndpointData, FloatArray, IntArray, Kernel, NotApplicableError, Pivot
from mtframe_models._endpoints.margins import shifted


def of_ratio(data: EndpointData) -> Kernel:
    study = data.study
    if study.predictor is not None and study.contrast is None:
        raise NotApplicableError(
            "Ratios of totals are compared between groups. For a predictor, fit a model for analyze_models."
        )
    assert data.companion is not None
    columns = study.values[:, 0], data.companion
    pooled = _linearised(*columns, np.zeros_like(study.groups), np.ones(len(study.groups)))
    is_adjusted_f = len(study.tested_terms) > 1 and (study.covariates or study.strata.any())
    by_group = pooled if is_adjusted_f else _linearised(*columns, study.groups, _balancing_weights(data))
    if study.exact:  # the values that are relabelled must not depend on the assignment
        own, name = data.estimates(by_group), "Randomisation test, by means,"
        kernel = data.restate(data.means(pooled), name=name, estimate=own.estimate, limits=own.interval)
    elif data.offset:
        kernel = shifted(data, by_group)
    else:
        kernel = data.means(by_group)
    if kernel.observed.pivot is not None and len(study.tested_terms) == 1:
        kernel = data.restate(kernel, pivot=functools.partial(_with_events, kernel.observed.pivot, data))
    return data.restate(kernel, measure="difference in ratios" if study.groups.any() else "ratio of totals")


def _with_events(of_means: Callable[[], Pivot], data: EndpointData) -> Pivot:
    """The values that stand for a ratio hide how few of its numerators are events."""
    study, denominators = data.study, data.companion
    assert denominators is not None
    pivot, numerators, weights = of_means(), study.values.T, _weights(data)
    size = np.abs(weights)
    totals, sizes = (np.bincount(study.groups, size * each) for each in (np.nan_to_num(denominators), 1))
    per_total = np.divide(sizes, totals, out=np.zeros(len(sizes)), where=totals > 0)[study.groups]
    in_estimate = weights * per_total / (weights @ study.tested_terms[0])
    return attrs.evolve(pivot, shape=pivot.shape.with_values(numerators, in_estimate[None]))


def _weights(data: EndpointData) -> FloatArray:
    return data.residuals(np.where(np.isnan(data.study.values[:, 0]), np.nan, data.study.tested_terms[0]))


def _balancing_weights(data: EndpointData) -> FloatArray:
    """Each row's weight in least squares, with which the groups have the same strata and covariates.

    Plain totals would compare unlike mixtures. A group that is not compared keeps equal weights.
    """
    study = data.study
    if len(study.tested_terms) != 1:
        return np.ones(len(study.groups))
    weights = _weights(data)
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
