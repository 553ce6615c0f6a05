"""The curve of an Archimedean generator that is given as plain functions."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray
from mtframe._basics.validation import check_integer
from mtframe.curves._archimedean import ArchimedeanCurve, Generator

# A generator is trusted while ψ undoes φ within this relative error. A judgement.
_GENERATOR_TOLERANCE = 1e-6
# It is tried at this many powers of ½, down to 7e-9, where 1 − level keeps half its digits. A judgement.
_GENERATOR_LEVELS_TRIED = 27
# A convex φ at least halves when the level does. It may miss that by this share. A judgement.
_GENERATOR_CONVEXITY_SLACK = 1e-3

Function = Callable[[FloatArray], ArrayLike]

_TRIAL_LEVELS = 0.5 ** np.arange(1, _GENERATOR_LEVELS_TRIED + 1)
_SMALLEST_PHI = 1e-290  # a smaller value is about to underflow
_BISECTIONS = 56  # which invert φ to rounding


def from_generator(phi: Function, psi: Function | None, m: int) -> ArchimedeanCurve:
    """The curve of an Archimedean copula: fwer(a) = 1 − ψ(m·φ(1 − a)).

    Parameters
    ----------
    phi : callable
        The generator, on arrays. It falls from φ(0) to φ(1) = 0, and is convex.
    psi : callable or None
        Its inverse. None inverts `phi` numerically.
    m : int
        The number of hypotheses.

    Returns
    -------
    ArchimedeanCurve
        The curve of 1 − p having this copula.

    Notes
    -----
    Close to 1, φ runs out of digits. From the last point at which ψ still undoes it, it is continued as a
    straight line. That lies above a convex φ, so the curve errs towards Bonferroni's.

    Examples
    --------
    >>> curve = from_generator(lambda u: np.log(u) ** 2, None, m=4)
    >>> curve.fwer([0.1]).round(6)
    array([0.19])
    """
    return ArchimedeanCurve(_Given.of(phi, psi), check_integer("m", m, 1))


@attrs.frozen(eq=False)
class _Given(Generator):
    """The functions are used from the level `floor` up, where log φ(1 − floor) is `log_at_floor`."""

    phi: Function
    psi: Function | None
    floor: float
    log_at_floor: float

    @classmethod
    def of(cls, phi: Function, psi: Function | None) -> "_Given":
        values = _call(phi, 1 - _TRIAL_LEVELS)
        at_one = _call(phi, np.ones(1))[0]
        if not (np.isnan(at_one) or abs(at_one) <= _GENERATOR_TOLERANCE * abs(values[0])):
            raise InputError(
                f"A generator has phi(1) = 0, but this one gives {at_one:.3g}. Are phi and psi swapped?"
            )
        # A convex φ at least halves when the level does.
        halves = values[1:] <= values[:-1] / 2 * (1 + _GENERATOR_CONVEXITY_SLACK)
        sound = (values > _SMALLEST_PHI) & np.append(True, halves)
        if psi is not None:
            sound &= np.isclose(1 - _call(psi, values), _TRIAL_LEVELS, rtol=_GENERATOR_TOLERANCE, atol=0)
        # A strong generator may overflow at the first levels. That gives an FWER of 1 there, which is safe.
        usable = np.logical_and.accumulate(sound | (values == np.inf)) & sound
        if not usable.any() or (not usable[1] and values[1] > _SMALLEST_PHI and values[1] < np.inf):
            raise InputError(
                "phi must be positive, falling and convex below 1, and psi(phi(u)) must give u back."
            )
        last = np.flatnonzero(usable)[-1]
        return cls(phi, psi, float(_TRIAL_LEVELS[last]), float(np.log(values[last])))

    @property
    def modelled_from(self) -> float:
        return self.floor

    def log_phi(self, level: FloatArray) -> FloatArray:
        values = _call(self.phi, 1 - np.maximum(level, self.floor))
        exact = np.log(np.nan_to_num(values, nan=np.inf, posinf=np.inf))
        return np.where(level < self.floor, self.log_at_floor + np.log(level / self.floor), exact)

    def level(self, log_t: FloatArray) -> FloatArray:
        above = np.maximum(log_t, self.log_at_floor)
        if self.psi is None:
            exact = self._inverted(above)
        else:
            exact = np.clip(1 - np.nan_to_num(_call(self.psi, np.exp(above))), self.floor, 1)
        return np.where(log_t < self.log_at_floor, self.floor * np.exp(log_t - self.log_at_floor), exact)

    def _inverted(self, log_t: FloatArray) -> FloatArray:
        low, high = np.full(np.shape(log_t), np.log(self.floor)), np.zeros(np.shape(log_t))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = self.log_phi(np.exp(middle)) <= log_t
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(np.exp(high))


def _call(function: Function, arguments: FloatArray) -> FloatArray:
    """The function's values, in the arguments' shape. It is always called on a flat array."""
    with np.errstate(all="ignore"):
        values = np.asarray(function(np.array(arguments, float).ravel()), float)
    if values.shape != (np.size(arguments),):
        raise InputError(
            f"phi and psi must map an array to one like it, but one returned shape {values.shape}."
        )
    return values.reshape(np.shape(arguments))
