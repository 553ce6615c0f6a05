"""Putting statistics on one scale by their own null quantiles, from draws that ignore the real assignment."""

from collections.abc import Callable, Iterator

import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, Study, Units, compiled, slices, tail_quantiles

# None of these affects the test's exactness. docs/randomized.md measures its power.

# Fixed, so that the statistic is a function of the data alone. Any value would do.
_SCALE_SEED = 20020801
# The draws that find the scale: 20 of these lie in its tail. Judgement.
_MOST_SCALE_DRAWS = 2000
# However large the table, 4 draws lie in the tail. Judgement.
_FEWEST_SCALE_DRAWS = 400
# Between the two, the draws times the statistics and units come to this, to save time. Judgement.
_MOST_SCALE_CELLS = 2**25
# With more units, those draws are rotations of a few shuffles, since shuffling would outlast the test.
# Judgement.
_MOST_UNITS_SHUFFLED = 1000
# And there are at most so many: the statistics are then nearly normal, with scales close to 1. Judgement.
_ROTATED_SCALE_DRAWS = 1000

_TILE_CELLS = 2**18  # statistics × draws that are scored at once
_BATCH_CELLS = 2**22  # draws × units in one batch
_UNITS_PER_ROTATION = 8  # of one shuffle, so that few rotations recur


def null_quantiles(
    scores: Callable[[Batch, IntArray], FloatArray], study: Study, units: Units, m: int, count: int
) -> FloatArray:
    """Outcomes × transformations: the score that 1% of assignments exceeds.

    `scores(batch, rows)` gives rows × resamples, with `count` adjacent rows for each outcome.
    """
    affordable = _MOST_SCALE_CELLS // (m * count + len(units))
    n_draws = int(np.clip(affordable, _FEWEST_SCALE_DRAWS, _MOST_SCALE_DRAWS))
    are_rotated = units.labels is not None and len(units) > _MOST_UNITS_SHUFFLED
    n_draws = min(n_draws, _ROTATED_SCALE_DRAWS) if are_rotated else n_draws
    batches, rows = (
        list((_rotated_draws if are_rotated else _separate_draws)(study, units, n_draws)),
        np.arange(m * count),
    )
    parts = slices(len(rows), _TILE_CELLS // n_draws)
    return tail_quantiles(
        (np.hstack([scores(batch, rows[part]) for batch in batches]) for part in parts), count
    )


def _separate_draws(study: Study, units: Units, n_draws: int) -> Iterator[Batch]:
    rng = np.random.default_rng(_SCALE_SEED)
    for part in slices(n_draws, _BATCH_CELLS // len(units)):
        uniforms = rng.random((part.stop - part.start, len(units)))
        if units.labels is None:
            yield Batch("flip", np.where(uniforms < 0.5, -1, 1).astype(np.int8), study)
        else:
            # The groups are dealt out in their own order, which the real assignment cannot change.
            dealt = units.labels[np.lexsort((units.labels, units.strata))].astype(np.int16)
            yield Batch("relabel", dealt[np.argsort(np.argsort(units.strata + uniforms / 2))], study)


def _rotated_draws(study: Study, units: Units, n_draws: int) -> Iterator[Batch]:
    """Rotations of a few shuffles within the strata, which are nearly independent and far quicker to make."""
    assert units.labels is not None
    rng, sizes = np.random.default_rng(_SCALE_SEED), np.bincount(units.strata)
    dealt, starts = units.labels[np.lexsort((units.labels, units.strata))], np.cumsum(sizes) - sizes
    strata, places = np.sort(units.strata), np.argsort(units.strata, kind="stable")
    for part in slices(n_draws, min(_BATCH_CELLS // len(units), len(units) // _UNITS_PER_ROTATION)):
        shuffled = dealt[np.argsort(strata + rng.random(len(units)) / 2)].astype(np.int16)
        turns = (rng.random((part.stop - part.start, len(sizes))) * sizes).astype(np.int64)
        yield Batch("relabel", _rotated(shuffled, places, starts, sizes, turns), study)


@compiled
def _rotated(
    labels: IntArray, places: IntArray, starts: IntArray, sizes: IntArray, turns: IntArray
) -> IntArray:
    out = np.empty((len(turns), len(labels)), labels.dtype)
    for b in range(len(turns)):
        for s in range(len(sizes)):
            for i in range(sizes[s]):
                source = i + turns[b, s]
                out[b, places[starts[s] + i]] = labels[starts[s] + source - sizes[s] * (source >= sizes[s])]
    return out
