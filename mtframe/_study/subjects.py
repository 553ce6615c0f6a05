"""Noticing rows that belong to one sample or subject, and that the roles would take for independent."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import COLUMNS_SEARCHED_FOR_AN_ID, FEWEST_SUBJECTS, LEAST_FILLED_LONG_TABLE
from mtframe._basics.notes import Note
from mtframe._basics.types import IntArray
from mtframe._study.roles import Column, Roles
from mtframe._values.names import SUBJECT, names_an_identifier


def on_dependent_rows(frame: pd.DataFrame, roles: Roles) -> list[Note]:
    if roles.cluster is not None or roles.panel is not None:
        return []
    return _on_long_layout(frame, roles) or _on_subjects(frame, roles)


def _on_subjects(frame: pd.DataFrame, roles: Roles) -> list[Note]:
    """A file's reader may know the subjects' column. Otherwise its name must give it away."""
    known = frame.attrs.get(SUBJECT)
    names = [*frame.columns.tolist(), *frame.index.names]
    for at, name in enumerate(names):
        is_known = known is not None and name == known
        if is_known or (at not in roles.positions and names_an_identifier(str(name))):
            in_table = at < frame.shape[1]
            codes = _codes(
                frame.iloc[:, at] if in_table else frame.index.get_level_values(at - frame.shape[1])
            )
            recurs = is_known or FEWEST_SUBJECTS <= codes.max(initial=0) + 1 < np.count_nonzero(codes >= 0)
            if recurs and not _tells_apart(roles.strata, codes):
                return [wordings.REPEATED_SUBJECTS(column=name)]
    return []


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
