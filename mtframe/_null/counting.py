"""P-values that are counted in the null draws, for statistics whose law only orders them."""

import functools
from collections.abc import Iterator

import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import Law
from mtframe._null.sample import NullSample
from mtframe._null.stream import BATCH_DRAWS, TILE_CELLS, Draws, Stream, Tiles, held_draws
from mtframe._null.tiles import Tile
from mtframe._runtime.memory import require_memory, slices
from mtframe._runtime.progress import progress

# Beyond it, a count stops here. Any number is valid (Besag and Clifford, 1991); the error is 1/√50, or 14%.
_EXCEEDANCES_TO_STOP_COUNTING = 50
# The counts are looked at after each batch of this many draws. A judgement.
_DRAWS_BETWEEN_STOPS = 128


def shares_reaching(scores: FloatArray, pool: FloatArray) -> FloatArray:
    """The share of the pool that reaches each score, column by column."""
    ranked = np.sort(pool, axis=0)
    below = [np.searchsorted(column, own) for column, own in zip(ranked.T, scores.T, strict=True)]
    return np.asarray((len(pool) - np.transpose(below)) / len(pool))


def counted_pvalues(null: NullSample, law: Law, observed: FloatArray) -> FloatArray:
    """The chance of each observed statistic in its own draws. One pass."""
    least = law.round_down(law.score(observed))

    def count(tiles: Tiles, size: int) -> IntArray:
        return np.concatenate([_reaching(tile, law, least[part]) for part, tile in tiles])

    counts = functools.reduce(np.add, null.stream.scan(np.arange(null.m), count))
    return null.chance(np.maximum(counts, null.exact))


def sequential_pvalues(null: NullSample, law: Law, observed: FloatArray) -> FloatArray:
    """The same for random draws, but each is followed only until it is plainly large.

    That keeps them valid (Besag and Clifford, 1991).
    """
    least, active = law.round_down(law.score(observed)), np.arange(null.m)
    counts, draws = np.ones((2, null.m), np.int64)
    with progress("Raw p-values", null.n_draws) as advance:
        for batch in null.stream.batches(_DRAWS_BETWEEN_STOPS):
            for part in slices(len(active), TILE_CELLS // BATCH_DRAWS):
                counts[active[part]] += _reaching(batch.tile(active[part]), law, least[active[part]])
            draws[active] += batch.count
            active = active[counts[active] < _EXCEEDANCES_TO_STOP_COUNTING]
            advance(batch.count)
    return np.asarray(counts / draws)


def counted_null(null: NullSample, law: Law, observed: FloatArray) -> Stream:
    """The draws as counted p-values. They are all held, but only once they are read."""

    @functools.cache
    def held() -> tuple[FloatArray, FloatArray]:
        require_memory(
            8 * null.n_draws * null.m,
            f"Counting the p-values of {null.n_draws:,} null draws of {null.m:,} hypotheses",
            "Lower n_resamples, or use the default method, which streams them.",
        )
        statistics = null.stream.collect(_statistics)
        scores = np.nan_to_num(law.score(statistics), nan=-np.inf)
        pool = scores if null.exact else np.vstack([scores, law.score(observed)])
        return shares_reaching(law.round_down(scores), pool), statistics

    def batches(size: int) -> Iterator[Draws]:
        return held_draws(*held(), size)

    return Stream(null.n_draws, null.m, batches)


def _statistics(tile: Tile) -> FloatArray:
    assert tile.statistics is not None
    return tile.statistics


def _reaching(tile: Tile, law: Law, least: FloatArray) -> IntArray:
    return np.asarray(np.count_nonzero(law.score(_statistics(tile)) >= least[:, None], axis=1))
