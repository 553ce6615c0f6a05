"""Reasons not to trust the p-values, and outcomes whose statistic has a null law unlike the others'.

Those outcomes are found without looking at who was in which group, so an exact test stays exact.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from mtframe.extend import INFINITE, BoolArray, FloatArray, Note, Observed, Scheme, Study, Wording
from mtframe_linear._outcomes import LEAST_DIVISOR, Outcomes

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
_FEW_UNITS = Wording(
    "few-effective-units",
    "Too few {units} carry these estimates for a test to show much, however large the effect: {hypotheses}. "
    "Their effective number is as low as {fewest:.1f}. Merge rare levels, or put a skewed predictor on "
    "another scale.",
    caution=True,
)

# These are judgements, which examples/real/unlike_outcomes.py measures.

# A two-valued outcome has few events if the smallest group expects fewer of its rarer value. Its t is then
# lopsided.
_FEWEST_EXPECTED_EVENTS = 30
# So many cells at most count as extreme.
_MOST_EXTREME_CELLS = 4
# And only one in so many rows.
_ROWS_PER_EXTREME_CELL = 20
# They are extreme if their norm is this many times the other cells'.
_EXTREME_AT_LEAST = 3
# The ratio must also be this many times the median outcome's, so that like outcomes stay on one scale.
_EXTREME_BESIDE_OTHERS = 6
# Unless it passes this, as it must on fewer rows than _ROWS_PER_EXTREME_CELL.
_EXTREME_ALWAYS = 30
# That median is of at most so many outcomes, to save time.
MOST_OUTCOMES_COMPARED = 200
_ROWS_GLANCED_AT = 8  # enough to rule most outcomes out as two-valued

_EXTREME_CELLS = Wording(
    "extreme-cell",
    "A few extreme cells outweigh all the other values of {hypotheses}. Look for a slip or a code for a "
    "missing value. They decide that mean, but do not cost the other outcomes their power.",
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


def on_few_units(study: Study, counts: Mapping[int, float], labels: Sequence[Hashable]) -> list[str]:
    """`counts` are the effective numbers of units that are too small, by the hypothesis's position."""
    if not counts:
        return []
    units = _ROWS if study.unit_of_row is None else _CLUSTERS
    fewest_first = [labels[j] for j in sorted(counts, key=counts.__getitem__)]
    return [_FEW_UNITS(fewest_first, units=units, fewest=min(counts.values()))]


def two_valued(values: FloatArray, present: BoolArray) -> BoolArray:
    first = slice(_ROWS_GLANCED_AT)
    if values.shape[1] > _ROWS_GLANCED_AT and not two_valued(values[:, first], present[:, first]).any():
        return np.zeros(len(values), bool)
    low = values.min(axis=1, where=present, initial=np.inf, keepdims=True)
    high = values.max(axis=1, where=present, initial=-np.inf, keepdims=True)
    return np.asarray(((values == low) | (values == high)).all(axis=1, where=present))


def with_few_events(study: Study) -> BoolArray:
    """Whether each outcome has two values, of which the smallest group expects few of the rarer one."""
    few = np.zeros(len(study.outcomes), bool)
    if not study.groups.any() or study.paired:
        return few
    glance = study.values[:_ROWS_GLANCED_AT].T
    candidates = np.flatnonzero(two_valued(glance, ~np.isnan(glance)))
    values = study.values.T[candidates]
    present, highest = ~np.isnan(values), np.fmax.reduce(values, axis=1, keepdims=True)
    events = np.count_nonzero(values == highest, axis=1)
    rarer = np.minimum(events, present.sum(axis=1) - events)
    groups = study.groups if study.clusters is None else np.unique([study.clusters, study.groups], axis=1)[1]
    share = np.bincount(groups).min() / len(groups)
    few[candidates] = two_valued(values, present) & (rarer * share < _FEWEST_EXPECTED_EVENTS)
    return few


def most_extreme_cells(n_rows: int) -> int:
    return max(min(n_rows // _ROWS_PER_EXTREME_CELL, _MOST_EXTREME_CELLS), 1)


def with_extreme_cells(outcomes: Outcomes) -> BoolArray:
    """Whether a few cells outweigh all the rest of each outcome, by far more than is usual in its family."""
    values, extreme = outcomes.values, np.zeros(len(outcomes.values), bool)
    cells = most_extreme_cells(values.shape[1])
    largest = np.maximum(values.max(axis=1), -values.min(axis=1))
    # The squares sum to the count, and extreme cells hold well over half of that.
    candidates = np.flatnonzero(2 * cells * largest**2 > outcomes.counts)
    ratios = _excess(values[candidates], outcomes.present[candidates], cells)
    if (ratios > _EXTREME_AT_LEAST).any():
        some = slice(None, None, len(values) // MOST_OUTCOMES_COMPARED + 1)
        usual = np.quantile(_excess(values[some], outcomes.present[some], cells), 0.5, method="lower")
        # In a short column a long tail often gives one such cell, which warns of tails that others missed.
        least = _EXTREME_BESIDE_OTHERS * usual if values.shape[1] >= _ROWS_PER_EXTREME_CELL else np.inf
        extreme[candidates] = ratios > np.clip(least, _EXTREME_AT_LEAST, _EXTREME_ALWAYS)
    return extreme


def _excess(values: FloatArray, present: BoolArray, cells: int) -> FloatArray:
    """The norm of each row's most extreme cells over that of the others, both about the others' mean."""
    if not len(values):
        return np.zeros(0)
    is_top = np.zeros(values.shape, bool)
    np.put_along_axis(is_top, np.argpartition(-np.abs(values), cells - 1, axis=1)[:, :cells], True, axis=1)
    rest = present & ~is_top
    centre = values.sum(axis=1, where=rest) / np.maximum(rest.sum(axis=1), 1)
    squares = (values - centre[:, None]) ** 2
    top, others = squares.sum(axis=1, where=is_top & present), squares.sum(axis=1, where=rest)
    return np.where(rest.sum(axis=1) > 2, np.sqrt(top) / np.sqrt(others + LEAST_DIVISOR), 0.0)


def on_extreme_cells(study: Study, extreme: BoolArray, labels: Sequence[Hashable]) -> list[Note]:
    """A caution, except for outcomes with a few events and otherwise one value, which hold no slip."""
    if len(extreme) != len(study.outcomes) or not extreme.any():
        return []
    chosen = np.flatnonzero(extreme)
    values = study.values[:, chosen]
    chosen = chosen[np.sum(np.abs(values - np.nanmedian(values, axis=0)) > 0, axis=0) > _MOST_EXTREME_CELLS]
    return [_EXTREME_CELLS(labels[j] for j in chosen.tolist())] if len(chosen) else []
