"""Reasons not to trust the p-values."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from mtframe.extend import INFINITE, FloatArray, Observed, Scheme, Study
from mtframe_linear import _wordings as wordings
from mtframe_linear._constants import TINY_GROUP_CAUTIONED, TINY_SIZE_RATIO

_NO_VARIANCE = INFINITE**2  # a larger t has only the floor of its variance below it


def sign_test(study: Study, statistic: FloatArray, n_units: FloatArray) -> FloatArray | None:
    """The chance of equal signs, for units that all show the same effect and so have no t; else NaN."""
    if len(study.differences.tested_terms):
        return None
    if study.alternative == "two-sided":
        return np.where(np.abs(statistic) > _NO_VARIANCE, 2 * 0.5**n_units, np.nan)
    score = statistic if study.alternative == "greater" else -statistic
    return np.where(score > _NO_VARIANCE, 0.5**n_units, np.nan)


def on_separation(
    study: Study, observed: Observed, schemes: Collection[Scheme], labels: Sequence[Hashable]
) -> list[str]:
    huge = np.abs(observed.statistic) > _NO_VARIANCE ** min(observed.numerator_df, 2)
    if not (separated := [labels[j] for j in np.flatnonzero(huge).tolist()]):
        return []
    if not len(study.differences.tested_terms):
        return [wordings.SAME_EFFECT(separated)]
    return [wordings.SEPARATED(separated)] if schemes else []


def on_tiny_group(study: Study, schemes: Collection[Scheme]) -> list[str]:
    if not schemes or "recount" in schemes or study.units.strata.any():
        return []
    sizes = np.bincount(study.units.cells)
    if sizes.min() > min(TINY_GROUP_CAUTIONED, sizes.max() / TINY_SIZE_RATIO):
        return []
    return [wordings.TINY_GROUP(smallest=int(sizes.min()), largest=int(sizes.max()))]


def on_few_carriers(study: Study, counts: Mapping[int, float], labels: Sequence[Hashable]) -> list[str]:
    """`counts` are the effective numbers of units that are too small, by the hypothesis's position."""
    if not counts:
        return []
    units = wordings.ROWS if study.unit_of_row is None else wordings.CLUSTERS
    fewest_first = [labels[j] for j in sorted(counts, key=counts.__getitem__)]
    return [wordings.FEW_CARRIERS(fewest_first, units=units, fewest=min(counts.values()))]
