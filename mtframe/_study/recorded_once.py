"""Roles that a table gives on only one of a subject's rows, as an export of visits does with the arm."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._study.roles import Column, Roles
from mtframe._study.subjects import FEWEST_SUBJECTS

_CARRIED = Wording(
    "carried-within-clusters",
    "Given on one row of each {cluster}, and taken to hold for its other rows too: {columns}.",
)


def carried_within_clusters(roles: Roles) -> Roles:
    """The roles, in which a value that is recorded once for each cluster holds for all of its rows."""
    names = [name for name in ("group", "predictor", "strata", "by") if getattr(roles, name) is not None]
    columns, notes = carried([*(getattr(roles, name) for name in names), *roles.adjusting], roles)
    if not notes:
        return roles
    single: dict[str, Any] = dict(zip(names, columns, strict=False))
    adjusting, n_predictors = tuple(columns[len(names) :]), len(roles.other_predictors)
    return attrs.evolve(
        roles,
        **single,
        other_predictors=adjusting[:n_predictors],
        covariates=adjusting[n_predictors:],
        notes=(*roles.notes, *notes),
    )


def carried(columns: Sequence[Column], roles: Roles) -> tuple[list[Column], list[Note]]:
    """The columns with such values copied within the roles' clusters, and a note if any were."""
    if (cluster := roles.panel if roles.cluster is None else roles.cluster) is None:
        return list(columns), []
    filled = [_filled(column, cluster) for column in columns]
    names = [new.name for new, old in zip(filled, columns, strict=True) if new is not old]
    return filled, [_CARRIED(columns=listing(names), cluster=cluster.name)] if names else []


def _filled(column: Column, cluster: Column) -> Column:
    if not column.hasnans:
        return column
    codes, missing = pd.factorize(cluster)[0], column.isna().to_numpy()
    sources = np.flatnonzero(~missing & (codes >= 0))
    recorded, gaps = pd.Index(codes[sources]), missing & np.isin(codes, codes[sources])
    # A value on two rows of a cluster belongs to rows, and in a few clusters the pattern may be chance.
    if not recorded.is_unique or len(np.unique(codes[gaps])) < FEWEST_SUBJECTS:
        return column
    rows = np.arange(len(column))
    rows[gaps] = sources[recorded.get_indexer(pd.Index(codes[gaps]))]
    return column.iloc[rows].set_axis(column.index)
