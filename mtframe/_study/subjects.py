"""Noticing rows that belong to one sample or subject, and that the roles would take for independent."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import (
    COLUMNS_SEARCHED_FOR_AN_ID,
    FEWEST_SUBJECTS,
    LEAST_FILLED_LONG_TABLE,
    NOTABLE_SHARE_OF_ROWS_LOST,
)
from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, IntArray
from mtframe._study.roles import Column, Roles
from mtframe._values.names import SUBJECT, names_an_identifier


def on_dependent_rows(frame: pd.DataFrame, roles: Roles) -> list[Note]:
    used = np.ones(len(frame), bool)
    for column in roles.columns:
        used &= column.notna().to_numpy()
    if (cluster := roles.panel if roles.cluster is None else roles.cluster) is not None:
        codes = _codes(cluster)
        return _on_lost_rows(roles, cluster.name, codes) + _on_shared_labels(roles, cluster.name, codes, used)
    if notes := _on_long_layout(frame, roles):
        return notes
    for name, codes, fewest in _possible_subjects(frame, roles):
        # Rows that are left out, such as a plate's controls, depend on nothing.
        tested = codes[used & (codes >= 0)]
        if fewest <= len(np.unique(tested)) < len(tested) and not _tells_apart(roles.strata, codes):
            return [wordings.REPEATED_SUBJECTS(column=name), *_on_lost_rows(roles, name, codes)]
        if codes.max(initial=0) + 1 >= fewest and (notes := _on_lost_rows(roles, name, codes)):
            return notes
    return []


def _possible_subjects(frame: pd.DataFrame, roles: Roles) -> Iterator[tuple[Hashable, IntArray, int]]:
    """Columns that may mark subjects, each with its codes and the fewest that would show it.

    A file's reader may know the column. Otherwise its name must give it away.
    """
    known = frame.attrs.get(SUBJECT)
    for at, name in enumerate([*frame.columns.tolist(), *frame.index.names]):
        is_known = known is not None and name == known
        if is_known or (at not in roles.positions and names_an_identifier(str(name))):
            level = at - frame.shape[1]
            values = frame.iloc[:, at] if level < 0 else frame.index.get_level_values(level)
            yield name, _codes(values), 1 if is_known else FEWEST_SUBJECTS


def _on_lost_rows(roles: Roles, name: Hashable, subjects: IntArray) -> list[Note]:
    """A caution if many rows lack a role that their subject has, and that varies within no subject."""
    for column in roles.columns:
        if (missing := column.isna().to_numpy()).mean() < NOTABLE_SHARE_OF_ROWS_LOST:
            continue
        given = ~missing & (subjects >= 0)
        lost = missing & np.isin(subjects, subjects[given])
        if (
            lost.mean() >= NOTABLE_SHARE_OF_ROWS_LOST
            and column[given].groupby(subjects[given]).nunique().max() == 1
        ):
            return [
                wordings.SUBJECTS_ROWS_LOST(
                    count=lost.sum(), total=len(lost), column=column.name, subject=name
                )
            ]
    return []


def _on_shared_labels(roles: Roles, name: Hashable, clusters: IntArray, used: BoolArray) -> list[Note]:
    """A note on few clusters that cross the strata, as classes 1 and 2 would cross the schools."""
    if roles.strata is None or not used.any():
        return []
    strata, clusters = _codes(roles.strata)[used], clusters[used]
    count, n_strata = len(np.unique(clusters)), len(np.unique(strata))
    if count > max(n_strata, FEWEST_SUBJECTS) or len(np.unique(clusters * len(used) + strata)) == count:
        return []
    return [wordings.CLUSTERS_SPAN_STRATA(cluster=name, strata=roles.strata.name, count=count)]


def _tells_apart(strata: "Column | None", subjects: IntArray) -> bool:
    """Whether each stratum holds the rows of a single subject."""
    return strata is not None and bool(pd.Series(subjects).groupby(_codes(strata)).nunique().max() == 1)


def _on_long_layout(frame: pd.DataFrame, roles: Roles) -> list[Note]:
    """A note if the subgroups are measured on the same samples, as the assays of a long table are."""
    if roles.by is None or not (subgroups := _codes(roles.by, gaps_too=True)).any():
        return []
    coded = {
        name: _codes(column, gaps_too=True)
        for name, column in frame.iloc[:, :COLUMNS_SEARCHED_FOR_AN_ID].items()
    }
    recurring = {name: codes for name, codes in coded.items() if 0 < codes.max() < len(codes) - 1}
    ids = [name for name, codes in recurring.items() if codes.max() + 1 >= FEWEST_SUBJECTS]
    # A sample is one column or, as with a subject's visits, two.
    samples: list[list[Hashable]] = [[name] for name in ids]
    for sample in samples + [[name, other] for name in ids for other in recurring]:
        if _are_crossed([subgroups, *(coded[name] for name in sample)]):
            long = ",".join(map(str, [*sample, roles.by.name, "VALUE"]))
            return [wordings.LONG_LAYOUT(column=sample[0], by=roles.by.name, long=long)]
    return []


def _codes(values: "Column | pd.Index[int]", gaps_too: bool = False) -> IntArray:
    """A gap is −1, unless `gaps_too` are a level. Values that cannot be told apart are all one."""
    try:
        return np.asarray(pd.factorize(values, use_na_sentinel=not gaps_too)[0])
    except TypeError:
        return np.zeros(len(values), np.int64)


def _are_crossed(factors: Sequence[IntArray]) -> bool:
    """Whether most combinations of their levels have a row, and none has two."""
    sizes, n = [int(codes.max()) + 1 for codes in factors], len(factors[0])
    if not LEAST_FILLED_LONG_TABLE * np.prod(sizes, dtype=float) <= n <= np.prod(sizes, dtype=float):
        return False
    return len(np.unique(np.ravel_multi_index(factors, sizes))) == n
