"""The user's own table as a scenario."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import (
    BoolArray,
    FloatArray,
    IntArray,
    Planting,
    Problem,
    Replicate,
    as_numbers,
    choice,
    find_column,
    integer,
    number,
    read_table,
)
from mtframe_scenarios._raw_data import Analysed

# Redrawing a smaller group repeats a few values, and a note says that this is harsh. A judgement.
_FEWEST_ROWS_TO_REDRAW = 30
# An effect that tied values cannot have is cut to this share of the way to their end. A judgement.
_NEARLY_THE_END = 0.99


def _each(validator: Any) -> Any:
    return attrs.validators.optional([_in_order, attrs.validators.deep_iterable(validator)])


def _in_order(_: object, attribute: Any, value: Any) -> None:
    if isinstance(value, Mapping | pd.Series):
        raise InputError(
            f"{attribute.name} is not matched by name. Give a list, in the groups' sorted order."
        )


@attrs.frozen(kw_only=True, eq=False)
class OwnTable(Analysed):
    """Your own table, resampled under the null, with effects planted in randomly chosen outcomes.

    Parameters
    ----------
    data : DataFrame or path
        The table, with a row per observation.
    group : name or array_like, optional
        The groups to compare. With neither this nor `sizes`, each mean is tested against 0.
    outcomes : name, glob pattern, or a list of them, optional
        The columns to test. By default, every other numeric column.
    exclude : name, glob pattern, or a list of them, optional
        The columns to leave out.
    nulls : {"redraw", "shuffle"}
        With "redraw", each group is centred and its rows are redrawn, so the groups keep their own spread,
        skew, correlations and gaps, and share only their means. With "shuffle", the rows are dealt out to the
        groups at random, so the groups share one distribution, as in a randomised trial with no effect.
    covariates : name or list of names, optional
        The columns to adjust for. With a `group`, they need `nulls="shuffle"`.
    strata : name, optional
        The column of the blocks within which rows are compared.
    sizes : list of int, optional
        Other sizes for the groups. With no `group`, it makes placebo arms.
    dropout : list of float, optional
        For each group, the share of its rows that lose every outcome but the first.
    gaps : float
        The share of all cells that go missing.
    effect : float
        The change in the last group's mean, in residual standard deviations. With 0, every null is true. Tied
        values, such as events and counts, stay among their own, and only as far as those allow.
    affected : name or list of names, optional
        The outcomes that get the effect. By default, a random share 1 − pi0.
    """

    data: Any
    group: Any = None
    outcomes: Any = None
    exclude: Any = None
    nulls: str = attrs.field(default="redraw", validator=choice("redraw", "shuffle"))
    covariates: Any = attrs.field(default=None)
    strata: Any = attrs.field(default=None)
    sizes: Sequence[int] | None = attrs.field(default=None, validator=_each(integer(2)))
    dropout: Sequence[float] | None = attrs.field(default=None, validator=_each(number(0, 1, "[)")))
    gaps: float = attrs.field(default=0.0, validator=number(0, 1, "[)"))
    affected: Any = attrs.field(default=None)
    notes: tuple[str, ...] = attrs.field(init=False, repr=False)
    _names: Any = attrs.field(init=False, repr=False, default=None)
    _residuals: FloatArray = attrs.field(init=False, repr=False)
    _groups: IntArray = attrs.field(init=False, repr=False)
    _adjusted_for: pd.DataFrame | None = attrs.field(init=False, repr=False, default=None)
    _is_null: BoolArray | None = attrs.field(init=False, repr=False, default=None)

    takes_lists: ClassVar = ("group", "outcomes", "exclude", "covariates", "sizes", "dropout", "affected")

    def __attrs_post_init__(self) -> None:
        frame = read_table(self.data, strict=False)
        adjusted_for = frame.iloc[:, _positions(self.covariates, frame) + _positions(self.strata, frame)]
        problem = Problem.from_data(
            frame.drop(columns=adjusted_for.columns),
            group=self.group,
            outcomes=self.outcomes,
            exclude=self.exclude,
            sampler="mtframe:wild",
            rng=0,
        )
        if not len(problem.tested):
            raise InputError(" ".join(["No outcome can be tested.", *problem.notes]))
        groups = self.group if np.ndim(self.group) else np.zeros(len(frame))
        if self.group is not None and not np.ndim(self.group):
            groups = frame.iloc[:, find_column(self.group, frame.columns.tolist())]
        elif isinstance(groups, pd.Series) and _is_matched_by_index(groups, frame):
            groups = groups.reindex(frame.index)
        codes = pd.factorize(pd.Series(groups), sort=True)[0]
        kept = (codes >= 0) & adjusted_for.notna().all(axis=1).to_numpy()
        chosen = frame.columns.isin([problem.labels[j] for j in problem.tested])
        outcomes = frame.loc[:, chosen]
        numbers = np.array([as_numbers(column) for _, column in outcomes.items()]).T
        values, codes = pd.DataFrame(numbers[kept], columns=outcomes.columns), codes[kept]
        cells: list[Any] = [codes]
        if self.strata is not None and self.group is not None:
            cells.append(adjusted_for.iloc[kept, -1].to_numpy())
        centred = values - values.groupby(cells).transform("mean")
        derived = {
            "_names": outcomes.columns,
            "_groups": codes,
            "_residuals": (centred if self.nulls == "redraw" else values).to_numpy(),
            "_adjusted_for": adjusted_for[kept] if adjusted_for.shape[1] else None,
            "_is_null": None
            if self.affected is None
            else ~np.isin(range(values.shape[1]), _positions(self.affected, values)),
        }
        for name, value in derived.items():
            object.__setattr__(self, name, value)
        self._check()
        simulated = self.simulate(np.random.default_rng(0)).problem if self.sizes else problem
        source = f"The table has {len(problem.tested):,} outcomes. {simulated.description}."
        object.__setattr__(self, "notes", (source, *problem.notes, self._world))

    def _check(self) -> None:
        n_groups = len(self._sizes)
        if self.group is not None and n_groups != self._groups.max() + 1:
            raise InputError(f"sizes has {n_groups} entries, for {self._groups.max() + 1} groups.")
        if self.dropout is not None and len(self.dropout) != n_groups:
            raise InputError(f"dropout has {len(self.dropout)} entries, for {n_groups} groups.")
        if self.nulls == "shuffle" and (n_groups < 2 or sum(self._sizes) > len(self._groups)):
            raise InputError(
                f"Shuffling needs a group, or sizes that sum to at most {len(self._groups):,} rows."
            )
        if self.nulls == "redraw" and self.group is not None and self.covariates is not None:
            raise InputError("Centred groups can still differ given the covariates. Use nulls=shuffle.")

    @property
    def _world(self) -> str:
        """Which null world is simulated, as a note."""
        if self.nulls == "shuffle":
            return "The nulls come from shuffling rows between the groups, which so share one distribution."
        if self.group is None:
            return "The nulls come from redrawing the table's centred rows, with replacement."
        text = (
            "The nulls come from redrawing each group's centred rows, so the groups share only their means."
        )
        if (fewest := np.bincount(self._groups).min()) >= _FEWEST_ROWS_TO_REDRAW:
            return text
        return text + (
            f" Redrawing {fewest} rows repeats a few values, and makes each outcome far more skewed than "
            "real data. That is a harsh world, in which error rates can be far above α; nulls=shuffle is "
            "the mild one."
        )

    def simulate(self, rng: np.random.Generator) -> Replicate:
        m = self._residuals.shape[1]
        groups = self._groups if self.sizes is None else np.repeat(np.arange(len(self.sizes)), self.sizes)
        rows = self._rows(groups, rng)
        is_null = (
            rng.permutation(self.true_nulls(m))
            if self._is_null is None
            else self._is_null | (self.effect == 0)
        )
        data, treated = self._residuals[rows], groups == groups.max()
        for j in np.flatnonzero(~is_null):
            data[treated, j] = self._plantings[j].apply(data[treated, j], rng)
        if self.dropout is not None:
            data[rng.random(len(data)) < np.take(self.dropout, groups), 1:] = np.nan
        if self.gaps:
            data[rng.random(data.shape) < self.gaps] = np.nan
        design: dict[str, Any] = {"group": groups if groups.any() else None}
        if self._adjusted_for is not None:
            columns = [column.array for _, column in self._adjusted_for.iloc[rows].items()]
            design["strata"] = None if self.strata is None else columns.pop()
            design["covariates"] = columns or None
        return self.replicate(pd.DataFrame(data, columns=self._names), is_null, rng, **design)

    def _rows(self, groups: IntArray, rng: np.random.Generator) -> IntArray:
        if self.nulls == "shuffle":
            return rng.permutation(len(self._groups))[: len(groups)]
        rows = np.empty(len(groups), np.intp)
        for code in range(groups.max() + 1):
            source = np.flatnonzero(self._groups == (0 if self.group is None else code))
            rows[groups == code] = rng.choice(source, np.count_nonzero(groups == code))
        return rows

    @property
    def _sizes(self) -> Sequence[int]:
        return self.sizes or np.bincount(self._groups).tolist()

    @functools.cached_property
    def _plantings(self) -> list[Planting]:
        """An effect that an outcome's values cannot reach stops just short of their end."""
        table = pd.DataFrame(self._residuals)
        effects = self.effect * np.nanstd(table - table.groupby(self._groups).transform("mean"), axis=0)
        source = (self._groups == self._groups.max()) | (self.nulls == "shuffle")
        plantings = []
        for values, effect in zip(self._residuals[source].T, effects, strict=True):
            try:
                plantings.append(Planting.of(values, effect, multiply=False))
            except InputError:
                end = (np.nanmax(values) if effect > 0 else np.nanmin(values)) - np.nanmean(values)
                plantings.append(Planting.of(values, _NEARLY_THE_END * end, multiply=False))
        return plantings


def _is_matched_by_index(groups: "pd.Series[Any]", frame: pd.DataFrame) -> bool:
    """As in `Problem.from_data`, which has refused an index that matches only in part."""
    return not groups.index.equals(frame.index) and bool(frame.index.isin(groups.index).any())


def _positions(names: Any, frame: pd.DataFrame) -> list[int]:
    listed = [] if names is None else names if isinstance(names, list | tuple) else [names]
    return [find_column(name, frame.columns.tolist()) for name in listed]
