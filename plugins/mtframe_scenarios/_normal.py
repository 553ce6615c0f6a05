"""Two-sided tests of normal means with known variance."""

import abc
import functools
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import (
    Dependence,
    Family,
    FloatArray,
    NullSample,
    Problem,
    Replicate,
    choice,
    integer,
    number,
)
from mtframe_copulas import Copula, EquicorrelatedCurve
from mtframe_scenarios._effects import Effects
from mtframe_scenarios._true_curves import of_normals, symmetric_root

_DRAWS = choice("bootstrap", "direct")


def equicorrelated(size: int, m: int, rho: float, rng: np.random.Generator) -> FloatArray:
    return np.asarray(
        np.sqrt(rho) * rng.standard_normal((size, 1)) + np.sqrt(1 - rho) * rng.standard_normal((size, m))
    )


@attrs.frozen(kw_only=True)
class _NormalMeans(Effects, abc.ABC):
    """The null `draws` are a bootstrap of the data's means, or come directly from the true law."""

    m: int = attrs.field(default=6, validator=integer(1))
    rho: float = attrs.field(default=0.5, validator=number(0, 1))
    n: int = attrs.field(default=100, validator=integer(2))
    draws: str = attrs.field(default="direct", validator=_DRAWS)

    def simulate(self, rng: np.random.Generator) -> Replicate:
        if self.draws == "direct":
            noise, draws = self._noise(1, rng)[0], self._noise(self.n_resamples, rng)
        else:
            data, n = self._noise(self.n, rng), self.n
            drawn = rng.integers(n, size=(self.n_resamples, n)) + n * np.arange(self.n_resamples)[:, None]
            times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
            noise, draws = data.sum(axis=0) / np.sqrt(n), (times - 1.0) @ data / np.sqrt(n)
        is_null, truth = self.true_nulls(self.m), self._truth()
        z = noise + np.sqrt(self.n) * self.effect * ~is_null
        null = NullSample.from_pvalues(2 * special.ndtr(-np.abs(draws)), statistics=draws, truth=truth)
        return Replicate(Problem.from_pvalues(2 * special.ndtr(-np.abs(z)), null, rng=rng), is_null, truth)

    @abc.abstractmethod
    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray: ...

    @abc.abstractmethod
    def _truth(self) -> Dependence: ...


@attrs.frozen(kw_only=True)
class Equicorrelated(_NormalMeans):
    """Equicorrelated normal means with bootstrap null draws (the paper's Simulation 3)."""

    draws: str = attrs.field(default="bootstrap", validator=_DRAWS)

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        return equicorrelated(size, self.m, self.rho, rng)

    def _truth(self) -> Dependence:
        return EquicorrelatedCurve(self.m, self.rho)


@attrs.frozen(kw_only=True)
class Blocks(_NormalMeans):
    """Normal means in independent blocks of near-equal size, equicorrelated within each."""

    blocks: int = attrs.field(default=2, validator=integer(1))

    def __attrs_post_init__(self) -> None:
        if self.blocks > self.m:
            raise InputError(f"blocks must be at most m = {self.m}, not {self.blocks}.")

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        return np.hstack([equicorrelated(size, m, self.rho, rng) for m in self._sizes()])

    def _truth(self) -> Dependence:
        sizes, counts = np.unique(self._sizes(), return_counts=True)
        curves = (EquicorrelatedCurve(int(size), self.rho) for size in sizes)
        return _Independent(tuple(zip(curves, counts.tolist(), strict=True)))

    def _sizes(self) -> list[int]:
        return [len(block) for block in np.array_split(range(self.m), self.blocks)]


@attrs.frozen
class _Independent:
    """Independent families, each curve with the number of times that it occurs."""

    curves: tuple[tuple[Dependence, int], ...]

    def fwer(self, level: FloatArray) -> FloatArray:
        return np.asarray(
            -np.expm1(sum(count * np.log1p(-curve.fwer(level)) for curve, count in self.curves))
        )


@attrs.frozen(kw_only=True)
class Autoregressive(_NormalMeans):
    """Normal means whose correlation is rho to the power of their distance."""

    rho: float = attrs.field(default=0.5, validator=number(-1, 1))

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((self.m, size))
        for j in range(1, self.m):
            noise[j] = self.rho * noise[j - 1] + np.sqrt(1 - self.rho**2) * noise[j]
        return noise.T

    def _truth(self) -> Dependence:
        return _autoregressive_curve(self.m, self.rho)


@functools.lru_cache(maxsize=16)
def _autoregressive_curve(m: int, rho: float) -> Dependence:
    return of_normals(float(rho) ** np.abs(np.subtract.outer(range(m), range(m))))


@attrs.frozen(kw_only=True, eq=False)
class Correlated(_NormalMeans):
    """Normal means with your own correlation matrix: an array, a DataFrame or a file."""

    correlation: Any
    m: int = attrs.field(init=False, default=0)
    rho: float = attrs.field(init=False, default=0.0)
    _matrix: FloatArray = attrs.field(init=False, repr=False)
    _root: FloatArray = attrs.field(init=False, repr=False)

    takes_matrices: ClassVar = ("correlation",)

    def __attrs_post_init__(self) -> None:
        copula = Copula(correlation=self.correlation)
        if np.ndim(copula.correlation) != 2:
            raise InputError(
                "correlation must be a matrix. For one common correlation, use the gaussian scenario."
            )
        m = np.shape(copula.correlation)[1]
        copula.sample(Family(range(m)), 1, np.random.default_rng(0))  # refuses what is no correlation matrix
        matrix = np.array(copula.correlation, float, order="C")
        for name, value in {"m": m, "_matrix": matrix, "_root": symmetric_root(matrix)}.items():
            object.__setattr__(self, name, value)

    def _noise(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal((size, self.m)) @ self._root

    def _truth(self) -> Dependence:
        return of_normals(self._matrix)
