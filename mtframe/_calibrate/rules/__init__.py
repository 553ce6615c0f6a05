"""The kinds of method. `rule_for` chooses one, which then decides, audits and sets the intervals."""

from mtframe._calibrate.method import Calibrated, Procedure
from mtframe._calibrate.rates import FWER
from mtframe._calibrate.rules.fwer import Fwer, Regions
from mtframe._calibrate.rules.other_rate import OtherRate
from mtframe._calibrate.rules.own_order import OwnOrder
from mtframe._calibrate.rules.protocol import Rule
from mtframe._calibrate.rules.raw import OnRawPValues
from mtframe._calibrate.solver import Solver

__all__ = ["Rule", "rule_for"]


def rule_for(procedure: Procedure, solver: Solver) -> Rule:
    """A method, applied to the solver's problem."""
    if not len(solver.tests.tested):
        return OnRawPValues(None, solver)
    if solver.tests.hypotheses.regional:
        return Regions.of(procedure, solver)
    if not isinstance(procedure, Calibrated):
        return OnRawPValues(procedure, solver)
    if procedure.traits.has_own_order:
        return OwnOrder(procedure, solver)
    return Fwer(procedure, solver) if procedure.error_rate == FWER else OtherRate(procedure, solver)
