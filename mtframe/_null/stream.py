"""Passes over a null sample that never hold more than a few tiles of it."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, TypeVar

import attrs
import numpy as np
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.dependence import Scale
from mtframe._null.tiles import PValueTile, RescaledTile, Tile
from mtframe._runtime.memory import reuse_freed_memory, slices
from mtframe._runtime.progress import progress
from mtframe._runtime.threads import thread_map

# A p-value is capped here before it becomes a normal score, since 1 would give −∞. A judgement.
_LARGEST_PVALUE_SCORED = 1 - 1e-3

R = TypeVar("R")
Tiles = Iterator[tuple[slice, Tile]]
Sweep = Callable[[Tile, FloatArray, FloatArray, IntArray], None]

# Large enough that threads seldom wait for the GIL, and small enough to stay in cache.
TILE_CELLS = 2**19
BATCH_DRAWS = 512
_CELLS_HELD_WHOLE = 2**20  # the usual size of a block of whole draws
_FEWEST_HELD_WHOLE = 64  # draws in such a block
_MOST_CELLS_HELD_WHOLE = 2**22  # unless so many would exceed this
Kind = Literal["statistics", "normal scores", "pvalues"]


def whole_draws(m: int) -> int:
    """How many draws to hold at once: enough for efficient matrix products, within a bound on memory."""
    return max(min(max(_CELLS_HELD_WHOLE // m, _FEWEST_HELD_WHOLE), _MOST_CELLS_HELD_WHOLE // m), 1)


def normal_scores(pvalues: FloatArray) -> FloatArray:
    """The z that each p-value would have in a one-sided test, kept finite."""
    return np.asarray(-special.ndtri(pvalues.clip(1e-300, _LARGEST_PVALUE_SCORED)))


@attrs.frozen(eq=False)
class Draws:
    """Some consecutive null draws. They are cheap to make; `tile(hypotheses)` does the work, on a thread."""

    count: int
    tile: Callable[[IntArray], Tile]


def held_draws(pvalues: FloatArray, statistics: FloatArray | None, size: int) -> Iterator[Draws]:
    """Draws × hypotheses arrays that are in memory already, `size` draws at a time."""

    def tile(rows: slice, hypotheses: IntArray) -> Tile:
        signed = None if statistics is None else statistics[rows].T[hypotheses]
        return PValueTile(pvalues[rows].T[hypotheses], signed)

    for rows in slices(len(pvalues), size):
        yield Draws(rows.stop - rows.start, functools.partial(tile, rows))


@attrs.frozen(eq=False)
class Stream:
    """Null draws that can be replayed: each call of `batches(size)` yields them all, in the same order."""

    n_draws: int
    m: int
    batches: Callable[[int], Iterable[Draws]]

    @classmethod
    def held(cls, pvalues: FloatArray, statistics: FloatArray | None) -> "Stream":
        return cls(len(pvalues), pvalues.shape[1], functools.partial(held_draws, pvalues, statistics))

    @classmethod
    def of_block(cls, values: FloatArray, as_tile: Callable[[FloatArray], Tile]) -> "Stream":
        """From a draws × hypotheses array, of which `as_tile` is given hypotheses × draws pieces."""

        def batches(size: int) -> Iterator[Draws]:
            for rows in slices(len(values), size):
                yield _of_block(rows.stop - rows.start, values[rows].view, as_tile)

        return cls(len(values), values.shape[1], batches)

    def reduce(self, function: Callable[[FloatArray], R], kind: Kind) -> Iterator[R]:
        """`function` of each batch, as a whole draws × hypotheses block."""

        def work(tiles: Tiles, size: int) -> R:
            return function(_block(tiles, (size, self.m), kind))

        return self.scan(np.arange(self.m), work, whole_draws(self.m))

    def mapped(
        self,
        m: int,
        function: Callable[[FloatArray], FloatArray],
        kind: Kind,
        as_tile: Callable[[FloatArray], Tile],
    ) -> "Stream":
        """The stream of the `m` hypotheses that `function` makes of each whole block."""

        def block(draws: Draws) -> FloatArray:
            tiles = _tiles(draws, np.arange(self.m), threading.Event())
            return function(_block(tiles, (draws.count, self.m), kind))

        def batches(size: int) -> Iterator[Draws]:
            for draws in self.batches(min(size, whole_draws(self.m), whole_draws(m))):
                yield _of_block(draws.count, functools.partial(block, draws), as_tile)

        return Stream(self.n_draws, m, batches)

    def take(self, chosen: IntArray) -> "Stream":
        return self._changed(len(chosen), lambda draws, hypotheses: draws.tile(chosen[hypotheses]))

    def rescaled(self, scale: Scale, on_levels: Callable[[Tile], Tile]) -> "Stream":
        return self._changed(self.m, lambda draws, at: RescaledTile(on_levels(draws.tile(at)), scale, at))

    def _changed(self, m: int, tile: Callable[[Draws, IntArray], Tile]) -> "Stream":
        def batches(size: int) -> Iterator[Draws]:
            return (Draws(draws.count, functools.partial(tile, draws)) for draws in self.batches(size))

        return Stream(self.n_draws, m, batches)

    def head(self, n_draws: int) -> "Stream":
        """The first draws, up to the end of the batch that reaches `n_draws`."""
        return Stream(min(n_draws, self.n_draws), self.m, functools.partial(self._first_batches, n_draws))

    def _first_batches(self, n_draws: int, size: int) -> Iterator[Draws]:
        for batch in self.batches(min(size, n_draws)):
            yield batch
            n_draws -= batch.count
            if n_draws <= 0:
                return

    def collect(self, read: Callable[[Tile], FloatArray]) -> FloatArray:
        """The whole draws × hypotheses array."""
        whole, start = np.empty((self.n_draws, self.m)), 0
        blocks = self.scan(np.arange(self.m), lambda tiles, _: np.concatenate([read(t) for _, t in tiles]))
        for block in blocks:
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
        results = thread_map(lambda b: (b.count, work(_tiles(b, hypotheses, abandoned), b.count)), batches)
        try:
            with contextlib.closing(results), progress("Null draws", self.n_draws) as advance:
                for done, result in results:
                    advance(done)
                    yield result
        finally:
            abandoned.set()


def _of_block(count: int, block: Callable[[], FloatArray], as_tile: Callable[[FloatArray], Tile]) -> Draws:
    """Draws whose block is made when its first tile is read."""
    made = functools.cache(block)
    return Draws(count, lambda hypotheses: as_tile(np.ascontiguousarray(made().T[hypotheses])))


def _block(tiles: Tiles, shape: tuple[int, int], kind: Kind) -> FloatArray:
    block = np.empty(shape, order="F")
    for part, tile in tiles:
        values = tile.statistics if kind == "statistics" else tile.pvalues()
        if values is None:
            raise InputError("These null draws have only p-values, and no statistics.")
        block[:, part] = (normal_scores(values) if kind == "normal scores" else values).T
    return block


def _tiles(batch: Draws, hypotheses: IntArray, abandoned: threading.Event) -> Tiles:
    for part in slices(len(hypotheses), TILE_CELLS // max(batch.count, BATCH_DRAWS // 4)):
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
