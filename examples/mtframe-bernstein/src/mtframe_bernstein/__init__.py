"""The empirical beta copula as an mtframe estimator.

Each null draw is smoothed into a product of Beta(r, B + 1 − r) laws, r being its ranks.
"""

import functools
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

import mtframe
from mtframe import curves
from mtframe.extend import FloatArray, IntArray, NullSample


@attrs.frozen
class Bernstein:
    """The Bernstein (empirical beta) copula: non-parametric, smooth, and of no particular family."""

    holds_under: ClassVar = ("any",)

    def fit(self, null: NullSample, rng: np.random.Generator) -> curves.ProportionalCurve:
        # Ties are broken at random, which keeps the margins uniform and errs towards independence.
        order = np.lexsort((rng.random(null.pvalues.shape), null.pvalues), axis=0)
        return curves.from_cdf(functools.partial(_cdf, order.argsort(axis=0)), null.m)


def _cdf(ranks: IntArray, points: FloatArray) -> FloatArray:
    """The distribution function of 1 − p, given the draws × hypotheses ranks of p, counted from 0."""
    n, values = len(ranks), []
    for point in points:
        levels, column = np.unique(1 - point, return_inverse=True)
        above = 1 - special.betainc(np.arange(1, n + 1), np.arange(n, 0, -1), levels[:, None])
        values.append(above[column, ranks].prod(axis=1).mean())
    return np.array(values)


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"bernstein": Bernstein}
