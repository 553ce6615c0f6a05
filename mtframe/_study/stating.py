"""Finding the columns that endpoints name, and giving each endpoint a column of its own."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note
from mtframe._basics.types import Alternative, BoolArray, FloatArray
from mtframe._study.cells import as_outcome, categories, locate, numbers
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.recorded_once import carried
from mtframe._study.roles import Column, Roles, measure_named
from mtframe._study.selection import Selection, match_columns, select_outcomes
from mtframe._values.names import find_column

_NAMES_CENSORING = re.compile(r"cnsr|censor", re.IGNORECASE)


def select_endpoints(
    frame: pd.DataFrame,
    entries: Sequence[Any],
    exclude: Any,
    roles: Roles,
    ordinal: bool,
    alternative: Alternative,
    carry: bool,
) -> tuple[Selection, Roles]:
    """A row of values for each entry, and the roles with every baseline among the covariates.

    A row that lacks an endpoint's baseline, denominator or event is a gap in that endpoint alone. With
    `carry`, a baseline that is recorded once for a cluster holds for all of its rows.
    """
    names: list[Hashable] = list(frame.columns.tolist())
    endpoints = _each_on_one_column(entries, names, roles.positions)
    tested = list(dict.fromkeys(each.outcome for each in endpoints))
    serving = {names.index(name) for each in endpoints for name in _serving(each) if name not in tested}
    columns = select_outcomes(
        frame, tested, exclude, attrs.evolve(roles, positions=roles.positions | serving), ordinal
    )
    row_of = {label: j for j, label in enumerate(columns.labels)}
    endpoints = [each for each in endpoints if each.outcome in row_of]
    chosen = [row_of[each.outcome] for each in endpoints]
    labels = [each.outcome if each.label is None else each.label for each in endpoints]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"Several endpoints are called {listing(repeated)}. Give each a label of its own.")

    shared = {column.name for column in roles.columns}
    endpoints = [
        attrs.evolve(each, baseline=[name for name in each.baseline if name not in shared])
        for each in endpoints
    ]
    baselines = {name: measure_named(frame, name) for each in endpoints for name in each.baseline}
    values, stated, notes = columns.values[chosen], [], list(columns.notes)
    if carry:
        copied, on_copying = carried(list(baselines.values()), roles)
        baselines, notes = dict(zip(baselines, copied, strict=True)), notes + on_copying
    for endpoint, label, own in zip(endpoints, labels, values, strict=True):
        companion = _companion(frame, endpoint, own)
        serves = [baselines[name] for name in endpoint.baseline]
        serves += [] if companion is None else [pd.Series(companion, name=_serving(endpoint)[-1])]
        notes += _mark_gaps(own, label, serves)
        stated.append(Stated(endpoint, _alternative(endpoint, alternative), companion))
        if endpoint.event is not None and _NAMES_CENSORING.search(str(endpoint.event)):
            notes.append(wordings.NAMED_LIKE_CENSORING([label], column=endpoint.event))
    notes += _on_the_treated_group(endpoints, roles)
    filled = tuple(pd.Series(_filled(column), name=name) for name, column in baselines.items())
    roles = attrs.evolve(roles, covariates=(*roles.covariates, *filled), baselines=tuple(baselines))
    return Selection(labels, values, columns.precision[chosen], notes, tuple(stated)), roles


def common_alternative(stated: Sequence[Stated]) -> Alternative:
    """The family's, on whose scale all the endpoints are compared."""
    own = {each.alternative for each in stated}
    return own.pop() if len(own) == 1 else "two-sided" if "two-sided" in own else "greater"


