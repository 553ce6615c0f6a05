"""Reasons not to trust the resampled p-values. Each says what still holds, and what to do."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np
from scipy import special

from mtframe.extend import INFINITE, FloatArray, Observed, Scheme, Study, listing
from mtframe_linear._constants import (
    ASSUMED_ALPHA,
    FEWEST_UNITS_FOR_SKEW,
    TINY_GROUP_CAUTIONED,
    TINY_SIZE_RATIO,
    UNITS_PER_SQUARED_Z,
)
from mtframe_linear._diagnostics.skew import Skew

_NO_VARIANCE = INFINITE**2  # a larger t has only the floor of its variance below it


def sign_test(study: Study, statistic: FloatArray, n_units: FloatArray) -> FloatArray | None:
    """The chance of equal signs, for units that all show the same effect and so have no t; else NaN."""
    if len(study.differences.tested_terms):
        return None
    if study.alternative == "two-sided":
        return np.where(np.abs(statistic) > _NO_VARIANCE, 2 * 0.5**n_units, np.nan)
    score = statistic if study.alternative == "greater" else -statistic
    return np.where(score > _NO_VARIANCE, 0.5**n_units, np.nan)


def on_separation(study: Study, observed: Observed, labels: Sequence[Hashable]) -> list[str]:
    huge = np.abs(observed.statistic) > _NO_VARIANCE ** min(observed.numerator_df, 2)
    if not (separated := [labels[j] for j in np.flatnonzero(huge).tolist()]):
        return []
    if not len(study.differences.tested_terms):
        return [
            "Every unit shows the same effect, so t and its interval say nothing, and the raw p-value is the "
            f"sign test's: {listing(separated)}."
        ]
    return [
        "No variation is left within groups, so the raw p-value is 0 and says nothing: "
        f"{listing(separated)}. The default method's adjusted p-value still holds, since it counts "
        "resamples."
    ]


def on_few_units(study: Study, schemes: Collection[Scheme]) -> list[str]:
    if not schemes or "recount" in schemes:
        return []
    units, cautions = study.units, []
    if len(units) < FEWEST_UNITS_FOR_SKEW and "relabel" not in schemes and not units.paired:
        cautions.append(
            f"Sign flips assume symmetric data, and {len(units)} units are too few to check for skew. "
            f"{_what_holds(study, schemes)} Test on a scale where such data are symmetric, such as "
            "logarithms."
        )
    sizes = np.bincount(units.cells)
    if not units.strata.any() and sizes.min() <= min(TINY_GROUP_CAUTIONED, sizes.max() / TINY_SIZE_RATIO):
        cautions.append(
            f"One group has only {sizes.min()} units against another's {sizes.max():,}. If it is also the "
            f"more variable, the error rate can be above α. {_what_holds(study, schemes)} The bootstrap "
            "sampler holds for means, with less power."
        )
    return cautions


def on_skew(skew: Skew, study: Study, schemes: Collection[Scheme], labels: Sequence[Hashable]) -> list[str]:
    """The caution on skew, for resampling that has no bootstrap."""
    if not len(skew.to_blame):
        return []
    return [
        "Skewed data make these p-values unsafe, so the error rate may be well above α. "
        f"{_blame(skew, labels)} {_what_holds(study, schemes)} The default statistic and method, with no "
        "sampler named, correct for skew." + _other_scale(study)
    ]


def on_skew_despite_bootstrap(
    skew: Skew, study: Study, schemes: Collection[Scheme], labels: Sequence[Hashable]
) -> list[str]:
    if not len(skew.to_blame):
        return []
    fewest = len(study.units)
    if study.groups.any() and not study.paired:
        units = np.arange(len(study.groups)) if study.clusters is None else study.clusters
        fewest = min(len(np.unique(units[study.groups == code])) for code in range(study.groups.max() + 1))
    if fewest >= UNITS_PER_SQUARED_Z * special.ndtri(ASSUMED_ALPHA / 2 / len(labels)) ** 2:
        return []
    whose = "a group" if fewest < len(study.units) else "a sample"
    return [
        f"Skewed data: {whose} of {fewest} units is too small for the bootstrap to correct {len(labels):,} "
        f"tests fully, so the error rate may be above α. {_blame(skew, labels)} {_what_holds(study, schemes)}"
        + _other_scale(study)
    ]


def _blame(skew: Skew, labels: Sequence[Hashable]) -> str:
    return f"Most skewed: {listing([labels[j] for j in skew.to_blame.tolist()])}."


def _what_holds(study: Study, schemes: Collection[Scheme]) -> str:
    """The hypothesis for which the resampling is valid whatever the skew, if the draws decide."""
    if "relabel" in schemes:
        shown = (
            "the groups' distributions differ"
            if study.groups.any()
            else "the outcome depends on the predictor"
        )
    else:
        shown = "the differences are" if study.paired else "the data are"
        shown += " not symmetric about the null value"
    return f"With the empirical estimator, a rejection still shows that {shown}, if not a shift in mean."


def _other_scale(study: Study) -> str:
    if study.roles and study.roles <= {"group", "predictor", "pairs"}:
        return " To ask just that, with more power, use the statistic 'rank'."
    return " A transformation that removes the skew, such as logarithms, makes the test safe."
