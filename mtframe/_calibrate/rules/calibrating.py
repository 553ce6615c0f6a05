"""What the kinds of method share that have an estimator and a calibrator."""

import functools

import attrs

from mtframe._calibrate.method import Calibrated
from mtframe._calibrate.scaling import Scaling
from mtframe._calibrate.solver import Fits, Solver


@attrs.frozen(eq=False)
class Calibrating:
    procedure: Calibrated
    solver: Solver

    @functools.cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.solver.basis, self.procedure.traits, self.solver.shares)

    @property
    def fits(self) -> Fits:
        return self.solver.fit(self.procedure, self.scaling)

    @property
    def has_draws(self) -> bool:
        return self.scaling.evidence[0].null.n_draws > 0
