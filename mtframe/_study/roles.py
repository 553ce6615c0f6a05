"""The columns that describe the study: group, predictors, covariates, strata, cluster, subgroups and time."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray
from mtframe._study.cells import as_measure, categories, is_constant, numbers
from mtframe._study.contrasts import MOST_CONTRASTS
from mtframe._study.periods import periods
from mtframe._values.foreign import as_column, as_pandas, as_values, labels_its_rows
from mtframe._values.names import find_column, find_matching, is_pattern, named_control, stands_for_several

Column: TypeAlias = "pd.Series[Any]"
_SINGLE = ("group", "predictor", "strata", "cluster")

_COVARIATES_MATCHED = Wording("covariates-matched", "The covariates {pattern!r} are {count:,}: {columns}.")
_ROLE_BY_POSITION = Wording(
    "role-by-position",
    "The index of {column!r} shares no label with the table's, so only position can match their rows.",
    remedy="Give both the same labels, or pass an array if the order is right.",
)


@attrs.frozen(eq=False)
class Roles:
    """The columns of a study. Several strata or `by` columns become one, and `time` numbers the periods.

    Clusters that come with a time are the `panel`; either may then serve as the `cluster`. The covariates
    that `baselines` name each belong to some endpoints alone. `factor_predictors` are those whose levels
    became terms, as they were given. `notes` say how the columns were found.
    """

    group: "Column | None" = None
    predictor: "Column | None" = None
    other_predictors: tuple[Column, ...] = ()
    factor_predictors: tuple[Column, ...] = ()
    covariates: tuple[Column, ...] = ()
    strata: "Column | None" = None
    cluster: "Column | None" = None
    by: "Column | None" = None
    time: "Column | None" = None
    panel: "Column | None" = None
    reference: Hashable | None = None
    positions: frozenset[int] = frozenset()
    read_from_text: tuple[Hashable, ...] = ()
    baselines: tuple[Hashable, ...] = ()
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, reference: Hashable | None, by_index: bool, **given: Any) -> "Roles":
        """The roles of a table's columns. Each is given as a column's name or an array, or several.

        A lone predictor that is not numeric is a group. A Series is matched `by_index`, or else by position.
        """
        if given["time"] is True:
            given["time"] = pd.Series(np.arange(len(frame)), frame.index, name="the rows' order")
        positions: set[int] = set()
        notes: list[Note] = []
        found = {}
        # The covariates come last, since their patterns skip the other roles' columns.
        for role in sorted(given, key=lambda role: role == "covariates"):
            values = _each(frame, _converted(given[role], frame.index, by_index), role)
            if role == "covariates" and any(map(is_pattern, values)):
                values = _without_patterns(frame, values, positions, notes)
            found[role] = [
                _column(frame, each, _default_name(role, i, len(values)), positions, by_index, notes)
                for i, each in enumerate(values, start=1)
            ]
        measures = {role: list(map(as_measure, found[role])) for role in ("predictor", "covariates")}
        groups, predictors = found["group"], [column for column, _ in measures["predictor"]]
        if len(predictors) == 1 and numbers(predictors[0]) is None:
            groups, predictors = predictors, []
        if reference is not None and not groups:
            raise InputError("reference names a level of the group, and no group is given.")
        terms = [term for predictor in predictors for term in _as_terms(predictor)]
        return cls(
            group=_combined(groups),
            predictor=terms[0] if terms else None,
            other_predictors=tuple(terms[1:]),
            factor_predictors=tuple(column for column in predictors if numbers(column) is None),
            covariates=tuple(column for column, _ in measures["covariates"]),
            strata=_combined(found["strata"]),
            cluster=None if found["time"] else _combined(found["cluster"]),
            panel=_combined(found["cluster"]) if found["time"] else None,
            by=_combined(found["by"], named=True),
            time=periods(found["time"][0]) if found["time"] else None,
            reference=reference,
            positions=frozenset(positions),
            read_from_text=tuple(column.name for own in measures.values() for column, read in own if read),
            notes=tuple(notes),
        )

    @property
    def shared_covariates(self) -> list[Hashable]:
        """The names of those that adjust every outcome, and are no endpoint's own baseline."""
        return [column.name for column in self.covariates if column.name not in self.baselines]

    @property
    def adjusting(self) -> tuple[Column, ...]:
        return (*self.other_predictors, *self.covariates)

    def without_constant_covariates(self, rows: BoolArray) -> tuple["Roles", list[Hashable]]:
        """The roles without the covariates that do not vary on these rows, and the names of those."""
        if not any(constant := [is_constant(column, rows) for column in self.covariates]):
            return self, []
        varying = tuple(column for column, flat in zip(self.covariates, constant, strict=True) if not flat)
        names = [column.name for column in itertools.compress(self.covariates, constant)]
        return attrs.evolve(self, covariates=varying), names

    def by_as_strata(self, whole_clusters: bool) -> "Roles":
        """The roles in which relabelling keeps the groups' sizes in each subgroup.

        `whole_clusters` are exchanged among those that have rows in the same subgroups.
        """
        by = self.by
        if whole_clusters and by is not None and self.cluster is not None:
            clusters = categories(self.cluster)[0]
            patterns = pd.crosstab(clusters, categories(by)[0]).to_numpy() > 0
            codes = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
            by = pd.Series(codes[clusters], by.index, name=by.name)
        return attrs.evolve(self, strata=_combined([c for c in (self.strata, by) if c is not None]))

    @property
    def columns(self) -> list[Column]:
        every = (
            self.group,
            self.predictor,
            *self.adjusting,
            self.strata,
            self.by,
            self.cluster if self.time is None else self.time,
            self.panel,
        )
        return [column for column in every if column is not None]

    @property
    def in_use(self) -> frozenset[str]:
        names = {name for name in _SINGLE if getattr(self, name) is not None}
        return frozenset(names | {"covariates"} if self.adjusting else names)

    def take(self, rows: BoolArray) -> "Roles":
        if rows.all():
            return self
        single = {name: getattr(self, name) for name in (*_SINGLE, "by", "time", "panel")}
        return attrs.evolve(
            self,
            other_predictors=tuple(column[rows] for column in self.other_predictors),
            covariates=tuple(column[rows] for column in self.covariates),
            **{name: column[rows] for name, column in single.items() if column is not None},
        )


