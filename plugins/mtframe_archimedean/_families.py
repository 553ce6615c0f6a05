"""The one-parameter families, each with its Kendall's τ and its frailty.

A frailty V has the Laplace transform ψ, so ψ(E_j / V) with exponential E_j is a draw from the copula
(Marshall and Olkin). Near τ = 1 it spans thousands of orders of magnitude, so only log V is ever held.
"""

import abc
import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from mtframe.curves import ArchimedeanCurve, Generator, annotated
from mtframe.extend import FloatArray

_NEARLY_INDEPENDENT = 1e-9
_LOG_BEYOND_WHOLE_NUMBERS = 36.0
# Below this logarithm, x, 1 − exp(−x) and log(1 + x) agree to rounding.
_LOG_NEGLIGIBLE = -40.0


# Functions of logarithms that keep their digits at both ends.


def log1mexp(x: FloatArray | float) -> FloatArray:
    """log(1 − exp(−x)) for x ≥ 0."""
    return np.where(
        np.less(x, np.log(2)), np.log(-np.expm1(np.negative(x))), np.log1p(-np.exp(np.negative(x)))
    )


def log1mexp_of_log(log_x: FloatArray) -> FloatArray:
    """`log1mexp(x)` from log x, where x itself may underflow."""
    return np.where(log_x < _LOG_NEGLIGIBLE, log_x, log1mexp(np.exp(log_x)))


def log_minus_log1m(log_x: FloatArray) -> FloatArray:
    """log(−log(1 − x)) from log x: the inverse of `log1mexp_of_log`."""
    return np.where(log_x < _LOG_NEGLIGIBLE, log_x, np.log(-log1mexp(-log_x)))


def softplus(x: FloatArray) -> FloatArray:
    """log(1 + exp(x))."""
    return np.asarray(-special.log_expit(-x))


class Family(Generator):
    theta: float

    @abc.abstractmethod
    def log_frailty(self, size: int, rng: np.random.Generator) -> FloatArray: ...

    def draw(self, size: int, m: int, rng: np.random.Generator) -> FloatArray:
        """`size × m` p-values such that 1 − p has this copula."""
        with np.errstate(all="ignore"):
            log_frailty = self.log_frailty(size, rng)
            return self.level(np.log(rng.standard_exponential((size, m))) - log_frailty[:, None])


@attrs.frozen
class Countermonotone(Generator):
    """φ(u) = 1 − u, whose diagonal is Bonferroni's bound."""

    def log_phi(self, level: FloatArray) -> FloatArray:
        return np.log(level)

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.exp(np.minimum(log_t, 0))

    def stretch(self, level: FloatArray, factor: FloatArray | float) -> FloatArray:
        return np.minimum(level * factor, 1.0)


