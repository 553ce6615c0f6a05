"""Shuffles for tall tables, where NumPy's would take longer than the tests."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled

# Above it, a group with over this share of the rows is drawn as a subset; fewer are slow. A judgement.
_LEAST_SHARE_FOR_A_SUBSET = 1 / 32


def fast_shuffle(labels: IntArray, strata: IntArray) -> Callable[[np.random.Generator, int], IntArray]:
    if (
        labels.max() == 1
        and not strata.any()
        and _LEAST_SHARE_FOR_A_SUBSET < labels.mean() < 1 - _LEAST_SHARE_FOR_A_SUBSET
    ):
        return RandomSubset(len(labels), int(np.count_nonzero(labels)))
    return FisherYates.of(labels, strata)


@attrs.frozen
class RandomSubset:
    """Marks `k` of `n` rows: a coin for each row, and then random rows are turned until the count is right.

    Every step treats all rows alike, so every subset is equally likely.
    """

    n: int
    k: int

    def __call__(self, rng: np.random.Generator, size: int) -> IntArray:
        marks = np.empty((size, self.n), np.int8)
        for row in marks:
            coins = (
                rng.integers(2**64, size=-(-self.n // 8), dtype=np.uint64)
                .astype("<u8", copy=False)
                .view(np.uint8)
            )
            np.less(coins[: self.n], round(256 * self.k / self.n), out=row.view(bool))
            excess = int(np.count_nonzero(row)) - self.k
            while excess:
                excess = _turn(row, rng.integers(self.n, size=4 * abs(excess) + 16), excess)
        return marks


@compiled
def _turn(marks: IntArray, places: IntArray, excess: int) -> int:
    for place in places:
        if excess and marks[place] == (excess > 0):
            marks[place] = 1 - marks[place]
            excess += -1 if excess > 0 else 1
    return excess


@attrs.frozen(eq=False)
class FisherYates:
    """A full shuffle within strata. `labels` are sorted by stratum, and `places` undoes that."""

    labels: IntArray
    starts: IntArray
    places: IntArray | None

    @classmethod
    def of(cls, labels: IntArray, strata: IntArray) -> "FisherYates":
        order = np.argsort(strata, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(strata)))
        return cls(labels[order], starts, np.argsort(order) if strata.any() else None)

    def __call__(self, rng: np.random.Generator, size: int) -> IntArray:
        shuffled, uniforms = np.tile(self.labels, (size, 1)), np.empty(len(self.labels))
        for labels in shuffled:
            _shuffle(labels, self.starts, rng.random(out=uniforms))
        return shuffled if self.places is None else shuffled.take(self.places, axis=1)


@compiled
def _shuffle(labels: IntArray, starts: IntArray, uniforms: FloatArray) -> None:
    for stratum in range(len(starts) - 1):
        own, chances = labels[starts[stratum] : starts[stratum + 1]], uniforms[starts[stratum] :]
        for i in range(1, len(own)):
            other = np.uint64(np.int64(chances[i] * (i + 1)))  # unsigned, so not checked for wrapping round
            own[i], own[other] = own[other], own[i]
