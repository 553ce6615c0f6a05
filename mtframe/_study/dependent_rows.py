"""Refusing rows that belong together, where the roles would take them for independent.

Dependence raises a variance by the factor 1 + links per row × the term's correlation × the residuals'. So it
does harm only if linked rows are alike in both, and a randomised term is safe from it.
"""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray, IntArray
from mtframe._study.adjusting import own_residuals, smooth_terms
from mtframe._study.cells import codes_of, crossed, is_number_dtype
from mtframe._study.dataset import Dataset
from mtframe._study.likeness import NOTABLE_INFLATION, REFUSAL_LEVEL, Links
from mtframe._study.regression import Regression
from mtframe._study.roles import Column, Roles
from mtframe._study.serial_rows import on_neighbours
from mtframe._study.subjects import FEWEST_SUBJECTS, describing_columns, fewest_to_be_subjects
from mtframe._values.names import names_an_identifier
from mtframe._values.precision import has_fractions

# With no term to tell clusters from a trait such as the region, it takes this many, or equal sizes.
_FEWEST_CLUSTERS_OF_ONE_SAMPLE = 18
# A measure such as age leaves some likeness after any smooth fit, so numbers must show this correlation.
# Whole ones in which the term never varies need only a tenth of it.
_LEAST_LIKENESS_WITHIN_A_NUMBER = 0.1
# So many rows of a taller table are enough to see that a column is a measure or a trait.
_GLANCE = 2000
# With fewer outcomes, equal rows may be one cluster's code and its only value.
_OUTCOMES_OF_A_COPY = 4

_ASSIGNED_TOGETHER = Wording(
    "repeated-subjects",
    "Several rows belong to the same {column}, and do not differ in what is tested, so they are no "
    "independent evidence.",
    remedy="Give it as the cluster (--cluster).",
)
_POSSIBLE_CLUSTERS = Wording(
    "possible-dependence",
    "The table cannot show whether rows of the same {column} depend on each other. If it marks subjects, "
    "batches or the like, give it as the cluster.",
    caution=True,
)
_ALIKE = "Rows of the same {column} are alike (correlation up to {rho:.2g}), and so are not independent."
REPEATED_SUBJECTS = Wording(
    "repeated-subjects",
    _ALIKE,
    remedy="Give it as the cluster (--cluster), and as the strata too to compare only its own rows.",
)
UNDECLARED_PAIRS = Wording(
    "repeated-subjects", _ALIKE, remedy="Give it as the strata (--strata), or as the cluster."
)
_ALIKE_WITHIN = "Rows of the same {column} are alike within each group, but not across the groups."
_RELABEL = (
    "If it marks clusters that are numbered afresh in each group, give each a label of its own, and that as "
    "the cluster."
)
NUMBERED_AFRESH = Wording("repeated-subjects", _ALIKE_WITHIN, remedy=_RELABEL)
POSSIBLY_AFRESH = Wording("possible-dependence", f"{_ALIKE_WITHIN} {_RELABEL}", caution=True)


def on_dependent_rows(
    frame: pd.DataFrame, dataset: Dataset, randomized: bool, scores: FloatArray | None = None
) -> list[Note]:
    """Hypotheses that are not about single outcomes, as correlations are not, bring their rows' `scores`."""
    roles, used = dataset.roles, dataset.usable_rows()[0]
    if roles.panel is not None or used.sum() < FEWEST_SUBJECTS:
        return []
    fit = Regression.of(dataset.selection.values, roles, used, scores)
    columns = list(describing_columns(frame, roles))
    if (units := _declared_units(roles, fit)) is not None:
        columns = [(name, own) for name, own in columns if _lie_within(units, codes_of(own)[fit.rows])]
        fit = fit.by_unit(units)
    glance = np.arange(len(fit.rows))
    if len(glance) > _GLANCE:
        glance = np.random.default_rng(0).choice(len(glance), _GLANCE, replace=False)
    outcomes = set(dataset.selection.labels)
    # A subject's rows call for another test even where the term varies among them, unless chance made it.
    labels = [
        _Label.of(name, column, fewest, roles, fit, not randomized, name in outcomes)
        for name, column in columns
        if (fewest := fewest_to_be_subjects(name, frame)) < np.inf
        or _may_mark_clusters(column, roles, fit, glance)
    ]
    if roles.time is not None:  # a panel may lack its identifier, and list its units in one order
        places = pd.Series(fit.strata).groupby(fit.strata).cumcount().to_numpy()
        labels.append(_Label("place in the period", places, fit, has_time=True))
    notes = _on_clusters([label for label in labels if label.links.per_row > NOTABLE_INFLATION])
    is_declared = roles.time is not None or roles.cluster is not None
    if randomized or is_declared or any(note.remedy for note in notes):
        return notes
    return notes + on_neighbours(fit, roles, [column for _, column in columns], outcomes)


