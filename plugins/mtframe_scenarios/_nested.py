"""Blocks of tests with a nested Gumbel copula."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe import InputError
from mtframe.extend import FloatArray, IntArray, integer, number
from mtframe_archimedean import family_generator
from mtframe_scenarios._effects import OneSided, block_of_each


@attrs.frozen(kw_only=True)
class Nested(OneSided):
    """Normal statistics with a nested Gumbel copula: more dependent within blocks than between them.

    Parameters
    ----------
    m : int
        The number of hypotheses.
    tau : float
        Kendall's τ between tests of different blocks.
    inner_tau : float
        Kendall's τ within a block. It is at least `tau`.
    blocks : int
        The number of blocks, which have near-equal sizes.
    """

    m: int = attrs.field(default=6, validator=integer(1))
    tau: float = attrs.field(default=0.2, validator=number(0, 1, "[)"))
    inner_tau: float = attrs.field(default=0.7, validator=number(0, 1, "[)"))
    blocks: int = attrs.field(default=2, validator=integer(1))

    def __attrs_post_init__(self) -> None:
        if self.inner_tau < self.tau:
            raise InputError(f"inner_tau must be at least tau = {self.tau}, not {self.inner_tau}.")
        block_of_each(self.m, self.blocks)

    def _draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        """A block's frailty is a positive stable variable, times a power of the frailty that all share."""
        ratio = (1 - self.inner_tau) / (1 - self.tau)
        with np.errstate(all="ignore"):
            shared = family_generator("gumbel", self.tau).log_frailty(size, rng)
            own = family_generator("gumbel", 1 - ratio).log_frailty(size * self.blocks, rng)
            log_frailties = shared[:, None] / ratio + own.reshape(size, self.blocks)
            log_t = np.log(rng.standard_exponential((size, self.m)))
            log_t -= log_frailties[:, block_of_each(self.m, self.blocks)]
            return family_generator("gumbel", self.inner_tau).level(log_t)

    def _truth(self) -> "_NestedCurve":
        return _NestedCurve(block_of_each(self.m, self.blocks), 1 / (1 - self.tau), 1 / (1 - self.inner_tau))


@attrs.frozen(eq=False)
class _NestedCurve:
    """The hazard −log(1 − fwer) is a norm over the blocks, of a norm of their tests' hazards."""

    block: IntArray
    outer: float
    inner: float

    def fwer(self, level: ArrayLike) -> FloatArray:
        return _as_independent(level, self._effective_tests(np.bincount(self.block)))

    def local_level(self, alpha: float) -> float:
        return float(_as_independent(alpha, 1 / self._effective_tests(np.bincount(self.block))))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        sizes = np.cumsum(self._members[order[::-1]], axis=0)[::-1]
        return _as_independent(levels, self._effective_tests(sizes))

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        largest = levels.max(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Each hypothesis counts as some part of one at the row's largest level.
            parts = np.nan_to_num(np.log1p(-levels) / np.log1p(-largest[:, None]), nan=1.0)
        return _as_independent(largest, self._effective_tests(parts**self.inner @ self._members))

    @property
    def _members(self) -> FloatArray:
        return np.eye(self.block[-1] + 1)[self.block]

    def _effective_tests(self, sizes: ArrayLike) -> FloatArray:
        return np.asarray(np.power(sizes, self.outer / self.inner).sum(axis=-1) ** (1 / self.outer))


def _as_independent(level: ArrayLike, tests: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(tests * np.log1p(np.negative(level))))
