"""Tests that null p-values are uniform, and that they are exchangeable, as under every Archimedean law."""

import numpy as np
from scipy import special, stats

from mtframe._basics.types import FloatArray

# examples/diagnosis/rates.py measures the false alarms and the power.

# Resamples for each of its tests, so that a p-value near 0.05 has an error of 0.01. A judgement.
_RESAMPLES = 499
# The margins are tested at these levels, which crowd where thresholds lie. A judgement.
_UNIFORM_LEVELS = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
# All hypotheses are pooled only where each expects this many p-values on either side. A judgement.
_UNIFORM_FEWEST_EXPECTED = 5
# Exchangeability is tested on at most this many draws × hypotheses, to bound the time. A judgement.
_EXCHANGEABLE_CELLS = 200_000
# Draws are left out first, but not below this many. A judgement.
_EXCHANGEABLE_FEWEST_DRAWS = 200
FEWEST_HYPOTHESES = 3  # two have only one correlation
_TIE = 1e-9


def uniform_pvalue(pvalues: FloatArray, rng: np.random.Generator) -> float:
    """One test finds a large fault in a few hypotheses, and the other a small fault in many."""
    if pvalues.shape[1] == 1:
        return _of_each(pvalues)
    return min(2 * _of_each(pvalues), 2 * _of_all(pvalues, rng), 1.0)


def _of_each(pvalues: FloatArray) -> float:
    """Exact binomial tests of each hypothesis at each level, with Bonferroni's correction."""
    n, levels = len(pvalues), np.array(_UNIFORM_LEVELS)[:, None]
    counts = np.array([np.count_nonzero(pvalues <= level, axis=0) for level in _UNIFORM_LEVELS])
    tails = np.minimum(special.bdtr(counts, n, levels), special.bdtrc(counts - 1, n, levels))
    return min(2 * tails.size * float(tails.min()), 1.0)


def _of_all(pvalues: FloatArray, rng: np.random.Generator) -> float:
    """A bootstrap test of the share of all p-values at or below each level.

    It resamples the draws' ranks, which have the same dependence and exactly uniform margins.
    """
    n, m = pvalues.shape
    due = np.unique(np.round(n * np.array(_UNIFORM_LEVELS)))
    due = due[np.minimum(due, n - due) >= _UNIFORM_FEWEST_EXPECTED]
    observed = np.array([np.mean(pvalues <= count / n) for count in due])
    ranks = stats.rankdata(pvalues, "ordinal", axis=0)
    shares = np.column_stack([np.count_nonzero(ranks <= count, axis=1) / m for count in due])
    resampled = np.array([shares[rng.integers(n, size=n)].mean(axis=0) for _ in range(_RESAMPLES)])
    # The arcsine evens out the two sides of a small share.
    distances = np.arcsin(np.sqrt(np.vstack([observed, resampled]))) - np.arcsin(np.sqrt(due / n))
    spread = np.maximum(np.sqrt(np.square(distances[1:]).mean(axis=0)), np.finfo(float).tiny)
    largest = np.abs(distances / spread).max(axis=1)
    return float(np.mean(largest >= largest[0]))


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
    shuffled = [_variance_of_correlations(rng.permuted(ranks, axis=1)) for _ in range(_RESAMPLES)]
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