def _declared_units(roles: Roles, fit: Regression) -> IntArray | None:
    """Clusters, or pairs."""
    if roles.cluster is not None:
        return codes_of(roles.cluster.iloc[fit.rows])
    if roles.strata is not None and fit.groups.any() and np.bincount(fit.cells).max() == 1:
        return fit.strata
    return None


def _may_mark_clusters(column: Column, roles: Roles, fit: Regression, some: IntArray) -> bool:
    """At a glance at `some` rows, since most columns are outcomes."""
    if is_number_dtype(column.dtype):
        values = np.sort(column.to_numpy(float, na_value=np.nan)[fit.rows[some]])
        if has_fractions(values) and 2 * (np.count_nonzero(values[1:] > values[:-1]) + 1) > len(values):
            return False
    if len(some) == len(fit.rows) or roles.time is not None or not fit.tested.size:
        return True
    codes = codes_of(column.array[fit.rows[some]], gaps_too=True)
    links = Links.within(codes)
    is_seen_well = links.per_row > 2 * FEWEST_SUBJECTS
    return (
        not is_seen_well or links.correlations(fit.tested[:, some]).max() * codes.max() > FEWEST_SUBJECTS / 3
    )


def _lie_within(codes: IntArray, values: IntArray | FloatArray) -> bool:
    """Whether the rows that share a code share their values too, which have the rows in their last axis."""
    rows = np.empty(codes.max() + 1, np.int64)
    rows[codes] = np.arange(len(codes))
    return bool((values[..., rows[codes]] == values).all())


