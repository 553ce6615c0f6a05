"""The population that a study is drawn from: a pilot's rows without any effect, or a normal law."""

import contextlib
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats
from mtframe._plan.effects import Columns, OnTime, Size, effect_of
from mtframe._problem.alignment import correlation_matrix
from mtframe._study.adjusting import residuals_of
from mtframe._study.cells import categories
from mtframe._study.coding import terms_of
from mtframe._study.dataset import Dataset
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.roles import Column

# A pilot needs so many rows. Derived: with fewer, the 90% range of a normal variance spans a factor of 3.
_FEWEST_PILOT_ROWS = 20
# And so many clusters, if it has any. A judgement.
_FEWEST_PILOT_CLUSTERS = 8
# Redrawing a stratum of k units loses 1/k of its variance, so strata need this many on average. A judgement.
_FEWEST_PILOT_ROWS_PER_STRATUM = 8
# The rows of the table that stands for a normal law. Its means and correlations are exact. A judgement.
_ROWS_OF_A_NORMAL_PILOT = 20_000
# A pilot is refused if its covariates leave less than this share of its degrees of freedom. A judgement.
_LEAST_WORTH_OF_A_PILOT_UNIT = 0.5
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Pilot:
    """A dataset with no group. Its units are its rows, or its clusters."""

    dataset: Dataset

    @classmethod
    def of(cls, dataset: Dataset, control: int) -> "Pilot":
        """From a table that may have arms, which are pooled once their effects have been taken out."""
        # A row that lacks every outcome stays, since the study will lose such rows too.
        rows = dataset.usable_rows(np.zeros((1, dataset.selection.values.shape[1])))[0]
        pilot = cls(_taken(dataset, np.flatnonzero(rows)))
        pilot._check_parallel()
        pilot._check_size()
        own = pilot.dataset
        values, endpoints = own.selection.values.copy(), list(own.selection.endpoints)
        if own.roles.group is not None:
            groups, strata = categories(own.roles.group)[0], pilot.strata_of_units[pilot.unit_of_row]
            for j, stated in enumerate(pilot.endpoints):
                pooling = Pooling(stated, groups, control, pilot.terms_for(stated), strata)
                values[j], companion = pooling.as_controls(pilot.columns(j))
                if companion is not None:
                    endpoints[j] = attrs.evolve(stated, companion=companion)
        selection = attrs.evolve(own.selection, values=values, endpoints=tuple(endpoints))
        return cls(attrs.evolve(own, selection=selection, roles=attrs.evolve(own.roles, group=None)))

    @property
    def labels(self) -> Sequence[Hashable]:
        return self.dataset.selection.labels

    @functools.cached_property
    def endpoints(self) -> Sequence[Stated]:
        """Each outcome as one, whether or not it was stated so."""
        stated = self.dataset.selection.endpoints
        return stated or [Stated(Endpoint(label), self.dataset.alternative) for label in self.labels]

    def columns(self, j: int) -> Columns:
        return self.dataset.selection.values[j], self.endpoints[j].companion

    @property
    def n_rows(self) -> int:
        return int(self.dataset.selection.values.shape[1])

    @functools.cached_property
    def unit_of_row(self) -> IntArray:
        cluster = self.dataset.roles.cluster
        return np.arange(self.n_rows) if cluster is None else categories(cluster)[0]

    @property
    def n_units(self) -> int:
        return len(self._sizes)

    @property
    def is_clustered(self) -> bool:
        return self.dataset.roles.cluster is not None

    @functools.cached_property
    def strata_of_units(self) -> IntArray:
        strata = np.zeros(self.n_units, np.int64)
        if self.dataset.roles.strata is not None:
            strata[self.unit_of_row] = categories(self.dataset.roles.strata)[0]
        return strata

    def terms_for(self, stated: Stated) -> list[FloatArray]:
        """Of the covariates that adjust this endpoint."""
        others = set(self.dataset.roles.baselines) - set(stated.endpoint.baseline)
        return [term for name, own in self._terms.items() if name not in others for term in own]

    @functools.cached_property
    def worth_of_a_unit(self) -> float:
        """Each term explains one unit's variation by chance, which it will not in a real study."""
        first_rows = np.unique(self.unit_of_row, return_index=True)[1][self.unit_of_row]

        def share(term: FloatArray) -> float:
            return 1 / (self.n_units if np.array_equal(term, term[first_rows]) else self.n_rows)

        explained = max(sum(map(share, self.terms_for(stated))) for stated in self.endpoints)
        return float(1 - explained - self.strata_of_units.max() / self.n_units)

    def drawn(self, units: IntArray) -> "Pilot":
        """These units in this order. A cluster that is drawn twice becomes two."""
        if not self.is_clustered:
            return Pilot(_taken(self.dataset, units))
        sizes = self._sizes[units]
        clusters = np.repeat(np.arange(len(units)), sizes)
        within = np.arange(len(clusters)) - (np.cumsum(sizes) - sizes)[clusters]
        dataset = _taken(
            self.dataset, self._rows[(np.cumsum(self._sizes) - self._sizes)[units][clusters] + within]
        )
        assert dataset.roles.cluster is not None
        renamed = pd.Series(clusters, name=dataset.roles.cluster.name)
        return Pilot(attrs.evolve(dataset, roles=attrs.evolve(dataset.roles, cluster=renamed)))

    @functools.cached_property
    def _sizes(self) -> IntArray:
        return np.bincount(self.unit_of_row)

    @functools.cached_property
    def _rows(self) -> IntArray:
        return np.argsort(self.unit_of_row, kind="stable")

    @functools.cached_property
    def _terms(self) -> dict[Hashable, FloatArray]:
        return {column.name: terms_of(column) for column in self.dataset.roles.covariates}

    def _check_parallel(self) -> None:
        roles = self.dataset.roles
        if roles.group is None:
            return
        groups = pd.Series(categories(roles.group)[0])
        is_crossed = self.is_clustered and groups.groupby(self.unit_of_row).nunique().max() > 1
        is_matched = (
            roles.strata is not None and not pd.MultiIndex.from_arrays([groups, roles.strata]).has_duplicates
        )
        if is_crossed or is_matched:
            raise InputError(
                "The pilot's arms are compared within subjects or clusters, and power plans parallel arms "
                "only, with each cluster wholly in one. For a change from baseline, put both visits in one "
                "row and give the first as a covariate."
            )

    def _check_size(self) -> None:
        n_rows = np.count_nonzero(~np.isnan(self.dataset.selection.values).all(axis=0))
        if n_rows < _FEWEST_PILOT_ROWS or self.n_units < _FEWEST_PILOT_CLUSTERS:
            size = f"{n_rows} usable rows" + f" in {self.n_units} clusters" * self.is_clustered
            raise InputError(
                f"A pilot of {size} says too little about the outcomes' spread: it needs "
                f"{_FEWEST_PILOT_ROWS} rows, and {_FEWEST_PILOT_CLUSTERS} of any clusters. "
                "Plan from correlation= instead, with "
                "effects in standard deviations."
            )
        if self.n_units < _FEWEST_PILOT_ROWS_PER_STRATUM * (self.strata_of_units.max() + 1):
            raise InputError(
                f"The pilot's strata hold under {_FEWEST_PILOT_ROWS_PER_STRATUM} units each, so redrawing "
                "them would hide the variation within a stratum. Merge them, or leave them out."
            )
        if self.worth_of_a_unit < _LEAST_WORTH_OF_A_PILOT_UNIT:
            raise InputError(
                "The pilot is too small for so many covariates, which fit it by chance. Use fewer."
            )


