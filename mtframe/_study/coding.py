"""Turning the roles' columns into numbers, and refusing designs that no test could use."""

from collections.abc import Hashable

import attrs
import numpy as np

from mtframe._basics.errors import InputError, listing
from mtframe._basics.types import FloatArray, IntArray
from mtframe._runtime.memory import require_memory
from mtframe._study.cells import categories, locate, numbers
from mtframe._study.contrasts import find_level
from mtframe._study.lone_groups import lone_levels, refuse_mistyped
from mtframe._study.roles import Column, Roles
from mtframe._study.study import Study


def with_roles(study: Study, roles: Roles, pairing: bool = True) -> Study:
    """The study of bare outcomes, completed by the roles of the same rows."""
    groups, levels = (study.groups, []) if roles.group is None else _groups(roles.group, roles.reference)
    strata = study.strata if roles.strata is None else categories(roles.strata)[0]
    clusters = None if roles.cluster is None else categories(roles.cluster)[0]
    if len(groups) < 2:
        raise InputError(f"At least 2 rows are needed, but there are {len(groups)}.")
    if clusters is not None:
        _check_clusters(clusters, groups, levels)
    covariates: dict[str, FloatArray] = {}
    for i, column in enumerate(roles.adjusting, start=1):
        covariates[f"{column.name} #{i}" if str(column.name) in covariates else str(column.name)] = terms_of(
            column
        )
    in_use = roles.in_use
    if (
        pairing
        and in_use == {"group", "strata"}
        and len(levels) == 2
        and np.bincount(2 * strata + groups).max() == 1
    ):
        in_use = frozenset({"group", "pairs"})
    if study.popmean and in_use & {"group", "predictor"} and "pairs" not in in_use:
        raise InputError("popmean belongs to a one-sample or paired test; this design tests no single mean.")
    return attrs.evolve(
        study,
        roles=in_use,
        subject=str(roles.columns[0].name) if in_use & {"group", "predictor"} else "",
        groups=groups,
        levels=levels,
        predictor=None if roles.predictor is None else terms_of(roles.predictor)[0],
        covariates=covariates,
        strata=strata,
        clusters=clusters,
    )


def _groups(column: Column, reference: Hashable | None) -> tuple[IntArray, list[str]]:
    codes, levels = categories(column)
    if len(levels) < 2:
        raise InputError(f"{column.name!r} has only one group with data ({listing(levels)}); two are needed.")
    if alone := lone_levels(codes, levels):
        refuse_mistyped(column)
        raise InputError(
            f"{column.name!r} has a group of one row ({listing(alone)}); each needs at least 2. To compare "
            "the others, give contrasts. For a trend, pass numbers or ISO dates as the predictor."
        )
    _check_factor_fits(codes, levels)
    first = 0 if reference is None else levels.index(find_level(reference, levels))
    order = [first, *range(first), *range(first + 1, len(levels))]
    return np.argsort(order)[codes], [levels[code] for code in order]


def _check_clusters(clusters: IntArray, groups: IntArray, levels: list[str]) -> None:
    for code in range(max(len(levels), 1)):
        if np.ptp(clusters[groups == code]) == 0:
            whose = f"Group {levels[code]!r}" if levels else "The table"
            raise InputError(
                f"{whose} lies in a single cluster; at least 2 are needed. If clusters are numbered afresh "
                "in each group or stratum, give each a unique label."
            )


def terms_of(column: Column) -> FloatArray:
    """Terms × rows: the column's numbers, or an indicator for each of its levels but the first."""
    if (values := numbers(column)) is None:
        codes, levels = categories(column)
        _check_factor_fits(codes, levels)
        return np.asarray(codes == np.arange(1, max(len(levels), 2))[:, None], float)
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(f"Column {column.name!r} holds {column.iloc[row]!r} in {locate(column.index, row)}.")
    return values[None]


def _check_factor_fits(codes: IntArray, levels: list[str]) -> None:
    require_memory(
        4 * len(levels) * len(codes), f"A factor with {len(levels):,} levels", "Pass it as strata."
    )
