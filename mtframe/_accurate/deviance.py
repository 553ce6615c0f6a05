"""How unlikely it is that the truth lies at some distance from an estimate, and the other way round.

Under a null value, the sides' true means lie that far from the observed ones in all. Each side has a deviance
for its move, and the test takes the least sum. Without skew or few events, that is t².
"""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from scipy import special

from mtframe._accurate.shape import Shape
from mtframe._basics.types import BoolArray, FloatArray

# The exponent of the Box–Cox map that straightens a long tail; 0 is the logarithm. Tuned as skew.py was.
# One sample's mean needs a lower one, since no other side evens out its skew.
_POWER, _POWER_OF_A_MEAN = 0.32, 0.05
# Added to a side's rarer kind of value if the truth has more of it. A half would be Yates's correction,
# and a sixth gives about the mid-p-value, which is too small where a side has none.
_PART_OF_AN_EVENT = 0.25
_MOST_SKEWNESS = 2.0  # of a side's mean, which is that of one exponential value. A judgement.
_ROUNDS = 3  # of sharing a distance between the sides; the deviance is flat near the best shares
_MOST_STEPS, _TOLERANCE, _LONGEST_STEP = 60, 1e-5, 3.0  # of Newton's method, in logarithms
_FARTHEST = 1e30  # in standard errors


