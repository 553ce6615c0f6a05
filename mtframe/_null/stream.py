"""Passes over a null sample that never hold more than a few tiles of it."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import attrs
import numpy as np

from mtframe._null.dependence import Scale
from mtframe._null.tiles import PValueTile, RescaledTile, Tile
from mtframe._runtime.memory import reuse_freed_memory, slices
from mtframe._runtime.progress import progress
from mtframe._runtime.threads import thread_map
from mtframe._types import FloatArray, IntArray

R = TypeVar("R")
Tiles = Iterator[tuple[slice, Tile]]
Sweep = Callable[[Tile, FloatArray, FloatArray, IntArray], None]

# Large enough that threads seldom wait for the GIL, and small enough to stay in cache.
TILE_CELLS = 2**19
BATCH_DRAWS = 512


class Draws(Protocol):
    """Some consecutive null draws. They are cheap to make; `tile` does the heavy work, on a thread."""

    def __len__(self) -> int: ...

    def tile(self, hypotheses: IntArray) -> Tile: ...


@attrs.frozen(eq=False)
class HeldDraws:
    """Draws × hypotheses arrays that are in memory already."""

    pvalues: FloatArray
    statistics: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.pvalues)

    def tile(self, hypotheses: IntArray) -> Tile:
        signed = None if self.statistics is None else self.statistics.T[hypotheses]
        return PValueTile(self.pvalues.T[hypotheses], signed)

    def batches(self, size: int) -> Iterator["HeldDraws"]:
        for rows in slices(len(self), size):
            yield HeldDraws(self.pvalues[rows], None if self.statistics is None else self.statistics[rows])

    def stream(self) -> "Stream":
        return Stream(len(self), self.pvalues.shape[1], self.batches)


@attrs.frozen(eq=False)
class _Subset:
    chosen: IntArray
    draws: Draws

    def __len__(self) -> int:
        return len(self.draws)

    def tile(self, hypotheses: IntArray) -> Tile:
        return self.draws.tile(self.chosen[hypotheses])


@attrs.frozen(eq=False)
class _Rescaled:
    scale: Scale
    on_levels: Callable[[Tile], Tile]
    draws: Draws

    def __len__(self) -> int:
        return len(self.draws)

    def tile(self, hypotheses: IntArray) -> Tile:
        return RescaledTile(self.on_levels(self.draws.tile(hypotheses)), self.scale, hypotheses)


@attrs.frozen(eq=False)
class Stream:
    """Null draws that can be replayed: each call of `batches(size)` yields them all, in the same order."""

    n_draws: int
    m: int
    batches: Callable[[int], Iterable[Draws]]

    def take(self, chosen: IntArray) -> "Stream":
        return Stream(
            self.n_draws, len(chosen), lambda size: (_Subset(chosen, b) for b in self.batches(size))
        )

    def rescaled(self, scale: Scale, on_levels: Callable[[Tile], Tile]) -> "Stream":
        return Stream(
            self.n_draws, self.m, lambda size: (_Rescaled(scale, on_levels, b) for b in self.batches(size))
        )

    def head(self, n_draws: int) -> "Stream":
        """The first draws, up to the end of the batch that reaches `n_draws`."""
        return Stream(min(n_draws, self.n_draws), self.m, functools.partial(self._first_batches, n_draws))

    def _first_batches(self, n_draws: int, size: int) -> Iterator[Draws]:
        for batch in self.batches(min(size, n_draws)):
            yield batch
            if (n_draws := n_draws - len(batch)) <= 0:
                return

    def collect(self, read: Callable[[Tile], FloatArray]) -> FloatArray:
        """The whole draws × hypotheses array."""
        whole, start = np.empty((self.n_draws, self.m)), 0
        for block in self.scan(
            np.arange(self.m), lambda tiles, _: np.concatenate([read(t) for _, t in tiles])
        ):
            whole[start : start + block.shape[1]] = block.T
            start += block.shape[1]
        return whole

    def extremes(self, sweep: Sweep, order: IntArray, thresholds: FloatArray) -> tuple[FloatArray, IntArray]:
        """Each draw's largest score, and for each i the draws that reach `thresholds[i]` in `order[i:]`.

        `sweep` applies `successive_maxima` to a tile's scores.
        """
        work = functools.partial(_sweep_batch, sweep, thresholds[::-1].copy())
        maxima, total = [], np.zeros(self.m, np.int64)
        for largest, counts in self.scan(order[::-1].copy(), work):
            maxima.append(largest)
            total += counts
        return np.concatenate(maxima), total[::-1]

    def scan(
        self, hypotheses: IntArray, work: Callable[[Tiles, int], R], size: int | None = None
    ) -> Iterator[R]:
        """`work(tiles, n_draws)` for each batch in turn; its tiles follow the order of `hypotheses`.

        `size` caps the draws in a batch, for work that holds them whole.
        """
        abandoned = threading.Event()
        reuse_freed_memory()
        batches = self.batches(size or max(BATCH_DRAWS, TILE_CELLS // len(hypotheses)))
        results = thread_map(lambda b: (len(b), work(_tiles(b, hypotheses, abandoned), len(b))), batches)
        try:
            with contextlib.closing(results), progress("Null draws", self.n_draws) as advance:
                for done, result in results:
                    advance(done)
                    yield result
        finally:
            abandoned.set()


def _tiles(batch: Draws, hypotheses: IntArray, abandoned: threading.Event) -> Tiles:
    for part in slices(len(hypotheses), TILE_CELLS // max(len(batch), BATCH_DRAWS // 4)):
        if abandoned.is_set():  # Ctrl-C reaches only the main thread, so the others must be told
            raise KeyboardInterrupt
        yield part, batch.tile(hypotheses[part])


def _sweep_batch(
    sweep: Sweep, thresholds: FloatArray, tiles: Tiles, size: int
) -> tuple[FloatArray, IntArray]:
    largest, counts = np.full(size, -np.inf), np.empty(len(thresholds), np.int64)
    for part, tile in tiles:
        sweep(tile, thresholds[part], largest, counts[part])
    return largest, counts
