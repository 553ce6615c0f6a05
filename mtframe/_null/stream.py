"""Passes over a null sample that never hold more than a few tiles of it."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from mtframe._null.tiles import PValueTile, Tile
from mtframe._runtime.memory import reuse_freed_memory, slices
from mtframe._runtime.progress import progress
from mtframe._runtime.threads import thread_map
from mtframe._types import FloatArray, IntArray

R = TypeVar("R")
Tiler = Callable[[IntArray], Tile]
Tiles = Iterator[tuple[slice, Tile]]
Sweep = Callable[[Tile, FloatArray, FloatArray, IntArray], None]

# Large enough that threads seldom meet at the GIL, and small enough to stay in cache.
TILE_CELLS = 2**18
BATCH_DRAWS = 512


@attrs.frozen(eq=False)
class Stream:
    """Null draws that can be replayed.

    `batches(size)` yields arrays with a row per draw, in whatever form is cheap to make;
    `tiler(batch)` does the heavy work, on a thread, for the hypotheses that it is asked for.
    """

    n_draws: int
    m: int
    batches: Callable[[int], Iterable[Any]]
    tiler: Callable[[Any], Tiler]

    def wrap(self, m: int, wrapper: Callable[[Tiler, IntArray], Tile]) -> "Stream":
        def tiler(batch: Any) -> Tiler:
            inner = self.tiler(batch)
            return lambda hypotheses: wrapper(inner, hypotheses)

        return Stream(self.n_draws, m, self.batches, tiler)

    def collect(self, read: Callable[[Tile], FloatArray]) -> FloatArray:
        """The whole draws × hypotheses array."""
        whole, start = np.empty((self.n_draws, self.m)), 0
        for block in self._scan(
            np.arange(self.m), lambda tiles, _: np.concatenate([read(t) for _, t in tiles])
        ):
            whole[start : start + block.shape[1]] = block.T
            start += block.shape[1]
        return whole

    def extremes(self, sweep: Sweep, order: IntArray, thresholds: FloatArray) -> tuple[FloatArray, IntArray]:
        """Each draw's largest score, and for each i the draws that reach `thresholds[i]` in `order[i:]`.

        `sweep` applies `successive_maxima` to a tile's scores.
        """
        targets = thresholds[::-1].copy()

        def reduce(tiles: Tiles, size: int) -> tuple[FloatArray, IntArray]:
            largest, counts = np.full(size, -np.inf), np.empty(self.m, np.int64)
            for part, tile in tiles:
                sweep(tile, targets[part], largest, counts[part])
            return largest, counts

        maxima, total = [], np.zeros(self.m, np.int64)
        for largest, counts in self._scan(order[::-1].copy(), reduce):
            maxima.append(largest)
            total += counts
        return np.concatenate(maxima), total[::-1]

    def _scan(self, hypotheses: IntArray, work: Callable[[Tiles, int], R]) -> Iterator[R]:
        """`work(tiles, n_draws)` for each batch in turn; its tiles follow the order of `hypotheses`."""
        abandoned = threading.Event()

        def tiles(batch: Any) -> Tiles:
            tiler = self.tiler(batch)
            for part in slices(self.m, TILE_CELLS // max(len(batch), BATCH_DRAWS)):
                if abandoned.is_set():  # Ctrl-C reaches only the main thread
                    raise KeyboardInterrupt
                yield part, tiler(hypotheses[part])

        reuse_freed_memory()
        batches = self.batches(max(BATCH_DRAWS, TILE_CELLS // self.m))
        try:
            with progress("Null draws", self.n_draws) as advance:
                for size, result in thread_map(lambda b: (len(b), work(tiles(b), len(b))), batches):
                    advance(size)
                    yield result
        finally:
            abandoned.set()


def array_stream(pvalues: FloatArray, statistics: FloatArray | None) -> Stream:
    """Draws that are in memory already."""
    n_draws, m = pvalues.shape

    def tiler(draws: range) -> Tiler:
        rows = slice(draws.start, draws.stop)
        return lambda j: PValueTile(pvalues[rows].T[j], None if statistics is None else statistics[rows].T[j])

    return Stream(n_draws, m, lambda size: (range(n_draws)[rows] for rows in slices(n_draws, size)), tiler)
