"""The parameters that every scenario has."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from mtframe import InputError
from mtframe.extend import integer, number

# Marks a parameter that result folders were first stored without.
ADDED = {"added": True}


@attrs.frozen(kw_only=True)
class Effects:
    effect: float = attrs.field(default=0.2, validator=number())
    pi0: float = attrs.field(default=0.5, validator=number(0, 1))
    n_resamples: int = attrs.field(default=100, validator=integer(1))
    n_effects: int | None = attrs.field(default=None, validator=integer(0), metadata=ADDED)

    def true_nulls(self, m: int) -> NDArray[np.bool_]:
        """The first floor(pi0 · m), or all but `n_effects` if that is given; all if there is no effect."""
        if self.n_effects is not None and self.effect:
            if self.n_effects > m:
                raise InputError(f"n_effects must be at most the {m:,} hypotheses, not {self.n_effects}.")
            return np.arange(m) < m - self.n_effects
        # The margin keeps 0.29 · 100 at 29.
        return np.arange(m) < (math.floor(self.pi0 * m + 1e-9) if self.effect else m)