@attrs.frozen(eq=False)
class _Label:
    """A column that may mark clusters among the rows of a `fit`. It has `numbers` if it may be a measure."""

    name: Hashable
    codes: IntArray
    fit: Regression
    has_time: bool
    numbers: FloatArray | None = None
    marks_subjects: bool = False
    counts_in_full: bool = False

    @classmethod
    def of(
        cls,
        name: Hashable,
        column: Column,
        fewest: float,
        roles: Roles,
        fit: Regression,
        counts_in_full: bool,
        is_outcome: bool,
    ) -> "_Label":
        """It marks subjects if it has the `fewest` levels."""
        codes = codes_of(values := column.array[fit.rows])
        marks_subjects, numbers = bool(codes.max() + 1 >= fewest), None
        if is_number_dtype(column.dtype) and not (marks_subjects or names_an_identifier(str(name))):
            numbers = np.nan_to_num(values.to_numpy(float, na_value=np.nan), posinf=0, neginf=0)
            if is_outcome and len(fit.responses) >= _OUTCOMES_OF_A_COPY:
                # Rows that agree in every outcome share this one too, which says nothing of clusters.
                codes = np.where(pd.DataFrame(fit.responses.T).duplicated(), -1, codes)
        codes = np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)
        if roles.by is not None:  # each subgroup is tested on its own
            codes = crossed(codes, codes_of(roles.by)[fit.rows])
        has_time = roles.time is not None
        return cls(name, codes, fit, has_time, numbers, marks_subjects, marks_subjects and counts_in_full)

    @functools.cached_property
    def links(self) -> Links:
        return Links.within(self.codes)

    @functools.cached_property
    def n_repeated(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes) > 1))

    @functools.cached_property
    def is_nested(self) -> bool:
        """Whether there are tested terms, and they never vary within a level."""
        return bool(self.fit.tested.size) and _lie_within(self.codes, self.fit.tested)

    @property
    def has_fractions(self) -> bool:
        return self.numbers is not None and bool((self.numbers % 1).any())

    @property
    def marks_pairs(self) -> bool:
        """Whether it is a label, and no level has two rows of one group."""
        are_many = self.marks_subjects or self.n_repeated >= FEWEST_SUBJECTS
        return are_many and self.numbers is None and self._has_one_row_in_each(self.fit.groups)

    @property
    def is_assigned_whole(self) -> bool:
        """Whether it is an identifier, and its rows do not differ in what is tested."""
        if self.marks_subjects and not self.fit.tested.size:
            return True
        return self.is_nested and (self.marks_subjects or names_an_identifier(str(self.name)))

    @functools.cached_property
    def share(self) -> float:
        """How alike the tested term is within its levels; 0 if they are more like a trait's than clusters.

        A trait, such as the region, has few levels or goes only loosely with the term. Pairs count in full.
        """
        fit, tested = self.fit, self.fit.tested
        if self.has_fractions and not self.is_nested:
            return 0.0
        if self.counts_in_full or not tested.size:
            return float(self.marks_subjects or self.n_repeated >= FEWEST_SUBJECTS)
        if self.is_nested:
            levels = np.bincount(fit.groups[np.unique(self.codes, return_index=True)[1]])
            are_replicates = fit.groups.any() and levels.min() > 1 and self.n_repeated >= levels.sum()
            return float(self.marks_subjects or are_replicates or self.n_repeated >= FEWEST_SUBJECTS)
        if self.marks_pairs:
            return 1.0
        is_panel = self.has_time and self._has_one_row_in_each(fit.strata)
        least = max(
            NOTABLE_INFLATION / self.links.per_row, 0 if is_panel else FEWEST_SUBJECTS / self.n_repeated
        )
        share = float(self.links.correlations(tested).max())
        if share > least and self.numbers is not None:
            tested = own_residuals(tested, [smooth_terms(self.numbers)], fit.strata)
            share = min(self.links.correlations(tested).max(), share)
        is_clear = share > least and self.links.beyond_chance(tested, fit.strata, REFUSAL_LEVEL)
        return min(share, 1) if is_clear else 0

    @property
    def residuals(self) -> FloatArray:
        """Less what a measure would explain: smooth trends, and all that is computed from it."""
        if self.counts_in_full and self.fit.tested.size:  # subjects may also differ in their effects
            return np.vstack([self.fit.residuals, self.fit.residuals * self.fit.tested[0]])
        if self.numbers is None:
            return self.fit.residuals
        terms = smooth_terms(self.numbers)
        if self.is_nested:  # few clusters afford few terms
            trends = [terms[: self.n_repeated // FEWEST_SUBJECTS * 2]]
        else:
            trends = [terms, *(terms * (self.fit.groups == code) for code in range(len(self.fit.tested)))]
        varies = [not _lie_within(self.codes, np.nan_to_num(own)) for own in self.fit.responses]
        return self.fit.given(*trends).residuals[varies]

    @property
    def is_numbered_afresh(self) -> bool:
        """Whether a level's rows are alike within each group but not across them, as in cages 1 to 9."""
        if self.n_repeated < FEWEST_SUBJECTS or not self.fit.groups.any() or self.is_nested:
            return False
        cells = crossed(self.codes, self.fit.groups)
        if self.numbers is not None and not _are_even(cells):
            return False
        links, residuals = Links.within(cells), self.residuals
        within, everywhere = links.products(residuals), self.links.products(residuals)
        if np.allclose(everywhere, -np.square(residuals).sum(axis=1)):  # it has been adjusted for
            return False
        likeness = links.correlations(residuals).max(initial=0)
        if likeness <= _LEAST_LIKENESS_WITHIN_A_NUMBER or 3 * (everywhere - within).sum() > within.sum():
            return False
        return links.beyond_chance(residuals, self.fit.cells, REFUSAL_LEVEL)

    def _has_one_row_in_each(self, factor: IntArray) -> bool:
        return bool(np.bincount(crossed(self.codes, factor)).max() == 1)


def _on_clusters(labels: Sequence[_Label]) -> list[Note]:
    suspects, notes = [label for label in labels if label.share], []
    for label in sorted(suspects, key=lambda label: (not label.marks_subjects, -label.links.per_row)):
        if label.is_assigned_whole:
            return [_ASSIGNED_TOGETHER(column=label.name)]
        links, residuals = label.links, label.residuals
        likeness = links.correlations(residuals).max(initial=0)
        least = 0 if label.numbers is None else _LEAST_LIKENESS_WITHIN_A_NUMBER
        least /= 10 if label.is_nested and not label.has_fractions else 1
        if likeness <= least or links.per_row * label.share * likeness <= NOTABLE_INFLATION:
            continue
        cells = label.fit.groups if label.counts_in_full else label.fit.cells  # subjects may be the strata
        # Rows that are not paired share nothing, not even a spread, so shuffles alone are exact.
        is_clear = not links.chance(
            residuals, cells, REFUSAL_LEVEL / len(suspects), flips=not label.marks_pairs
        )
        are_units = label.n_repeated >= _FEWEST_CLUSTERS_OF_ONE_SAMPLE or _are_even(label.codes)
        if is_clear and (label.fit.tested.size or are_units):
            wording = UNDECLARED_PAIRS if label.marks_pairs else REPEATED_SUBJECTS
            return [wording(column=label.name, rho=min(likeness, 1))]
        if (
            is_clear
            or (label.is_nested and label.numbers is None)
            or (label.marks_subjects and label.marks_pairs)
        ):
            notes.append(_POSSIBLE_CLUSTERS(column=label.name))
    for label in labels:
        if label.is_numbered_afresh:
            is_designed = _are_even(crossed(label.codes, label.fit.groups))
            notes.append((NUMBERED_AFRESH if is_designed else POSSIBLY_AFRESH)(column=label.name))
    return notes


def _are_even(codes: IntArray) -> bool:
    """Whether all levels have as many rows, as in a design, and unlike a trait's or a measure's."""
    return not np.ptp(np.bincount(codes))
