"""The joint normal law of a kernel's estimates, from each unit's influence on them, and how far it holds."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np
from scipy import special

from mtframe._basics import wordings
from mtframe._basics.constants import (
    FEWEST_UNITS_OF_A_NORMAL_ESTIMATE,
    NORMAL_LAW_ALPHA,
    NORMAL_LAW_INFLATION,
    SKEW_UNDERSTATED_BY,
)
from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.normal import root_of_correlations
from mtframe._study.study import Study


@attrs.frozen(eq=False)
class Influence:
    """`loadings` on independent normals give the estimates' correlations.

    `counts` are the effective numbers of units behind their variances, and `skewness` that of each estimate.
    Both have two rows: as the terms show them, and as they would be if the groups were alike.
    """

    loadings: FloatArray
    counts: FloatArray
    skewness: FloatArray

    @classmethod
    def of(cls, terms: FloatArray, if_alike: FloatArray) -> "Influence":
        """From hypotheses × units terms, which it overwrites."""
        counts, skewness = np.repeat(if_alike[:, None], 2, axis=1)
        for j, own in enumerate(terms):
            own /= max(own.max(), -own.min()) or 1
            own /= np.sqrt(own @ own) or 1
            squares = own * own
            counts[0, j], skewness[0, j] = 1 / ((squares @ squares) or np.inf), squares @ own
        if len(terms) > terms.shape[1] and counts[0].all():
            return cls(terms, counts, skewness)
        correlations = terms @ terms.T
        np.fill_diagonal(correlations, 1)  # an estimate without variation is tied to no other
        return cls(root_of_correlations(correlations), counts, skewness)

    def cautions(self, directions: IntArray | int, labels: Sequence[Hashable]) -> list[Note]:
        """By Edgeworth's expansion, a skewness κ multiplies t's tails at z by about exp(∓κz³/3).

        A sample that misses a long tail understates κ, so that is taken further by its own error.
        """
        z = -special.ndtri(NORMAL_LAW_ALPHA / len(labels) / np.where(directions, 1, 2))
        lean = np.where(directions, -directions * self.skewness, np.abs(self.skewness))
        doubt = SKEW_UNDERSTATED_BY / np.maximum(self.counts, 1)
        shift = np.minimum((lean + doubt) * (2 * z**3 + z) / 6, 10)
        inflation = np.where(directions, np.exp(shift), np.cosh(shift)).max(axis=0)
        unsafe = self.counts.min(axis=0) < FEWEST_UNITS_OF_A_NORMAL_ESTIMATE
        if inflation.mean() > NORMAL_LAW_INFLATION:
            unsafe |= inflation > NORMAL_LAW_INFLATION
        worst_first = [labels[j] for j in np.argsort(-inflation).tolist() if unsafe[j]]
        return [wordings.NOT_NORMAL(worst_first)] if worst_first else []


def shape_if_alike(study: Study, outcomes: IntArray) -> FloatArray:
    """Each estimate's effective number of rows and its skewness, if all rows shared the outcome's law.

    A small group without events has no residuals, so its own terms would hide how unsafe it is.
    """
    found = np.repeat([[np.inf], [0.0]], len(outcomes), axis=1)
    if study.paired or len(study.tested_terms) != 1:
        return found
    of_all = _shape_of_weights(study, slice(None))
    for at, j in enumerate(outcomes.tolist()):
        values, weights = study.values[:, j], of_all
        if (absent := np.isnan(values)).any():
            values, weights = values[~absent], _shape_of_weights(study, ~absent)
        third, fourth = weights * _shape(values - values.mean()) * [len(values) ** 0.5, len(values)]
        found[:, at] = 1 / (fourth or np.inf), third
    return found


def _shape_of_weights(study: Study, rows: BoolArray | slice) -> FloatArray:
    if study.contrast is None:
        term = study.tested_terms[0][rows]
        return _shape(term - term.mean())
    sizes = np.bincount(study.groups[rows], minlength=len(study.contrast))
    return _shape(study.contrast / np.maximum(sizes, 1), sizes)


def _shape(terms: FloatArray, times: IntArray | None = None) -> FloatArray:
    """The sums of the third and fourth powers, once the squares sum to 1."""
    terms /= max(terms.max(), -terms.min()) or 1
    squares = terms * terms
    counted = squares if times is None else squares * times
    total = counted.sum() or 1
    return np.array([counted @ terms / total**1.5, counted @ squares / total**2])
