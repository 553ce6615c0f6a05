"""The one-sample t test and Welch's t test. A batch of resamples is a few matrix products."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe._designs.outcomes import Observed, Outcomes, Rows, floats, product
from mtframe._null.law import Law
from mtframe._null.stream import Tiler
from mtframe._null.tiles import StatisticTile
from mtframe._protocols import Scheme
from mtframe._runtime.compiling import compiled
from mtframe._types import BoolArray, FloatArray, IntArray

# A group's count, sum and sum of squares. Each is outcomes × draws, or 1-D if no draw changes it.
Moments = tuple[FloatArray, FloatArray, FloatArray]
GroupMoments = Callable[[IntArray], list[Moments]]

# Below rounding error, on outcomes of mean square 1. It makes 0/0 nothing and x/0 beyond `INFINITE`.
_LEAST_VARIANCE = 1e-16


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

        def tiler(resamples: IntArray) -> Tiler:
            moments = moments_of(resamples)

            def tile(rows: IntArray) -> StatisticTile:
                groups = moments(rows)
                statistics = np.empty((len(rows), len(resamples)))
                if len(groups) == 1:
                    _student(*groups[0], statistics)
                else:
                    _welch(*groups[0], *groups[1], statistics)
                return StatisticTile(statistics, lambda: _degrees_of_freedom(groups), law)

            return tile

        return tiler

    def _relabelled(self) -> Callable[[IntArray], GroupMoments]:
        values, total = self.outcomes.values, self.outcomes.counts
        size = float(self.members[1].sum()) if self.outcomes.complete else None

        def moments_of(labels: IntArray) -> GroupMoments:
            second = floats(labels)

            def moments(rows: IntArray) -> list[Moments]:
                # Missing cells move with their rows, so with gaps the groups' sizes vary.
                n = np.full(len(rows), size) if size else product(self.outcomes.present, rows, second)
                sums, squares = product(values, rows, second), product(values, rows, second, squared=True)
                # Outcomes sum to 0 and their squares to their count, so the first group is the rest.
                rest = total[rows] - n if n.ndim == 1 else total[rows, None] - n
                return [(rest, -sums, total[rows, None] - squares), (n, sums, squares)]

            return moments

        return moments_of

    def _flipped(self) -> Callable[[IntArray], GroupMoments]:
        values = self.outcomes.values
        counts = [np.count_nonzero(self.outcomes.present & m, axis=1).astype(float) for m in self.members]
        squares = [np.einsum("ji,ji,i->j", values, values, member) for member in self.members]

        def moments_of(signs: IntArray) -> GroupMoments:
            groups = list(zip(counts, [floats(signs * m) for m in self.members], squares, strict=True))
            return lambda rows: [(n[rows], product(values, rows, w), q[rows]) for n, w, q in groups]

        return moments_of

    def _recounted(self) -> Callable[[IntArray], GroupMoments]:
        values = np.concatenate([self.residuals(rows) for rows in self.outcomes.chunks()])
        present = self.outcomes.present

        def moments_of(times: IntArray) -> GroupMoments:
            groups = [floats(times * member) for member in self.members]
            return lambda rows: [
                (product(present, rows, w), product(values, rows, w), product(values, rows, w, squared=True))
                for w in groups
            ]

        return moments_of

    def _centre(self, rows: Rows, member: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        values, present = self.outcomes.values[rows][:, member], self.outcomes.present[rows][:, member]
        n = np.count_nonzero(present, axis=1).astype(float)
        mean = values.sum(axis=1) / np.maximum(n, 1)
        return n, mean, (values - mean[:, None]) * present


def _degrees_of_freedom(groups: list[Moments]) -> FloatArray:
    """Welch and Satterthwaite's, which for one group is n − 1."""
    variance, spread = np.zeros((2, *groups[0][1].shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        for moments in groups:
            n, sums, squares = (x if x.ndim == 2 else x[:, None] for x in moments)
            of_mean = np.maximum((squares - sums**2 / n) / (n * (n - 1)), _LEAST_VARIANCE)
            variance += of_mean
            spread += of_mean**2 / (n - 1)
        return np.asarray(variance**2 / spread)


@compiled
def _at(moment: FloatArray, j: int, b: int) -> float:
    if moment.ndim == 1:
        return moment[j]  # type: ignore[no-any-return]
    return moment[j, b]  # type: ignore[no-any-return]


@compiled
def _mean_and_variance(n: float, total: float, squares: float) -> tuple[float, float]:
    mean = total / n
    return mean if n > 1 else np.nan, (squares - total * mean) / (n * (n - 1))


@compiled
def _student(n: FloatArray, sums: FloatArray, squares: FloatArray, out: FloatArray) -> None:
    for j in range(out.shape[0]):
        for b in range(out.shape[1]):
            mean, variance = _mean_and_variance(_at(n, j, b), sums[j, b], _at(squares, j, b))
            out[j, b] = mean / np.sqrt(max(variance, _LEAST_VARIANCE))


@compiled
def _welch(
    n0: FloatArray,
    sums0: FloatArray,
    squares0: FloatArray,
    n1: FloatArray,
    sums1: FloatArray,
    squares1: FloatArray,
    out: FloatArray,
) -> None:
    for j in range(out.shape[0]):
        for b in range(out.shape[1]):
            mean0, variance0 = _mean_and_variance(_at(n0, j, b), sums0[j, b], _at(squares0, j, b))
            mean1, variance1 = _mean_and_variance(_at(n1, j, b), sums1[j, b], _at(squares1, j, b))
            out[j, b] = (mean1 - mean0) / np.sqrt(max(variance0 + variance1, _LEAST_VARIANCE))
