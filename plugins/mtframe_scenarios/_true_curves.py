"""True curves that have no formula, from one large simulation per setting."""

import functools

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mtframe.extend import FloatArray, slices
from mtframe_archimedean import ArchimedeanCurve, family_generator

_NORMAL_DRAWS, _CELLS_AT_ONCE = 100_000, 2**18
_FRAILTIES, _NODES = 400_000, 4000


@attrs.frozen(eq=False)
class Tabulated:
    """A curve from the smooth ratio fwer(a)/a at some levels. Below them, the ratio stays as it is."""

    levels: FloatArray
    ratios: FloatArray

    @classmethod
    def of(cls, levels: FloatArray, values: FloatArray) -> "Tabulated":
        from scipy import interpolate

        fine = np.geomspace(levels[0], 1, 2000)
        smooth = interpolate.PchipInterpolator(
            np.log(levels), np.log(np.maximum.accumulate(values.clip(levels, 1)))
        )
        return cls(fine, np.exp(smooth(np.log(fine))) / fine)

    def fwer(self, level: ArrayLike) -> FloatArray:
        levels = np.asarray(level, float)
        within = np.interp(levels, self.levels, self.levels * self.ratios)
        return np.asarray(np.minimum(np.where(levels < self.levels[0], levels * self.ratios[0], within), 1))


def _levels(m: int, per_decade: int) -> FloatArray:
    return np.geomspace(1e-3 / m, 1, int(per_decade * np.log10(1e3 * m)))


def of_normals(correlation: FloatArray) -> Tabulated:
    """For two-sided tests. Each worker process simulates it once."""
    return _of_normals(correlation.tobytes(), len(correlation))


@functools.lru_cache(maxsize=16)
def _of_normals(matrix: bytes, m: int) -> Tabulated:
    """Each draw is conditioned on one test rejecting.

    If N reject in all, the FWER is m·a times the mean of 1/N. That is precise at small levels too, where
    plain draws would see no rejection.
    """
    correlation, rng, levels = np.frombuffer(matrix).reshape(m, m), np.random.default_rng(0), _levels(m, 4)
    root, total = symmetric_root(correlation), np.zeros(len(levels))
    for part in slices(_NORMAL_DRAWS, _CELLS_AT_ONCE // m):
        forced = np.arange(part.start, part.stop) % m
        noise, depth = rng.standard_normal((len(forced), m)) @ root, 1 - rng.random((len(forced), 1))
        loadings = correlation[forced]
        noise -= loadings * noise[np.arange(len(forced)), forced, None]
        for i, level in enumerate(levels):
            rejects = np.abs(noise - loadings * special.ndtri(depth * level / 2)) >= -special.ndtri(level / 2)
            total[i] += np.sum(1 / np.maximum(np.count_nonzero(rejects, axis=1), 1))
    return Tabulated.of(levels, m * levels * total / _NORMAL_DRAWS)


def symmetric_root(correlation: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


@functools.lru_cache(maxsize=256)
def of_both_tails(family: str, tau: float, m: int) -> Tabulated:
    """For two-sided tests of statistics with an Archimedean copula.

    An error in the upper tail has a formula. Given the copula's frailty the tests are independent, so only
    the frailty need be simulated for an error in the lower tail alone.
    """
    generator, levels = family_generator(family, tau), _levels(m, 10)
    with np.errstate(all="ignore"):
        frailties = np.sort(generator.log_frailty(_FRAILTIES, np.random.default_rng(0)))
        nodes = frailties[_FRAILTIES // _NODES // 2 :: _FRAILTIES // _NODES, None]
        not_above, below = (
            np.exp(-np.exp(nodes + generator.log_phi(a))) for a in (levels / 2, 1 - levels / 2)
        )
        # The nodes miss the frailty's far tail, so what one rejection would explain is taken exactly.
        lower_only = not_above**m - np.maximum(not_above - below, 0) ** m
        ratio = np.nan_to_num(lower_only.mean(axis=0) / below.mean(axis=0), nan=m)
    return Tabulated.of(levels, ArchimedeanCurve(generator, m).fwer(levels / 2) + ratio * levels / 2)
