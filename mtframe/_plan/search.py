"""Finding the size at which a study reaches its target, and how uncertain the pilot leaves that."""

import functools
import math

import attrs
import numpy as np
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._plan.approximation import LARGEST_PLAN, Approximation, Draws
from mtframe._plan.design import FEWEST_UNITS_PLANNED, Design
from mtframe._plan.normal_law import NormalLaw
from mtframe._plan.simulation import Simulator, Stage
from mtframe._plan.success import OVERALL

# examples/real/planning.py measures these together.

# The share of the replications in each short round of the search. A judgement.
_SEARCH_SHARE = 0.125
# The search ends within this distance in the logarithm of the size, and the curve does the rest. A judgement.
_SEARCH_TOLERANCE = 0.25
# It gives up after so many rounds. A judgement.
_SEARCH_ROUNDS = 8
# The redraws of the pilot that give the range of n, whose width then has an error of 9%. A judgement.
_PILOT_REDRAWS = 60
# A larger pilot is redrawn at this size, and its spread rescaled. A judgement.
_MOST_UNITS_REDRAWN = 2000
# The range reaches so many standard errors of the logarithm of n each way. A judgement.
_RANGE_ERRORS = 1.8
# And upwards so many more, times the skewness of the pilot's means. A judgement.
_RANGE_ERRORS_PER_SKEWNESS = 6

_DRAWS_PER_REDRAW = 1000
_CLEAR_PROBIT = 1.5  # beyond it, a power is too near 0 or 1 to show how far the others move
_NOISE_TOLERATED = 5  # errors of the logarithm of a size, each about 1 / √replications
_QUARTILES_PER_ERROR = 1.349


@attrs.frozen(eq=False)
class Curves:
    """The powers near a simulated size, with the real number of null draws.

    They are those of the simulated `decisions`, moved on the probit scale as the approximation moves.
    """

    approximation: Approximation
    units: int
    decisions: BoolArray
    simulated_draws: Draws
    real_draws: Draws

    @functools.cached_property
    def simulated(self) -> FloatArray:
        return np.asarray(self.approximation.success.of_each(self.decisions).mean(axis=1))

    @functools.cached_property
    def efficiency(self) -> float:
        """How many units of the approximation one of the real study's is worth."""
        equivalent = self.approximation.units_for(
            float(self._bounded(self.simulated)[0]), self.simulated_draws
        )
        return equivalent / self.units if 1 < equivalent < math.inf else 1.0

    def at(self, units: float) -> tuple[FloatArray, FloatArray]:
        """Each power at a size close by, and its Monte Carlo error.

        All move by one rising map, so that an order among them, as under a sequence of tests, is kept.
        """
        success, n_studies = self.approximation.success, self.decisions.shape[1]
        start = self._probits(self.simulated)
        drifts = np.maximum(start - special.ndtri(self.approximation.alpha / 2 / len(success.labels)), 0)
        moves = self._moves(units)
        clearest = 0 if abs(start[0]) < _CLEAR_PROBIT or units != self.units else int(np.abs(start).argmin())
        moved = drifts * moves[clearest] / max(drifts[clearest], 1)
        moved[len(OVERALL) :] *= success.has_effect
        powers = np.where(
            (moved == 0) | (self.simulated % 1 == 0), self.simulated, special.ndtr(start + moved)
        )
        return powers, np.sqrt(self._bounded(powers) * (1 - self._bounded(powers)) / n_studies)

    def curve(self, units: float) -> FloatArray:
        """Each power at any size, more roughly."""
        return np.asarray(special.ndtr(self._probits(self.simulated) + self._moves(units)))

    def _moves(self, units: float) -> FloatArray:
        return (
            self._probits(self.approximation.powers(self.efficiency * units, self.real_draws)) - self._anchor
        )

    def units_for(self, power: float) -> float:
        return self.approximation.units_for(power, self.real_draws) / self.efficiency

    @functools.cached_property
    def _anchor(self) -> FloatArray:
        return self._probits(self.approximation.powers(self.efficiency * self.units, self.simulated_draws))

    def _bounded(self, powers: FloatArray) -> FloatArray:
        least = 0.5 / self.decisions.shape[1]
        return powers.clip(least, 1 - least)

    def _probits(self, powers: FloatArray) -> FloatArray:
        return np.asarray(special.ndtri(self._bounded(powers)))


def curves_of(stage: Stage, approximation: Approximation, simulator: Simulator) -> Curves:
    return Curves(approximation, stage.units, stage.decisions, stage.draws, simulator.real_draws)


def search(
    simulator: Simulator, approximation: Approximation, target: float, replications: int
) -> list[Stage]:
    """Short simulations until one comes near the target, and then a long one."""
    units, stages = approximation.units_for(target, simulator.real_draws), list[Stage]()
    short = max(int(_SEARCH_SHARE * replications), min(replications, 50))
    tolerance = max(_SEARCH_TOLERANCE, _NOISE_TOLERATED / math.sqrt(replications))
    for _ in range(_SEARCH_ROUNDS):
        if not units <= LARGEST_PLAN:
            break
        is_near = bool(stages) and abs(math.log(whole(units) / stages[-1].units)) < tolerance
        stages.append(simulator.stage(whole(units), replications if is_near else short))
        units = curves_of(stages[-1], approximation, simulator).units_for(target)
        if is_near and abs(math.log(whole(units) / stages[-1].units)) < tolerance:
            return stages
    tried = ", ".join(f"{approximation.success.rule(s.decisions).mean():.2f} at {s.units:,}" for s in stages)
    reason = next((f" Studies failed: {each}" for stage in stages[-1:] for each in stage.failures), "")
    raise InputError(
        f"No size was found at which the power is {target:g}."
        + (f" It was {tried} units in the control arm.{reason}" if stages else " The effects are too small.")
    )


def whole(units: float) -> int:
    return max(math.ceil(units), FEWEST_UNITS_PLANNED)


def pilot_range(
    design: Design, approximation: Approximation, forms: dict[str, bool], target: float, replications: int
) -> FloatArray:
    """Factors on the size, between which other pilots from the same population would put it.

    They come from redrawing the pilot. One that missed a long tail both understates the size and hides its
    doubt, so with skew the range reaches further up than down. The simulation adds its own error.
    """
    pilot, rng, logs = design.pilot, np.random.default_rng(0), []
    size = min(pilot.n_units, _MOST_UNITS_REDRAWN)
    for _ in range(_PILOT_REDRAWS):
        redrawn = attrs.evolve(design, pilot=pilot.drawn(rng.integers(pilot.n_units, size=size)))
        try:
            law = NormalLaw.of(redrawn, **forms)
        except InputError:  # the effect is impossible in this redraw, or it has too few events
            continue
        own = Approximation.of(law, approximation.success, approximation.alpha, True, _DRAWS_PER_REDRAW)
        logs.append(math.log(min(own.units_for(target, Draws()), LARGEST_PLAN)))
    if len(logs) < _PILOT_REDRAWS / 4:
        return np.array([0, np.inf])
    spread = max(np.std(logs), np.subtract(*np.quantile(logs, [0.75, 0.25])) / _QUARTILES_PER_ERROR)
    error = spread * np.sqrt(size / pilot.n_units) * _PILOT_REDRAWS / len(logs)
    further = _RANGE_ERRORS_PER_SKEWNESS * min(approximation.law.skewness / math.sqrt(pilot.n_units), 1)
    reach = np.hypot(
        [_RANGE_ERRORS * error, (_RANGE_ERRORS + further) * error], _RANGE_ERRORS / replications**0.5
    )
    return np.asarray(np.exp([-reach[0], reach[1]]))
