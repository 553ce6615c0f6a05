"""A table that has been read: its outcomes and roles, from which studies are cut."""

import functools
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray
from mtframe._study.cells import categories, gaps_of, level_name, locate, on_rows
from mtframe._study.coding import with_roles
from mtframe._study.contrasts import Contrast, Contrasts
from mtframe._study.endpoints import Stated
from mtframe._study.extent import Extent
from mtframe._study.lone_groups import refuse_lone, without_lone_groups
from mtframe._study.roles import Roles
from mtframe._study.selection import Selection
from mtframe._study.study import Study, pair_differences

_CONSTANT_COVARIATES = Wording("constant-covariates", "Not adjusted for (constant): {columns}.")
_ROWS_LEFT_OUT = Wording("rows-left-out", "Left out {count:,} row(s) with no value for {column}.")
_PAIRS_LEFT_OUT = Wording("pairs-left-out", "Left out {count:,} incomplete pair(s).")


@attrs.frozen(eq=False)
class Excerpt:
    """A study of some outcomes on the rows that they can use, with what a result says about it.

    `levels` name the groups, even if the study restates them as a contrast. `endpoints` are on its rows.
    """

    study: Study
    description: str
    notes: list[Note]
    rows: BoolArray
    levels: list[str]
    endpoints: tuple[Stated, ...]


@attrs.frozen(eq=False)
class Dataset:
    """A table's outcomes and roles, with the `contrasts` as the user gave them.

    A part of the family lies `within` some rows, and has one `contrast` of those in the dataset that it is
    `cut_from`, which does the work that they share. See `Study` for the last three.
    """

    selection: Selection
    roles: Roles
    popmean: float
    alternative: Alternative
    contrasts: Contrasts | None = None
    contrast: Contrast | None = None
    cut_from: "Dataset | None" = None
    within: BoolArray | None = None
    randomized: bool = False
    exact: bool = False
    combined: bool = False

    def refuse_missing(self, index: "pd.Index[int]") -> None:
        gaps: list[tuple[Hashable, BoolArray]] = [(c.name, gaps_of(c)) for c in self.roles.columns]
        for j in np.flatnonzero(self.selection.extent.gappy)[:1].tolist():
            gaps.append((self.selection.labels[j], np.isnan(self.selection.values[j])))
        for name, missing in gaps:
            if missing.any():
                where = locate(index, int(missing.argmax()))
                raise InputError(
                    f"Column {name!r} has a missing value in {where}, and nan_policy is 'raise'."
                )

    def excerpt(self, chosen: IntArray) -> Excerpt:
        """The study of the outcomes at these positions, exactly as if the table had no others."""
        source = self.cut_from or self
        if len(chosen) < len(self.selection.labels):
            source = attrs.evolve(source, selection=self.selection.take(chosen))
        if self.contrast is None:
            return source._excerpt
        assert self.roles.group is not None
        refuse_lone(self.roles.group, [level for level in source._rows[2] if level in self.contrast.weights])
        return attrs.evolve(source._excerpt, study=self.contrast.applied_to(source._excerpt.study))

    @functools.cached_property
    def _rows(self) -> tuple[BoolArray, list[Note], list[str]]:
        """Those to be tested, the notes on the others, and the groups of one row that contrasts leave out."""
        (rows, notes), lone = self.usable_rows(), list[str]()
        if self.contrasts is not None and self.roles.group is not None:
            rows, lone = without_lone_groups(self.roles.group, rows)
        return rows, notes, lone

    @functools.cached_property
    def _excerpt(self) -> Excerpt:
        """Of all the outcomes, before any contrast is applied."""
        rows, notes = self._rows[0].copy(), self._rows[1].copy()
        roles, constant = self.roles.without_constant_covariates(rows)
        if constant:
            notes.append(_CONSTANT_COVARIATES(columns=listing(constant)))
        study = self._study(roles, rows)
        if study.paired and not (complete := _complete_pairs(study)).all():
            notes.append(_PAIRS_LEFT_OUT(count=np.sum(~complete)))
            rows[rows] = complete[study.strata]
            study = self._study(roles, rows)
        endpoints = tuple(each.on(rows) for each in self.selection.endpoints)
        return Excerpt(study, _describe(_subject(study), study, roles), notes, rows, study.levels, endpoints)

    def whole(self, rows: BoolArray, parts: Sequence[Study]) -> tuple[Study, str]:
        """The study whose units are resampled for all the parts of a family, and what the family compares."""
        roles = self.roles.without_constant_covariates(rows)[0]
        levels = [] if roles.group is None else categories(on_rows(roles.group, rows))[1]
        if level_name(roles.reference) not in levels:
            roles = attrs.evolve(roles, reference=None)  # none of its contrasts could be tested
        # The same subject's pairs in different subgroups are flipped together.
        joint = Roles(cluster=roles.strata) if all(part.paired for part in parts) else roles
        bare = Study(
            values=on_rows(self.selection.values[:1], rows).T, outcomes=[0], alternative=self.alternative
        )
        coded = with_roles(bare, joint.take(rows).by_as_strata(self.exact), pairing=False)
        whole = attrs.evolve(
            coded, popmean=self.popmean, randomized=self.randomized, exact=self.exact, combined=self.combined
        )
        if roles.other_predictors:
            assert roles.predictor is not None
            names = [column.name for column in (roles.predictor, *roles.other_predictors)]
            subject = f"the slopes on {listing(names)}, each given the others"
        elif self.contrasts is not None:
            subject = f"contrasts of {whole.subject}: {listing(_sized_levels(whole))}"
        else:
            subject = _subject(whole if whole.subject else parts[0], sized=bool(whole.subject))
        return whole, _describe(subject, whole, roles)

    def usable_rows(self, values: FloatArray | None = None) -> tuple[BoolArray, list[Note]]:
        values, notes = self.selection.values if values is None else values, []
        rows = np.ones(values.shape[1], bool)
        for column in self.roles.columns:
            if (missing := gaps_of(column)).any():
                notes.append(_ROWS_LEFT_OUT(count=missing.sum(), column=column.name))
                rows &= ~missing
        if (
            np.isnan(values[0]).any()
            and 0 < (empty := rows & np.isnan(values).all(axis=0)).sum() < rows.sum()
        ):
            notes.append(_ROWS_LEFT_OUT(count=empty.sum(), column="any outcome"))
            rows &= ~empty
        return (rows if self.within is None else rows & self.within), notes

    def _study(self, roles: Roles, rows: BoolArray) -> Study:
        selection = self.selection
        roles = roles if self.contrasts is None else attrs.evolve(roles, reference=None)
        extent = selection.extent if rows.all() else Extent.of(selection.values[:, rows].T)
        bare = Study(
            values=extent.values,
            extent=extent,
            outcomes=selection.labels,
            popmean=self.popmean,
            alternative=self.alternative,
            randomized=self.randomized,
            exact=self.exact,
            combined=self.combined,
            precision=selection.precision,
        )
        # Subgroups are relabelled together, which they could not be if only some were pairs.
        pairing = self.contrasts is None and not (self.exact and roles.by is not None)
        return with_roles(bare, roles.take(rows), pairing)


