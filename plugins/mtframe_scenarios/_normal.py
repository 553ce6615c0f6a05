"""Tests of normal means with known variance."""

import abc
import functools
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mtframe import InputError
from mtframe.extend import (
    Dependence,
    Family,
    FloatArray,
    IntArray,
    NullSample,
    Problem,
    Replicate,
    choice,
    integer,
    number,
)
from mtframe_copulas import Copula, EquicorrelatedCurve
from mtframe_scenarios._effects import Effects, block_of_each
from mtframe_scenarios._true_curves import normal_pvalues, of_normals, symmetric_root

# With this many, a replication takes over a second, so a comparison of more runs for hours. A judgement.
MOST_HYPOTHESES = 100_000
# A curve that is simulated from the whole correlation matrix costs the square of their number. A judgement.
_MOST_HYPOTHESES_IN_A_MATRIX = 5000

_DRAWS = choice("bootstrap", "direct")


def check_correlation(rho: float, m: int) -> None:
    if rho * (m - 1) < -1 - 1e-12:
        raise InputError(f"{m} tests cannot all have the correlation {rho}; the least is {-1 / (m - 1):.4g}.")


def _check_matrix_size(m: int) -> None:
    if m > _MOST_HYPOTHESES_IN_A_MATRIX:
        raise InputError(
            f"m must be at most {_MOST_HYPOTHESES_IN_A_MATRIX:,}, not {m:,}, where the true curve is "
            "simulated from a correlation matrix. For more, use gaussian or block with rho of at least 0."
        )


def equicorrelated(size: int, m: int, rho: float, rng: np.random.Generator) -> FloatArray:
    if rho < 0:  # there is no common factor, so some of each row's mean is taken out
        check_correlation(rho, m)
        noise = rng.standard_normal((size, m))
        mean = noise.mean(axis=1, keepdims=True)
        return np.asarray(np.sqrt(1 - rho) * (noise - mean) + np.sqrt(max(1 + (m - 1) * rho, 0)) * mean)
    return np.asarray(
        np.sqrt(rho) * rng.standard_normal((size, 1)) + np.sqrt(1 - rho) * rng.standard_normal((size, m))
    )


def equicorrelated_curve(m: int, rho: float, two_sided: bool) -> Dependence:
    if rho >= 0:
        return EquicorrelatedCurve(m, rho, two_sided)
    check_correlation(rho, m)
    _check_matrix_size(m)
    return of_normals(np.where(np.eye(m), 1.0, rho), two_sided)


