"""The second column of a ratio or of a time: its denominators, or its events."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._study.cells import as_outcome, locate
from mtframe._study.endpoints import Endpoint
from mtframe._study.extent import Extent
from mtframe._study.gaps import UNEVEN_GAP_SHARE
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.missing_codes import BLANK_COUNTS, on_missing_codes
from mtframe._study.roles import Column
from mtframe._study.selection import Selection
from mtframe._values.names import names_censoring

_NAMES_AN_EVENT = re.compile(
    r"event|died|dead|death|relapse|churn|progress|fail|(un|no[nt]?[\W_]?)cens", re.I
)
_NAMES_A_TIME = re.compile(r"^aval$|time|duration|(?<![a-z])(days?|weeks|months|years|os|pfs|t)(?![a-z])")
# Beside a flag of events, a length of stay is an ordinary outcome. Only these are times to that event.
_NAMES_A_TIME_TO_EVENT = re.compile(
    r"(fu|s|surv\w*|os|pfs|event|follow.?up)?_?time|(time|days)_to_\w+|survival"
)
_MOST_COLUMNS = 1000  # beyond which names are those of genes and the like
_FEW_GAPS = 0.05
# Times that differ by less than this share of the longest are tied, as in R's survival.
_ROUNDING_OF_A_TIME = 1e-10

_NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "{column!r} is given as the event of {hypotheses}, but its name suggests that 1 marks a censored time.",
    remedy="Check its codebook, since R's tables often have 1 for an event. If 1 is censored, give it as "
    "censored and not as event.",
)
_NAMED_LIKE_AN_EVENT = Wording(
    "named-like-censoring",
    "{column!r} is given as the censoring of {hypotheses}, but its name suggests that 1 marks an event.",
    remedy="If so, give it as event and not as censored.",
)
_CENSORED_TIMES = Wording(
    "censored-times",
    "{hypotheses} would be tested as plain means, but {column!r} seems to mark censored times.",
    remedy="State each time as Endpoint(time, censored=...) or Endpoint(time, event=...), or in --endpoints.",
)
_BLANK_TIMES = Wording(
    "blank-times",
    "{hypotheses} is blank in {count:,} of the {total:,} rows that {kind}, and without those the hazard "
    "ratio is biased.",
    remedy="Give every row its time: that of the event, or else that of the last follow-up.",
)
_BLANK_EVENTS = Wording(
    "blank-times",
    "{column!r} has one value and {count:,} blanks, so a blank may mean the other. Without those rows, the "
    "hazard ratio of {hypotheses} is biased.",
    remedy="Give every row a 0 or 1, and its time.",
)


def companion_of(
    frame: pd.DataFrame, endpoint: Endpoint, label: Hashable, own: FloatArray
) -> tuple["Column | None", list[Note]]:
    """Its denominators or events, and any grounds for refusal. `own` times get their ties back."""
    if endpoint.per is not None:
        column = frame[endpoint.per]
        values = _checked(
            column, f"the denominator of {endpoint.outcome!r}, so it must hold numbers of at least 0"
        )
        notes = _on_blanks(endpoint, own, values)
    elif endpoint.is_time:
        _refuse_any(frame[endpoint.outcome], own < 0, "a time, so it cannot be negative")
        _restore_ties(own)
        column = frame[endpoint.censored if endpoint.event is None else endpoint.event]
        values = _events(column, endpoint)
        notes = _on_its_name(endpoint, label) + _on_blank_times(own, values, label, column.name)
    else:
        return None, []
    return pd.Series(values, name=column.name), notes


def on_censored_times(frame: pd.DataFrame, selection: Selection) -> list[Note]:
    """A refusal of times that are tested as means, where no endpoint uses the table's flag for them."""
    if any(each.endpoint.is_time for each in selection.endpoints):
        return []
    labels = [str(label).lower() for label in selection.labels[:_MOST_COLUMNS]]
    if not any(_NAMES_A_TIME.search(label) or "survival" in label for label in labels):
        return []
    for at, name in enumerate(map(str, frame.columns[:_MOST_COLUMNS].tolist())):
        if names_censoring(name):
            times = [j for j, label in enumerate(labels) if _NAMES_A_TIME.search(label)]
        elif (
            name.lower() in ("status", "event", "died", "dead", "death") and frame.iloc[:, at].nunique() == 2
        ):
            times = [j for j, label in enumerate(labels) if _NAMES_A_TIME_TO_EVENT.fullmatch(label)]
        else:
            continue
        if times and frame.iloc[:, at].nunique() > 1:
            return [_CENSORED_TIMES((selection.labels[j] for j in times), column=name)]
    return []


