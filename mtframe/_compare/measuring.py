"""What a replication records beyond the standard measures: the user's own, and the fit's parameters."""

import abc
import numbers
from collections.abc import Callable, Collection, Mapping

import numpy as np

from mtframe._basics.errors import PluginError, blame
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.method import Method, Procedure
from mtframe._calibrate.rules import Rule
from mtframe._compare.records import OF_FIT, OWN
from mtframe._problem.request import Request
from mtframe._problem.tested_family import TestedFamily
from mtframe._results.assembling import result_of
from mtframe._results.result import Result
from mtframe.protocols import Replicate


class OfDecisions(abc.ABC):
    """Measures of our own, which spare the cost of a whole result."""

    @abc.abstractmethod
    def of(self, tests: TestedFamily, decision: Decision, alpha: float) -> dict[str, float]: ...


Measures = Callable[[Result, Replicate], Mapping[str, float]]

_SOURCE = "The function of the measures"


def parameters_of(rule: Rule) -> dict[str, float]:
    """The numbers of the first sampler's fit."""
    parameters = rule.fits.deciding[0].parameters if rule.fits.deciding else {}
    return {
        OF_FIT + name: float(value) for name, value in parameters.items() if isinstance(value, numbers.Real)
    }


def as_result(method: Method, procedure: Procedure, rule: Rule, decision: Decision) -> Result:
    tests, keywords = rule.solver.tests, frozenset({"method", "alpha"})
    request = Request(n_resamples=max((null.n_draws for null in tests.nulls), default=0), rng=tests.seed)
    analysis = Analysis(request, method, procedure, rule.solver.alpha, None, (), keywords)
    return result_of(analysis, rule, decision)


def measured_by(
    measures: Measures, result: Result, replicate: Replicate, taken: Collection[str]
) -> dict[str, float]:
    """The user's measures, none of which may have a name that is `taken`."""
    with blame(_SOURCE):
        answer = measures(result, replicate)
    if not isinstance(answer, Mapping):
        raise PluginError(f"{_SOURCE} must return a dict of numbers, not a {type(answer).__name__}.")
    own = {}
    for name, value in answer.items():
        if not isinstance(name, str) or name in taken or name.removesuffix("_se") in answer.keys() - {name}:
            raise PluginError(
                f"A measure cannot be called {name!r}: it needs a column of its own. Rename it."
            )
        number = np.asarray(np.nan if value is None else value)
        if number.shape or number.dtype.kind not in "biuf":
            raise PluginError(f"The measure {name!r} must be one number, not {type(value).__name__}.")
        own[OWN + name] = float(number)
    return own
