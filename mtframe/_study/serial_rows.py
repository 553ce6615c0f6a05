"""Refusing rows that depend on their neighbours, where no time is declared."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics import wordings
from mtframe._basics.constants import FEWEST_BLOCKS
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray, IntArray
from mtframe._study.adjusting import smooth_terms
from mtframe._study.cells import codes_of, crossed, is_number_dtype
from mtframe._study.likeness import NOTABLE_INFLATION, REFUSAL_LEVEL, Links
from mtframe._study.regression import Regression
from mtframe._study.roles import Column

# A short series cannot show its dependence at a refusal's level, and gets a caution at this one.
_CAUTION_LEVEL = 1 / 50
# A column by which the rows are sorted is a factor if its levels have this many rows on average.
_ROWS_OF_A_LEVEL = 4


def on_neighbours(fit: Regression, columns: Sequence[Column]) -> list[Note]:
    """Within each stratum, in the rows' own order. The table may be sorted by some of its `columns`."""
    fit = fit.take(np.argsort(fit.strata, kind="stable")) if fit.strata.any() else fit
    links = Links.of_neighbours()
    share = links.correlations(fit.tested).max() if fit.tested.size else 1.0
    if len(fit.rows) < FEWEST_BLOCKS or links.per_row * share <= NOTABLE_INFLATION:
        return []

    def chance(own: Regression, least: float) -> float:
        is_harmless = links.per_row * share * links.correlations(own.residuals).max() <= NOTABLE_INFLATION
        return 1 if is_harmless else links.chance(own.residuals, own.cells, least)

    if chance(fit, _CAUTION_LEVEL) or (rest := _beyond_the_sorting(fit, columns)) is None:
        return []
    by_term = links.chance(fit.tested, fit.strata, REFUSAL_LEVEL) if fit.tested.size else 0
    if (both := max(by_term, chance(rest, REFUSAL_LEVEL))) > _CAUTION_LEVEL:
        return []
    wording = wordings.POSSIBLE_AUTOCORRELATION if both else wordings.AUTOCORRELATION
    return [wording(rho=links.correlations(fit.residuals).max())]


def _beyond_the_sorting(fit: Regression, columns: Sequence[Column]) -> Regression | None:
    """The fit given the columns by which the rows were sorted; None if an outcome is among those.

    Sorting makes independent rows look alike. A counter or date that runs through the table is no such
    column, and where the predictor rises too, nor is an outcome.
    """
    follows_a_predictor = not fit.groups.any() and any(_is_sorted(term, fit.cells) for term in fit.tested)
    keys = [_as_key(column.iloc[fit.rows]) for column in columns]
    while follows_a_predictor or not any(_is_sorted(values, fit.cells) for values in fit.outcomes):
        if (key := next((key for key in keys if _is_sorted(key, fit.cells)), None)) is None:
            return fit
        keys, codes = [other for other in keys if other is not key], codes_of(key, gaps_too=True)
        if _ROWS_OF_A_LEVEL * (codes.max() + 1) <= len(codes):
            fit = attrs.evolve(fit, strata=crossed(fit.strata, codes))
        elif not _is_sorted(key, np.zeros_like(codes)):
            fit = fit.given(smooth_terms(np.nan_to_num(key, posinf=0, neginf=0)))
    return None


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
