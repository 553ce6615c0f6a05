"""The order of a long table's outcomes, for tests in which neighbours matter."""

import heapq
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Indices
from mtframe._values.names import in_order_of_numbers

_OUTCOMES_IN_LINE = Wording(
    "long-table", "The outcomes, and so any regions of neighbours, follow the order of {basis}: {names}."
)


def in_line(assays: "pd.Series[str]", samples: Indices, declared: Sequence[str]) -> tuple[list[str], Note]:
    """The assays' names in order, and a note on that. `declared` is any order that the file stores."""
    names = sorted(assays.unique())
    if order := in_order_of_numbers(names):
        basis = "their numbers"
    elif declared:
        order, basis = list(pd.Index(declared).intersection(names, sort=False)), "the file's categories"
    elif order := _as_listed(pd.Index(names).get_indexer(pd.Index(assays)), samples, names):
        basis = "each sample's rows"
    else:
        order, basis = names, "the alphabet, since the samples' rows differ in it"
    return order, _OUTCOMES_IN_LINE(basis=basis, names=listing(order))


def _as_listed(codes: Indices, samples: Indices, names: Sequence[str]) -> list[str]:
    """The order that every sample's rows follow, whichever assays it lacks; empty if there is none."""
    rows = np.argsort(samples, kind="stable")
    codes, same_sample = codes[rows], np.diff(samples[rows]) == 0
    steps = np.unique((codes[:-1] * len(names) + codes[1:])[same_sample])
    earlier, later = np.divmod(steps, len(names))
    starts = np.searchsorted(earlier, np.arange(len(names) + 1))
    waiting = np.bincount(later, minlength=len(names))
    ready, order = np.flatnonzero(waiting == 0).tolist(), []
    while ready:
        code = heapq.heappop(ready)
        order.append(names[code])
        following = later[starts[code] : starts[code + 1]]
        waiting[following] -= 1
        for freed in following[waiting[following] == 0].tolist():
            heapq.heappush(ready, freed)
    return order if len(order) == len(names) else []
