"""A Cox model's status, in which statsmodels takes 1 for an event and all else for a censored time."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from mtframe.extend import Note, listing, names_censoring
from mtframe_models import _wordings
from mtframe_models._rows import Rows


def on_the_status(model: Any, rows: Rows) -> list[Callable[[list[Hashable]], Note]]:
    """Grounds for refusal, each of which still needs the model's name."""
    status = np.asarray(model.status, float)
    if not np.isin(status, (0, 1)).all():
        codes = listing([f"{code:g}" for code in np.unique(status)])
        return [functools.partial(_wordings.STATUS_CODES, codes=codes)]
    if status.all() and (lost := len(getattr(model.data, "missing_row_idx", ()))):
        return [functools.partial(_wordings.ONLY_EVENTS_LEFT, count=lost)]
    # The fit keeps no name for it, so it is known by its values.
    names = [name for name in rows.table.columns if names_censoring(str(name))]
    names = [name for name in names if np.array_equal(np.asarray(rows.column(name), object), status)]
    names += [
        name
        for name in [getattr(getattr(model.data, "status", None), "name", "")]
        if names_censoring(str(name))
    ]
    return [functools.partial(_wordings.NAMED_LIKE_CENSORING, column=name) for name in names[:1]]
