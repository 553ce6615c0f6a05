"""The result of a multiple test."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from mtframe._composition.audit import Audit
from mtframe._results import render
from mtframe._types import BoolArray, FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """Decisions on a family of hypotheses. Arrays are read-only and in input order.

    Attributes
    ----------
    hypotheses : the labels.
    pvalues, adjusted : raw and adjusted p-values; NaN where nothing could be tested.
    reject : whether `adjusted <= alpha`.
    local_level : the single-step threshold on each raw p-value. Stepping down can reject more.
    statistic, estimate : the test statistic, and the mean, difference or slope; NaN where there is none.
    ci_low, ci_high : simultaneous `1 - alpha` confidence limits, from the single-step threshold.
    null_value : what the estimates were tested against.
    description : what was tested.
    notes : how the input was read, and any reason for doubt.
    audit : for each sampler, how often the threshold errs on its null draws.
    method, samplers, n_resamples, weights, seed : the arguments that reproduce the result.
    """

    hypotheses: tuple[Hashable, ...]
    pvalues: FloatArray
    adjusted: FloatArray
    reject: BoolArray
    local_level: FloatArray
    statistic: FloatArray
    estimate: FloatArray
    ci_low: FloatArray
    ci_high: FloatArray
    null_value: float
    alpha: float
    description: str
    notes: tuple[str, ...]
    audit: tuple[Audit, ...]
    method: Any
    samplers: tuple[Any, ...]
    n_resamples: int
    weights: FloatArray | None
    seed: int

    def __attrs_post_init__(self) -> None:
        for value in attrs.astuple(self, recurse=False):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_frame(self) -> pd.DataFrame:
        """A row per hypothesis, indexed by its label."""
        optional = {
            "estimate": self.estimate,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "statistic": self.statistic,
        }
        columns = {name: values for name, values in optional.items() if not np.isnan(values).all()}
        return pd.DataFrame(
            columns
            | {"pvalue": self.pvalues, "adjusted": self.adjusted, "local_level": self.local_level}
            | {"reject": self.reject},
            index=pd.Index(self.hypotheses, name="hypothesis", tupleize_cols=False),
        )

    def plot(self, top: int = 30) -> "Figure":
        """Draw the `top` most significant hypotheses: their intervals, and raw and adjusted p-values."""
        from mtframe._results.plot import plot_result

        return plot_result(self, top)

    def __repr__(self) -> str:
        return render.as_text(self)

    def _repr_html_(self) -> str:
        return render.as_html(self)
