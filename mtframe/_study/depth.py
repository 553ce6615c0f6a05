"""Noticing raw counts whose totals go with the tested term, as when one group was sequenced more deeply."""

import numpy as np
from scipy import special

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray
from mtframe._study.adjusting import residuals_of
from mtframe._study.cells import categories
from mtframe._study.coding import terms_of
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.roles import Roles

# Fewer whole-number outcomes are more likely a trial's than the genes or taxa of a sample. A judgement.
_FEWEST_COUNTED_FEATURES = 30
# Common features (95th percentile) outnumber rare ones (5th) by this factor, unlike ratings. A judgement.
_LEAST_SPREAD_OF_ABUNDANCE = 10
# Totals are taken over at most this many evenly spaced outcomes, which depth moves alike. A judgement.
_COUNTS_EXAMINED = 5000
# Totals are uneven if the tested term moves them by this factor; less hides in the noise. A judgement.
_UNEVEN_DEPTH_RATIO = 1.05

# Fractions, as Salmon's, pass for counts among so many outcomes, if some are too large to be logarithms.
_FEWEST_ESTIMATED_COUNTS, _LARGEST_LOGARITHM = 1000, 100

_UNEVEN_DEPTH = Wording(
    "uneven-depth",
    "The outcomes look like raw counts, and the rows' totals differ with {column}, by a factor of about "
    "{ratio:.2f}. If that comes from the depth of sequencing, it makes every outcome differ.",
    remedy="Normalise each row first, as to the logarithm of counts per million.",
)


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
    if not beyond_chance or (ratio := np.exp(np.ptp(explained))) < _UNEVEN_DEPTH_RATIO:
        return []
    return [_UNEVEN_DEPTH(column=tested.name, ratio=ratio)]


def _totals_of_counts(values: FloatArray) -> FloatArray | None:
    """Each row's total over evenly spaced outcomes, if those look like counts of rare and common things."""
    corner = values[:_FEWEST_COUNTED_FEATURES, :_FEWEST_COUNTED_FEATURES]
    may_be_estimated = len(values) >= _FEWEST_ESTIMATED_COUNTS and (corner > _LARGEST_LOGARITHM).any()
    if len(values) < _FEWEST_COUNTED_FEATURES or not (may_be_estimated or _are_whole(corner)):
        return None
    some = values[:: -(-len(values) // _COUNTS_EXAMINED)]
    means = some.mean(axis=1)
    if (counted := np.isfinite(means) & (means != 0)).sum() < _FEWEST_COUNTED_FEATURES:
        return None
    rare, common = np.quantile(means[counted], [0.05, 0.95])
    if common < _LEAST_SPREAD_OF_ABUNDANCE * rare or (some := some[counted]).min() < 0:
        return None
    return np.asarray(some.sum(axis=0)) if may_be_estimated or _are_whole(some) else None


def _are_whole(values: FloatArray) -> bool:
    return not (values > np.floor(values)).any()
