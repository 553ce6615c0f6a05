"""Observed p-values together with null draws on the same scale."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe._null.sample import NullSample
from mtframe._protocols import Scale
from mtframe._types import FloatArray


@attrs.frozen(eq=False)
class Evidence:
    """What a calibrator works on.

    Weights and max-t both put the hypotheses on a common scale that is not their own p-values'.
    `own_levels` carries a threshold back from it, so no calibrator needs to know of either.
    """

    pvalues: FloatArray
    null: NullSample
    own_levels: Callable[[FloatArray], FloatArray] = np.asarray
    by_statistic: "Evidence | None" = None
    attainable: "Evidence | None" = None

    def comparable(self, weighted: bool) -> "Evidence":
        """On the scale that ranks the hypotheses best. Weights need one of p-values."""
        return self.attainable or (self if weighted else self.by_statistic or self)

    def rescaled(self, scale: Scale) -> "Evidence":
        everyone = np.arange(len(self.pvalues))
        return Evidence(
            scale.to_common(self.pvalues, everyone),
            self.null.rescaled(scale),
            lambda level: self.own_levels(scale.from_common(level, everyone)),
        )
