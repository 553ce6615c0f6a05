"""The grid of t = log(−log(1 − p)): draws tallied on it, and a generator tabulated on it."""

import attrs
import numpy as np

from mtframe.curves import Generator
from mtframe.extend import FloatArray

# The grid of t = log(−log(1 − p)) reaches from p = 2e-9 to 1 − 2e-11. A judgement.
_GRID_ENDS = (-20.0, 3.2)
# Its step blurs a steep slope, which is cautious. At 0.05 that cost 5% of α under Joe's law with τ = 0.95.
GRID_STEP = 0.04

NODES = np.arange(_GRID_ENDS[0], _GRID_ENDS[1] + GRID_STEP / 2, GRID_STEP)


def to_t(levels: FloatArray | float) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(-np.log1p(np.negative(levels))))


def to_level(t: FloatArray) -> FloatArray:
    with np.errstate(over="ignore"):
        return np.asarray(-np.expm1(-np.exp(t)))


def tally(pvalues: FloatArray) -> FloatArray:
    """Draws × nodes. Each p-value is shared between its two neighbours, so that its mean t is kept."""
    places = ((to_t(pvalues) - NODES[0]) / GRID_STEP).clip(0, len(NODES) - 1)
    below = np.minimum(places.astype(np.int64), len(NODES) - 2)
    cells, size = (below + len(NODES) * np.arange(len(pvalues))[:, None]).ravel(), len(pvalues) * len(NODES)
    counts = np.bincount(cells, minlength=size).astype(float)
    above = np.bincount(cells, (places - below).ravel(), size)
    counts -= above
    counts[1:] += above[:-1]
    return counts.reshape(len(pvalues), len(NODES))


def integral(slopes: FloatArray) -> FloatArray:
    """Of values at consecutive nodes, along the first axis, by trapezia from the first node."""
    return np.asarray(GRID_STEP * (np.cumsum(slopes, axis=0) - (slopes + slopes[0]) / 2))


@attrs.frozen(eq=False)
class Tabulated(Generator):
    """g at the nodes. Beyond them it has the slope 1 of independence, the least that a frailty can give."""

    g: FloatArray

    @classmethod
    def with_slopes(cls, slopes: FloatArray) -> "Tabulated":
        """Scaled so that φ(1/e) = 1, as under independence."""
        g = integral(slopes)
        return cls(g - np.interp(0, NODES, g))

    @property
    def modelled_from(self) -> float:
        return float(to_level(NODES[0]))

    def log_phi(self, level: FloatArray) -> FloatArray:
        return _continued(to_t(level), NODES, self.g)

    def level(self, log_t: FloatArray) -> FloatArray:
        return to_level(_continued(log_t, self.g, NODES))


def _continued(x: FloatArray, known: FloatArray, values: FloatArray) -> FloatArray:
    return np.asarray(np.interp(x, known, values) + (x - np.clip(x, known[0], known[-1])))
