"""Drawing correlated normal and t statistics, a block at a time."""

import copy
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from mtframe import InputError, curves
from mtframe.extend import Alternative, FloatArray, NotApplicableError, NullSample, require_memory

Draw = Callable[[int, np.random.Generator], FloatArray]

_BLOCK_CELLS = 2**18
_ROUNDING = 1e-6


def replayable(
    draw: Draw, n_draws: int, m: int, rng: np.random.Generator
) -> Callable[[], Iterator[FloatArray]]:
    """A function that yields the same blocks of draws each time it is called."""
    start, size = copy.deepcopy(rng), max(_BLOCK_CELLS // m, 16)

    def blocks() -> Iterator[FloatArray]:
        replay = copy.deepcopy(start)
        return (draw(min(size, n_draws - done), replay) for done in range(0, n_draws, size))

    return blocks


def require_signs(null: NullSample, one_sided: bool, estimator: str) -> None:
    if null.alternative is None and not one_sided and null.n_draws:
        raise NotApplicableError(
            "It needs signed null statistics, which F tests and two-sided p-values do not have. "
            f"Use empirical, or for one-sided p-values {estimator}(one_sided=true)."
        )


def simulated_curve(
    normals: Draw, like: NullSample, n_draws: int, rng: np.random.Generator
) -> curves.ProportionalCurve:
    """The curve of these normal statistics, tested on the same sides as those of a null sample."""
    alternative: Alternative = like.alternative or "less"
    blocks = replayable(lambda size, rng: pvalues_of(normals(size, rng), alternative), n_draws, like.m, rng)
    return curves.from_draws(NullSample.from_blocks(blocks, n_draws, like.m))


def equicorrelated_normals(rho: float, m: int) -> Draw:
    if rho * (m - 1) < -1 - 1e-12:
        raise InputError(f"{m} tests cannot all have correlation {rho}; the least is {-1 / (m - 1):.4g}.")

    def draw(size: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((size, m))
        mean = noise.mean(axis=1, keepdims=True)
        return np.asarray(np.sqrt(1 - rho) * (noise - mean) + np.sqrt(max(1 + (m - 1) * rho, 0)) * mean)

    return draw


def correlated_normals(correlation: FloatArray) -> Draw:
    m = len(correlation)
    require_memory(4 * m * m, f"Factoring a {m:,} × {m:,} correlation matrix", "Test fewer hypotheses.")
    if not (np.abs(correlation - correlation.T) <= _ROUNDING).all():
        raise InputError("The correlation matrix must be symmetric, with no missing value.")
    if np.abs(np.diag(correlation) - 1).max() > _ROUNDING:
        raise InputError("The correlation matrix must have 1 on its diagonal. Is it a covariance matrix?")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -_ROUNDING * m:
        raise InputError(
            f"The correlation matrix is not positive semi-definite: an eigenvalue is {values[0]:.3g}."
        )
    # The symmetric root is the one factor that does not depend on how LAPACK picks eigenvectors.
    return normals_from_factor((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def normals_from_factor(factor: FloatArray) -> Draw:
    """Standard normals whose correlations are the cosines between the factor's columns."""
    unit = factor / np.linalg.norm(factor, axis=0)
    return lambda size, rng: rng.standard_normal((size, len(unit))) @ unit


def studentised(normals: Draw, df: float) -> Draw:
    return lambda size, rng: normals(size, rng) / np.sqrt(rng.chisquare(df, (size, 1)) / df)


def pvalues_of(statistics: FloatArray, alternative: Alternative, df: float | None = None) -> FloatArray:
    turned = statistics if alternative == "less" else -statistics
    lower = -np.abs(statistics) if alternative == "two-sided" else turned
    tail = special.ndtr(lower) if df is None else special.stdtr(df, lower)
    return np.asarray(2 * tail if alternative == "two-sided" else tail)
