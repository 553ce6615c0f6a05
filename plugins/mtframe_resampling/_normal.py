"""The default sampler."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Family, NullSample
from mtframe_resampling._samplers import design_of


@attrs.frozen
class Normal:
    """Draw from the normal law with the estimates' own correlations. The draws' cost ignores the rows.

    They supply only the dependence. Each p-value comes from a formula that allows for skew and few events.
    """

    citation: ClassVar = (
        "T. Hothorn, F. Bretz and P. Westfall (2008). Simultaneous inference in general parametric models. "
        "Biometrical Journal 50, 346–363."
    )

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        return design_of(family).normal(n_resamples, rng)
