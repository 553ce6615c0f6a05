"""Archimedean copulas of negative dependence. They have no frailty, and exist only for few enough tests."""

import attrs
import numpy as np

from mtframe import InputError
from mtframe.curves import Generator
from mtframe.extend import FloatArray
from mtframe_archimedean import family_generator


@attrs.frozen
class NegativeClayton(Generator):
    """ψ(t) = (1 − t)^power, which is Clayton's generator with θ = −1/power."""

    power: float

    @classmethod
    def of(cls, tau: float, m: int) -> "NegativeClayton":
        power = (tau - 1) / (2 * tau)
        if power < (m - 1) * (1 - 1e-9):
            raise InputError(f"Clayton's copula of {m} tests has a tau of at least {-1 / (2 * m - 3):.4g}.")
        return cls(power)

    def log_phi(self, level: FloatArray) -> FloatArray:
        return np.log(-np.expm1(np.log1p(-level) / self.power))

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.asarray(-np.expm1(self.power * np.log1p(-np.exp(np.minimum(log_t, 0)))))

    def draw(self, size: int, m: int, rng: np.random.Generator) -> FloatArray:
        """`size × m` p-values. Their values of φ are the first m parts of a Dirichlet law."""
        parts = rng.standard_exponential((size, m))
        rest = rng.standard_gamma(max(self.power - m + 1, 0), (size, 1))
        with np.errstate(divide="ignore"):
            return self.level(np.log(parts / (parts.sum(axis=1, keepdims=True) + rest)))


@attrs.frozen
class NegativeFrank(Generator):
    """Frank's generator for two tests: that of `positive`, with one test turned round."""

    positive: float

    @classmethod
    def of(cls, tau: float, m: int) -> "NegativeFrank":
        if m > 2:
            raise InputError(f"A negative tau of Frank's copula needs m = 2, not {m}. Try clayton.")
        return cls(-tau)

    def log_phi(self, level: FloatArray) -> FloatArray:
        return np.asarray(np.log(-np.log1p(-np.expm1(-self._theta * level) / np.expm1(-self._theta))))

    def level(self, log_t: FloatArray) -> FloatArray:
        share = -np.expm1(-np.exp(log_t))
        return np.asarray(np.minimum(-np.log1p(share * np.expm1(-self._theta)) / self._theta, 1.0))

    def draw(self, size: int, m: int, rng: np.random.Generator) -> FloatArray:
        """`size × m` p-values."""
        pvalues = family_generator("frank", self.positive).draw(size, m, rng)
        pvalues[:, 1:] = 1 - pvalues[:, 1:]
        return pvalues

    @property
    def _theta(self) -> float:
        return float(family_generator("frank", self.positive).theta)
