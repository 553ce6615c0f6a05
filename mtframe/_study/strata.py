"""What an estimate averages where the groups are shared out unevenly among the strata."""

import numpy as np

from mtframe._basics import wordings
from mtframe._basics.constants import UNEVEN_STRATA_WEIGHT
from mtframe._basics.notes import Note
from mtframe._study.study import Study


def notes_on_strata(study: Study) -> list[Note]:
    """A note if the weights of least squares on the strata are far from their sizes."""
    if not (study.strata.any() and study.groups.any()):
        return []
    cells = np.zeros((study.strata.max() + 1, study.groups.max() + 1))
    np.add.at(cells, (study.strata, study.groups), 1)
    sizes = cells.sum(axis=1)
    weights = sizes - np.square(cells).sum(axis=1) / np.maximum(sizes, 1)
    moved = np.abs(weights * sizes.sum() - sizes * weights.sum()).sum() / 2
    return [wordings.UNEVEN_STRATA()] if moved > UNEVEN_STRATA_WEIGHT * sizes.sum() * weights.sum() else []
