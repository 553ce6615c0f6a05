"""The one-sample t test and Welch's t test. A batch of resamples is a few matrix products."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from mtframe._designs.outcomes import ROWS_PER_PRODUCT, Observed, Outcomes, Rows, floats, product
from mtframe._designs.t_kernels import LEAST_VARIANCE, student, sweep_flipped, sweep_relabelled, welch
from mtframe._null.law import Law
from mtframe._null.stream import Tiler
from mtframe._null.tiles import FusedTile, StatisticTile
from mtframe._protocols import Scheme
from mtframe._types import BoolArray, FloatArray, IntArray

# A count, sum and sum of squares.
Moments = tuple[FloatArray, FloatArray, FloatArray]
# For some outcomes: the moments of all rows and, if there are two groups, of the second.
GroupMoments = Callable[[IntArray], list[Moments]]


@attrs.frozen(eq=False)
class MeanTest:
    """One group's mean against 0, or the second group's mean minus the first's."""

    outcomes: Outcomes
    members: list[BoolArray]

    def observe(self) -> Observed:
        difference, variance, spread = np.zeros((3, len(self.outcomes.values)))
        with np.errstate(divide="ignore", invalid="ignore"):
            for rows in self.outcomes.chunks():
                for member in self.members:
                    n, mean, deviations = self._centre(rows, member)
                    of_mean = np.einsum("ji,ji->j", deviations, deviations) / (n * (n - 1))
                    difference[rows] = mean - difference[rows]
                    variance[rows] += of_mean
                    spread[rows] += of_mean**2 / (n - 1)
            df = np.where(spread > 0, variance**2 / spread, self.outcomes.counts - len(self.members))
            error = np.sqrt(variance)
            return Observed(difference / error, df, difference, error)

    def residuals(self, rows: Rows) -> FloatArray:
        residuals = np.empty_like(self.outcomes.values[rows])
        for member in self.members:
            residuals[:, member] = self._centre(rows, member)[2]
        return residuals

    def contrast(self) -> FloatArray:
        weights = [member / member.sum() for member in self.members]
        return np.asarray(weights[-1] - sum(weights[:-1]))

    def tiler(self, scheme: Scheme, law: Law) -> Callable[[IntArray], Tiler]:
        moments_of = {"relabel": self._relabelled, "flip": self._flipped, "recount": self._recounted}[
            scheme
        ]()

        values = self.outcomes.values
        sweep = {("flip", 1): sweep_flipped, ("relabel", 2): sweep_relabelled}.get(
            (scheme, len(self.members))
        )
        fusable = self.outcomes.complete and values.shape[1] <= ROWS_PER_PRODUCT

        def tiler(resamples: IntArray) -> Tiler:
            moments = moments_of(resamples)

            def tile(rows: IntArray) -> StatisticTile:
                groups = moments(rows)
                if len(groups) == 1:
                    statistics = student(*groups[0])
                else:
                    welch(*groups[0], *groups[1], statistics := np.empty((len(rows), len(resamples))))
                return StatisticTile(statistics, lambda: _degrees_of_freedom(groups), law)

            if sweep is None or not fusable:
                return tile
            weights = resamples.astype(float, order="C")
            return lambda rows: FusedTile(partial(tile, rows), partial(sweep, values[rows], weights))

        return tiler

    def _relabelled(self) -> Callable[[IntArray], GroupMoments]:
        values, counts = self.outcomes.values, self.outcomes.counts
        size = float(self.members[1].sum()) if self.outcomes.complete else None

        def moments_of(labels: IntArray) -> GroupMoments:
            second = floats(labels)

            def moments(rows: IntArray) -> list[Moments]:
                # Missing cells move with their rows, so with gaps the groups' sizes vary.
                n = np.full(len(rows), size) if size else product(self.outcomes.present, rows, second)
                everyone = (counts[rows], np.zeros(len(rows)), counts[rows])  # centred, of mean square 1
                return [everyone, (n, *_sums_and_squares(values, rows, second))]

            return moments

        return moments_of

    def _flipped(self) -> Callable[[IntArray], GroupMoments]:
        values, sets = self.outcomes.values, self._sets()
        counts = [np.count_nonzero(self.outcomes.present & each, axis=1).astype(float) for each in sets]
        squares = [np.einsum("ji,ji,i->j", values, values, each) for each in sets]

        def moments_of(signs: IntArray) -> GroupMoments:
            parts = list(zip(counts, [floats(signs * each) for each in sets], squares, strict=True))
            return lambda rows: [(n[rows], product(values, rows, w), q[rows]) for n, w, q in parts]

        return moments_of

    def _recounted(self) -> Callable[[IntArray], GroupMoments]:
        values = np.concatenate([self.residuals(rows) for rows in self.outcomes.chunks()])
        present, sets = self.outcomes.present, self._sets()

        def moments_of(times: IntArray) -> GroupMoments:
            weights = [floats(times * each) for each in sets]
            return lambda rows: [
                (product(present, rows, w), *_sums_and_squares(values, rows, w)) for w in weights
            ]

        return moments_of

    def _sets(self) -> list[BoolArray]:
        return [np.ones_like(self.members[0]), *self.members[1:]]

    def _centre(self, rows: Rows, member: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        values, present = self.outcomes.values[rows][:, member], self.outcomes.present[rows][:, member]
        n = np.count_nonzero(present, axis=1).astype(float)
        mean = values.sum(axis=1) / np.maximum(n, 1)
        return n, mean, (values - mean[:, None]) * present


def _sums_and_squares(
    values: FloatArray, rows: IntArray, weights: Callable[[slice], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    both = product(values, rows, weights, with_squares=True)
    return both[: len(rows)], both[len(rows) :]


def _degrees_of_freedom(sets: list[Moments]) -> FloatArray:
    """n − 1 for one group, and Welch and Satterthwaite's for two."""
    everyone, *second = ([x if x.ndim == 2 else x[:, None] for x in moments] for moments in sets)
    if not second:
        return everyone[0] - 1
    variance, spread = np.zeros((2, *second[0][1].shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        for n, sums, squares in (list(map(np.subtract, everyone, second[0])), second[0]):
            of_mean = np.maximum((squares - sums**2 / n) / (n * (n - 1)), LEAST_VARIANCE)
            variance += of_mean
            spread += of_mean**2 / (n - 1)
        return np.asarray(variance**2 / spread)