@attrs.frozen(kw_only=True)
class _NormalMeans(Effects, abc.ABC):
    """Tests of normal means with some correlations.

    Parameters
    ----------
    m : int
        The number of hypotheses, at most 100,000.
    rho : float
        The correlation of any two statistics. It may be negative, down to −1/(m − 1).
    n : int
        The number of rows behind each mean. An effect adds √n times its size to the statistic.
    draws : {"bootstrap", "direct"}
        Whether the null draws are a bootstrap of the data's means, or come directly from the true law.
    alternative : {"two-sided", "greater"}, optional
        How the means are tested. By default, on both sides.
    """

    m: int = attrs.field(default=6, validator=integer(1, MOST_HYPOTHESES))
    rho: float = attrs.field(default=0.5, validator=number(-1, 1))
    n: int = attrs.field(default=100, validator=integer(2))
    draws: str = attrs.field(default="direct", validator=_DRAWS)
    alternative: Any = attrs.field(default=None, validator=choice("two-sided", "greater"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        if self.draws == "direct":
            noise, draws = self._noise(1, rng)[0], self._noise(self.n_resamples, rng)
        else:
            data, n = self._noise(self.n, rng), self.n
            rows = rng.integers(n, size=(self.n_resamples, n)) + n * np.arange(self.n_resamples)[:, None]
            times = np.bincount(rows.ravel(), minlength=rows.size).reshape(rows.shape)
            noise, draws = data.sum(axis=0) / np.sqrt(n), (times - 1.0) @ data / np.sqrt(n)
        is_null, truth = self.true_nulls(self.m), self._truth()
        z = noise + np.sqrt(self.n) * self.effect * ~is_null
        pvalues, drawn = (normal_pvalues(each, self._two_sided) for each in (z, draws))
        null = NullSample.from_pvalues(drawn, statistics=draws, alternative=self.alternative, truth=truth)
        return Replicate(Problem.from_pvalues(self._labelled(pvalues), null, rng=rng), is_null, truth)

    def _labelled(self, pvalues: FloatArray) -> Any:
        return pvalues

    @property
    def _two_sided(self) -> bool:
        return bool(self.alternative != "greater")

    @abc.abstractmethod
    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray: ...

    @abc.abstractmethod
    def _truth(self) -> Dependence: ...


@attrs.frozen(kw_only=True)
class Equicorrelated(_NormalMeans):
    """Equicorrelated normal means with bootstrap null draws (the paper's Simulation 3)."""

    draws: str = attrs.field(default="bootstrap", validator=_DRAWS)

    citation: ClassVar = (
        "A. Neumann and T. Dickhaus (2019). Non-parametric Archimedean generator estimation with "
        "implications for multiple testing. arXiv:1903.11371."
    )

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        return equicorrelated(size, self.m, self.rho, rng)

    def _truth(self) -> Dependence:
        return equicorrelated_curve(self.m, self.rho, self._two_sided)


@attrs.frozen(kw_only=True)
class Blocks(_NormalMeans):
    """Normal means in independent blocks of near-equal size, equicorrelated within each.

    Parameters
    ----------
    blocks : int
        The number of blocks, at most m.
    rho : float
        The correlation within a block. It may be negative, down to −1/(b − 1) if the largest block has b
        tests.
    """

    blocks: int = attrs.field(default=2, validator=integer(1))

    def __attrs_post_init__(self) -> None:
        check_correlation(self.rho, np.bincount(block_of_each(self.m, self.blocks)).max())

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        sizes = np.bincount(block_of_each(self.m, self.blocks))
        return np.hstack([equicorrelated(size, m, self.rho, rng) for m in sizes])

    def _truth(self) -> Dependence:
        block = block_of_each(self.m, self.blocks)
        if self.rho >= 0:
            return _BlocksCurve(block, self.rho, self._two_sided)
        _check_matrix_size(self.m)
        matrix = np.where(np.eye(self.m), 1.0, self.rho * np.equal.outer(block, block))
        return of_normals(matrix, self._two_sided)


@attrs.frozen(eq=False)
class _BlocksCurve:
    """Independent blocks of equicorrelated tests. `block` is that of each hypothesis."""

    block: IntArray
    rho: float
    two_sided: bool

    def fwer(self, level: ArrayLike) -> FloatArray:
        sizes, counts = np.unique(np.bincount(self.block), return_counts=True)
        hazards = (_hazard(self._of(size).fwer(level)) for size in sizes)
        return np.asarray(-np.expm1(-sum(map(np.multiply, counts, hazards))))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        sizes = np.cumsum(np.eye(self.block[-1] + 1, dtype=int)[self.block[order[::-1]]], axis=0)[::-1]
        hazards = np.zeros(len(order))
        for size in range(1, sizes.max() + 1):
            counts = np.count_nonzero(sizes == size, axis=1)
            hazards[counts > 0] += counts[counts > 0] * _hazard(self._of(size).fwer(levels[counts > 0]))
        return np.asarray(-np.expm1(-hazards))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        blocks = np.split(levels, np.flatnonzero(np.diff(self.block)) + 1, axis=1)
        hazards = (_hazard(self._of(own.shape[1]).fwer_of_subsets(own)) for own in blocks)
        return np.asarray(-np.expm1(-sum(hazards)))

    def _of(self, size: int) -> EquicorrelatedCurve:
        return EquicorrelatedCurve(int(size), self.rho, self.two_sided)


def _hazard(fwer: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-fwer))


@attrs.frozen(kw_only=True)
class Autoregressive(_NormalMeans):
    """Normal means whose correlation is rho to the power of their distance.

    Parameters
    ----------
    rho : float
        The correlation of neighbours, from −1 to 1.
    """

    rho: float = attrs.field(default=0.5, validator=number(-1, 1))

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((self.m, size))
        for j in range(1, self.m):
            noise[j] = self.rho * noise[j - 1] + np.sqrt(1 - self.rho**2) * noise[j]
        return noise.T

    def _truth(self) -> Dependence:
        return _autoregressive_curve(self.m, self.rho, self._two_sided)


@functools.lru_cache(maxsize=8)
def _autoregressive_curve(m: int, rho: float, two_sided: bool) -> Dependence:
    _check_matrix_size(m)
    return of_normals(float(rho) ** np.abs(np.subtract.outer(range(m), range(m))), two_sided)


@attrs.frozen(kw_only=True, eq=False)
class Correlated(_NormalMeans):
    """Normal means with your own correlation matrix: an array, a DataFrame or a file.

    Parameters
    ----------
    correlation : array_like, DataFrame or path
        The correlations of the statistics. Its size is the number of hypotheses, at most 5,000. A table's
        rows are matched to its columns by name, and the hypotheses get those names.
    """

    correlation: Any
    m: int = attrs.field(init=False, default=0)
    rho: float = attrs.field(init=False, default=0.0)
    _matrix: FloatArray = attrs.field(init=False, repr=False)
    _root: FloatArray = attrs.field(init=False, repr=False)
    _names: Any = attrs.field(init=False, repr=False, default=None)

    takes_matrices: ClassVar = ("correlation",)

    def __attrs_post_init__(self) -> None:
        copula = Copula(correlation=self.correlation)
        if np.ndim(copula.correlation) != 2:
            raise InputError(
                "correlation must be a matrix. For one common correlation, use the gaussian scenario."
            )
        m = np.shape(copula.correlation)[1]
        _check_matrix_size(m)
        copula.sample(Family(range(m)), 1, np.random.default_rng(0))  # refuses what is no correlation matrix
        matrix = np.array(copula.correlation, float, order="C")
        names = getattr(copula.correlation, "columns", None)
        for name, value in {
            "m": m,
            "_matrix": matrix,
            "_root": symmetric_root(matrix),
            "_names": names,
        }.items():
            object.__setattr__(self, name, value)

    def _labelled(self, pvalues: FloatArray) -> Any:
        return pvalues if self._names is None else pd.Series(pvalues, self._names)

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal((size, self.m)) @ self._root

    def _truth(self) -> Dependence:
        return of_normals(self._matrix, self._two_sided)
