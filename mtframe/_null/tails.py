"""The far tail of each hypothesis's null scores, by which scores of unlike laws are put on one scale."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray

# A score's quantile there is kept above this, so that a nearly constant one is not magnified. A judgement.
_LEAST_TAIL_QUANTILE = 0.5
# It is kept below this, so that a few infinite draws do not silence a hypothesis. A judgement.
_MOST_TAIL_QUANTILE = 20.0
# Unlike scores are matched at this tail area: near the thresholds, yet reached by the draws. A judgement.
MATCHED_TAIL = 0.01


def tail_quantiles(chunks: Iterable[FloatArray], n_kinds: int = 1) -> FloatArray:
    """The score that 1% of each hypothesis's null draws exceed, for scores of about a z's size.

    A quantile that is within its own error of the typical one is taken to be that, since noise in a scale
    costs power.

    Parameters
    ----------
    chunks : iterable of ndarray
        The scores, as hypotheses × draws, a few hypotheses at a time.
    n_kinds : int, default 1
        The number of kinds of score, which take turns. Each kind has a typical quantile of its own.

    Returns
    -------
    ndarray
        With a column for each kind, and kept between ½ and 20.
    """
    found, n_draws = [], 1
    for chunk in chunks:
        n_draws = chunk.shape[1]
        at = n_draws - max(round(MATCHED_TAIL * n_draws), 1)
        found.append(
            np.partition(np.nan_to_num(chunk.astype(np.float32), copy=False), at)[:, at].astype(float)
        )
    logs = np.log(np.concatenate(found).clip(_LEAST_TAIL_QUANTILE, _MOST_TAIL_QUANTILE)).reshape(-1, n_kinds)
    typical = np.median(logs, axis=0)
    # The error is that of a normal score.
    error = 1 / np.sqrt(MATCHED_TAIL * n_draws) / (1 + special.ndtri(MATCHED_TAIL / 2) ** 2)
    return np.asarray(np.exp(logs - np.clip(logs - typical, -error, error)))
