"""What a result says about missing cells."""

import numpy as np
from scipy import special

from mtframe._basics import wordings
from mtframe._basics.constants import UNEVEN_GAP_LEVEL, UNEVEN_GAP_SHARE
from mtframe._basics.notes import Note
from mtframe._study.study import Study


def notes_on_gaps(study: Study) -> list[Note]:
    missing = np.isnan(study.values)
    if not len(gappy := np.flatnonzero(missing.any(axis=0))):
        return []
    names = [study.outcomes[j] for j in gappy.tolist()]
    notes = [wordings.GAPS(names)]
    if not study.levels:
        return notes
    sizes = np.bincount(study.groups)[:, None]
    shares = np.array([missing[study.groups == code][:, gappy].mean(axis=0) for code in range(len(sizes))])
    overall = missing[:, gappy].mean(axis=0)
    with np.errstate(invalid="ignore"):
        chi2 = np.sum(sizes * (shares - overall) ** 2, axis=0) / (overall * (1 - overall))
    beyond_chance = special.chdtrc(len(sizes) - 1, chi2) * len(gappy) < UNEVEN_GAP_LEVEL
    if len(uneven := np.flatnonzero(beyond_chance & (np.ptp(shares, axis=0) >= UNEVEN_GAP_SHARE))):
        worst = uneven[np.ptp(shares[:, uneven], axis=0).argmax()]
        most, least = (
            f"{shares[g, worst]:.0%} in {study.levels[g]}" for g in np.argsort(shares[:, worst])[[-1, 0]]
        )
        example = f"{names[worst]} lacks {most} and {least}"
        notes.append(wordings.UNEVEN_GAPS([names[j] for j in uneven.tolist()], example=example))
    return notes
