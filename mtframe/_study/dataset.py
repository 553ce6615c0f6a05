"""A table that has been read: its outcomes and roles, from which studies are cut."""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from mtframe._errors import InputError, listing
from mtframe._study.cells import locate
from mtframe._study.coding import with_roles
from mtframe._study.roles import Roles
from mtframe._study.selection import Selection
from mtframe._study.study import Study, pair_differences
from mtframe._types import Alternative, BoolArray, FloatArray, IntArray


@attrs.frozen(eq=False)
class Excerpt:
    """A study of some outcomes on the rows that they can use, with what a result says about it."""

    study: Study
    description: str
    notes: list[str]


@attrs.frozen(eq=False)
class Dataset:
    selection: Selection
    roles: Roles
    popmean: float
    alternative: Alternative

    def refuse_missing(self, index: "pd.Index[int]") -> None:
        gaps: list[tuple[Hashable, BoolArray]] = [(c.name, c.isna().to_numpy()) for c in self.roles.columns]
        gaps += zip(self.selection.labels, np.isnan(self.selection.values), strict=True)
        for name, missing in gaps:
            if missing.any():
                where = locate(index, int(missing.argmax()))
                raise InputError(
                    f"Column {name!r} has a missing value in {where}, and nan_policy is 'raise'."
                )

    def excerpt(self, chosen: IntArray) -> Excerpt:
        """The study of the outcomes at these positions, exactly as if the table had no others."""
        labels, values = self.selection.labels, self.selection.values
        if len(chosen) < len(labels):
            labels, values = [labels[j] for j in chosen], values[chosen]
        rows, notes = self._usable_rows(values)
        study = self._study(labels, values, rows)
        if study.paired and not (complete := _complete_pairs(study)).all():
            notes.append(f"Left out {np.sum(~complete):,} incomplete pair(s).")
            rows[rows] = complete[study.strata]
            study = self._study(labels, values, rows)
        if len({level.strip().casefold() for level in study.levels}) < len(study.levels):
            notes.append(
                f"Groups that differ only in case or spacing were kept apart: {listing(study.levels)}."
            )
        return Excerpt(study, _describe(study, self.roles), notes)

    def _usable_rows(self, values: FloatArray) -> tuple[BoolArray, list[str]]:
        rows, notes = np.ones(values.shape[1], bool), []
        for column in self.roles.columns:
            if (missing := column.isna().to_numpy()).any():
                notes.append(f"Left out {missing.sum():,} row(s) with no value for {column.name}.")
                rows &= ~missing
        if 0 < (empty := rows & np.isnan(values).all(axis=0)).sum() < rows.sum():
            notes.append(f"Left out {empty.sum():,} row(s) with no value for any outcome.")
            rows &= ~empty
        return rows, notes

    def _study(self, labels: list[Hashable], values: FloatArray, rows: BoolArray) -> Study:
        kept = values if rows.all() else values[:, rows]
        bare = Study(values=kept.T, outcomes=labels, popmean=self.popmean, alternative=self.alternative)
        return with_roles(bare, self.roles.take(rows))


def _complete_pairs(study: Study) -> BoolArray:
    differences = pair_differences(study.values, study.groups, study.strata)
    complete: BoolArray = np.logical_not(np.isnan(differences).all(axis=1))
    if complete.sum() < 2:
        raise InputError(f"At least 2 complete pairs are needed, but there are {complete.sum()}.")
    return complete


def _describe(study: Study, roles: Roles) -> str:
    """What is compared, as a phrase; empty for one plain sample."""
    parts = []
    if study.predictor is not None:
        parts.append(f"the slope on {study.subject}")
    elif study.levels:
        sizes = np.bincount(study.groups)
        sized = [f"{level} (n = {n:,})" for level, n in zip(study.levels, sizes, strict=True)]
        parts.append(f"{study.subject}: {' minus '.join(sized[::-1]) if len(sized) == 2 else listing(sized)}")
    if study.covariates:
        parts.append(f"adjusted for {listing(list(study.covariates))}")
    if roles.strata is not None:
        parts.append(f"within {roles.strata.name}")
    if roles.cluster is not None:
        parts.append(f"in {len(study.units):,} clusters of {roles.cluster.name}")
    return ", ".join(parts)
