"""The joint normal law of the estimates, from each unit's contribution to them."""

from collections.abc import Callable

import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._runtime.memory import require_memory, slices

_MOST_UNITS = 2**14  # which give a correlation to within 0.008
_CELLS_AT_ONCE, _CELLS_GATHERED = 2**17, 2**19
_ALWAYS_AS_A_MATRIX = 256  # estimates, whose matrix is cheap however few the units are
_MOST_KEPT = 1 - 1e-9  # of the correlations, so that their matrix has a root
_NO_VARIANCE = 1e-10  # of a joint test's weakest direction, as a share of its strongest


def gathered(influence: Callable[[IntArray], FloatArray], tested: IntArray, q: int, n: int) -> FloatArray:
    """Hypotheses × orthonormal terms × units. Very many units are added up in independent piles."""
    piles = min(n, _MOST_UNITS)
    require_memory(len(tested) * q * piles, f"The correlations of {len(tested):,} estimates", "Test fewer.")
    # For a wide table, 32 bits halve the time and memory, and are far finer than the draws' own error.
    is_wide = len(tested) * q > max(piles, _ALWAYS_AS_A_MATRIX)
    contributions: FloatArray = np.empty((len(tested), q, piles), np.float32 if is_wide else float)
    for some in slices(len(tested), _CELLS_GATHERED // (q * n)):
        own, whole = influence(tested[some]), n - n % piles
        summed = own[..., :whole].reshape(len(own), q, -1, piles).sum(axis=2)
        summed[..., : n - whole] += own[..., whole:]
        contributions[some] = _whitened(summed)
    return contributions


def loadings_of(contributions: FloatArray, shrinks: bool) -> tuple[FloatArray, FloatArray | None]:
    """The `loadings` and `own_noise` of a `NormalLaw`, from what was `gathered`, which it overwrites.

    Few units make independent outcomes look correlated, which would loosen the threshold. So it `shrinks`
    the correlations towards 0 by the share of their squares that is noise (Schäfer and Strimmer, 2005).
    """
    n = contributions.shape[2]
    by_unit, fourth = np.zeros(n), 0.0
    for some in slices(len(contributions), _CELLS_AT_ONCE // contributions[0].size):
        squares = np.square(contributions[some], dtype=float).reshape(-1, n)
        by_unit += squares.sum(axis=0)
        fourth += float(np.vdot(squares, squares))
    rows = contributions.reshape(-1, n)
    is_wide, varying = len(rows) > max(n, _ALWAYS_AS_A_MATRIX), float(by_unit.sum())
    gram = np.asarray(rows.T @ rows if is_wide else rows @ rows.T, float)
    # Both are sums over the pairs of rows: of their squared correlation, and of its variance if it is 0.
    signal, noise = np.vdot(gram, gram) - varying, by_unit @ by_unit - fourth
    noise /= max(
        1 - 2 * float(by_unit @ by_unit) / max(varying, 1) ** 2, 1 / 3
    )  # the fit has used up some units
    noise *= max(1 - signal / max(varying * (varying - 1), 1), 0)
    kept = max(1 - noise / signal, 0) if shrinks and signal > 0 else 1.0
    if is_wide:
        rows *= float(np.sqrt(kept))
        return rows, np.sqrt(np.maximum(1 - np.einsum("ji,ji->j", rows, rows), 0))
    # Cubes leave only the strong correlations, which are no noise, and are a correlation matrix too.
    gram *= _MOST_KEPT * (kept + (1 - kept) * gram * gram)
    np.fill_diagonal(gram, 1)  # an estimate without variation is tied to no other
    return np.asarray(np.linalg.cholesky(gram), float), None


def _whitened(own: FloatArray) -> FloatArray:
    """In place: each hypothesis's terms made orthonormal, or 0 where they do not vary."""
    if own.shape[1] == 1:
        own /= np.sqrt(np.einsum("jai,jai->ja", own, own))[..., None] + 1e-300
        return own
    variances, axes = np.linalg.eigh(own @ own.swapaxes(1, 2))
    scales = np.where(variances > _NO_VARIANCE * variances[:, -1:], variances, np.inf) ** -0.5
    own[...] = (axes * scales[:, None]) @ axes.swapaxes(1, 2) @ own
    return own
