"""The cluster-mass test (Bullmore and others, 1999; Maris and Oostenveld, 2007)."""

from typing import Any, ClassVar

import attrs
import numpy as np

from mtframe.extend import Combined, FloatArray, IntArray, Members, compiled, number
from mtframe_combiners._layout import Layout, heights


@attrs.frozen(eq=False)
class ClusterMass(Layout):
    """Tests of connected regions whose raw p-values pass a threshold, by the sum of their statistics.

    Parameters
    ----------
    shape : list of int, optional
        Lays the outcomes out on a grid, in C order. By default they lie on a line.
    threshold : float, default 0.05
        The raw p-value that a point must pass. Choose it before seeing the data.
    adjacency : sparse matrix or DataFrame, optional
        Says which outcomes are neighbours, in place of the grid. A DataFrame is matched by its labels. With
        `shape`, a matrix may cover only the last axis, such as the channels of times × channels.
    """

    threshold: float = attrs.field(default=0.05, validator=number(0, 0.5, "(]"))

    citation: ClassVar = (
        "E. Maris and R. Oostenveld (2007). Nonparametric statistical testing of EEG- and MEG-data. Journal "
        "of Neuroscience Methods 164, 177–190."
    )

    def combine(self, members: Members) -> Combined:
        masses = _Masses(members, self.neighbours(members), members.critical(self.threshold))
        regions = masses.regions(members.observed)
        return Combined(
            name=f"Cluster mass at p < {self.threshold:g}",
            labels=members.labels,
            scores=masses,
            observed=_BestOfRegion(masses, regions),
            alternative=members.alternative,
            claim=(
                "A rejected region has an effect somewhere within it. That does not hold for each of its "
                "points, so its edges do not show where the effect begins or ends."
            ),
            columns={"region": np.where(regions > 0, regions, None)},  # type: ignore[call-overload]
            neighbours=masses.neighbours,
            draw=self.picture(members),
        )


@attrs.frozen(eq=False)
class _Masses:
    """Maps draws of statistics to the mass of each point's region; 0 outside any."""

    members: Members
    neighbours: Any
    critical: FloatArray

    def __call__(self, draws: FloatArray) -> FloatArray:
        return self._flooded(draws)[0]

    def regions(self, scores: FloatArray) -> IntArray:
        """Each point's region in one draw, numbered from 1 by falling mass; 0 outside any."""
        (masses,), seeds = self._flooded(scores[None])
        inside, regions = np.flatnonzero(masses), np.zeros(len(masses), np.int64)
        keys = np.column_stack([-np.abs(masses[inside]), seeds[inside]])
        regions[inside] = np.unique(keys, axis=0, return_inverse=True)[1].ravel() + 1
        return regions

    def _flooded(self, draws: FloatArray) -> tuple[FloatArray, IntArray]:
        values = heights(draws, self.members)
        least = self.critical if self.members.numerator_df == 1 else self.critical**2
        return values, _flood(values, least, self.neighbours.indptr, self.neighbours.indices)


@attrs.frozen(eq=False)
class _BestOfRegion:
    """Another sampler's smaller statistics can split a reported region. Its heaviest piece stands for it."""

    masses: _Masses
    regions: IntArray

    def __call__(self, scores: FloatArray) -> FloatArray:
        masses, best = self.masses(scores[None])[0], np.zeros(self.regions.max() + 1)
        order = np.argsort(np.abs(masses))
        best[self.regions[order]] = masses[order]
        return np.where(self.regions > 0, best[self.regions], 0)


@compiled
def _flood(values: FloatArray, least: FloatArray, starts: IntArray, others: IntArray) -> IntArray:
    """Replace each draw's heights by their regions' masses. Returns the last draw's first point of each."""
    n = values.shape[1]
    side, queue, seeds = np.empty(n, np.int8), np.empty(n, np.int64), np.zeros(n, np.int64)
    for row in values:
        for point in range(n):
            row[point] = row[point] if abs(row[point]) > least[point] else 0
            side[point] = (row[point] > 0) - (row[point] < 0)
        for seed in range(n):
            sign = side[seed]
            if not sign:
                continue
            queue[0], side[seed], done, found, mass = seed, 0, 0, 1, 0.0
            while done < found:
                point = queue[done]
                mass, done = mass + row[point], done + 1
                for at in range(starts[point], starts[point + 1]):
                    if side[others[at]] == sign:
                        queue[found], side[others[at]] = others[at], 0
                        found += 1
            for point in queue[:found]:
                row[point], seeds[point] = mass, seed
    return seeds
