"""Looking over a user's table for what would give a wrong answer. A simulated table is spared this."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.notes import Note, Wording, refuse_unless_accepted
from mtframe._study.cells import gaps_of, is_number_dtype
from mtframe._study.coded_covariates import CODES_AS_A_SLOPE, on_coded_slopes, with_codes_as_levels
from mtframe._study.companions import on_censored_times
from mtframe._study.control import on_similar_labels, on_the_order_of_groups
from mtframe._study.dataset import Dataset
from mtframe._study.depth import on_depth
from mtframe._study.extent import Extent
from mtframe._study.missing_codes import on_blank_counts, on_missing_codes
from mtframe._study.roles import Roles
from mtframe._study.subjects import FEWEST_SUBJECTS, NOTABLE_SHARE_OF_ROWS_LOST, on_subjects
from mtframe._values.foreign import as_values
from mtframe._values.precision import LARGEST_EXACT_INTEGER
from mtframe._values.totals import without_totals

_LONG_IDENTIFIERS = Wording(
    "long-identifiers",
    "{column!r} holds floats too long to keep every digit, so different identifiers may have merged.",
    remedy="Read it as text, or as pandas' Int64.",
)
_MANY_ROWS_LOST = Wording(
    "many-rows-lost",
    "{count:,} of the {total:,} rows are lost for want of a covariate, above all {column}. The result "
    "describes only the others.",
    remedy="If the groups were assigned at random, give it as the baseline of an Endpoint, which keeps those "
    "rows. Otherwise fill it in, or leave it out of the covariates.",
)


def observations(
    frame: pd.DataFrame, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], list[Note]]:
    """The table without its rows of totals, and likewise the roles that are `given` as values."""
    kept, notes = without_totals(frame)
    if len(kept) == len(frame):
        return frame, dict(given), notes
    is_kept = frame.index.isin(kept.index)

    def on_kept_rows(role: Any) -> Any:
        role = as_values(role)
        if not pd.api.types.is_list_like(role) or len(role) != len(frame) or not frame.index.is_unique:
            return role
        if isinstance(role, pd.Series | pd.DataFrame):
            return role[is_kept] if role.index.equals(frame.index) else role
        return list(itertools.compress(role, is_kept)) if isinstance(role, list | tuple) else role[is_kept]

    return kept, {name: on_kept_rows(role) for name, role in given.items()}, notes


def scrutinised(
    frame: pd.DataFrame, dataset: Dataset, randomized: bool, accept: Collection[str]
) -> tuple[Dataset, list[Note]]:
    """The dataset, with what can be put right, and notes. What only the user can settle is refused."""
    selection, roles = dataset.selection, dataset.roles
    used = dataset.usable_rows()[0]
    has_direction = any(each.alternative != "two-sided" for each in selection.endpoints or [dataset])
    own_kinds = [j for j, each in enumerate(selection.endpoints) if each.companion is not None]
    plain = selection.take(np.delete(np.arange(len(selection.labels)), own_kinds))
    notes = [
        *on_similar_labels(roles),
        *on_the_order_of_groups(roles, dataset.contrasts, has_direction),
        *_on_long_identifiers(roles),
        *on_missing_codes(selection.labels, selection.extent),
        *_on_missing_codes_of(roles),
        *on_blank_counts(plain.labels, plain.extent),
        *on_censored_times(frame, selection),
        *on_subjects(frame, roles, used),
        *_on_covariates_with_gaps(roles),
        *on_depth(selection.values, roles),
    ]
    # Residuals mean little until those are settled.
    refuse_unless_accepted([*selection.notes, *notes], accept)
    # Under randomisation any slope is valid.
    if used.sum() >= FEWEST_SUBJECTS and not randomized and CODES_AS_A_SLOPE.code not in accept:
        roles, on_codes = with_codes_as_levels(selection.values, roles, used)
        notes += on_codes
    return attrs.evolve(dataset, roles=roles), notes + on_coded_slopes(roles, used)


def _on_long_identifiers(roles: Roles) -> list[Note]:
    return [
        _LONG_IDENTIFIERS(column=column.name)
        for column in (roles.group, roles.strata, roles.cluster, roles.panel)
        if column is not None and column.dtype.kind == "f" and (column.abs() >= LARGEST_EXACT_INTEGER).any()
    ]


def _on_missing_codes_of(roles: Roles) -> list[Note]:
    slopes = [c for c in (roles.predictor, *roles.adjusting) if c is not None and is_number_dtype(c.dtype)]
    extents = [Extent.of(column.to_numpy(float, na_value=np.nan)[:, None]) for column in slopes]
    return on_missing_codes([column.name for column in slopes], *extents)


def _on_covariates_with_gaps(roles: Roles) -> list[Note]:
    """Those who lack a covariate, as new users lack a history, may differ in their effects too."""
    if not (gappy := [column for column in roles.covariates if gaps_of(column).any()]):
        return []
    present = np.ones(len(gappy[0]), bool)
    for column in attrs.evolve(roles, covariates=()).columns:
        present &= column.notna().to_numpy()
    lost = present & np.any([column.isna() for column in gappy], axis=0)
    if not NOTABLE_SHARE_OF_ROWS_LOST * present.sum() <= lost.sum() < present.sum():
        return []
    worst = min(gappy, key=pd.Series.count).name
    return [_MANY_ROWS_LOST(count=lost.sum(), total=present.sum(), column=worst)]