def measure_named(frame: pd.DataFrame, name: Hashable) -> Column:
    """One of the table's columns, read as a covariate is."""
    return as_measure(_blank_as_missing(frame.iloc[:, find_column(name, frame.columns.tolist())]))[0]


def _default_name(role: str, number: int, count: int) -> str:
    return f"covariate {number}" if role == "covariates" else role + f" {number}" * (count > 1)


def _converted(value: Any, index: "pd.Index[Any]", by_index: bool) -> Any:
    """The value in pandas' terms: masked items are None, and rows that go by position get the `index`."""
    if isinstance(value, list | tuple) and any(item is np.ma.masked for item in value):
        return [None if item is np.ma.masked else item for item in value]
    converted = as_values(value)
    if not isinstance(converted, pd.DataFrame | pd.Series) or len(converted) != len(index):
        return converted
    has_labels = labels_its_rows(value) or not converted.index.equals(pd.RangeIndex(len(index)))
    return converted if by_index and has_labels else converted.set_axis(index)


def _each(frame: pd.DataFrame, value: Any, role: str) -> list[Any]:
    """The columns that a role's value stands for, each as a name or as values."""
    if value is None or value is False:
        return []
    is_one = _is_name(value, frame) or isinstance(value, pd.Series | pd.Categorical)
    if is_one or role in ("group", "cluster", "time"):
        return [value]
    if isinstance(value, pd.DataFrame):
        return [column for _, column in value.items()]
    if isinstance(value, Mapping):
        return [_named(frame, name, column, role) for name, column in value.items()]
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return list(value.T)
    items = value.tolist() if np.ma.isMaskedArray(value) else list(value)
    if len(items) != len(frame) or any(map(pd.api.types.is_list_like, items)):
        # A short array of values gets the error that its length deserves, and not one about names.
        are_several = role == "covariates" or (
            all(pd.api.types.is_list_like(i) or isinstance(i, str) or i in frame for i in items)
            and (len(items) <= frame.shape[1] or np.ndim(items[0]) > 0)
        )
    else:
        all_names = len(set(items) & set(frame.columns)) == len(items)
        are_several = all_names and (role == "covariates" or all(isinstance(item, str) for item in items))
    return items if are_several else [value]


def _named(frame: pd.DataFrame, name: Hashable, values: Any, role: str) -> Column:
    """One entry of a mapping, which must be a column under its name."""
    if isinstance(values := as_values(values), pd.Series):
        return pd.Series(values, name=name)
    if np.shape(values) != (len(frame),):
        raise InputError(
            f"A mapping given as {role} must hold a value for each row under each name, but {name!r} does "
            "not. Give the columns' names as a list. To adjust one outcome for its own baseline, use "
            f"outcomes=[Endpoint({name!r}, baseline=...)]."
        )
    return pd.Series(as_column(values), frame.index, name=name)


def _without_patterns(frame: pd.DataFrame, given: list[Any], taken: set[int], notes: list[Note]) -> list[Any]:
    """The covariates, with each pattern's columns in its place. None is listed twice."""
    names, listed = frame.columns.tolist(), []
    several = [stands_for_several(item, [*names, *frame.index.names]) for item in given]
    named = [item for item, is_several in zip(given, several, strict=True) if not is_several]
    taken = taken | {
        find_column(n, names) for n in named if _is_name(n, frame) and n not in frame.index.names
    }
    for item, is_several in zip(given, several, strict=True):
        if not is_several:
            listed.append(item)
            continue
        found = [at for at in find_matching(item, names) if at not in taken]
        if len(found) >= len(frame):
            raise InputError(
                f"The covariates {item!r} are {len(found):,} columns, too many for {len(frame):,} rows. "
                "Narrow the pattern."
            )
        taken.update(found)
        listed += (own := [names[at] for at in found])
        notes.append(_COVARIATES_MATCHED(pattern=item, count=len(own), columns=listing(own) or "none"))
    return listed


