"""Columns that may mark subjects, and layouts that lose or hide a subject's rows."""

import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, IntArray
from mtframe._study.cells import codes_of, is_number_dtype
from mtframe._study.roles import Column, Roles
from mtframe._values.names import SUBJECT, names_a_subject, names_an_identifier

# Fewer distinct values are more likely a factor's levels than subjects. A judgement.
FEWEST_SUBJECTS = 6
# A table is long if this share of all pairs of a sample and an assay have a row. A judgement.
_LEAST_FILLED_LONG_TABLE = 0.6
# A long table's ID is looked for in the first columns only, since pairs of them are tried. A judgement.
_COLUMNS_SEARCHED_FOR_AN_ID = 50
# Losing this share of the rows for want of one value is more than a few slips. A judgement.
NOTABLE_SHARE_OF_ROWS_LOST = 0.25

# Two in each of two groups. With fewer levels, a column called "patient" is more likely a yes or no.
_FEWEST_NAMED_SUBJECTS = 4

_SUBJECTS_ROWS_LOST = Wording(
    "subjects-rows-lost",
    "{count:,} of the {total:,} rows are lost for want of {column}, though other rows of the same {subject} "
    "have it.",
    remedy="If it describes the {subject}, copy it to all its rows, and give {subject} as the cluster.",
)
_LONG_LAYOUT = Wording(
    "long-layout",
    "The same {column} recurs in the subgroups, whose correlation by does not use. If {by} names what was "
    "measured, give each its own column (--long {long}), which can find far more. Otherwise add --cluster "
    "{column} (in Python, cluster=).",
)
_CLUSTERS_SPAN_STRATA = Wording(
    "clusters-span-strata",
    "The same {cluster} recurs in several {strata}, so there are only {count:,} clusters. If they are "
    "numbered afresh in each {strata}, give each a label of its own.",
)


def describing_columns(frame: pd.DataFrame, roles: Roles) -> Iterator[tuple[Hashable, Column]]:
    """The index's levels and, up to a limit, the columns that have no role or are only adjusted for."""
    for level, name in enumerate(frame.index.names):
        if not isinstance(frame.index, pd.RangeIndex):
            yield name or "label of the index", frame.index.get_level_values(level).to_series()
    dtypes, most = frame.dtypes.tolist(), _COLUMNS_SEARCHED_FOR_AN_ID
    of_text = {dtype for dtype in set(dtypes) if not is_number_dtype(dtype)}
    text = itertools.islice(
        (at for at, dtype in enumerate(dtypes) if dtype in of_text), most if of_text else 0
    )
    every = range(len(dtypes))
    adjusted_for = {column.name for column in (*roles.covariates, roles.strata) if column is not None}
    names = frame.columns.tolist()
    for at in sorted({*every[:most], *every[-most // 5 :], *text}):
        if at not in roles.positions or names[at] in adjusted_for:
            yield names[at], frame.iloc[:, at]


def fewest_to_be_subjects(name: Hashable, frame: pd.DataFrame) -> float:
    """The levels with which a column marks subjects. A file's reader may know, or else its name may tell."""
    if name == frame.attrs.get(SUBJECT):
        return 1
    return _FEWEST_NAMED_SUBJECTS if names_a_subject(str(name)) else np.inf


def on_subjects(frame: pd.DataFrame, roles: Roles, used: BoolArray) -> list[Note]:
    if (cluster := roles.panel if roles.cluster is None else roles.cluster) is not None:
        codes = codes_of(cluster)
        return _on_lost_rows(roles, cluster.name, codes) + _on_shared_labels(roles, cluster.name, codes, used)
    notes = _on_long_layout(frame, roles)
    for name, column in describing_columns(frame, roles) if not used.all() else ():
        if name == frame.attrs.get(SUBJECT) or names_an_identifier(str(name)):
            codes = codes_of(column)
            if codes.max() + 1 >= min(FEWEST_SUBJECTS, fewest_to_be_subjects(name, frame)):
                notes += _on_lost_rows(roles, name, codes)
    return notes


def _on_lost_rows(roles: Roles, name: Hashable, subjects: IntArray) -> list[Note]:
    """A refusal if many rows lack a role that their subject has, and that varies within no subject."""
    for column in roles.columns:
        if (missing := column.isna().to_numpy()).mean() < NOTABLE_SHARE_OF_ROWS_LOST:
            continue
        given = ~missing & (subjects >= 0)
        lost = missing & np.isin(subjects, subjects[given])
        if (
            lost.mean() >= NOTABLE_SHARE_OF_ROWS_LOST
            and column[given].groupby(subjects[given]).nunique().max() == 1
        ):
            return [_SUBJECTS_ROWS_LOST(count=lost.sum(), total=len(lost), column=column.name, subject=name)]
    return []


def _on_shared_labels(roles: Roles, name: Hashable, clusters: IntArray, used: BoolArray) -> list[Note]:
    """A note on few clusters that cross the strata, as classes 1 and 2 would cross the schools."""
    if roles.strata is None or not used.any():
        return []
    strata, clusters = codes_of(roles.strata)[used], clusters[used]
    count, n_strata = len(np.unique(clusters)), len(np.unique(strata))
    if count > max(n_strata, FEWEST_SUBJECTS) or len(np.unique(clusters * len(used) + strata)) == count:
        return []
    return [_CLUSTERS_SPAN_STRATA(cluster=name, strata=roles.strata.name, count=count)]


def _on_long_layout(frame: pd.DataFrame, roles: Roles) -> list[Note]:
    """A note if the subgroups are measured on the same samples, as the assays of a long table are."""
    if roles.by is None or not (subgroups := codes_of(roles.by, gaps_too=True)).any():
        return []
    coded = {
        name: codes_of(column, gaps_too=True)
        for name, column in frame.iloc[:, :_COLUMNS_SEARCHED_FOR_AN_ID].items()
    }
    recurring = {name: codes for name, codes in coded.items() if 0 < codes.max() < len(codes) - 1}
    ids = [name for name, codes in recurring.items() if codes.max() + 1 >= FEWEST_SUBJECTS]
    # A sample is one column or, as with a subject's visits, two.
    samples: list[list[Hashable]] = [[name] for name in ids]
    for sample in samples + [[name, other] for name in ids for other in recurring]:
        if _are_crossed([subgroups, *(coded[name] for name in sample)]):
            long = ",".join(map(str, [*sample, roles.by.name, "VALUE"]))
            return [_LONG_LAYOUT(column=sample[0], by=roles.by.name, long=long)]
    return []


def _are_crossed(factors: Sequence[IntArray]) -> bool:
    """Whether most combinations of their levels have a row, and none has two."""
    sizes, n = [int(codes.max()) + 1 for codes in factors], len(factors[0])
    if not _LEAST_FILLED_LONG_TABLE * np.prod(sizes, dtype=float) <= n <= np.prod(sizes, dtype=float):
        return False
    return len(np.unique(np.ravel_multi_index(factors, sizes))) == n
