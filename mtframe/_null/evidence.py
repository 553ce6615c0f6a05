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
    `by_statistic` is the same evidence on the scale of the studentised statistics, if they have one.
    """

    pvalues: FloatArray
    null: NullSample
    own_levels: Callable[[float], FloatArray | float] = float
    by_statistic: "Evidence | None" = None

    def rescaled(self, scale: Scale) -> "Evidence":
        everyone = np.arange(len(self.pvalues))
        return Evidence(
            scale.to_common(self.pvalues, everyone),
            self.null.rescaled(scale),
            lambda level: scale.from_common(np.array(level), everyone),
        )
