"""The study's design as numbers: what is tested, what is adjusted for, and what may be resampled."""

import attrs
import numpy as np
import pandas as pd

from mtframe._designs.cells import categories, locate, numbers
from mtframe._designs.roles import Column, Roles
from mtframe._errors import InputError, listing
from mtframe._protocols import Units
from mtframe._runtime.memory import require_memory
from mtframe._types import FloatArray, IntArray


@attrs.frozen(eq=False)
class Model:
    """Arrays have an entry per row. With no `tested` term, the mean itself is tested."""

    roles: Roles
    tested: list[FloatArray]
    nuisance: list[tuple[str, FloatArray]]
    groups: IntArray
    levels: list[str]
    strata: IntArray
    clusters: IntArray | None

    @classmethod
    def of(cls, roles: Roles, n_rows: int) -> "Model":
        everyone = np.zeros(n_rows, np.int64)
        groups, levels = (everyone, []) if roles.group is None else _groups(roles.group)
        tested = _indicators(groups, len(levels)) if roles.predictor is None else _terms(roles.predictor)
        nuisance = [(str(column.name), term) for column in roles.covariates for term in _terms(column)]
        strata = everyone if roles.strata is None else categories(roles.strata)[0]
        clusters = None if roles.cluster is None else categories(roles.cluster)[0]
        if n_rows < 2:
            raise InputError(f"At least 2 rows are needed, but there are {n_rows}.")
        if clusters is not None:
            _check_clusters(clusters, groups, levels)
        return cls(roles, tested, nuisance, groups, levels, strata, clusters)

    @property
    def is_plain(self) -> bool:
        """Nothing but, perhaps, groups."""
        return len(self.roles.columns) == (self.roles.group is not None)

    @property
    def is_paired(self) -> bool:
        """Two groups in strata that hold at most one row of each."""
        if len(self.levels) != 2 or self.roles.strata is None or len(self.roles.columns) > 2:
            return False
        return bool(np.bincount(2 * self.strata + self.groups).max() == 1)

    def differences(self, values: FloatArray) -> FloatArray:
        """Second level minus first, for each pair; NaN where a member is missing."""
        members = np.full((2, len(values), self.strata.max() + 1), np.nan)
        members[self.groups, :, self.strata] = values.T
        return np.asarray(members[1] - members[0])

    def row_labels(self) -> IntArray:
        """A code that rows share if exchanging them changes nothing. For plain groups, the group."""
        if self.is_plain:
            return self.groups
        return _combine(self.strata, *self.tested, *(term for _, term in self.nuisance))

    def label_rows(self) -> IntArray:
        """For each label, a row that has it: the one whose design a relabelled row takes."""
        return np.unique(self.row_labels(), return_index=True)[1]

    def units(self) -> Units:
        labels = self.row_labels() if self.tested else None
        cells = _combine(self.strata, self.groups)
        if self.clusters is None:
            return Units(labels, self.strata, cells)
        clusters = self.clusters
        first = np.unique(clusters, return_index=True)[1]

        def shared(codes: IntArray | None) -> IntArray | None:
            return codes[first] if codes is not None and (codes[first][clusters] == codes).all() else None

        strata, cluster_cells = shared(self.strata), shared(cells)
        strata = np.zeros_like(first) if strata is None else strata
        return Units(shared(labels), strata, strata if cluster_cells is None else cluster_cells)

    def describe(self) -> str:
        """What is compared, as a phrase."""
        roles = self.roles
        if roles.predictor is not None:
            text = f"the slope on {roles.predictor.name}"
        elif roles.group is not None:
            sized = [
                f"{level} (n = {n:,})" for level, n in zip(self.levels, np.bincount(self.groups), strict=True)
            ]
            compared = " minus ".join(sized[::-1]) if len(sized) == 2 else listing(sized)
            text = f"{roles.group.name}: {compared}"
        else:
            text = "the mean"
        if roles.covariates:
            text += f", adjusted for {listing([column.name for column in roles.covariates])}"
        if roles.strata is not None:
            text += f", within {roles.strata.name}"
        if roles.cluster is not None:
            text += f", in {roles.cluster.nunique():,} clusters of {roles.cluster.name}"
        return text

    def notes(self) -> list[str]:
        if len({level.strip().casefold() for level in self.levels}) < len(self.levels):
            return [f"Groups that differ only in case or spacing were kept apart: {listing(self.levels)}."]
        return []


def _groups(column: Column) -> tuple[IntArray, list[str]]:
    codes, levels = categories(column)
    if len(levels) < 2:
        raise InputError(f"{column.name!r} has only one group with data ({listing(levels)}); two are needed.")
    if alone := [levels[i] for i in np.flatnonzero(np.bincount(codes) == 1)]:
        raise InputError(
            f"{column.name!r} has a group of one row ({listing(alone)}); each needs at least 2. "
            "For a trend, pass numbers or ISO dates as the predictor."
        )
    return codes, levels


def _check_clusters(clusters: IntArray, groups: IntArray, levels: list[str]) -> None:
    for code in range(max(len(levels), 1)):
        if np.ptp(clusters[groups == code]) == 0:
            whose = f"Group {levels[code]!r}" if levels else "The table"
            raise InputError(f"{whose} lies in a single cluster; at least 2 are needed.")


def _terms(column: Column) -> list[FloatArray]:
    values = numbers(column)
    if values is None:
        codes, levels = categories(column)
        return _indicators(codes, len(levels)) or [np.ones(len(codes))]
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(f"Column {column.name!r} holds {column.iloc[row]!r} in {locate(column.index, row)}.")
    return [values]


def _indicators(codes: IntArray, n_levels: int) -> list[FloatArray]:
    require_memory(4 * n_levels * len(codes), f"A factor with {n_levels:,} levels", "Pass it as strata.")
    return [(codes == code).astype(float) for code in range(1, n_levels)]


def _combine(first: IntArray, *others: IntArray | FloatArray) -> IntArray:
    """A code for each distinct combination of values."""
    codes = first
    for other in others:
        codes = pd.factorize(codes * len(codes) + pd.factorize(other)[0])[0]
    return codes
