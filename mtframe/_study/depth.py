"""Noticing raw counts whose totals go with the tested term, as when one group was sequenced more deeply."""

import numpy as np
from scipy import special

from mtframe._basics import wordings
from mtframe._basics.constants import (
    COUNTS_EXAMINED,
    FEWEST_COUNTED_FEATURES,
    LEAST_SPREAD_OF_ABUNDANCE,
    UNEVEN_DEPTH_RATIO,
)
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._study.adjusting import residuals_of
from mtframe._study.cells import categories
from mtframe._study.coding import terms_of
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.roles import Roles

# Fractions, as Salmon's, pass for counts among so many outcomes, if some are too large to be logarithms.
_FEWEST_ESTIMATED_COUNTS, _LARGEST_LOGARITHM = 1000, 100


def on_depth(values: FloatArray, roles: Roles) -> list[Note]:
    """`values` has a row per outcome. What the covariates and strata explain of the totals does no harm."""
    tested = roles.predictor if roles.group is None else roles.group
    if tested is None or (totals := _totals_of_counts(values)) is None:
        return []
    rows = (totals > 0) & ~np.any([column.isna() for column in roles.columns], axis=0)
    if not rows.any():
        return []
    strata = np.zeros(rows.sum(), np.int64) if roles.strata is None else categories(roles.strata[rows])[0]
    adjusting = [terms_of(column[rows]) for column in roles.covariates]
    own = [terms_of(tested[rows] if roles.group is None else tested[rows].astype("category"))]
    own += [terms_of(column[rows]) for column in roles.other_predictors]
    df, residual_df = sum(map(len, own)), rows.sum() - strata.max() - 1 - sum(map(len, own + adjusting))
    if residual_df < 1:
        return []
    logs = np.log(totals[None, rows])
    before, after = (residuals_of(logs, terms, strata)[0] for terms in (adjusting, adjusting + own))
    explained = before - after
    critical = special.fdtri(df, residual_df, 1 - REFUSAL_LEVEL)
    beyond_chance = explained @ explained / df > critical * (after @ after) / residual_df
    if not beyond_chance or (ratio := np.exp(np.ptp(explained))) < UNEVEN_DEPTH_RATIO:
        return []
    return [wordings.UNEVEN_DEPTH(column=tested.name, ratio=ratio)]


def _totals_of_counts(values: FloatArray) -> FloatArray | None:
    """Each row's total over evenly spaced outcomes, if those look like counts of rare and common things."""
    corner = values[:FEWEST_COUNTED_FEATURES, :FEWEST_COUNTED_FEATURES]
    may_be_estimated = len(values) >= _FEWEST_ESTIMATED_COUNTS and (corner > _LARGEST_LOGARITHM).any()
    if len(values) < FEWEST_COUNTED_FEATURES or not (may_be_estimated or _are_whole(corner)):
        return None
    some = values[:: -(-len(values) // COUNTS_EXAMINED)]
    means = some.mean(axis=1)
    if (counted := np.isfinite(means) & (means != 0)).sum() < FEWEST_COUNTED_FEATURES:
        return None
    rare, common = np.quantile(means[counted], [0.05, 0.95])
    if common < LEAST_SPREAD_OF_ABUNDANCE * rare or (some := some[counted]).min() < 0:
        return None
    return np.asarray(some.sum(axis=0)) if may_be_estimated or _are_whole(some) else None


def _are_whole(values: FloatArray) -> bool:
    return not (values > np.floor(values)).any()
