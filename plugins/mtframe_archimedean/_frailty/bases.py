"""The three linear models of log g' that compete for the draws."""

import attrs
import numpy as np

from mtframe.extend import FloatArray
from mtframe_archimedean._constants import (
    BEND_CHARGE,
    BEND_RATES,
    BEND_RIDGE,
    PLAIN_RIDGES,
    TAIL_CHARGE,
    TAIL_KNOTS,
    TAIL_RIDGE,
)
from mtframe_archimedean._frailty.grid import NODES, to_level


@attrs.frozen(eq=False)
class Basis:
    """Nodes × `terms`, each with a ridge. The `charge` is taken off the log-likelihood."""

    name: str
    terms: FloatArray
    ridges: FloatArray
    charge: float = 0.0

    def extended(self, name: str, terms: list[FloatArray], ridges: list[float], charge: float) -> "Basis":
        return Basis(name, np.column_stack([self.terms, *terms]), np.append(self.ridges, ridges), charge)


_S, _P = np.exp(NODES), to_level(NODES)
_RAMPS = [np.interp(NODES, TAIL_KNOTS[i : i + 2], [1, 0]) for i in range(len(TAIL_KNOTS) - 1)]

# Every plain term vanishes with p, so the smallest p-values are independent.
PLAIN = Basis(
    "plain",
    np.column_stack([_P, _P**2, _P**3, _P**4, np.log1p(_S) - _P]),
    np.repeat(PLAIN_RIDGES, [1, 4]),
)
TAIL = PLAIN.extended(
    "tail dependence", [np.ones(len(NODES)), *_RAMPS], [0] + [TAIL_RIDGE] * len(_RAMPS), TAIL_CHARGE
)
BEND = PLAIN.extended(
    "early bend", [np.log1p(rate * _S) for rate in BEND_RATES], [BEND_RIDGE] * len(BEND_RATES), BEND_CHARGE
)
