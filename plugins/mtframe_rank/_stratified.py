"""Rank tests within strata: van Elteren's for two groups, and its kin for more, which includes Friedman's.

Ranks are divided by their stratum's size plus 1. The variances are relabelling's, which allow for ties.
"""

import functools
from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, NotApplicableError, Observed, Scheme, Study, compiled
from mtframe_rank._ranks import midranks, tolerance_of

_NO_VARIANCE = 1e-9
_CELLS_AT_ONCE = 2**18  # a compiled call cannot be interrupted, so it is kept short


@attrs.frozen(eq=False)
class WithinStrata:
    """The kernel. It ranks anew in each resample, so gaps and groups that are not compared do no harm.

    `order` lists each outcome's rows by stratum and value. `ends` is 2 at the last row of a stratum, 1 at the
    last of other ties, and -1 in gaps. `compared` numbers each row's group from 0, or is -1.
    """

    name: str
    order: IntArray
    ends: IntArray
    compared: IntArray

    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @classmethod
    def of(cls, study: Study) -> "WithinStrata":
        ranks = midranks(study.values.T, tolerance_of(study.values.T))
        strata = np.where(ranks > 0, study.strata, len(study.strata))
        order = np.lexsort((ranks, strata))
        ranks, strata = (np.take_along_axis(each, order, axis=1) for each in (ranks, strata))
        last_of_ties, last_of_stratum = (np.diff(each, append=-1) != 0 for each in (ranks, strata))
        ends = np.select([ranks == 0, last_of_stratum, last_of_ties], [-1, 2, 1]).astype(np.int8)
        return cls(_name(study), order, ends, _compared(study))

    @functools.cached_property
    def observed(self) -> Observed:
        statistics, effects = _tests(self.order, self.ends, self.compared[None], self._n_groups)[:, :, 0]
        present = self.ends >= 0
        sizes = np.array(
            [np.sum(present & (self.compared[self.order] == g), 1) for g in range(self._n_groups)]
        )
        return Observed(
            name=self.name,
            statistic=np.where(sizes.all(axis=0), statistics, np.nan),
            numerator_df=self._n_groups - 1,
            estimate=effects if self._n_groups == 2 else None,
            measure="rank-biserial correlation",
            n=sizes.sum(axis=0),
        )

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        order, ends = self.order[hypotheses], self.ends[hypotheses]
        return np.asarray(_tests(order, ends, batch.once(self._relabelled), self._n_groups)[0])

    def batch_size(self, scheme: Scheme) -> int:
        return max(_CELLS_AT_ONCE // len(self.compared), 1)

    def _relabelled(self, batch: Batch) -> IntArray:
        """A pair's labels stay among its own rows, since another group's ties would change the law of z."""
        if (self.compared >= 0).all():
            return self.compared[batch.donors]
        rows, groups = np.flatnonzero(self.compared >= 0), np.tile(self.compared, (len(batch), 1))
        others_between = np.where(self.compared < 0, 0.5, self.compared)
        groups[:, rows] = self.compared[batch.donors_among(rows, others_between)]
        return groups

    @property
    def _n_groups(self) -> int:
        return int(self.compared.max()) + 1


def _compared(study: Study) -> IntArray:
    if study.contrast is None:
        return study.groups
    if np.count_nonzero(study.contrast) != 2:
        raise NotApplicableError("Ranks compare two groups at a time, so a contrast must weight just two.")
    return np.select([study.contrast < 0, study.contrast > 0], [0, 1], -1)[study.groups]


def _name(study: Study) -> str:
    if not study.strata.any():
        return "Wilcoxon rank-sum test"
    if len(study.levels) <= 2:
        return "Van Elteren test"
    is_repeated = np.bincount(study.strata * len(study.levels) + study.groups).max() == 1
    return "Friedman test" if is_repeated else "Stratified Kruskal–Wallis test"


@compiled
def _tests(order: IntArray, ends: IntArray, groups: IntArray, k: int) -> FloatArray:
    """2 × outcomes × resamples: the z or χ², and for two groups the rank-biserial correlation."""
    out = np.empty((2, len(order), len(groups)))
    sums, covariance = np.empty(k), np.empty((k, k))
    tied, sizes, ranks = np.zeros(k), np.zeros(k), np.zeros(k)
    for j in range(len(order)):
        for b in range(len(groups)):
            sums[:], covariance[:] = 0, 0
            n = ties = cubes = pairs = 0.0
            for i in range(order.shape[1]):
                if ends[j, i] < 0:
                    break
                if groups[b, order[j, i]] >= 0:
                    tied[groups[b, order[j, i]]] += 1
                    ties += 1
                if ends[j, i] > 0 and ties:
                    for g in range(k):
                        ranks[g] += tied[g] * (n + (ties + 1) / 2)
                        sizes[g] += tied[g]
                        tied[g] = 0
                    n, cubes, ties = n + ties, cubes + ties**3, 0.0
                if ends[j, i] == 2:
                    pairs += sizes[0] * sizes[1] / (n + 1)
                    _add_stratum(ranks, sizes, n, cubes, sums, covariance)
                    n = cubes = 0.0
            out[1, j, b] = 2 * sums[1] / pairs
            out[0, j, b] = (
                sums[1] / np.sqrt(covariance[1, 1]) if k == 2 else _quadratic_form(sums, covariance)
            )
    return out


@compiled
def _add_stratum(
    ranks: FloatArray, sizes: FloatArray, n: float, cubes: float, sums: FloatArray, covariance: FloatArray
) -> None:
    """Move the groups' rank sums and sizes into the totals. `cubes` sums the cubed sizes of the ties."""
    if cubes < n**3:  # else all are tied, and would add only rounding to sums without variance
        variance = (n**3 - cubes) / 12 / (n + 1) ** 2 / (n - 1)
        for g in range(len(sums)):
            sums[g] += ranks[g] / (n + 1) - sizes[g] / 2
            for h in range(len(sums)):
                covariance[g, h] += variance * sizes[g] * ((g == h) - sizes[h] / n)
    for g in range(len(sums)):
        ranks[g] = sizes[g] = 0


@compiled
def _quadratic_form(sums: FloatArray, covariance: FloatArray) -> float:
    """By elimination, in place, which passes over directions without variance; NaN if all are such."""
    total, least = 0.0, _NO_VARIANCE * np.trace(covariance)
    for g in range(len(sums)):
        if covariance[g, g] > least:
            total += sums[g] ** 2 / covariance[g, g]
            for h in range(g + 1, len(sums)):
                share = covariance[h, g] / covariance[g, g]
                sums[h] -= share * sums[g]
                for i in range(g + 1, len(sums)):
                    covariance[h, i] -= share * covariance[g, i]
    return total if least > 0 else np.nan
