"""The false discovery proportion, bounded in every set of hypotheses at once."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Calibration, Curve, FloatArray, IntArray, NullSample, compiled, number, slices
from mtframe_calibrators._fdr import settled_at

_ROUNDING = 1e-12
_LISTS_PER_CALL = 2**12  # Ctrl-C is heard between compiled calls


@attrs.frozen
class Fdp:
    """Holds the chance that over `gamma` of the rejections are false, and bounds the true effects in any set.

    Simes's thresholds λ·k/m are scaled until at most α of the null draws cross them, as Blanchard, Neuvial
    and Roquain (2020) do. Fewer than k true nulls then lie below the k-th threshold, for every k at once.
    The longest list of top hypotheses whose bound is within `gamma` is rejected. Without draws, λ is α.

    Parameters
    ----------
    gamma : float
        The share of the rejections that may be false, from 0 to below 1.
    """

    gamma: float = attrs.field(default=0.1, validator=number(0, 1, "[)"))

    holds_under: ClassVar = ("any",)
    uses_curve: ClassVar = False
    citation: ClassVar = (
        "G. Blanchard, P. Neuvial and E. Roquain (2020). Post hoc confidence bounds on false positives using "
        "reference families. Annals of Statistics 48, 1281–1303."
    )

    @property
    def error_rate(self) -> str:
        return f"fdp(gamma={self.gamma!r})"

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        m, total, ordered = len(pvalues), curve.shares_of(len(pvalues)).sum(), np.sort(pvalues)
        # For each length of list, the least λ at which it or a longer one is within gamma.
        needed = np.minimum.accumulate(_needed_scales(total * ordered, self.gamma, total / m)[::-1])[::-1]
        if curve.uses_draws:
            crossings = np.sort(null.crossings(np.arange(1, m + 1) / total))
            chances = null.chance(np.searchsorted(crossings, needed * (1 + _ROUNDING), side="right"))
            most = null.most_draws(alpha)
            scale = crossings[min(most, len(crossings) - 1)] * (1 - 2 * _ROUNDING) if most >= 0 else 0.0
        else:
            chances, scale = settled_at(alpha, np.minimum(needed, 1)), alpha
        adjusted = chances[np.searchsorted(ordered, pvalues)]
        level = max(scale / total, pvalues[adjusted <= alpha].max(initial=0))
        false_bound = np.maximum(np.ceil(pvalues * total / scale) - 1, 0) if scale else np.full(m, np.inf)
        return Calibration(adjusted, level, false_bound)


def _needed_scales(scaled: FloatArray, gamma: float, useless: float) -> FloatArray:
    """For each list of the top i hypotheses, the least λ that bounds its false ones by gamma·i.

    A λ above `useless` is crossed by every draw, and need not be found. A list that splits a tie gets none.
    """
    allowed = np.floor(gamma * np.arange(1, len(scaled) + 1) + 1e-9).astype(np.int64)
    inverses = 1 / np.arange(1, allowed[-1] + 2)
    needed = np.full(len(scaled), np.inf)
    ends = np.flatnonzero(np.diff(scaled, append=np.inf) > 0)
    ends = ends[scaled[ends - allowed[ends]] <= useless * (allowed[ends] + 1)]
    for part in slices(len(ends), _LISTS_PER_CALL):
        _least_ratios(scaled, inverses, ends[part], allowed, needed)
    return needed


@compiled
def _least_ratios(
    scaled: FloatArray, inverses: FloatArray, ends: IntArray, allowed: IntArray, out: FloatArray
) -> None:
    """The k-th threshold allows k − 1 false ones below it, which leaves `allowed` − k + 1 to lie above it."""
    for end in ends:
        window, least = scaled[end - allowed[end] : end + 1], np.inf
        for k in range(len(window)):
            least = min(least, window[k] * inverses[k])
        out[end] = least