@attrs.frozen
class Gumbel(Family):
    """φ(u) = (−log u)^θ. θ = 1 is independence."""

    theta: float

    def log_phi(self, level: FloatArray) -> FloatArray:
        return self.theta * np.log(-np.log1p(-level))

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.asarray(-np.expm1(-np.exp(log_t / self.theta)))

    def log_frailty(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Positive stable, by Kanter's representation."""
        if self.theta == 1:
            return np.zeros(size)
        a, angle = 1 / self.theta, np.pi * (1 - rng.random(size))
        spread = np.log(np.sin((1 - a) * angle) / rng.standard_exponential(size))
        return np.asarray(
            np.log(np.sin(a * angle)) + (self.theta - 1) * spread - self.theta * np.log(np.sin(angle))
        )


@attrs.frozen
class Clayton(Family):
    """φ(u) = u^−θ − 1."""

    theta: float

    def log_phi(self, level: FloatArray) -> FloatArray:
        x = -self.theta * np.log1p(-level)
        return x + log1mexp(x)

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.asarray(-np.expm1(-softplus(log_t) / self.theta))

    def log_frailty(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Gamma(1/θ), as Gamma(1 + 1/θ) · U^θ."""
        return np.log(rng.standard_gamma(1 + 1 / self.theta, size)) - self.theta * rng.standard_exponential(
            size
        )


@attrs.frozen
class Frank(Family):
    """φ(u) = −log((1 − e^−θu) / (1 − e^−θ))."""

    theta: float

    def log_phi(self, level: FloatArray) -> FloatArray:
        x = self.theta * level
        return log_minus_log1m(np.minimum(x + log1mexp(x) - self._log_expm1_theta, 0))

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.minimum(softplus(self._log_expm1_theta + log1mexp_of_log(log_t)) / self.theta, 1.0)

    def log_frailty(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Logarithmic, as a mixture of geometric laws (Kemp)."""
        return _log_geometric(-self.theta * rng.random(size), rng)

    @property
    def _log_expm1_theta(self) -> float:
        return float(self.theta + log1mexp(self.theta))


@attrs.frozen
class Joe(Family):
    """φ(u) = −log(1 − (1 − u)^θ)."""

    theta: float

    def log_phi(self, level: FloatArray) -> FloatArray:
        return log_minus_log1m(self.theta * np.log(level))

    def level(self, log_t: FloatArray) -> FloatArray:
        return np.exp(log1mexp_of_log(log_t) / self.theta)

    def log_frailty(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Sibuya's law: geometric, with a Beta(1/θ, 1 − 1/θ) chance of success."""
        hit, miss = (
            Clayton(1 / shape).log_frailty(size, rng) for shape in (1 / self.theta, 1 - 1 / self.theta)
        )
        return _log_geometric(hit - np.logaddexp(hit, miss), rng)


def _log_geometric(log_chance: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The logarithm of the number of trials up to the first success."""
    log_wait = np.log(rng.standard_exponential(len(log_chance))) - log_minus_log1m(log_chance)
    return np.where(log_wait > _LOG_BEYOND_WHOLE_NUMBERS, log_wait, np.log1p(np.floor(np.exp(log_wait))))


def _frank_tau(theta: float) -> float:
    if theta < 0.1:
        return theta / 9 - theta**3 / 900 + theta**5 / 52920
    debye = np.pi**2 / 6 + theta * np.log1p(-np.exp(-theta)) - special.spence(-np.expm1(-theta))
    return float(1 - 4 / theta + 4 * debye / theta**2)


def _joe_tau(theta: float) -> float:
    gap = 2 / theta - 1
    near = abs(gap) < 1e-5
    slope = (
        special.polygamma(1, 2 + gap / 2) if near else (special.digamma(2 + gap) - special.digamma(2)) / gap
    )
    return float(1 - 2 / theta * slope)


def _invert(tau_of: Callable[[float], float], tau: float, lowest: float) -> float:
    from scipy import optimize

    return float(optimize.brentq(lambda theta: tau_of(theta) - tau, lowest, 5 / (1 - tau), xtol=1e-15))


_FROM_TAU: dict[str, Callable[[float], Family]] = {
    "gumbel": lambda tau: Gumbel(1 / (1 - tau)),
    "clayton": lambda tau: Clayton(2 * tau / (1 - tau)),
    "frank": lambda tau: Frank(_invert(_frank_tau, tau, 0)),
    "joe": lambda tau: Joe(_invert(_joe_tau, tau, 1)),
}
FAMILIES = tuple(_FROM_TAU)
INDEPENDENCE = Gumbel(1.0)


@functools.lru_cache
def family_generator(family: str, tau: float) -> Family:
    """The generator of one of `FAMILIES` with Kendall's τ in [0, 1). Its `draw` samples p-values."""
    return INDEPENDENCE if tau < _NEARLY_INDEPENDENT else _FROM_TAU[family](tau)


def family_curve(family: str, tau: float, m: int) -> ArchimedeanCurve:
    generator = family_generator(family, tau)
    # Each family has a θ of its own for independence, which the generator here does not use.
    theta = generator.theta if generator is not INDEPENDENCE else float(family in ("gumbel", "joe"))
    return annotated(ArchimedeanCurve(generator, m), {"family": family, "tau": tau, "theta": theta})
