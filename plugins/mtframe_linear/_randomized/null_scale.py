"""Putting statistics on one scale by their own null quantiles, from draws that ignore the real assignment."""

from collections.abc import Callable, Iterator

import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, Study, Units, slices, tail_quantiles
from mtframe_linear._constants import FEWEST_SCALE_DRAWS, MOST_SCALE_CELLS, MOST_SCALE_DRAWS, SCALE_SEED

_TILE_CELLS = 2**18  # forms × draws that are scored at once
_BATCH_CELLS = 2**22  # draws × units in one batch


def null_quantiles(
    scores: Callable[[Batch, IntArray], FloatArray], study: Study, units: Units, m: int, n_forms: int
) -> FloatArray:
    """Outcomes × forms: the score that 1% of assignments exceeds.

    `scores(batch, rows)` gives rows × resamples, where each outcome has a row for each form.
    """
    affordable = MOST_SCALE_CELLS // (m * n_forms + len(units))
    n_draws = int(np.clip(affordable, FEWEST_SCALE_DRAWS, MOST_SCALE_DRAWS))
    batches, rows = list(_separate_draws(study, units, n_draws)), np.arange(m * n_forms)
    parts = slices(len(rows), _TILE_CELLS // n_draws)
    return tail_quantiles(
        (np.hstack([scores(batch, rows[part]) for batch in batches]) for part in parts), n_forms
    )


def _separate_draws(study: Study, units: Units, n_draws: int) -> Iterator[Batch]:
    rng = np.random.default_rng(SCALE_SEED)
    for part in slices(n_draws, _BATCH_CELLS // len(units)):
        uniforms = rng.random((part.stop - part.start, len(units)))
        if units.labels is None:
            yield Batch("flip", np.where(uniforms < 0.5, -1, 1).astype(np.int8), study)
        else:
            # The groups are dealt out in their own order, which the real assignment cannot change.
            dealt = units.labels[np.lexsort((units.labels, units.strata))].astype(np.int16)
            yield Batch("relabel", dealt[np.argsort(np.argsort(units.strata + uniforms / 2))], study)
