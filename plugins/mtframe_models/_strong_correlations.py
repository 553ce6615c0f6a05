"""Scores for correlations so strong that the test's own variance hides them.

The score test divides by the size of the products a·b. Where two long-tailed columns nearly coincide, a few
rows carry that sum, and z cannot pass the root of their number. The jackknife's error on Fisher's scale has
no such limit, but is too small under the null. So it is multiplied by a safe factor, and used only where it
still shows more.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray

# examples/hard.toml and examples/real/hard_designs.py measure these rules together.

# The jackknife is tried on correlations beyond this; in weaker ones it cannot show more. A judgement.
JACKKNIFE_FROM_CORRELATION = 0.5
# And only where the score test's z passes this, so that over four rows carry it; or where the
# correlation stays strong without those four. A judgement.
_JACKKNIFE_FROM_Z = 2
# That is tried only on so many units. A judgement.
_FEWEST_UNITS_TO_TRIM = 20
# Its error is multiplied by this, since a few joint outliers look like a precise correlation. A judgement.
_JACKKNIFE_FACTOR = 2
# Its t is capped here, since that of two copies is infinite. Any value far beyond every threshold would do.
_LARGEST_JACKKNIFE_T = 100

_NEARLY_ONE = 1 - 1e-12


def jackknife_scores(
    a: FloatArray, b: FloatArray, units: IntArray | None, partial: bool
) -> FloatArray | None:
    """For one pair with norm 1: its rows' terms under the null and at the estimate. None if not needed."""
    present = ~np.isnan(a)
    codes = np.arange(present.sum()) if units is None else np.unique(units[present], return_inverse=True)[1]
    x, y = a[present], b[present]
    products, sizes = np.bincount(codes, x * y).astype(float), np.bincount(codes)
    r, t = _jackknife(x, y, codes)
    # A few like outliers pass the jackknife. A fit on covariates spreads them over all the other rows too.
    of_the_rest = 0.0 if partial else _t_of_the_rest(x, y, codes, products)
    if abs(r) <= _JACKKNIFE_FROM_Z * np.linalg.norm(products) and not of_the_rest:
        # Their products are then one sample, which shows no more than so few rows can.
        plain = np.array([a * b, a * b - r / 2 * (a * a + b * b)])
        return plain if len(products) >= _FEWEST_UNITS_TO_TRIM else None
    t, spread = max(t, of_the_rest), np.linalg.norm(products - r * sizes / len(x))
    if not t * spread > abs(r):
        return None
    shape = (a * b - r / len(x)) / spread
    return np.array([r / len(x) + shape * abs(r) / t, shape * (1 - r**2) * abs(np.arctanh(r)) / t])


def _jackknife(x: FloatArray, y: FloatArray, codes: IntArray) -> tuple[float, float]:
    """The correlation, and the size of its t by the widened error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = ((each - each.mean()) / np.linalg.norm(each - each.mean()) for each in (x, y))
        n, xs, ys, xy, xx, yy = (np.bincount(codes, each) for each in (None, x, y, x * y, x * x, y * y))
        r, rest = float(np.clip(xy.sum(), -_NEARLY_ONE, _NEARLY_ONE)), len(x) - n
        without = (r - xy - xs * ys / rest) / np.sqrt((1 - xx - xs**2 / rest) * (1 - yy - ys**2 / rest))
        variance = (len(n) - 1) * np.arctanh(without.clip(-_NEARLY_ONE, _NEARLY_ONE)).var()
        t = abs(np.arctanh(r)) / (_JACKKNIFE_FACTOR * np.sqrt(variance))
    return r, float(np.minimum(np.nan_to_num(t), _LARGEST_JACKKNIFE_T))


def _t_of_the_rest(x: FloatArray, y: FloatArray, codes: IntArray, products: FloatArray) -> float:
    """The largest t as the few units that carry the correlation are left out; 0 unless it stays strong.

    One giant that agrees with all the other rows inflates the jackknife's error, but is no reason for doubt.
    """
    if len(products) < _FEWEST_UNITS_TO_TRIM:
        return 0.0
    kept, largest = np.ones(len(x), bool), 0.0
    for unit in np.argsort(-np.abs(products))[: _JACKKNIFE_FROM_Z**2]:
        kept &= codes != unit
        r, t = _jackknife(x[kept], y[kept], np.unique(codes[kept], return_inverse=True)[1])
        r *= np.sign(products.sum())
        largest = max(largest, t) if r > JACKKNIFE_FROM_CORRELATION else largest
    return largest if r > JACKKNIFE_FROM_CORRELATION else 0.0