def _checked(column: Column, need: str, most: float = np.finfo(float).max) -> FloatArray:
    values = as_outcome(column, ordinal=False, named=True)[0]
    _refuse_any(column, column.notna().to_numpy() if values is None else (values < 0) | (values > most), need)
    return np.full(len(column), np.nan) if values is None else values


def _events(column: Column, endpoint: Endpoint) -> FloatArray:
    if endpoint.event is not None:
        need = f"the event of {endpoint.outcome!r}, so it must be 1 for an event and 0 for a censored time"
        values = _checked(column, need, most=1)
    else:
        need = (
            f"the censoring of {endpoint.outcome!r}, so it must be 0 for an event and 1 for a censored time"
        )
        # ADaM numbers the reasons for censoring. Without any 0, a 2 is more likely R's code for an event.
        values = _checked(column, need, most=np.finfo(float).max if (column == 0).any() else 1)
    _refuse_any(column, values % 1 > 0, need)
    return values if endpoint.event is not None else 1 - np.minimum(values, 1)


def _refuse_any(column: Column, is_wrong: BoolArray, need: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1].tolist():
        raise InputError(
            f"Column {column.name!r} is {need}, but {locate(column.index, row)} holds {column.iloc[row]}."
        )


def _restore_ties(times: FloatArray) -> None:
    """A difference of two ages or dates carries their rounding errors, which would order tied times."""
    order = np.argsort(times)[: np.count_nonzero(np.isfinite(times))]
    is_new = np.diff(times[order], prepend=-np.inf) > _ROUNDING_OF_A_TIME * times[order].max(initial=0)
    times[order] = times[order][is_new][np.cumsum(is_new) - 1]


def _on_its_name(endpoint: Endpoint, label: Hashable) -> list[Note]:
    if endpoint.event is not None:
        return [_NAMED_LIKE_CENSORING([label], column=endpoint.event)] * names_censoring(str(endpoint.event))
    name = str(endpoint.censored)
    marks_events = bool(_NAMES_AN_EVENT.search(name)) and not names_censoring(name)
    return [_NAMED_LIKE_AN_EVENT([label], column=endpoint.censored)] * marks_events


def _on_blank_times(times: FloatArray, events: FloatArray, label: Hashable, flag: Hashable) -> list[Note]:
    """Blanks that go with the status, as when the living have no date of death."""
    if np.isnan(events).any() and len(np.unique(events[~np.isnan(events)])) == 1:
        return [_BLANK_EVENTS([label], column=flag, count=np.isnan(events).sum())]
    blank, known = np.isnan(times), ~np.isnan(events)
    for status, kind in enumerate(("are censored", "have the event")):
        own, others = blank[events == status], blank[events == 1 - status]
        if own.any() and others.size and own.mean() - others.mean() >= UNEVEN_GAP_SHARE:
            from scipy import stats  # slow to import, and seldom needed

            chance = stats.hypergeom.sf(own.sum() - 1, known.sum(), blank[known].sum(), len(own))
            if own.all() or chance < REFUSAL_LEVEL:
                return [_BLANK_TIMES([label], count=own.sum(), total=len(own), kind=kind)]
    return []


def _on_blanks(endpoint: Endpoint, numerators: FloatArray, denominators: FloatArray) -> list[Note]:
    """A row in which both are blank or 0 adds nothing to either total, however it is read."""
    notes = on_missing_codes([endpoint.per], Extent.of(denominators[:, None]))
    for name, own, other in (
        (endpoint.outcome, numerators, denominators),
        (endpoint.per, denominators, numerators),
    ):
        blank = np.isnan(own) & (np.abs(other) > 0)
        # A count that reaches 1 may reach 0. An amount's few gaps are more likely just that.
        if blank.any() and not (own == 0).any() and (np.fmin.reduce(own) == 1 or blank.mean() >= _FEW_GAPS):
            notes.append(BLANK_COUNTS(columns=name))
    return notes
