"""A fitted curve beside the one that is counted from its null draws."""

import attrs
import numpy as np
from scipy import special

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray, IntArray
from mtframe._calibrate.audit import binomial_interval
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample

# Draws refute a curve only if it is off by more than this factor, since no model is exact. A judgement.
_MISFIT_TOLERATED = 1.1
# That must be significant at this level, at one of some twenty places. A judgement.
_MISFIT_LEVEL = 1e-4
# Where both curves lie above this FWER, a misfit changes no decision. A judgement.
_MISFIT_MOST_FWER = 0.5

_RANKS = 24  # of the draws' minima, at which the two curves are compared
_REFUTED = (
    "The {sampler} null draws refute the curve of {estimator}. At the level {level:.2g} it puts the FWER at "
    "{fitted:.2g}, and they at {counted:.2g}. "
)
CURVE_TOO_LOW = Wording(
    "curve-too-low", _REFUTED + "Adjusted p-values of about that size are too small.", caution=True
)
CURVE_TOO_HIGH = Wording("curve-too-high", _REFUTED + "That errs on the safe side, but costs power.")


@attrs.frozen(eq=False)
class Counted:
    """At some rising `levels`, how many of `n_draws` draws reach each. It does not hold the draws."""

    levels: FloatArray
    counts: IntArray
    n_draws: int

    @classmethod
    def of(cls, null: NullSample, further: float = 0.0, ranks: int = _RANKS) -> "Counted":
        """At minima from the least to the largest, and at a `further` level."""
        chosen = np.geomspace(1, null.n_draws, ranks).round().astype(int) - 1
        levels = np.unique(np.append(null.minima[chosen], further))
        return cls(levels[levels > 0], null.count(levels[levels > 0]), null.n_draws)

    @property
    def shares(self) -> FloatArray:
        return self.counts / self.n_draws

    @property
    def band(self) -> tuple[FloatArray, FloatArray]:
        """A 95% interval of the FWER at each level."""
        return binomial_interval(self.counts, self.n_draws)


@attrs.frozen(eq=False)
class Goodness:
    """A curve's `fitted` values at the levels of a `counted` one, and the `level` that was chosen from it."""

    counted: Counted
    fitted: FloatArray
    level: float
    modelled_from: float

    @classmethod
    def of(cls, curve: Curve, null: NullSample, level: float, ranks: int = _RANKS) -> "Goodness":
        counted = Counted.of(null, level, ranks)
        return cls(counted, curve.fwer(counted.levels), level, curve.modelled_from)

    def refutation(self, alpha: float, **names: str) -> list[Note]:
        """A note if the draws clearly refute the curve, on the misfit that is nearest to α."""
        levels, counts, n = self.counted.levels, self.counted.counts, self.counted.n_draws
        matters = (levels >= self.modelled_from) & (np.minimum(counts / n, self.fitted) <= _MISFIT_MOST_FWER)
        chances = (
            (
                CURVE_TOO_LOW,
                special.bdtrc(counts - 1, n, np.minimum(self.fitted * _MISFIT_TOLERATED, 1)),
            ),
            (CURVE_TOO_HIGH, special.bdtr(counts, n, self.fitted / _MISFIT_TOLERATED)),
        )
        for wording, chance in chances:
            if len(refuted := np.flatnonzero(matters & (chance < _MISFIT_LEVEL))):
                at = refuted[np.abs(self.fitted[refuted] - alpha).argmin()]
                return [wording(level=levels[at], fitted=self.fitted[at], counted=counts[at] / n, **names)]
        return []
