"""Roles that a table gives on only one of a subject's rows, as an export of visits does with the arm."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import FEWEST_SUBJECTS
from mtframe._basics.errors import listing
from mtframe._study.roles import Column, Roles


def carried_within_clusters(roles: Roles) -> Roles:
    """The roles, in which a value that is recorded once for each cluster holds for all of its rows."""
    cluster = roles.panel if roles.cluster is None else roles.cluster
    if cluster is None:
        return roles
    names = []

    def carried(column: Column) -> Column:
        if not column.hasnans:
            return column
        codes = pd.factorize(cluster)[0]
        sources = np.flatnonzero(column.notna().to_numpy() & (codes >= 0))
        source_of = pd.Series(sources, codes[sources])
        gaps = column.isna().to_numpy() & np.isin(codes, codes[sources])
        # A value on two rows of a cluster belongs to rows, and in a few clusters the pattern may be chance.
        if not source_of.index.is_unique or len(np.unique(codes[gaps])) < FEWEST_SUBJECTS:
            return column
        names.append(column.name)
        rows = np.arange(len(column))
        rows[gaps] = source_of.loc[codes[gaps]].to_numpy()
        return column.iloc[rows].set_axis(column.index)

    single = {name: getattr(roles, name) for name in ("group", "predictor", "strata", "by")}
    filled = attrs.evolve(
        roles,
        **{name: carried(column) for name, column in single.items() if column is not None},
        other_predictors=tuple(map(carried, roles.other_predictors)),
        covariates=tuple(map(carried, roles.covariates)),
    )
    if not names:
        return roles
    note = wordings.CARRIED(columns=listing(names), cluster=cluster.name)
    return attrs.evolve(filled, notes=(*roles.notes, note))
