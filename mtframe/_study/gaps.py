"""What a result says about missing cells, and about strata of uneven weight."""

import numpy as np
from scipy import special

from mtframe._basics.notes import Note, Wording
from mtframe._study.study import Study

# Gaps are uneven if the groups' shares of them differ by this much; less is common and mild. A judgement.
UNEVEN_GAP_SHARE = 0.15
# They must also differ beyond chance, at this level over all the outcomes. The conventional level.
UNEVEN_GAP_LEVEL = 0.05

_GAPS = Wording("gaps", "Have missing values, and were each tested on the rows they have: {hypotheses}.")
_UNEVEN_GAPS = Wording(
    "uneven-gaps",
    "Gaps differ much between the groups for {hypotheses} ({example}). The tests compare the rows that are "
    "left, and hold if gaps are unrelated to the values. If they may be related, adjust for what predicts "
    "them.",
    caution=True,
)
# A note says what an estimate averages once this share of the weight has moved between strata. A judgement.
_UNEVEN_STRATA_WEIGHT = 0.05
_UNEVEN_STRATA = Wording(
    "uneven-strata",
    "The groups' shares differ between the strata. So an estimate averages the strata's effects with most "
    "weight on the balanced ones, by rows × share × (1 − share). If those effects differ, it is not the "
    "average effect over all rows.",
)


def notes_on_gaps(study: Study) -> list[Note]:
    if not len(gappy := np.flatnonzero(study.extent.gappy)):
        return []
    names = [study.outcomes[j] for j in gappy.tolist()]
    notes = [_GAPS(names)]
    if not study.levels:
        return notes
    sizes, missing = np.bincount(study.groups)[:, None], np.isnan(study.values)
    shares = np.array([missing[study.groups == code][:, gappy].mean(axis=0) for code in range(len(sizes))])
    # A group that lacks an outcome altogether is not compared.
    sizes, shares = sizes * (shares < 1), np.where(shares < 1, shares, np.nan)
    with np.errstate(invalid="ignore"):
        overall = np.nansum(sizes * shares, axis=0) / sizes.sum(axis=0)
        chi2 = np.nansum(sizes * (shares - overall) ** 2, axis=0) / (overall * (1 - overall))
    beyond_chance = special.chdtrc(np.count_nonzero(sizes, axis=0) - 1, chi2) * len(gappy) < UNEVEN_GAP_LEVEL
    ranges = np.fmax.reduce(shares, axis=0) - np.fmin.reduce(shares, axis=0)
    if len(uneven := np.flatnonzero(beyond_chance & (ranges >= UNEVEN_GAP_SHARE))):
        worst = uneven[ranges[uneven].argmax()]
        ends = np.nanargmax(shares[:, worst]), np.nanargmin(shares[:, worst])
        most, least = (f"{shares[g, worst]:.0%} in {study.levels[g]}" for g in ends)
        example = f"{names[worst]} lacks {most} and {least}"
        notes.append(_UNEVEN_GAPS([names[j] for j in uneven.tolist()], example=example))
    return notes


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
