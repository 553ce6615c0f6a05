"""Scores for correlations so strong that the test's own variance hides them.

The score test divides by the size of the products a·b. Where two long-tailed columns nearly coincide, a few
rows carry that sum, and z cannot pass the root of their number. The jackknife's error on Fisher's scale has
no such limit, but is too small under the null. So it is multiplied by a safe factor, and used only where it
still shows more.
"""

import numpy as np

from mtframe.extend import FloatArray, IntArray
from mtframe_models._constants import (
    FEWEST_UNITS_TO_TRIM,
    JACKKNIFE_FACTOR,
    JACKKNIFE_FROM_CORRELATION,
    JACKKNIFE_FROM_Z,
    LARGEST_JACKKNIFE_T,
)

_NEARLY_ONE = 1 - 1e-12


def jackknife_scores(
    a: FloatArray, b: FloatArray, units: IntArray | None, partial: bool
) -> FloatArray | None:
    """For one pair with norm 1: its rows' terms under the null and at the estimate. None if not needed."""
    present = ~np.isnan(a)
    codes = np.arange(present.sum()) if units is None else np.unique(units[present], return_inverse=True)[1]
    x, y = a[present], b[present]
    n, xs, ys, xy, xx, yy = (np.bincount(codes, each) for each in (None, x, y, x * y, x * x, y * y))
    r, count = float(np.clip(xy.sum(), -_NEARLY_ONE, _NEARLY_ONE)), len(n)
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = len(x) - n
        without = (r - xy - xs * ys / rest) / np.sqrt((1 - xx - xs**2 / rest) * (1 - yy - ys**2 / rest))
        error = JACKKNIFE_FACTOR * np.sqrt(
            (count - 1) * np.arctanh(without.clip(-_NEARLY_ONE, _NEARLY_ONE)).var()
        )
        t = np.minimum(abs(np.arctanh(r)) / error, LARGEST_JACKKNIFE_T)
        spread = np.linalg.norm(xy - r * n / len(x))
        if not t > abs(r) / spread:
            return None
    # A few like outliers pass the jackknife. A fit on covariates spreads them over all the other rows too.
    if abs(r) <= JACKKNIFE_FROM_Z * np.linalg.norm(xy) and (partial or not _holds_in_the_rest(x, y, codes)):
        return None
    shape = (a * b - r / len(x)) / spread
    return np.array([r / len(x) + shape * abs(r) / t, shape * (1 - r**2) * abs(np.arctanh(r)) / t])


def _holds_in_the_rest(x: FloatArray, y: FloatArray, codes: IntArray) -> bool:
    """Whether the correlation stays strong without the few units that carry it."""
    products = np.bincount(codes, x * y)
    if len(products) < FEWEST_UNITS_TO_TRIM:
        return False
    rest = ~np.isin(codes, np.argsort(-np.abs(products))[: JACKKNIFE_FROM_Z**2])
    with np.errstate(divide="ignore", invalid="ignore"):
        return bool(
            np.sign(products.sum()) * np.corrcoef(x[rest], y[rest])[0, 1] > JACKKNIFE_FROM_CORRELATION
        )
