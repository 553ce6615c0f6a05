"""Bounds on the false discoveries in sets of hypotheses, which hold for all sets at once.

Each hypothesis has a `false_bound`: with the stated confidence, the hypotheses whose bound is at most b
include at most b true nulls, for every b at once.
"""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_mask
from mtframe._study.cells import level_name


def true_effects_along(bounds: FloatArray) -> IntArray:
    """For bounds in rising order, the fewest true effects among the first 1, 2, … hypotheses."""
    surplus = np.arange(1, len(bounds) + 1) - bounds
    return np.maximum.accumulate(np.fmax(surplus, 0)).astype(np.int64)


def true_effects(bounds: FloatArray) -> int:
    return int(true_effects_along(np.sort(bounds)).max(initial=0))


def select(
    wanted: Hashable | Iterable[Hashable], labels: Sequence[Hashable]
) -> tuple[IntArray, list[Hashable]]:
    """The positions that some labels, or a mask, stand for; and the labels that no hypothesis has."""
    is_tuple_label = isinstance(wanted, tuple) and wanted in labels
    alone = is_tuple_label or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    items: list[Hashable] = [wanted] if alone else list(wanted)  # type: ignore[arg-type, list-item]
    if (mask := as_mask(items, len(labels), "hypotheses")) is not None:
        return np.flatnonzero(mask), []
    named = {level_name(item): item for item in items}
    spellings = list(map(level_name, labels))
    missing = [named[name] for name in named.keys() - set(spellings)]
    return np.flatnonzero([name in named for name in spellings]), sorted(missing, key=str)