def _is_name(value: Any, frame: pd.DataFrame) -> bool:
    if isinstance(value, tuple):
        return pd.api.types.is_hashable(value) and value in frame.columns
    return not pd.api.types.is_list_like(value)


def _as_terms(predictor: Column) -> list[Column]:
    """The terms of one of several predictors. A factor has one for each level against the control."""
    if numbers(predictor) is not None:
        return [predictor]
    codes, levels = categories(predictor)
    if len(levels) - 1 > MOST_CONTRASTS:
        raise InputError(
            f"The predictor {predictor.name!r} has {len(levels):,} levels, and at most {MOST_CONTRASTS:,} "
            "can be compared with the first. If it is an identifier, give it as the cluster or strata."
        )
    named = None if isinstance(predictor.dtype, pd.CategoricalDtype) else named_control(levels)
    control = named or next(iter(levels), None)
    return [
        pd.Series(
            np.where(codes < 0, np.nan, codes == code),
            predictor.index,
            name=f"{predictor.name} ({level} - {control})",
        )
        for code, level in enumerate(levels)
        if level != control
    ] or [pd.Series(0.0, predictor.index, name=predictor.name)]


def _combined(columns: list[Column], named: bool = False) -> "Column | None":
    """A level for each combination that occurs, in order; missing where any column is."""
    if not columns or (len(columns) == 1 and not named):
        return columns[0] if columns else None
    coded = [categories(column) for column in columns]
    codes = np.array([own for own, _ in coded]).T
    known = (codes >= 0).all(axis=1)
    combinations, inverse = np.unique(codes[known], axis=0, return_inverse=True)
    names = [
        ", ".join(
            f"{column.name}={levels[code]}"
            for column, (_, levels), code in zip(columns, coded, row, strict=True)
        )
        for row in combinations
    ]
    combined = np.full(len(codes), -1)
    combined[known] = inverse.ravel()
    values = pd.Categorical.from_codes(combined, pd.Index(names))
    return pd.Series(values, columns[0].index, name=" × ".join(str(column.name) for column in columns))


def _column(
    frame: pd.DataFrame, value: Any, role: str, positions: set[int], by_index: bool, notes: list[Note]
) -> Column:
    """The role's values. If they are one of the table's columns, its position is added to `positions`."""
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    value = _converted(value, frame.index, by_index)
    if isinstance(value, str) and value in frame.index.names and value not in frame.columns:
        value = frame.index.get_level_values(value)
    if _is_name(value, frame):
        position = find_column(value, frame.columns.tolist())
        positions.add(position)
        return _blank_as_missing(frame.iloc[:, position])
    if np.shape(value) != (len(frame),):
        raise InputError(
            f"The {role} must be one column's name or have a value for each row: it has shape "
            f"{np.shape(value)}, and the table has {len(frame)} rows."
        )
    name: Hashable = getattr(value, "name", None) or role
    if not isinstance(value, pd.Series):
        return _blank_as_missing(as_pandas(pd.Series(as_column(value), index=frame.index, name=name)))
    if (aligned := _aligned(value, frame.index, role)) is None:
        aligned = value
        if not any(index.equals(pd.RangeIndex(len(index))) for index in (value.index, frame.index)):
            notes.append(_ROLE_BY_POSITION(column=name))
    column = pd.Series(aligned.array, frame.index, name=name)
    namesakes = [i for i, other in enumerate(frame.columns.tolist()) if other == value.name]
    positions.update(i for i in namesakes if _is_same_column(frame.iloc[:, i], column))
    return _blank_as_missing(column)


def _is_same_column(original: Column, given: Column) -> bool:
    """Whether the values are the same, or a named factor's levels were renamed, as by `map` or `astype`."""
    codes, own = pd.factorize(original)
    other_codes, other = pd.factorize(given)
    if not np.array_equal(codes, other_codes):
        return False
    is_factor = isinstance(original.name, str) and 2 * len(own) <= len(original)
    return is_factor or own.tolist() == other.tolist()


def _aligned(values: Column, index: "pd.Index[Any]", role: str) -> "Column | None":
    """The values in the table's order, matched by label as pandas would; None if no label is shared."""
    if values.index.equals(index):
        return values
    if not (shared := index.isin(values.index)).any():
        return None
    if not (shared.all() and values.index.is_unique):
        raise InputError(
            f"The {role}'s index only partly matches the table's. To go by position, pass an array."
        )
    return values.reindex(index)


def _blank_as_missing(column: Column) -> Column:
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column
    blanks = [label for label in column.unique() if not str(label).strip()]
    return column.mask(column.isin(blanks)) if blanks else column
