"""Giving an outcome an effect in a way that respects what kind of outcome it is."""

import functools
from typing import Literal

import attrs
import numpy as np
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray

# Values are shifted only if the chance of a tie is under this share of the effect in standard deviations.
# Derived: breaking those ties then adds under 4% to the effect on ranks of a normal outcome.
_MOST_TIES_PER_EFFECT = 0.02
# An outcome that is never negative is multiplied if it is more skewed than this. A judgement.
_SKEWNESS_OF_AN_AMOUNT = 1.0
# The search for a tilt ends at the sinh of this. Derived: one row in 10¹² then takes all the weight.
_STEEPEST_TILT = 32.0


@attrs.frozen(eq=False)
class Planting:
    """A change to an outcome's values that moves their mean by an `effect`. Build one with `of`.

    A shift would break ties, and a test of ranks then finds any effect, however small. So tied values, such
    as events, counts and scores, stay among those that the outcome has, and only their frequencies change.

    Attributes
    ----------
    effect : float
        The change in the mean.
    kind : {"shift", "factor", "tilt"}
        Whether a constant is added, the values are multiplied, or their frequencies change.
    """

    effect: float
    kind: Literal["shift", "factor", "tilt"]
    _distinct: FloatArray
    _shares: FloatArray

    @classmethod
    def of(cls, values: FloatArray, effect: float, multiply: bool | None = None) -> "Planting":
        """The planting for an outcome that has these values.

        Parameters
        ----------
        values : ndarray
            They stand for the outcome without an effect. NaN is ignored.
        effect : float
            In the outcome's own units.
        multiply : bool, optional
            Whether amounts, which are never negative and tie only at 0, are multiplied and not shifted. By
            default they are if they are skewed, and some are smaller than the effect.

        Returns
        -------
        Planting

        Examples
        --------
        >>> Planting.of(np.array([0.0, 0, 0, 1]), 0.25).kind
        'tilt'
        """
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        shares = counts / counts.sum()
        mean = shares @ distinct
        spread = np.sqrt(shares @ (distinct - mean) ** 2)
        # The chance that two rows tie at each value. Breaking those ties moves the ranks by half of it.
        ties = shares * (counts - 1) / max(counts.sum() - 1, 1) * spread
        tolerated = _MOST_TIES_PER_EFFECT * abs(effect)
        can_shift = not effect or ties.sum() <= tolerated
        can_multiply = distinct[0] >= 0 and len(distinct) > 2 and ties[distinct > 0].sum() <= tolerated
        if multiply is None:
            is_skewed = shares @ (distinct - mean) ** 3 > _SKEWNESS_OF_AN_AMOUNT * spread**3
            multiply = is_skewed and distinct[0] < abs(effect)
        if effect and can_multiply and (multiply or not can_shift):
            if mean + effect <= 0:
                raise InputError(
                    f"Its mean is {mean:.4g} and it is never negative, so it cannot fall by {-effect:.4g}."
                )
            return cls(effect, "factor", distinct, shares)
        if not can_shift and not distinct[0] < mean + effect < distinct[-1]:
            raise InputError(
                f"Its values lie from {distinct[0]:g} to {distinct[-1]:g}, so its mean of {mean:.4g} cannot "
                f"become {mean + effect:.4g}."
            )
        return cls(effect, "shift" if can_shift else "tilt", distinct, shares)

    def apply(self, values: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Some of the outcome's values, with the effect. Each keeps its rank, and a gap stays one."""
        if self.kind != "tilt":
            return self._moved(values)
        at = np.searchsorted(self._distinct, values).clip(max=len(self._distinct) - 1)
        quantiles = np.cumsum(self._shares)[at] - self._shares[at] * rng.random(len(values))
        tilted = np.searchsorted(np.cumsum(self._tilted)[:-1], quantiles)
        return np.where(np.isnan(values), np.nan, self._distinct[tilted])

    def ranks(self, values: FloatArray) -> FloatArray:
        """The share of the outcome's values that lie below each of these, with ties counted half."""
        return np.asarray(np.interp(values, self._distinct, self._midranks))

    @property
    def effect_on_ranks(self) -> float:
        """The change in the mean of the `ranks`."""
        if self.kind == "tilt":
            return float(self._tilted @ self._midranks - 0.5)
        return float(self._shares @ self.ranks(self._moved(self._distinct)) - 0.5)

    def _moved(self, values: FloatArray) -> FloatArray:
        if self.kind == "shift":
            return values + self.effect
        return np.asarray(values * (1 + self.effect / (self._shares @ self._distinct)))

    @functools.cached_property
    def _midranks(self) -> FloatArray:
        return np.cumsum(self._shares) - self._shares / 2

    @functools.cached_property
    def _tilted(self) -> FloatArray:
        """The shares times exp(λ·midrank), with the λ that gives the effect."""
        from scipy import optimize

        def tilted(slope: float) -> FloatArray:
            return np.asarray(special.softmax(np.log(self._shares) + np.sinh(slope) * self._midranks))

        def excess(slope: float) -> float:
            return float((tilted(slope) - self._shares) @ self._distinct - self.effect)

        return tilted(optimize.brentq(excess, -_STEEPEST_TILT, _STEEPEST_TILT))
