"""What a scenario implements."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias

import attrs
import numpy as np

from mtframe._basics.types import BoolArray
from mtframe._null.dependence import Dependence
from mtframe._problem.problem import Problem
from mtframe._study.arguments import PerHypothesis


@attrs.frozen(eq=False)
class Replicate:
    """One simulated study: the problem, which of its nulls are true, and its true curve if known.

    The true curve is the FWER if all nulls were true. Null draws that have none of their own are given it.
    If it is simulated, it may have `standard_error(levels)`, and `modelled_from`, the least level that it
    knows. Comparisons then allow for both. Every method is given the `weights`, as in `analyze`.
    """

    problem: Problem
    is_null: BoolArray
    truth: Dependence | None = None
    weights: PerHypothesis | None = attrs.field(default=None, kw_only=True)


def has_its_curve(replicate: Replicate) -> bool:
    """Whether the true curve is known, and is that of the hypotheses that have a test."""
    return replicate.truth is not None and len(replicate.problem.tested) == len(replicate.problem.labels)


class Scenario(Protocol):
    """Simulates studies whose truth is known. Its factory's keyword arguments are its parameters.

    Optional attributes: `takes_lists`, the parameters for which a list is one value and not a sweep;
    `takes_matrices`, the same for a list of lists; `notes`, text for the comparison to pass on.
    """

    def simulate(self, rng: np.random.Generator) -> Replicate:
        """One study, drawn with `rng` alone."""


ScenarioLike: TypeAlias = str | Scenario | type[Scenario]
Scenarios: TypeAlias = ScenarioLike | Sequence[ScenarioLike] | Mapping[str, ScenarioLike]
