"""The user's own table as a scenario."""

from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import FloatArray, IntArray, Problem, Replicate, find_column, read_table
from mtframe_scenarios._raw_data import Analysed


@attrs.frozen(kw_only=True, eq=False)
class OwnTable(Analysed):
    """Your own table, resampled under the null, with effects planted in randomly chosen outcomes.

    Each group is centred and its rows are redrawn, which keeps its spread, skew, correlations and gaps.
    The effect, in residual standard deviations, is added to the last group.
    """

    data: Any
    group: Any = None
    outcomes: Any = None
    exclude: Any = None
    notes: tuple[str, ...] = attrs.field(init=False, repr=False)
    _residuals: FloatArray = attrs.field(init=False, repr=False)
    _groups: IntArray = attrs.field(init=False, repr=False)

    takes_lists: ClassVar = ("group", "outcomes", "exclude")

    def __attrs_post_init__(self) -> None:
        frame = read_table(self.data) if isinstance(self.data, str | Path) else pd.DataFrame(self.data)
        problem = Problem.from_data(
            frame, group=self.group, outcomes=self.outcomes, exclude=self.exclude, rng=0
        )
        if not len(problem.tested):
            raise InputError(" ".join(["No outcome can be tested.", *problem.notes]))
        groups = self.group if np.ndim(self.group) else np.zeros(len(frame))
        if self.group is not None and not np.ndim(self.group):
            groups = frame.iloc[:, find_column(self.group, frame.columns.tolist())]
        codes = pd.factorize(pd.Series(groups), sort=True)[0]
        chosen = frame.columns.isin([problem.labels[j] for j in problem.tested])
        values = frame.loc[codes >= 0, chosen].apply(pd.to_numeric).astype(float)
        codes = codes[codes >= 0]
        source = f"The table has {len(problem.tested):,} outcomes. {problem.description}."
        object.__setattr__(self, "notes", (source, *problem.notes))
        object.__setattr__(self, "_groups", codes)
        object.__setattr__(self, "_residuals", (values - values.groupby(codes).transform("mean")).to_numpy())

    def simulate(self, rng: np.random.Generator) -> Replicate:
        groups, rows = self._groups, np.empty(len(self._groups), np.intp)
        for code in range(groups.max() + 1):
            members = np.flatnonzero(groups == code)
            rows[members] = rng.choice(members, len(members))
        is_null = rng.permutation(self.true_nulls(self._residuals.shape[1]))
        shifts = np.outer(groups == groups.max(), self.effect * np.nanstd(self._residuals, axis=0) * ~is_null)
        group = None if self.group is None else groups
        return self.replicate(self._residuals[rows] + shifts, is_null, rng, group=group)
