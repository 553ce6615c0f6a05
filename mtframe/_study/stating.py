"""Finding the columns that endpoints name, and giving each endpoint a column of its own."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import Alternative, FloatArray
from mtframe._study.baselines import Baseline
from mtframe._study.cells import gaps_of
from mtframe._study.companions import companion_of
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.recorded_once import carried
from mtframe._study.roles import Column, Roles, measure_named
from mtframe._study.selection import Selection, match_columns, select_outcomes
from mtframe._values.names import find_column

_ENDPOINT_ROWS_LEFT_OUT = Wording(
    "endpoint-rows-left-out", "Left {count:,} row(s) with no value for {column} out of {hypotheses} alone."
)


def select_endpoints(
    frame: pd.DataFrame,
    entries: Sequence[Any],
    exclude: Any,
    roles: Roles,
    ordinal: bool,
    alternative: Alternative,
    mend: bool,
    randomized: bool,
) -> tuple[Selection, Roles]:
    """A row of values for each entry, and the roles with every baseline among the covariates.

    A row that lacks an endpoint's denominator or event is a gap in that endpoint alone. So is one that lacks
    its baseline, unless we may `mend` that: from its cluster's other rows, or else by an indicator.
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
    chosen = np.array([row_of[each.outcome] for each in endpoints])
    labels = [each.outcome if each.label is None else each.label for each in endpoints]
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"Several endpoints are called {listing(repeated)}. Give each a label of its own.")

    shared = {column.name for column in roles.columns}
    endpoints = [
        attrs.evolve(each, baseline=[name for name in each.baseline if name not in shared])
        for each in endpoints
    ]
    measures = {name: measure_named(frame, name) for each in endpoints for name in each.baseline}
    copied, on_copying = carried(list(measures.values()), roles) if mend else (list(measures.values()), [])
    baselines = {
        name: Baseline.of(name, own, roles, mend, randomized)
        for name, own in zip(measures, copied, strict=True)
    }
    covariates = {name: baseline.covariates for name, baseline in baselines.items()}
    extent, stated, notes = columns.extent.take(chosen), [], [*columns.notes, *on_copying]
    # Only ties and the gaps of other columns change the values, which are else not copied.
    may_change = any(each.is_time or each.per is not None for each in endpoints)
    may_change = may_change or any(baseline.gaps.any() for baseline in baselines.values())
    values = extent.values.T.copy() if may_change else extent.values.T
    for endpoint, label, own in zip(endpoints, labels, values, strict=True):
        companion, doubts = companion_of(frame, endpoint, label, own)
        notes += doubts + _mark_gaps(own, label, companion)
        for baseline in (baselines[name] for name in endpoint.baseline if baselines[name].gaps.any()):
            notes += baseline.notes(label, own)
            notes += [] if baseline.keeps_its_rows else _mark_gaps(own, label, baseline.column)
        adjusted = attrs.evolve(
            endpoint, baseline=[c.name for name in endpoint.baseline for c in covariates[name]]
        )
        own_companion = None if companion is None else companion.to_numpy()
        stated.append(Stated(adjusted, _alternative(endpoint, alternative), own_companion))
    filled = [column for own in covariates.values() for column in own]
    roles = attrs.evolve(
        roles, covariates=(*roles.covariates, *filled), baselines=tuple(column.name for column in filled)
    )
    known = None if may_change else extent
    return Selection(labels, values, columns.precision[chosen], notes, tuple(stated), known), roles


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


def _mark_gaps(values: FloatArray, label: Hashable, serving: "Column | None") -> list[Note]:
    """Turn the values into gaps where a column that serves them has one."""
    if serving is None or not (lost := gaps_of(serving) & ~np.isnan(values)).any():
        return []
    values[lost] = np.nan
    return [_ENDPOINT_ROWS_LEFT_OUT([label], count=lost.sum(), column=serving.name)]


def _alternative(endpoint: Endpoint, default: Alternative) -> Alternative:
    if endpoint.better is None and default == "two-sided":
        return default
    is_higher = default == "greater" if endpoint.better is None else endpoint.better == "higher"
    # A longer time is a smaller hazard.
    return "greater" if is_higher != endpoint.is_time else "less"
