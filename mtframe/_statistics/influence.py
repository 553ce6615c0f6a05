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
from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.normal import root_of_correlations


@attrs.frozen(eq=False)
class Influence:
    """`loadings` on independent normals give the estimates' correlations.

    `counts` are the effective numbers of units behind their variances, and `skewness` that of each estimate.
    """

    loadings: FloatArray
    counts: FloatArray
    skewness: FloatArray

    @classmethod
    def of(cls, terms: FloatArray) -> "Influence":
        """From hypotheses × units terms, which it overwrites."""
        counts, skewness = np.zeros((2, len(terms)))
        for j, own in enumerate(terms):
            own /= max(own.max(), -own.min()) or 1
            own /= np.sqrt(own @ own) or 1
            squares = own * own
            counts[j], skewness[j] = 1 / ((squares @ squares) or np.inf), squares @ own
        if len(terms) > terms.shape[1] and counts.all():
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
        inflation = np.where(directions, np.exp(shift), np.cosh(shift))
        unsafe = self.counts < FEWEST_UNITS_OF_A_NORMAL_ESTIMATE
        if inflation.mean() > NORMAL_LAW_INFLATION:
            unsafe |= inflation > NORMAL_LAW_INFLATION
        worst_first = [labels[j] for j in np.argsort(-inflation).tolist() if unsafe[j]]
        return [wordings.NOT_NORMAL(worst_first)] if worst_first else []