def _complete_pairs(study: Study) -> BoolArray:
    differences = pair_differences(study.values, study.groups, study.strata)
    complete: BoolArray = np.logical_not(np.isnan(differences).all(axis=1))
    if complete.sum() < 2:
        raise InputError(f"At least 2 complete pairs are needed, but there are {complete.sum()}.")
    return complete


def _describe(subject: str, study: Study, roles: Roles) -> str:
    """What is compared, as a phrase; empty for one plain sample."""
    return ", ".join(filter(None, [subject, *_adjustments(study, roles)]))


def _sized_levels(study: Study) -> list[str]:
    return [f"{level} (n = {n:,})" for level, n in zip(study.levels, np.bincount(study.groups), strict=True)]


def _subject(study: Study, sized: bool = True) -> str:
    if not study.levels:
        return f"the slope on {study.subject}" if study.subject else ""
    levels = _sized_levels(study) if sized else study.levels
    return f"{study.subject}: {' minus '.join(levels[::-1]) if len(levels) == 2 else listing(levels)}"


def _adjustments(study: Study, roles: Roles) -> Iterator[str]:
    if shared := roles.shared_covariates:
        yield f"adjusted for {listing(shared)}"
    if roles.baselines:
        yield "with the endpoints' own baselines"
    if roles.strata is not None:
        yield f"within {roles.strata.name}"
    if roles.by is not None:
        yield f"by {roles.by.name}"
    if roles.panel is not None and roles.time is not None:
        yield f"clustered by {roles.panel.name} and by blocks of {roles.time.name}"
    elif roles.cluster is not None:
        units = "clusters" if roles.time is None else "blocks"
        yield f"in {len(study.units):,} {units} of {roles.cluster.name}"
