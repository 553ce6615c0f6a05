"""What a scenario implements."""

from typing import Protocol

import attrs
import numpy as np

from mtframe._null.dependence import Dependence
from mtframe._problem.problem import Problem
from mtframe._types import BoolArray


@attrs.frozen(eq=False)
class Replicate:
    """One simulated study: the problem, which of its nulls are true, and its true curve if known."""

    problem: Problem
    is_null: BoolArray
    truth: Dependence | None = None


class Scenario(Protocol):
    """Simulates studies whose truth is known. Its factory's keyword arguments are its parameters.

    Optional attributes: `takes_lists`, the parameters for which a list is one value and not a sweep;
    `takes_matrices`, the same for a list of lists; `notes`, text for the comparison to pass on.
    """

    def simulate(self, rng: np.random.Generator) -> Replicate:
        """One study, drawn with `rng` alone."""
