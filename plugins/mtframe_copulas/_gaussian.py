"""The Gaussian copula estimator."""

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe import curves
from mtframe.extend import FloatArray, NullSample, integer
from mtframe_copulas import _elliptical

# A Gaussian curve is simulated from this many draws × hypotheses, to bound its time. A judgement.
_GAUSSIAN_CELLS = 10**7
# It has at least this many draws, for a relative error of 4% at α = 0.05. A judgement.
_GAUSSIAN_FEWEST_DRAWS = 10_000
# It has at most this many, for one of 1%. A judgement.
_GAUSSIAN_MOST_DRAWS = 200_000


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
        _elliptical.require_signs(null, self.one_sided, "gaussian")
        factor = _scores(null.pvalues if null.statistics is None else null.statistics)
        n_draws = self.n_draws or int(
            np.clip(_GAUSSIAN_CELLS // null.m, _GAUSSIAN_FEWEST_DRAWS, _GAUSSIAN_MOST_DRAWS)
        )
        curve = _elliptical.simulated_curve(_normals(factor), null, n_draws, rng)
        unit = factor / np.linalg.norm(factor, axis=0)
        mean = (np.square(unit.sum(axis=1)).sum() - null.m) / max(null.m * (null.m - 1), 1)
        return curves.annotated(curve, {"mean_correlation": float(mean)})


def _scores(statistics: FloatArray) -> FloatArray:
    """Columns whose cosines are the fitted correlations.

    Ranks make the fit that of the copula alone, and immune to a resample's infinite t.
    """
    n, m = statistics.shape
    scores = special.ndtri(pd.DataFrame(statistics).rank().to_numpy() / (n + 1))
    scores -= scores.mean(axis=0)
    # A statistic that never varies tells nothing of its correlations, so it counts as independent.
    flat = np.flatnonzero(np.ptp(scores, axis=0) == 0)
    own_noise = np.zeros((len(flat), m))
    own_noise[np.arange(len(flat)), flat] = 1
    return np.vstack([scores, own_noise])


def _normals(factor: FloatArray) -> _elliptical.Draw:
    if len(factor) <= factor.shape[1]:
        return _elliptical.normals_from_factor(factor)
    unit = factor / np.linalg.norm(factor, axis=0)
    return _elliptical.correlated_normals(unit.T @ unit)
