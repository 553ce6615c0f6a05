"""Notes on rows that belong to one sample or subject, and that the roles would take for independent."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from mtframe._reading.cells import Indices
from mtframe._reading.table import Table

_COLUMNS_EXAMINED = 50
_FEWEST_SAMPLES = 6
_LEAST_FILLED = 0.6  # the share of all pairs of a sample and an assay that have a row


def on_dependent_rows(table: Table, strata: Sequence[Hashable], by: Sequence[Hashable]) -> list[str]:
    """For an analysis without clusters."""
    was_turned = table.frame.index.name not in ("line", "row")
    notes = _on_long_layout(table.frame, by) if by and not was_turned else []
    return notes or _on_subjects(table, strata)


def _on_subjects(table: Table, strata: Sequence[Hashable]) -> list[str]:
    if table.subject is None or table.subject in strata:
        return []
    return [
        f"Several rows belong to the same {table.subject}, and were taken to be independent. Give "
        f"--cluster {table.subject}, or --strata {table.subject} to compare its own rows."
    ]


def _on_long_layout(frame: pd.DataFrame, by: Sequence[Hashable]) -> list[str]:
    """A note if the subgroups are measured on the same samples, as the assays of a long table are."""
    subgroups = np.asarray(frame.groupby(list(by), observed=True, dropna=False).ngroup(), np.intp)
    if not subgroups.any():
        return []
    coded = {
        name: pd.factorize(column, use_na_sentinel=False)[0]
        for name, column in frame.iloc[:, :_COLUMNS_EXAMINED].items()
        if name not in by and pd.api.types.is_hashable(column.iloc[0])
    }
    ids = [name for name, codes in coded.items() if codes.max() + 1 >= _FEWEST_SAMPLES]
    # A sample is one column or, as with a subject's visits, two.
    for sample in [*([name] for name in ids), *([name, other] for name in ids for other in coded)]:
        if _are_crossed([subgroups, *(coded[name] for name in sample)]):
            flag = ",".join(map(str, [*sample, by[0], "VALUE"]))
            return [
                f"The same {sample[0]} recurs in the subgroups, which --by takes to be independent. If "
                f"{by[0]} names what was measured, give --long {flag} in its place, which uses the "
                f"correlation and can find far more. Otherwise add --cluster {sample[0]}."
            ]
    return []


def _are_crossed(factors: list[Indices]) -> bool:
    """Whether most combinations of their levels have a row, and none has two."""
    sizes, n = [int(codes.max()) + 1 for codes in factors], len(factors[0])
    if not _LEAST_FILLED * np.prod(sizes, dtype=float) <= n <= np.prod(sizes, dtype=float):
        return False
    return len(np.unique(np.ravel_multi_index(factors, sizes))) == n
