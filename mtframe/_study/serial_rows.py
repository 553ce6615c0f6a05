"""Refusing rows that depend on their neighbours, where no time is declared."""

import itertools
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set

import numpy as np

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray, IntArray
from mtframe._study.adjusting import smooth_terms
from mtframe._study.cells import codes_of, crossed, dates_as_days, is_number_dtype
from mtframe._study.likeness import NOTABLE_INFLATION, REFUSAL_LEVEL, Links
from mtframe._study.regression import Regression
from mtframe._study.roles import Column, Roles
from mtframe._study.subjects import FEWEST_SUBJECTS
from mtframe._study.time import FEWEST_BLOCKS

# A short series cannot show its dependence at a refusal's level, and gets a caution at this one.
_CAUTION_LEVEL = 1 / 50
# A column is a factor if it has few levels, or the rows are sorted by it; and if each has so many rows.
_FEW_LEVELS, _ROWS_OF_A_LEVEL = 12, 4
_MOST_TERMS = 150  # that are fitted for those, to bound the cost
# Mixing the groups keeps all of a drift that they share, and at most half of one that they do not.
_SHARED = 0.6
_NAMES_A_PERIOD = re.compile(r"(?i)date|day|week|month|quarter|year|period|.* \(in days\)")

_AUTOCORRELATION = Wording(
    "autocorrelation",
    "Neighbouring rows are alike (correlation up to {rho:.2g}), and so may not be independent.",
    remedy="If they are in order of time, declare time. If they come in batches, declare cluster.",
)
_POSSIBLE_AUTOCORRELATION = Wording(
    "possible-dependence",
    "Neighbouring rows are somewhat alike (correlation up to {rho:.2g}), which may be chance. If they are in "
    "order of time, declare time. If they come in batches, declare cluster.",
    caution=True,
)


def on_neighbours(
    fit: Regression, roles: Roles, columns: Sequence[Column], outcomes: Set[Hashable]
) -> list[Note]:
    """The table may be sorted by some of its `columns`, or one of them may give its order in time."""
    if len(fit.rows) < FEWEST_BLOCKS:
        return []
    orders = _distinct(_orders(fit, roles, columns))
    found = [_in_order(fit.take(order), columns, outcomes, REFUSAL_LEVEL / len(orders)) for order in orders]
    chance, rho = min(found)
    if chance * len(orders) > _CAUTION_LEVEL:
        return []
    return [(_POSSIBLE_AUTOCORRELATION if chance else _AUTOCORRELATION)(rho=rho)]


def _orders(fit: Regression, roles: Roles, columns: Sequence[Column]) -> Iterator[IntArray]:
    """The rows' own and that of any date; throughout, and within units that have a level of their own."""
    own = np.arange(len(fit.rows))
    dated = (each for each in (roles.predictor, *columns) if each is not None and _may_be_time(each))
    times = [own, *(_as_key(dates_as_days(each.iloc[fit.rows])) for each in itertools.islice(dated, 1))]
    factors = [codes_of(each)[fit.rows] for each in roles.covariates if not is_number_dtype(each.dtype)]
    units = [0 * own if roles.by is None else codes_of(roles.by)[fit.rows], fit.strata]
    units += [codes for codes in sorted(factors, key=np.max)[-1:] if codes.max() + 1 >= FEWEST_SUBJECTS]
    return (np.lexsort(keys) for keys in itertools.product(times, _distinct(units)))


def _distinct(arrays: Iterable[IntArray]) -> list[IntArray]:
    found: list[IntArray] = []
    for each in arrays:
        found += [] if any(np.array_equal(each, other) for other in found) else [each]
    return found


def _may_be_time(column: Column) -> bool:
    if is_number_dtype(column.dtype):
        return bool(_NAMES_A_PERIOD.fullmatch(str(column.name)))
    return column.dtype.kind == "M" or bool(re.match(r"\d{4}-\d\d-\d\d", str(column.iloc[0])))


