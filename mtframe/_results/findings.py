"""The values of a result, apart from the ways to show them."""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from mtframe._calibration.audit import Audit, PValueAudit
from mtframe._calibration.method import MethodLike
from mtframe._problem.sampling import SamplerLike
from mtframe._types import BoolArray, FloatArray, IntArray


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Findings:
    """See `Result`, which documents the attributes."""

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
    method: MethodLike
    samplers: tuple[SamplerLike, ...]
    n_resamples: int
    weights: FloatArray | None
    seed: int
    n: IntArray | None = None
    safeguards: str = ""
    pvalue_audit: tuple[PValueAudit, ...] = ()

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
            | {"reject": self.reject}
            | ({} if self.n is None else {"n": self.n}),
            index=pd.Index(self.hypotheses, name="hypothesis", tupleize_cols=False),
        )
