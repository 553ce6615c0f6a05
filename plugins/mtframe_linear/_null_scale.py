"""Putting statistics on one scale by their own null quantiles, from draws that ignore the real assignment."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from mtframe.extend import Batch, FloatArray, IntArray, Study, Units, slices

_SEED = 20020801  # fixed, so that the statistic is a function of the data alone
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 2000, 400, 2**25
TAIL = 0.01
_TILE_CELLS, _BATCH_CELLS = 2**18, 2**22
_LEAST, _MOST = 0.5, 20.0


def log_assignments(units: Units) -> float:
    """The logarithm of the number of assignments that the design could have made."""
    if units.labels is None:
        return float(len(units) * np.log(2))
    repeats = np.unique(units.strata * (units.labels.max() + 1) + units.labels, return_counts=True)[1]
    return float(special.gammaln(np.bincount(units.strata) + 1).sum() - special.gammaln(repeats + 1).sum())


def null_quantiles(
    scores: Callable[[Batch, IntArray], FloatArray], study: Study, units: Units, m: int, n_forms: int
) -> FloatArray:
    """Outcomes × forms: the score that the share `TAIL` of assignments exceeds.

    `scores(batch, rows)` gives rows × resamples, where each outcome has a row for each form. A quantile that
    is within its own error of the form's typical one is taken to be that: noise in the scale costs power.
    """
    n_draws = int(np.clip(_MOST_CELLS // (m * n_forms + len(units)), _FEWEST_DRAWS, _MOST_DRAWS))
    batches = list(_separate_draws(study, units, n_draws))
    at = n_draws - round(TAIL * n_draws)
    quantiles = np.empty(m * n_forms)
    for part in slices(len(quantiles), _TILE_CELLS // n_draws):
        drawn = np.hstack([scores(batch, np.arange(part.start, part.stop)) for batch in batches])
        quantiles[part] = np.partition(np.nan_to_num(drawn.astype(np.float32), copy=False), at)[:, at]
    logs = np.log(quantiles.clip(_LEAST, _MOST)).reshape(m, n_forms)
    typical = np.median(logs, axis=0)
    error = 1 / np.sqrt(TAIL * n_draws) / (1 + special.ndtri(TAIL / 2) ** 2)  # as for a normal statistic
    return np.asarray(np.exp(logs - np.clip(logs - typical, -error, error)))


def _separate_draws(study: Study, units: Units, n_draws: int) -> Iterator[Batch]:
    rng = np.random.default_rng(_SEED)
    for part in slices(n_draws, _BATCH_CELLS // len(units)):
        uniforms = rng.random((part.stop - part.start, len(units)))
        if units.labels is None:
            yield Batch("flip", np.where(uniforms < 0.5, -1, 1).astype(np.int8), study)
        else:
            # The groups are dealt out in their own order, which the real assignment cannot change.
            dealt = units.labels[np.lexsort((units.labels, units.strata))].astype(np.int16)
            yield Batch("relabel", dealt[np.argsort(np.argsort(units.strata + uniforms / 2))], study)