def _in_order(
    fit: Regression, columns: Sequence[Column], outcomes: Set[Hashable], least: float
) -> tuple[float, float]:
    """The chance of neighbours so alike in both the term and the residuals, and their correlation."""
    links = Links.of_neighbours()
    share = links.correlations(fit.tested).max() if fit.tested.size else 1.0

    def chance(own: Regression, least: float) -> float:
        is_harmless = links.per_row * share * links.correlations(own.residuals).max() <= NOTABLE_INFLATION
        return 1 if is_harmless else links.chance(own.residuals, own.cells, least)

    if links.per_row * share <= NOTABLE_INFLATION or chance(fit, _CAUTION_LEVEL):
        return 1, 0
    if (rest := _beyond_the_layout(fit, columns, outcomes)) is None:
        return 1, 0
    by_term = links.chance(fit.tested, fit.strata, least) if fit.tested.size else 0
    return max(by_term, chance(rest, least)), links.correlations(fit.residuals).max()


def _beyond_the_layout(
    fit: Regression, columns: Sequence[Column], outcomes: Set[Hashable]
) -> Regression | None:
    """The fit given the table's factors and what it is sorted by; None if the order of rows says nothing.

    Sorting, or a factorial layout, makes independent rows look alike. A counter or date that runs through the
    table explains nothing. Where rows follow a predictor or a time, an outcome that only rises is a trend.
    """
    keys, cells = [_as_key(column.iloc[fit.rows]) for column in columns], fit.cells
    in_time = [key for key, column in zip(keys, columns, strict=True) if _may_be_time(column)]
    follows_time = any(
        _is_sorted(key, cells) for key in in_time + ([] if fit.groups.any() else list(fit.tested))
    )
    factors = [
        key
        for key, column in zip(keys, columns, strict=True)
        if column.name not in outcomes and _is_factor(key, _FEW_LEVELS)
    ]
    while follows_time or not any(_is_sorted(values, cells) for values in fit.outcomes):
        if (key := next((key for key in keys if _is_sorted(key, cells)), None)) is None:
            return _given_factors(fit, factors)
        keys = [other for other in keys if other is not key]
        if _is_factor(key, _MOST_TERMS):
            factors, cells = [key, *(other for other in factors if other is not key)], crossed(cells, key)
        elif not _is_sorted(key, 0 * cells):
            if _is_shared(fit, key):
                return None
            fit = fit.given(smooth_terms(np.nan_to_num(key, posinf=0, neginf=0)))
    return None


def _given_factors(fit: Regression, factors: Sequence[FloatArray]) -> Regression:
    """With a mean for each level in each group, as far as the rows afford them."""
    for key in factors:
        codes = crossed(fit.groups, key)
        if sum(map(len, map(np.atleast_2d, fit.adjusting))) + codes.max() < min(_MOST_TERMS, len(codes) / 3):
            fit = fit.given(1.0 * (codes == np.arange(codes.max())[:, None]))
    return fit


def _is_factor(key: FloatArray, most: int) -> bool:
    return bool(1 < codes_of(key, gaps_too=True).max() + 1 <= min(most, len(key) / _ROWS_OF_A_LEVEL))


def _is_shared(fit: Regression, key: FloatArray) -> bool:
    """Whether the groups drift alike along it, as over the days on which their rows were enrolled."""
    apart, mixed = (
        Links.of_neighbours().correlations(fit.residuals[:, order])
        for order in (slice(None), np.argsort(key))
    )
    return bool(mixed @ apart > _SHARED * apart @ apart)


def _as_key(column: Column) -> FloatArray:
    """Labels are numbered as they appear, so that any order of their levels counts as sorted."""
    if is_number_dtype(column.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return codes_of(column).astype(float)


def _is_sorted(values: FloatArray, cells: IntArray) -> bool:
    """Whether they only rise, or only fall, within the cells."""
    order = np.argsort(cells, kind="stable")
    order = order[np.isfinite(values[order])]
    steps = np.diff(values[order])[np.diff(cells[order]) == 0]
    return bool((steps > 0).any() != (steps < 0).any())