def _each_on_one_column(
    entries: Sequence[Any], names: list[Hashable], in_design: frozenset[int]
) -> list[Endpoint]:
    """The entries as endpoints. A pattern skips the columns that the design or another entry names."""

    def spelled(name: Hashable | None) -> Hashable | None:
        return None if name is None else names[find_column(name, names)]

    given = [entry if isinstance(entry, Endpoint) else Endpoint(entry) for entry in entries]
    given = [
        attrs.evolve(
            each,
            baseline=list(map(spelled, each.baseline)),
            per=spelled(each.per),
            event=spelled(each.event),
            censored=spelled(each.censored),
        )
        for each in given
    ]
    matches = [match_columns([each.outcome], names) for each in given]
    taken = set(in_design).union(
        *(named for _, named in matches), (names.index(name) for each in given for name in _serving(each))
    )
    endpoints = []
    for each, (found, named) in zip(given, matches, strict=True):
        found = found if named else [at for at in found if at not in taken]
        taken.update(found)
        endpoints += [attrs.evolve(each, outcome=spelled(names[at])) for at in found]
    for each in endpoints:
        if each.outcome in _serving(each):
            raise InputError(f"Endpoint {each.outcome!r} cannot be its own baseline, denominator or event.")
    return endpoints


def _serving(endpoint: Endpoint) -> list[Hashable]:
    return [
        name
        for name in (*endpoint.baseline, endpoint.per, endpoint.event, endpoint.censored)
        if name is not None
    ]


def _companion(frame: pd.DataFrame, endpoint: Endpoint, own: FloatArray) -> FloatArray | None:
    """Its denominators or its events, checked."""
    if endpoint.per is None and not endpoint.is_time:
        return None
    column = frame[_serving(endpoint)[-1]]
    values = as_outcome(column, ordinal=False)[0]
    if endpoint.per is not None:
        need = f"the denominator of {endpoint.outcome!r}, so it must hold numbers of at least 0"
        is_wrong = column.notna() if values is None else (values < 0) | np.isinf(values)
    else:
        if endpoint.censored is not None and values is not None:
            values = np.where(np.isnan(values), np.nan, values == 0)
        need = f"the event of {endpoint.outcome!r}, so it must be 1 for an event and 0 for a censored time"
        is_wrong = column.notna() if values is None else ~(np.isin(values, (0, 1)) | np.isnan(values))
        _refuse_any(frame[endpoint.outcome], own < 0, "a time, so it cannot be negative")
    _refuse_any(column, np.asarray(is_wrong), need)
    return np.full(len(own), np.nan) if values is None else values


def _refuse_any(column: Column, is_wrong: BoolArray, need: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1].tolist():
        raise InputError(
            f"Column {column.name!r} is {need}, but {locate(column.index, row)} holds {column.iloc[row]}."
        )


def _mark_gaps(values: FloatArray, label: Hashable, serving: Sequence[Column]) -> list[Note]:
    """Turn the values into gaps where a column that serves them has one."""
    notes = []
    for column in serving:
        if (lost := column.isna().to_numpy() & ~np.isnan(values)).any():
            values[lost] = np.nan
            notes.append(wordings.ENDPOINT_ROWS_LEFT_OUT([label], count=lost.sum(), column=column.name))
    return notes


def _filled(baseline: Column) -> Column:
    """With a typical value in its gaps, so that the other endpoints keep those rows."""
    if not baseline.count():
        raise InputError(f"The baseline {baseline.name!r} is empty.")
    if (values := numbers(baseline)) is None:
        return baseline.fillna(baseline.dropna().iloc[0])
    return pd.Series(np.where(np.isnan(values), np.nanmedian(values), values), baseline.index)


def _alternative(endpoint: Endpoint, default: Alternative) -> Alternative:
    if endpoint.better is None and default == "two-sided":
        return default
    is_higher = default == "greater" if endpoint.better is None else endpoint.better == "higher"
    # A longer time is a smaller hazard.
    return "greater" if is_higher != endpoint.is_time else "less"


def _on_the_treated_group(endpoints: Sequence[Endpoint], roles: Roles) -> list[Note]:
    """Which of two groups must do better, if that follows only from the order of their names."""
    if roles.group is None or roles.reference is not None or not any(each.better for each in endpoints):
        return []
    levels = categories(roles.group)[1]
    return [wordings.BETTER_GROUP(first=levels[0], second=levels[1])] if len(levels) == 2 else []
