"""Choosing pairs of hypotheses, for the estimators that look at two at a time."""

import numpy as np

from mtframe.extend import IntArray, NullSample
from mtframe_archimedean._dominance import Ranks


def choose_pairs(null: NullSample, n_pairs: int, rng: np.random.Generator | None) -> tuple[Ranks, IntArray]:
    """All pairs if there are at most `n_pairs`, else that many distinct ones at random.

    Only their hypotheses are drawn and ranked; the pairs index into those ranks.
    """
    total = null.m * (null.m - 1) // 2
    chosen = (
        np.arange(total) if total <= n_pairs else np.random.default_rng(rng).choice(total, n_pairs, False)
    )
    # Pair number c is (c − j(j−1)/2, j), for the j whose triangular number last fits in c.
    second = ((1 + np.sqrt(1 + 8 * chosen)) / 2).astype(np.int64)
    used, pairs = np.unique([chosen - second * (second - 1) // 2, second], return_inverse=True)
    pvalues = (null if len(used) == null.m else null.take(used)).pvalues
    return Ranks.of(pvalues), np.ascontiguousarray(pairs.reshape(2, -1).T)
