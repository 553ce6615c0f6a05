"""The Gaussian copula estimator."""

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe import InputError, curves
from mtframe.extend import Alternative, FloatArray, NullSample, integer
from mtframe_copulas import _elliptical
from mtframe_copulas._constants import GAUSSIAN_CELLS, GAUSSIAN_FEWEST_DRAWS, GAUSSIAN_MOST_DRAWS


@attrs.frozen
class Gaussian:
    """A Gaussian copula with the correlation of the signed null statistics' normal scores.

    Parameters
    ----------
    n_draws : int, optional
        The number of simulated draws that its curve comes from: by default 200,000, falling to 10,000 as m
        grows.
    one_sided : bool
        Set it if the null sample is bare one-sided p-values.
    """

    n_draws: int | None = attrs.field(default=None, validator=integer(100, 10**8))
    one_sided: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    holds_under: ClassVar = ("gaussian",)

    def fit(self, null: NullSample, rng: np.random.Generator) -> curves.ProportionalCurve:
        signed = null.statistics
        if signed is None and not self.one_sided and null.n_draws:
            raise InputError(
                "It needs signed null statistics, which F tests and two-sided p-values do not have. "
                "Use empirical, or for one-sided p-values gaussian(one_sided=true)."
            )
        alternative: Alternative = null.alternative or "less"
        normals = _fitted_normals(null.pvalues if signed is None else signed)
        n_draws = self.n_draws or int(
            np.clip(GAUSSIAN_CELLS // null.m, GAUSSIAN_FEWEST_DRAWS, GAUSSIAN_MOST_DRAWS)
        )
        blocks = _elliptical.replayable(
            lambda size, rng: _elliptical.pvalues_of(normals(size, rng), alternative), n_draws, null.m, rng
        )
        return curves.from_draws(NullSample.from_blocks(blocks, n_draws, null.m))


def _fitted_normals(statistics: FloatArray) -> _elliptical.Draw:
    """Ranks make the fit that of the copula alone, and immune to a resample's infinite t."""
    n, m = statistics.shape
    scores = special.ndtri(pd.DataFrame(statistics).rank().to_numpy() / (n + 1))
    scores -= scores.mean(axis=0)
    # A statistic that never varies tells nothing of its correlations, so it counts as independent.
    flat = np.flatnonzero(np.ptp(scores, axis=0) == 0)
    own_noise = np.zeros((len(flat), m))
    own_noise[np.arange(len(flat)), flat] = 1
    factor = np.vstack([scores, own_noise])
    if len(factor) <= m:
        return _elliptical.normals_from_factor(factor)
    factor /= np.linalg.norm(factor, axis=0)
    return _elliptical.correlated_normals(factor.T @ factor)