def normal_table(correlation: Any, names: Sequence[Hashable]) -> pd.DataFrame:
    """A large normal table with exactly these correlations, and standard deviations of 1."""
    if isinstance(correlation, pd.DataFrame):
        names = correlation.columns.tolist()
    elif not np.ndim(correlation):
        correlation = np.where(np.eye(len(names)), 1.0, as_floats(correlation, "correlation"))
    elif len(correlation) != len(names):
        raise InputError(
            f"The correlation matrix has {len(correlation)} rows and no names, and {len(names)} outcomes are "
            "named. Give each outcome an effect, which may be 0, or pass a DataFrame."
        )
    variances, axes = np.linalg.eigh(correlation_matrix(correlation, names))
    normals = np.random.default_rng(0).normal(size=(max(_ROWS_OF_A_NORMAL_PILOT, 2 * len(names)), len(names)))
    white = np.linalg.qr(normals - normals.mean(axis=0))[0] * np.sqrt(len(normals))
    return pd.DataFrame(white @ (axes * np.sqrt(variances.clip(0))).T, columns=list(names))


def _taken(dataset: Dataset, rows: IntArray) -> Dataset:
    def taken(column: Column) -> Column:
        return pd.Series(column.array.take(rows), name=column.name)

    selection, roles = dataset.selection, dataset.roles
    endpoints = tuple(each.on(rows) for each in selection.endpoints)
    single = {name: getattr(roles, name) for name in ("group", "strata", "cluster", "by")}
    changes: dict[str, Any] = {name: taken(column) for name, column in single.items() if column is not None}
    return attrs.evolve(
        dataset,
        selection=attrs.evolve(selection, values=selection.values[:, rows], endpoints=endpoints),
        roles=attrs.evolve(roles, covariates=tuple(map(taken, roles.covariates)), **changes),
    )


@attrs.frozen(eq=False)
class Pooling:
    """Of one endpoint. Differences in means are adjusted for the `terms` and `strata`, as they will be."""

    stated: Stated
    groups: IntArray
    control: int
    terms: Sequence[FloatArray]
    strata: IntArray

    def as_controls(self, columns: Columns) -> Columns:
        values, companion = columns[0].copy(), None if columns[1] is None else columns[1].copy()
        known, rng = ~np.isnan(values), np.random.default_rng(0)
        controls = known & (self.groups == self.control)
        for code in np.unique(self.groups[known & ~controls]) if controls.any() else ():
            rows = known & (self.groups == code)
            own = values[rows], None if companion is None else companion[rows]
            with contextlib.suppress(InputError):  # an arm without events only dilutes the others
                effect = effect_of(self.stated, own, Size(self._way_back(columns, rows, controls)))
                values[rows], changed = effect.apply(own, rng)
                if companion is not None:
                    companion[rows] = changed
        return values, companion

    def _way_back(self, columns: Columns, rows: BoolArray, controls: BoolArray) -> float:
        """The effect that makes these rows like the controls."""
        values, companion = columns
        if companion is None:
            both = np.where(rows | controls, [values, rows], np.nan)
            y, arm = (residuals_of(each[None], self.terms, self.strata)[0] for each in both)
            return float(-(y @ arm) / (arm @ arm)) if arm @ arm > _ROUNDING else 0.0
        if not self.stated.endpoint.is_time:
            theirs, own = (values[each].sum() / companion[each].sum() for each in (controls, rows))
            return float(theirs - own)
        # The events that the controls' hazard would give these rows, over those that they had.
        law = OnTime.of(values[controls], companion[controls], 1.0)
        expected = law.of_event[np.searchsorted(law.times, values[rows], side="right")].sum()
        seen = companion[rows & (values <= law.times[-1])].sum()
        return float(expected / seen) if seen else 1.0
