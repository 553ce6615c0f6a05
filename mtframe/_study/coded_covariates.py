"""Covariates of whole numbers, which may be measures or the codes of a factor such as the site."""

import re

import attrs
import numpy as np

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._study.adjusting import own_residuals, smooth_terms
from mtframe._study.cells import GLANCE, codes_of, numbers, on_rows
from mtframe._study.likeness import Links
from mtframe._study.regression import Regression
from mtframe._study.roles import Column, Roles
from mtframe._values.names import names_an_identifier
from mtframe._values.precision import has_fractions

# So few values are codes wherever a line misfits. More are so only if a smooth curve misfits too.
_FEW_CODES = 10
# A factor has at most so many levels, with so many rows in each on average.
_MOST_CODES, _ROWS_PER_CODE = 200, 2
# A needless factor costs only degrees of freedom, so this is laxer than a refusal's level.
_MISFIT_LEVEL = 1 / 100
# More than a few values under such a name are codes, whatever their fit.
_NAMES_A_PLACE = re.compile(
    r"(?i)(site|cent(re|er)|clinic|hospital|batch|plate|region|country)[\W_]*(no|code)?"
)
# The levels must leave this share of the tested term's variation, or nothing could be tested.
_LEAST_SHARE_LEFT = 0.1

CODES_AS_A_SLOPE = Wording(
    "codes-as-a-slope",
    "Hold a few whole numbers, and were each given one slope: {columns}. If those are codes, as of sites, "
    "make the column categorical or pass it as the group or strata.",
)
_CODES_AS_LEVELS = Wording(
    "codes-as-levels",
    "Hold whole numbers that a slope clearly misfits, and were given a level for each: {columns}. To keep "
    "the slope, give accept='codes-as-a-slope'.",
)


def with_codes_as_levels(values: FloatArray, roles: Roles, used: BoolArray) -> tuple[Roles, list[Note]]:
    """The roles, in which each covariate that a slope clearly misfits has a level for each of its values."""
    covariates, recoded = list(roles.covariates), []
    for at, column in enumerate(covariates):
        if column.name in roles.baselines or (codes := _as_codes(column, used, _MOST_CODES)) is None:
            continue
        if _misfits(
            column, codes, Regression.of(values, attrs.evolve(roles, covariates=tuple(covariates)), used)
        ):
            covariates[at] = column.astype("category")
            recoded.append(column.name)
    notes = [_CODES_AS_LEVELS(columns=listing(recoded))] if recoded else []
    return attrs.evolve(roles, covariates=tuple(covariates)), notes


def on_coded_slopes(roles: Roles, used: BoolArray) -> list[Note]:
    slopes = [column for column in (roles.predictor, *roles.adjusting) if column is not None]
    coded = [column.name for column in slopes if _as_codes(column, used, _FEW_CODES) is not None]
    return [CODES_AS_A_SLOPE(columns=listing(coded))] if coded else []


def _as_codes(column: Column, used: BoolArray, most: int) -> FloatArray | None:
    """Its values, if a few whole numbers recur in it. With only two, a slope is a factor's effect."""
    if (values := numbers(column)) is None:
        return None
    if has_fractions((values := on_rows(values, used))[:GLANCE]) or (values != np.floor(values)).any():
        return None
    return values if 2 < codes_of(values).max() + 1 <= min(most, len(values) / _ROWS_PER_CODE) else None


def _misfits(column: Column, values: FloatArray, fit: Regression) -> bool:
    """For the tested term or for the outcomes, since the bias is the product of the two misfits."""
    codes, name = codes_of(values), str(column.name)
    are_few = codes.max() < _FEW_CODES
    smooth, misfits = values if are_few else smooth_terms(values), []
    if fit.tested.size:
        misfits, by_level = (
            [own_residuals(fit.tested, [smooth], fit.strata)],
            own_residuals(fit.tested, [], codes),
        )
        if (np.square(by_level).sum(axis=1) <= _LEAST_SHARE_LEFT * np.square(misfits[0]).sum(axis=1)).any():
            return False
    if not are_few and (_NAMES_A_PLACE.fullmatch(name) or names_an_identifier(name)):
        return True
    # Together they show two mild misfits, and the term alone one that many outcomes would drown.
    tried = [np.vstack([*misfits, fit.given(smooth).residuals]), *misfits]
    return any(not Links.within(codes).chance(each, fit.strata, _MISFIT_LEVEL, flips=False) for each in tried)
