"""The result of a multiple test."""

from typing import TYPE_CHECKING

import attrs

from mtframe._results import render
from mtframe._results.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Findings):
    """Decisions on a family of hypotheses. Arrays are read-only and in input order.

    Attributes
    ----------
    hypotheses : tuple
        The labels.
    pvalues, adjusted : ndarray
        Raw and adjusted p-values; NaN where nothing could be tested.
    reject : ndarray of bool
        Whether `adjusted <= alpha`.
    local_level : ndarray
        The single-step threshold on each raw p-value. Stepping down can reject more.
    statistic, estimate : ndarray
        The test statistic and the size of the effect, such as a difference; NaN where there is none.
    ci_low, ci_high : ndarray
        Simultaneous `1 - alpha` confidence limits, from the single-step threshold.
    n : ndarray of int, or None
        The rows, or pairs, behind each test. Given p-values have none.
    null_value : float
        What the estimates were tested against.
    description : str
        What was tested.
    notes : tuple of str
        How the input was read, and any reason for doubt.
    audit : tuple
        For each sampler, how often the threshold errs on its null draws.
    pvalue_audit : tuple
        For a method that takes raw p-values at face value: how accurate they are in each sampler's draws.
    safeguards : str
        What the statistic added to the default samplers, if anything.
    method, samplers, alpha, n_resamples, weights, seed
        The arguments that reproduce the result.
    """

    def plot(self, top: int = 30) -> "Figure":
        """Draw the `top` most significant hypotheses: their intervals, and raw and adjusted p-values."""
        from mtframe._results.plot import plot_result

        return plot_result(self, top)

    def __repr__(self) -> str:
        return render.as_text(self)

    def _repr_html_(self) -> str:
        return render.as_html(self)
