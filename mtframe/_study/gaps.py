"""What a result says about missing cells."""

import numpy as np
from scipy import special

from mtframe._basics import wordings
from mtframe._basics.constants import UNEVEN_GAP_LEVEL, UNEVEN_GAP_SHARE
from mtframe._basics.notes import Note
from mtframe._study.study import Study


def notes_on_gaps(study: Study) -> list[Note]:
    if not len(gappy := np.flatnonzero(study.extent.gappy)):
        return []
    names = [study.outcomes[j] for j in gappy.tolist()]
    notes = [wordings.GAPS(names)]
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
        notes.append(wordings.UNEVEN_GAPS([names[j] for j in uneven.tolist()], example=example))
    return notes
