"""Reasons not to trust the p-values."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from mtframe.extend import INFINITE, FloatArray, Observed, Scheme, Study, Wording

_ROWS = "rows"
_CLUSTERS = "clusters or blocks"
# A group of at most so many units gets a caution if it is permuted or flipped. Judgement.
_TINY_GROUP_CAUTIONED = 5
# But only against one this many times its size. Equal groups are safe to permute whatever their variances, at
# least in large samples. Judgement.
_TINY_SIZE_RATIO = 2

_NO_VARIANCE = INFINITE**2  # a larger t has only the floor of its variance below it

_TINY_GROUP = Wording(
    "tiny-group",
    "One group has only {smallest} units against another's {largest:,}. If it is also the more variable, "
    "resampling can err more often than α. The default statistic, with no sampler named, allows for that.",
    caution=True,
)
_SAME_EFFECT = Wording(
    "no-variation",
    "Every unit shows the same effect, so t and its interval say nothing, and the raw p-value is the sign "
    "test's: {hypotheses}.",
    caution=True,
)
_SEPARATED = Wording(
    "no-variation",
    "No variation is left within groups, so the raw p-value is 0 and says nothing: {hypotheses}. The default "
    "method's adjusted p-value still holds, since it counts resamples.",
    caution=True,
)
_FEW_CARRIERS = Wording(
    "few-effective-units",
    "Too few {units} carry these estimates for a test to show much, however large the effect: {hypotheses}. "
    "Their effective number is as low as {fewest:.1f}. Merge rare levels, or put a skewed predictor on "
    "another scale.",
    caution=True,
)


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
        return [_SAME_EFFECT(separated)]
    return [_SEPARATED(separated)] if schemes else []


def on_tiny_group(study: Study, schemes: Collection[Scheme]) -> list[str]:
    if not schemes or "recount" in schemes or study.units.strata.any():
        return []
    sizes = np.bincount(study.units.cells)
    if sizes.min() > min(_TINY_GROUP_CAUTIONED, sizes.max() / _TINY_SIZE_RATIO):
        return []
    return [_TINY_GROUP(smallest=int(sizes.min()), largest=int(sizes.max()))]


def on_few_carriers(study: Study, counts: Mapping[int, float], labels: Sequence[Hashable]) -> list[str]:
    """`counts` are the effective numbers of units that are too small, by the hypothesis's position."""
    if not counts:
        return []
    units = _ROWS if study.unit_of_row is None else _CLUSTERS
    fewest_first = [labels[j] for j in sorted(counts, key=counts.__getitem__)]
    return [_FEW_CARRIERS(fewest_first, units=units, fewest=min(counts.values()))]
