"""A compiled shuffle for tall tables, where NumPy's would take longer than the tests."""

import attrs
import numpy as np

from mtframe.extend import FloatArray, IntArray, compiled


@attrs.frozen(eq=False)
class FastShuffle:
    """Fisher and Yates's, within strata. `labels` are sorted by stratum, and `places` undoes that."""

    labels: IntArray
    starts: IntArray
    places: IntArray | None

    @classmethod
    def of(cls, labels: IntArray, strata: IntArray) -> "FastShuffle":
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
