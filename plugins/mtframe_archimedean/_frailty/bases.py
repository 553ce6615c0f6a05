"""The three linear models of log g' that compete for the draws."""

import attrs
import numpy as np

from mtframe.extend import FloatArray
from mtframe_archimedean._frailty.grid import NODES, to_level

# The ridge on the plain basis's first term, and on its others. They only steady the fit. A judgement.
_PLAIN_RIDGES = (0.0003, 0.003)
# The slope of the tail-dependent basis may change between these values of t, but reluctantly. A judgement.
_TAIL_KNOTS = (-8.0, -6.5, -5.0, -3.5, -2.0)
_TAIL_RIDGE = 400.0
# The early basis can bend where s is about one over each of these. Without the last, Frank's law with
# τ = 0.95 spent up to 1.04 α.
_BEND_RATES = (10.0, 40.0, 160.0)
_BEND_RIDGE = 0.1
# The log-likelihood that those two bases must gain, lest noise pass for dependence. From 100 draws, a tail
# charge of 1 let independent tests spend up to 1.04 α, and with 3, six tests under Gumbel's τ = 0.3
# spent 0.82 α.
_TAIL_CHARGE = 2.0
_BEND_CHARGE = 4.0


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
_RAMPS = [np.interp(NODES, _TAIL_KNOTS[i : i + 2], [1, 0]) for i in range(len(_TAIL_KNOTS) - 1)]

# Every plain term vanishes with p, so the smallest p-values are independent.
PLAIN = Basis(
    "plain",
    np.column_stack([_P, _P**2, _P**3, _P**4, np.log1p(_S) - _P]),
    np.repeat(_PLAIN_RIDGES, [1, 4]),
)
TAIL = PLAIN.extended(
    "tail dependence", [np.ones(len(NODES)), *_RAMPS], [0] + [_TAIL_RIDGE] * len(_RAMPS), _TAIL_CHARGE
)
BEND = PLAIN.extended(
    "early bend",
    [np.log1p(rate * _S) for rate in _BEND_RATES],
    [_BEND_RIDGE] * len(_BEND_RATES),
    _BEND_CHARGE,
)
