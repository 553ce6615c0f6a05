"""Finding the columns that endpoints name, and giving each endpoint a column of its own."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe._basics import wordings
from mtframe._basics.constants import FEWEST_SUBJECTS, NOTABLE_SHARE_OF_ROWS_LOST
from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import Alternative, FloatArray
from mtframe._study.adjusting import own_residuals
from mtframe._study.cells import codes_of, numbers
from mtframe._study.coding import terms_of
from mtframe._study.companions import companion_of
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.recorded_once import carried
from mtframe._study.regression import Regression
from mtframe._study.roles import Column, Roles, measure_named
from mtframe._study.selection import Selection, match_columns, select_outcomes
from mtframe._values.names import find_column

# An indicator leaves its rows confounded by the baseline. So they are left out if the baseline differs
# between the groups at the first level, and get a caution at the second.
_UNBALANCED, _DOUBTFUL = 0.01, 0.1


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
    indicators: dict[Hashable, Column] = {}
    lost_by: dict[Hashable, Wording] = {}
    if mend:
        copied, on_copying = carried(list(baselines.values()), roles)
        baselines, notes = dict(zip(baselines, copied, strict=True)), notes + on_copying
        for name, column in baselines.items():
            if (
                column.hasnans
                and (chance := 1 if randomized else _chance_of_imbalance(column, roles)) > _UNBALANCED
            ):
                indicators[name] = (column.isna() * 1.0).rename(f"whether {name} is missing")
                wording = wordings.BASELINE_INDICATOR if chance > _DOUBTFUL else wordings.BASELINE_IN_DOUBT
                notes.append(wording(count=column.isna().sum(), column=name))
            elif column.hasnans:
                lost_by[name] = (
                    wordings.BASELINE_CONFOUNDS if chance > REFUSAL_LEVEL else wordings.BASELINE_ROWS_LOST
                )
    for endpoint, label, own in zip(endpoints, labels, values, strict=True):
        companion, doubts = companion_of(frame, endpoint, label, own)
        notes += doubts + _mark_gaps(own, label, companion)
        for name in [name for name in endpoint.baseline if name not in indicators]:
            lost = baselines[name].isna().to_numpy() & ~np.isnan(own)
            if mend and lost.sum() >= max(NOTABLE_SHARE_OF_ROWS_LOST * np.sum(~np.isnan(own)), 1):
                notes.append(lost_by[name]([label], count=lost.sum(), column=name))
            notes += _mark_gaps(own, label, baselines[name])
        added = [indicators[name].name for name in endpoint.baseline if name in indicators]
        endpoint = attrs.evolve(endpoint, baseline=[*endpoint.baseline, *added])
        own_companion = None if companion is None else companion.to_numpy()
        stated.append(Stated(endpoint, _alternative(endpoint, alternative), own_companion))
    filled = [
        *(pd.Series(_filled(column), name=name) for name, column in baselines.items()),
        *indicators.values(),
    ]
    roles = attrs.evolve(
        roles, covariates=(*roles.covariates, *filled), baselines=tuple(column.name for column in filled)
    )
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


def _mark_gaps(values: FloatArray, label: Hashable, serving: "Column | None") -> list[Note]:
    """Turn the values into gaps where a column that serves them has one."""
    if serving is None or not (lost := serving.isna().to_numpy() & ~np.isnan(values)).any():
        return []
    values[lost] = np.nan
    return [wordings.ENDPOINT_ROWS_LEFT_OUT([label], count=lost.sum(), column=serving.name)]


def _chance_of_imbalance(baseline: Column, roles: Roles) -> float:
    """A p-value for its being unrelated to what is tested."""
    used = np.all([baseline.notna(), *(column.notna() for column in roles.columns)], axis=0)
    if used.sum() < FEWEST_SUBJECTS:
        return 1
    fit = Regression.of(terms_of(baseline.where(used, baseline.dropna().iloc[0])), roles, used)
    before = own_residuals(fit.outcomes, [], fit.strata)
    units = np.arange(used.sum()) if roles.cluster is None else codes_of(roles.cluster[used])
    sums = np.array([np.bincount(units, term * own) for term in fit.tested for own in before])
    largest = max((abs(own.sum()) / np.linalg.norm(own) for own in sums if own.any()), default=0)
    return float(2 * max(len(sums), 1) * special.ndtr(-largest))


def _filled(baseline: Column) -> Column:
    """With a typical value in its gaps, so that those rows can be kept."""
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
