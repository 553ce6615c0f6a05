"""A Cox model's status, in which statsmodels takes 1 for an event and all else for a censored time."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from mtframe.extend import Note, Wording, listing, names_censoring
from mtframe_models._rows import Rows

_STATUS_CODES = Wording(
    "status-codes",
    "The status of {hypotheses} holds {codes}, and statsmodels takes only 1 for an event. In R's coding, 1 "
    "marks a censored time and 2 an event.",
    remedy="Refit it with a status of 1 for an event and 0 for a censored time.",
)
_NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "The status of {hypotheses} is {column!r}, whose name suggests that 1 marks a censored time.",
    remedy="If so, refit it with 1 less that column as the status.",
)
_ONLY_EVENTS_LEFT = Wording(
    "blank-times",
    "The fit of {hypotheses} dropped {count:,} rows with blanks, and has no censored time. If those rows "
    "were censored, its hazard ratios are biased.",
    remedy="Give every row a status of 0 or 1, and its time: that of the event or of the last follow-up.",
)


def on_the_status(model: Any, rows: Rows) -> list[Callable[[list[Hashable]], Note]]:
    """Grounds for refusal, each of which still needs the model's name."""
    status = np.asarray(model.status, float)
    if not np.isin(status, (0, 1)).all():
        codes = listing([f"{code:g}" for code in np.unique(status)])
        return [functools.partial(_STATUS_CODES, codes=codes)]
    if status.all() and (lost := len(getattr(model.data, "missing_row_idx", ()))):
        return [functools.partial(_ONLY_EVENTS_LEFT, count=lost)]
    # The fit keeps no name for it, so it is known by its values.
    names = [name for name in rows.table.columns if names_censoring(str(name))]
    names = [name for name in names if np.array_equal(np.asarray(rows.column(name), object), status)]
    names += [
        name
        for name in [getattr(getattr(model.data, "status", None), "name", "")]
        if names_censoring(str(name))
    ]
    return [functools.partial(_NAMED_LIKE_CENSORING, column=name) for name in names[:1]]
