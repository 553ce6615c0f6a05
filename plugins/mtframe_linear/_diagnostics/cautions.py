"""Reasons not to trust the resampled p-values."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
from scipy import special

from mtframe.extend import INFINITE, FloatArray, IntArray, Observed, Scheme, Study
from mtframe_linear import _wordings as wordings
from mtframe_linear._basics.studentised import Skewable
from mtframe_linear._constants import (
    ASSUMED_ALPHA,
    FAINT_SKEW_Z,
    FEWEST_UNITS_FOR_SKEW,
    LEAST_SKEW_OF_A_MEAN,
    TINY_GROUP_CAUTIONED,
    TINY_SIZE_RATIO,
    UNITS_PER_SQUARED_Z,
)
from mtframe_linear._diagnostics.logarithms import suits_logarithms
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
        return [wordings.SAME_EFFECT(separated)]
    return [wordings.SEPARATED(separated)]


def on_few_units(study: Study, schemes: Collection[Scheme]) -> list[str]:
    if not schemes or "recount" in schemes:
        return []
    units, shown = study.units, _what_holds(study, schemes)
    cautions: list[str] = []
    if len(units) < FEWEST_UNITS_FOR_SKEW and "relabel" not in schemes and not units.paired:
        suits = suits_logarithms(study, np.arange(len(study.outcomes)))
        wording = wordings.SYMMETRY_UNCHECKED_USE_LOGS if suits else wordings.SYMMETRY_UNCHECKED
        cautions.append(wording(units=len(units), shown=shown))
    sizes = np.bincount(units.cells)
    if not units.strata.any() and sizes.min() <= min(TINY_GROUP_CAUTIONED, sizes.max() / TINY_SIZE_RATIO):
        cautions.append(wordings.TINY_GROUP(smallest=int(sizes.min()), largest=int(sizes.max()), shown=shown))
    return cautions


def on_few_carriers(study: Study, counts: Mapping[int, float], labels: Sequence[Hashable]) -> list[str]:
    """`counts` are the effective numbers of units that are too small, by the hypothesis's position."""
    if not counts:
        return []
    units = wordings.ROWS if study.unit_of_row is None else wordings.CLUSTERS
    fewest_first = [labels[j] for j in sorted(counts, key=counts.__getitem__)]
    return [wordings.FEW_CARRIERS(fewest_first, units=units, fewest=min(counts.values()))]


def on_skew(skew: Skew, study: Study, schemes: Collection[Scheme], labels: Sequence[Hashable]) -> list[str]:
    """The caution on skew, for resampling that has no bootstrap."""
    if not len(skew.to_blame):
        return []
    wording = wordings.SKEW_USE_RANKS if _suits_ranks(study) else wordings.SKEW_TRANSFORM
    example = _transformation(study, skew.to_blame, labels)
    return [wording(_to_blame(skew, labels), shown=_what_holds(study, schemes), example=example)]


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
    wording = wordings.SKEW_REMAINS_USE_RANKS if _suits_ranks(study) else wordings.SKEW_REMAINS_TRANSFORM
    whose = wordings.A_GROUP if fewest < len(study.units) else wordings.A_SAMPLE
    advice = {"shown": _what_holds(study, schemes), "example": _transformation(study, skew.to_blame, labels)}
    return [wording(_to_blame(skew, labels), whose=whose, fewest=fewest, tests=len(labels), **advice)]


def on_skew_against_one_side(
    study: Study, observed: Observed, test: Skewable, labels: Sequence[Hashable]
) -> list[str]:
    """A caution on notable one-sided tests of a sample whose long tail points the other way.

    The samples that mislead have missed that tail, so even a faint lean counts.
    """
    if study.alternative == "two-sided" or len(study.differences.tested_terms):
        return []
    direction = 1 if study.alternative == "greater" else -1
    lean = -direction * test.skewness()
    leans = (lean > LEAST_SKEW_OF_A_MEAN) & (lean * len(study.units) / np.sqrt(6) > FAINT_SKEW_Z)
    doubtful = np.flatnonzero(leans & (direction * observed.statistic > -special.ndtri(ASSUMED_ALPHA)))
    if not len(doubtful):
        return []
    example = _transformation(study, doubtful, labels)
    return [wordings.SKEW_AGAINST_ONE_SIDE([labels[j] for j in doubtful.tolist()], example=example)]


def _transformation(study: Study, blamed: IntArray, labels: Sequence[Hashable]) -> str:
    outcomes = blamed if len(labels) == len(study.outcomes) else np.arange(len(study.outcomes))
    return wordings.LOGARITHMS if suits_logarithms(study, outcomes) else wordings.ANY_SCALE


def _to_blame(skew: Skew, labels: Sequence[Hashable]) -> list[Hashable]:
    return [labels[j] for j in skew.to_blame.tolist()]


def _what_holds(study: Study, schemes: Collection[Scheme]) -> str:
    """The hypothesis for which the resampling is valid whatever the skew, if the draws decide."""
    if "relabel" in schemes:
        return wordings.GROUPS_DIFFER if study.groups.any() else wordings.OUTCOME_DEPENDS
    return wordings.DIFFERENCES_ASYMMETRIC if study.paired else wordings.DATA_ASYMMETRIC


def _suits_ranks(study: Study) -> bool:
    return bool(study.roles) and study.roles <= {"group", "predictor", "pairs"}
