"""Kendall's τ, averaged over all pairs of hypotheses."""

from mtframe._basics.types import FloatArray
from mtframe._runtime.compiling import compiled
from mtframe._runtime.memory import slices

# Beyond this many comparisons, Kendall's τ uses only some pairs of draws. It stays unbiased. A judgement.
_MOST_KENDALL_COMPARISONS = 2**31

_COMPARISONS_PER_CALL = 2**27


def mean_kendall_tau(pvalues: FloatArray) -> float:
    """For two draws whose differences have the signs s, the pairs' concordances sum to (Σs)² − Σs².

    So no loop over pairs of hypotheses is needed. If comparing all pairs of draws would still take too
    long, each draw is compared with the next few only, which is unbiased too.
    """
    n, m = pvalues.shape
    if m < 2 or n < 2:
        return 0.0
    n_lags = min(n - 1, max(2 * _MOST_KENDALL_COMPARISONS // (n * m), 1))
    parts = slices(n_lags, _COMPARISONS_PER_CALL // (n * m))
    total = sum(_concordance(pvalues, part.start + 1, part.stop + 1) for part in parts)
    return float(total / (m * (m - 1) * (n_lags * n - n_lags * (n_lags + 1) / 2)))


@compiled
def _concordance(pvalues: FloatArray, first_lag: int, stop_lag: int) -> float:
    total = 0.0
    for a in range(len(pvalues)):
        for b in range(a + first_lag, min(a + stop_lag, len(pvalues))):
            above = below = 0
            for j in range(pvalues.shape[1]):
                above += pvalues[a, j] > pvalues[b, j]
                below += pvalues[a, j] < pvalues[b, j]
            total += (above - below) ** 2 - (above + below)
    return total
