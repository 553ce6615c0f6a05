"""A normal law whose correlations come from a few common factors."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import curves
from mtframe.extend import Dependence, FloatArray, NullSample, Wording, create, integer
from mtframe_copulas import _elliptical

# Fewer draws get Bonferroni's bound, since noise would pass for factors. A judgement.
_FACTOR_FEWEST_DRAWS = 20
# Its curve is simulated from this many draws, for a relative error of 4% at α = 0.05. A judgement.
_FACTOR_DRAWS = 10_000
# An eigenvalue must pass the noise's edge by this factor, since the largest scatters about it. A judgement.
_FACTOR_EDGE_MARGIN = 1.1
# Normal scores are capped here, since p-values of 0 and 1 have infinite ones. A judgement.
_FACTOR_LARGEST_SCORE = 8.0
# No statistic's own share of its variance is put below this, so that copies can be fitted. A judgement.
_FACTOR_LEAST_UNIQUENESS = 1e-6
# Steps of the EM algorithm, which starts near its end, at the principal components. A judgement.
_FACTOR_STEPS = 30

_TOO_FEW = Wording(
    "model-unfitted", "factor needs {fewest} null draws, so Bonferroni's bound took its place."
)


@attrs.frozen
class Factor:
    """A Gaussian copula with a few common factors. Many hypotheses make it steady on few draws.

    What the factors leave of each statistic's variance is measured well even from few draws, and the rest
    of that variance is known to be theirs. So it needs accurate p-values, and signed null statistics.

    Parameters
    ----------
    most_factors : int
        It takes as many factors as stand out from the noise, up to this many.
    n_draws : int
        The number of simulated draws that its curve comes from.
    one_sided : bool
        Set it if the null sample is bare one-sided p-values.
    """

    most_factors: int = attrs.field(default=20, validator=integer(0))
    n_draws: int = attrs.field(default=_FACTOR_DRAWS, validator=integer(100, 10**8))
    one_sided: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    holds_under: ClassVar = ("gaussian",)

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence:
        _elliptical.require_signs(null, self.one_sided, "factor")
        scores = _normal_scores(null)
        if len(scores) < _FACTOR_FEWEST_DRAWS:
            bound: Dependence = create("estimator", "mtframe:bonferroni").fit(null, rng)
            return curves.annotated(bound, notes=[_TOO_FEW(fewest=_FACTOR_FEWEST_DRAWS)])
        loadings = _loadings(scores, self.most_factors)
        common = np.square(loadings).sum(axis=0)

        def normals(size: int, rng: np.random.Generator) -> FloatArray:
            noise = rng.standard_normal((size, len(loadings) + null.m))
            own = noise[:, len(loadings) :] * np.sqrt(1 - common)
            return np.asarray(noise[:, : len(loadings)] @ loadings + own)

        curve = _elliptical.simulated_curve(normals, null, self.n_draws, rng)
        return curves.annotated(curve, {"factors": len(loadings), "common_variance": float(common.mean())})


def _normal_scores(null: NullSample) -> FloatArray:
    """The standard normal statistics that would give these p-values."""
    if null.alternative == "two-sided":
        assert null.statistics is not None
        scores = np.where(null.statistics > 0, -1, 1) * special.ndtri(null.pvalues / 2)
    else:
        scores = special.ndtri(null.pvalues)
    return np.asarray(np.clip(scores, -_FACTOR_LARGEST_SCORE, _FACTOR_LARGEST_SCORE))


def _loadings(scores: FloatArray, most: int) -> FloatArray:
    """Factors × hypotheses. A statistic that never varies has none."""
    n, varying = len(scores), np.ptp(scores, axis=0) > 0
    centred = scores[:, varying] - scores[:, varying].mean(axis=0)
    spread = centred.std(axis=0)
    standard = centred / spread
    _, roots, directions = np.linalg.svd(standard / np.sqrt(n), full_matrices=False)
    k = min(_standing_out(roots**2, n - 1, len(spread)), most)
    loadings = np.zeros((k, scores.shape[1]))
    if k:
        fitted, uniqueness = _most_likely(standard, roots[:k, None] * directions[:k])
        # The draws' common variance is off by as much as the factors' own is, so it is replaced.
        left = uniqueness * spread**2 * n / (n - 1 - k)
        loadings[:, varying] = fitted * np.sqrt(np.maximum(1 - left, 0) / np.square(fitted).sum(axis=0))
    return np.nan_to_num(loadings)


def _standing_out(eigenvalues: FloatArray, n: int, m: int) -> int:
    """How many eigenvalues pass Marchenko and Pastur's edge for noise of the size of all the smaller ones."""
    for k in range(min(n // 2, m - 1)):
        edge = eigenvalues[k:].sum() / (m - k) * (1 + np.sqrt((m - k) / (n - k))) ** 2
        if eigenvalues[k] <= max(_FACTOR_EDGE_MARGIN * edge, _FACTOR_LEAST_UNIQUENESS):
            return k
    return max(min(n // 2, m - 1), 0)


def _most_likely(standard: FloatArray, loadings: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The loadings and unique variances, by Rubin and Thayer's EM algorithm."""
    n, k = len(standard), len(loadings)
    uniqueness = np.maximum(1 - np.square(loadings).sum(axis=0), _FACTOR_LEAST_UNIQUENESS)
    for _ in range(_FACTOR_STEPS):
        variance = np.linalg.inv(np.eye(k) + loadings / uniqueness @ loadings.T)
        factors = standard @ (loadings / uniqueness).T @ variance
        products = factors.T @ standard / n
        loadings = np.linalg.solve(variance + factors.T @ factors / n, products)
        uniqueness = np.maximum(1 - (loadings * products).sum(axis=0), _FACTOR_LEAST_UNIQUENESS)
    return loadings, uniqueness
