"""The curve counted from simulated draws."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_probabilities
from mtframe._null.dependence import Proportional
from mtframe._null.sample import NullSample
from mtframe.curves._archimedean import remaining_in_blocks
from mtframe.curves._proportional import ProportionalCurve


def from_draws(uniforms: ArrayLike | NullSample) -> ProportionalCurve:
    """The curve of a copula that you can simulate.

    Parameters
    ----------
    uniforms : array_like, draws × m
        Draws from the copula, which are values of 1 − p. A `NullSample`, which holds p-values and can be
        streamed, will do too.

    Returns
    -------
    ProportionalCurve
        A curve that steps down, takes weights and plots.

    Notes
    -----
    The curve is (1 + the draws that reach a level) / (1 + all draws). Below the levels that the draws
    resolve, Bonferroni's bound is smaller, and takes over. With B draws, the FWER of 0.05 has a standard
    error of 0.22/√B. Bonferroni's bound also cuts off that error on one side, so for nearly independent tests
    use thousands of draws: 100 of them give 50 independent tests a mean FWER of 0.057.

    Examples
    --------
    >>> curve = from_draws(np.random.default_rng(0).random((9999, 2)))
    >>> curve.fwer([0.1, 1e-9]).round(2), curve.fwer(1e-9)
    (array([0.19, 0.  ]), np.float64(2e-09))
    """
    if not isinstance(uniforms, NullSample):
        values = as_probabilities(uniforms, "The draws")
        if values.ndim != 2:
            raise InputError(f"The draws must be a draws × hypotheses array, not of shape {values.shape}.")
        uniforms = NullSample.from_pvalues(1 - values)
    return _Counted(np.ones(uniforms.m), uniforms)


@attrs.frozen(eq=False)
class _Counted(ProportionalCurve):
    null: NullSample

    @property
    def modelled_from(self) -> float:
        return float(self.null.chance(0) / self.shares.sum()) if len(self.shares) > 1 else 0.0

    def estimate(self, levels: FloatArray) -> FloatArray:
        return self.null.chance(self.null.count(levels))

    def estimate_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        return self.null.chance(self.null.count_remaining(levels, order))

    def fwer_in_blocks(self, levels: FloatArray, order: IntArray, sizes: IntArray) -> FloatArray:
        counted = self.null.chance(self.null.count_in_blocks(levels, order, sizes))
        shares = self.shares[order]
        return np.clip(counted, shares * levels, remaining_in_blocks(shares, sizes) * levels)

    def fwer_of_subsets(self, levels: FloatArray) -> FloatArray:
        own = levels * self.shares
        return np.clip(self.null.chance(self.null.count_subsets(levels)), own.max(axis=1), own.sum(axis=1))

    def local_level(self, alpha: float) -> float:
        counted = self.null.critical(self.null.most_draws(alpha))
        return float(np.clip(counted, alpha / self.shares.sum(), alpha / self.shares.max()))

    def weighted(self, shares: FloatArray) -> "_Counted":
        return _Counted(shares, self.null.rescaled(Proportional(shares)))
