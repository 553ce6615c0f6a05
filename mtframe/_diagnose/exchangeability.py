"""A test that all pairs of hypotheses are equally dependent, as under every Archimedean law."""

import numpy as np
from scipy import stats

from mtframe._basics.types import FloatArray
from mtframe._diagnose.margins import DIAGNOSIS_RESAMPLES

# examples/diagnosis/rates.py measures the false alarms and the power.

# Exchangeability is tested on at most this many draws × hypotheses, to bound the time. A judgement.
_EXCHANGEABLE_CELLS = 200_000
# Draws are left out first, but not below this many. A judgement.
_EXCHANGEABLE_FEWEST_DRAWS = 200

FEWEST_HYPOTHESES = 3  # two have only one correlation
_TIE = 1e-9


def exchangeable_pvalue(pvalues: FloatArray, rng: np.random.Generator) -> float:
    """An exact test: it shuffles each draw, and compares the variance of the pairs' correlations."""
    n, m = pvalues.shape
    if m < FEWEST_HYPOTHESES:
        return 1.0
    rows = rng.permutation(n)[: max(_EXCHANGEABLE_CELLS // m, _EXCHANGEABLE_FEWEST_DRAWS)]
    columns = rng.permutation(m)[: _EXCHANGEABLE_CELLS // len(rows)]
    # Ranks among all the values need not be found again after each shuffle.
    ranks = stats.rankdata(pvalues[np.ix_(rows, columns)]).reshape(len(rows), len(columns))
    observed = _variance_of_correlations(ranks)
    shuffled = [_variance_of_correlations(rng.permuted(ranks, axis=1)) for _ in range(DIAGNOSIS_RESAMPLES)]
    return float((1 + np.sum(np.array(shuffled) >= observed * (1 - _TIE) - _TIE**2)) / (1 + len(shuffled)))


def _variance_of_correlations(values: FloatArray) -> float:
    n, m = values.shape
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    unit = centred / np.where(norms > 0, norms, 1)
    # The two products have the same sum of squares, so the smaller one will do.
    product = unit.T @ unit if m <= n else unit @ unit.T
    diagonal, pairs = np.count_nonzero(norms), m * (m - 1)
    mean = (np.square(unit.sum(axis=1)).sum() - diagonal) / pairs
    return float((np.square(product).sum() - diagonal) / pairs - mean**2)
