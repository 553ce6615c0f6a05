"""The FWER curve of normal statistics that all share one correlation."""

import functools

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mtframe.extend import FloatArray, IntArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEPS = np.linspace(-9, 9, 19)
_LEVELS_PER_CALL = 1024


@attrs.frozen
class EquicorrelatedCurve:
    """`m` tests with correlation `rho` ≥ 0. Given their common factor, they are independent."""

    m: int
    rho: float
    two_sided: bool = True

    def fwer(self, level: ArrayLike) -> FloatArray:
        levels = np.asarray(level, float)
        return self._curve(levels.ravel(), np.full(levels.size, self.m)).reshape(levels.shape)

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        return self._curve(levels, np.arange(self.m, 0, -1))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            if self.rho == 0:
                return np.asarray(-np.expm1(np.log1p(-levels).sum(axis=1)))
            values = levels.max(axis=1)
            for i in np.flatnonzero(values) if self.rho < 1 else ():
                distinct, sizes = np.unique(levels[i, levels[i] > 0], return_counts=True)
                values[i] = self._integrate(distinct[None], sizes[None])[0]
        return np.asarray(np.clip(values, levels.max(axis=1), np.minimum(levels.sum(axis=1), 1)))

    def local_level(self, alpha: float) -> float:
        return _local_level(self, alpha)

    def _curve(self, levels: FloatArray, sizes: IntArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            if self.rho in (0, 1):
                return np.asarray(levels if self.rho else -np.expm1(sizes * np.log1p(-levels)))
            parts = np.array_split(np.arange(len(levels)), len(levels) // _LEVELS_PER_CALL + 1)
            values = np.concatenate(
                [self._integrate(levels[part, None], sizes[part, None]) for part in parts]
            )
        return np.asarray(np.clip(values, levels, np.minimum(sizes * levels, 1)))

    def _integrate(self, levels: FloatArray, sizes: IntArray) -> FloatArray:
        """For each row, the chance of a rejection among `sizes[k]` tests at each of its `levels[k]`."""
        loading, noise = np.sqrt(self.rho), np.sqrt(1 - self.rho)
        critical = np.clip(-special.ndtri(levels / (1 + self.two_sided)), -9, 39)[..., None]
        # Panels crowd where the factor has its mass, where rare rejections arise, and where they become sure.
        crowds = (
            _STEPS + 0 * critical,
            loading * critical + noise * _STEPS,
            (critical + noise * _STEPS / 1.5) / loading,
            critical + np.abs(_STEPS) ** 2 / 4 / np.maximum(critical, 1),
        )
        edges = np.hstack([crowd[:, k] for crowd in crowds for k in range(levels.shape[1])])
        edges = np.sort(np.clip(edges, -9, 40), axis=1)
        if self.two_sided:
            edges = np.maximum(edges, 0)
        half = np.diff(edges, axis=1)[..., None] / 2
        factor = edges[:, :-1, None] + half * (1 + _NODES)
        shift, critical = loading * factor[:, None], critical[..., None]
        tail = special.ndtr((shift - critical) / noise)
        if self.two_sided:
            tail = np.minimum(tail + special.ndtr((-shift - critical) / noise), 1)
        any_rejects = -np.expm1((sizes[..., None, None] * np.log1p(-tail)).sum(axis=1))
        density = np.exp(-(factor**2) / 2) / np.sqrt(2 * np.pi) * (1 + self.two_sided)
        return np.asarray((any_rejects * density * half * _WEIGHTS).sum(axis=(1, 2)))


@functools.lru_cache
def _local_level(curve: EquicorrelatedCurve, alpha: float) -> float:
    from scipy import optimize

    low, high = alpha / curve.m / 2, min(2 * alpha, 1)
    return float(optimize.brentq(lambda a: float(curve.fwer(a)) - alpha, low, high, xtol=1e-300, rtol=1e-14))
