"""What an estimate averages where the groups are shared out unevenly among the strata."""

import numpy as np

from mtframe._basics.notes import Note, Wording
from mtframe._study.study import Study

# A note says what an estimate averages once this share of the weight has moved between strata. A judgement.
_UNEVEN_STRATA_WEIGHT = 0.05

_UNEVEN_STRATA = Wording(
    "uneven-strata",
    "The groups' shares differ between the strata. So an estimate averages the strata's effects with most "
    "weight on the balanced ones, by rows × share × (1 − share). If those effects differ, it is not the "
    "average effect over all rows.",
)


def notes_on_strata(study: Study) -> list[Note]:
    """A note if the weights of least squares on the strata are far from their sizes."""
    if not (study.strata.any() and study.groups.any()):
        return []
    cells = np.zeros((study.strata.max() + 1, study.groups.max() + 1))
    np.add.at(cells, (study.strata, study.groups), 1)
    sizes = cells.sum(axis=1)
    weights = sizes - np.square(cells).sum(axis=1) / np.maximum(sizes, 1)
    moved = np.abs(weights * sizes.sum() - sizes * weights.sum()).sum() / 2
    return [_UNEVEN_STRATA()] if moved > _UNEVEN_STRATA_WEIGHT * sizes.sum() * weights.sum() else []