@attrs.frozen(eq=False)
class Smooth:
    """Sides whose variance grows as their mean moves into a long tail, and shrinks as it moves away.

    All is in standard errors of the estimate, the `unit`. `bend` is each side's curvature on that scale.
    Skew also moves the median of t, by the `head_start`.
    """

    unit: FloatArray
    variances: FloatArray
    power: FloatArray
    bend: FloatArray
    head_start: FloatArray

    @classmethod
    def of(cls, shape: Shape, skewness: FloatArray) -> "Smooth":
        """`skewness` is each side's, towards the truth."""
        unit = np.maximum(np.hypot(*shape.errors), np.finfo(float).tiny)
        errors = np.maximum(shape.errors / unit, 1e-20)
        # Edgeworth's expansion gives z ≈ t − k·t²/3 − k/6, where k is the skewness of the side's mean.
        k = np.minimum(skewness / np.sqrt(np.maximum(shape.sizes, 1)), _MOST_SKEWNESS)
        power = np.where(k > 0, np.where(shape.is_plain_mean, _POWER_OF_A_MEAN, _POWER), 2.0)
        bend = np.maximum(2 / 3 * k / (1 - power), 1e-20) / errors
        return cls(unit, errors**2, power, bend, np.maximum(np.sum(k * errors**3, axis=0), 0) / 6)

    def deviance(self, distance: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return self._least(np.clip(distance / self.unit - self.head_start, 1 / _FARTHEST, _FARTHEST))[0]

    def distance(self, deviance: FloatArray) -> FloatArray:
        # Each side's own move is known for its share of the deviance, which makes a close first guess.
        with np.errstate(over="ignore", invalid="ignore"):
            bent = self.bend * self.variances * np.sqrt(deviance)
            moves = np.expm1(np.log1p(self.power * bent) / self.power) / self.bend
        guess = np.where(deviance < _FARTHEST, moves[0] + moves[1], np.sqrt(deviance))
        return self.unit * (self.head_start + _solved(self, Smooth._least, deviance, guess))

    def _least(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The deviance, and its elasticity. Each side moves in proportion to its variance where it lands."""
        variances = self.variances
        for _ in range(_ROUNDS):
            deviances, variances = self._of_moves(variances * (t / (variances[0] + variances[1])))
        shared, variance = deviances[0] + deviances[1], variances[0] + variances[1]
        # Far out, it can be cheaper for one long tail to take it all.
        deviances, variances = self._of_moves(t)
        for own, its_variance in zip(deviances, variances, strict=True):
            shared, variance = np.minimum(own, shared), np.where(own < shared, its_variance, variance)
        return shared, 2 * t * t / (variance * shared)

    def _of_moves(self, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        bent = self.bend * moves + 1e-300
        grown = np.expm1(self.power * np.log1p(bent))
        shrunk = grown / (self.power * bent)
        return np.square(moves * shrunk) / self.variances, self.variances * (1 + bent) / (
            shrunk * (1 + grown)
        )


@attrs.frozen(eq=False)
class Binomial:
    """Sides that are binomial samples, turned so that the truth has higher `shares` in both.

    The best shares at each distance lie on a path, which follows Lagrange's multiplier. Distances are in the
    `unit`, and the correction for continuity has gone the `head_start`.
    """

    unit: FloatArray
    shares: FloatArray
    trials: FloatArray
    spans: FloatArray
    head_start: FloatArray

    @classmethod
    def of(cls, shape: Shape, is_above: BoolArray) -> "Binomial":
        """For a truth that `is_above` the estimate, or else below it."""
        shares = np.where([is_above, ~is_above], shape.shares, 1 - shape.shares).clip(0, 1)
        unit, trials = shape.spans.max(axis=0), np.where(shape.spans > 0, shape.trials, 1)
        added = np.maximum(1 - 2 * shares, 0) * np.minimum(_PART_OF_AN_EVENT / trials, 0.5)
        spans = shape.spans / unit
        return cls(unit, shares + added, trials, spans, np.sum(spans * added, axis=0))

    def deviance(self, distance: FloatArray) -> FloatArray:
        rest = distance / self.unit - self.head_start
        is_possible = rest < self._room
        rest = np.where(is_possible, np.maximum(rest, 0), 0)
        multiplier = _solved(self, Binomial._distance, rest, rest / self._variance)
        return np.where(is_possible, self._deviance(multiplier)[0], np.where(distance > 0, np.inf, 0))

    def distance(self, deviance: FloatArray) -> FloatArray:
        deviance = np.where(self._room > 0, deviance, 0)
        multiplier = _solved(self, Binomial._deviance, deviance, np.sqrt(deviance / self._variance))
        return np.asarray(self.unit * (self.head_start + self._distance(multiplier)[0]))

    @property
    def _room(self) -> FloatArray:
        return np.asarray(np.sum(self.spans * (1 - self.shares), axis=0))

    @property
    def _variance(self) -> FloatArray:
        """Roughly, for a first guess."""
        return np.asarray(
            np.sum(self.spans**2 * (self.shares * (1 - self.shares) + 1 / self.trials) / self.trials, 0)
        )

    def _moves(self, multiplier: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The solutions x of x = a·(p + x)·(1 − p − x), and the distance's slope in the multiplier."""
        p, a = self.shares, multiplier * self.spans / self.trials
        b, c = 1 - a * (1 - 2 * p), a * p * (1 - p)
        root = np.sqrt(b * b + 4 * a * c)
        moves = np.minimum(np.where(b > 0, 2 * c / (b + root), (root - b) / (2 * a + 1e-300)), 1 - p)
        slopes = self.spans**2 / self.trials * (p + moves) * (1 - p - moves) / root
        return moves, slopes[0] + slopes[1]

    def _distance(self, multiplier: FloatArray) -> tuple[FloatArray, FloatArray]:
        moves, slope = self._moves(multiplier)
        distance = np.sum(self.spans * moves, axis=0)
        return distance, multiplier * slope / (distance + 1e-300)

    def _deviance(self, multiplier: FloatArray) -> tuple[FloatArray, FloatArray]:
        (moves, slope), p = self._moves(multiplier), self.shares
        each = special.xlog1py(p, moves / p) + special.xlog1py(1 - p, -moves / (1 - p + 1e-300))
        deviance = np.maximum(-2 * np.sum(self.trials * each, axis=0), 0)
        return deviance, 2 * multiplier**2 * slope / (deviance + 1e-300)


Sides = TypeVar("Sides", Smooth, Binomial)


def _solved(
    sides: Sides,
    rising: Callable[[Sides, FloatArray], tuple[FloatArray, FloatArray]],
    target: FloatArray,
    guess: FloatArray,
) -> FloatArray:
    """Where a function of positive numbers reaches the target. It returns its values and its elasticity.

    A target of 0 or infinity keeps its guess.
    """
    found, places, is_open = guess.copy(), np.arange(len(guess)), (target > 0) & (target < _FARTHEST)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        at, goal, low, high = np.log(guess), np.log(target), np.full(len(guess), -np.inf), np.inf + 0 * places
        for _ in range(_MOST_STEPS):
            if not is_open.any():
                break
            if not is_open.all():
                places, (at, goal, low, high) = places[is_open], np.array([at, goal, low, high])[:, is_open]
                sides = type(sides)(*(each[..., is_open] for each in attrs.astuple(sides, recurse=False)))
            values, elasticity = rising(sides, np.exp(at))
            short = goal - np.log(values)
            low, high = np.where(short > 0, at, low), np.where(short < 0, at, high)
            step = np.copysign(np.fmin(np.abs(short / elasticity), _LONGEST_STEP), short)
            at = np.where(2 * np.abs(step) > high - low, (low + high) / 2, at + step)
            found[places], is_open = np.exp(at), np.fmin(np.abs(step), high - low) > _TOLERANCE
    return found
