"""What a table, a plot or a paragraph says of the hypotheses, beyond a result's own arrays."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.estimates import is_ratio
from mtframe._study.arms import Arms, Kind

_OF_EVENTS = {"difference in means": "difference in proportions", "mean": "proportion"}
CHANCE_HIGHER = "chance_higher"


@attrs.frozen(eq=False)
class Details:
    """Each array has an entry for each hypothesis. `low` and `high` are the ordinary intervals."""

    measures: Any
    null_values: FloatArray
    directions: FloatArray
    low: FloatArray
    high: FloatArray
    titles: Sequence[str] | None = None
    arms: Arms | None = None
    paired: bool = False

    @classmethod
    def of(cls, tests: TestedFamily, alpha: float) -> "Details":
        m, estimates = len(tests.labels), tests.estimates
        arms = Arms.of(tests.hypotheses.excerpts, m)
        if estimates is None:
            return attrs.evolve(cls.none(m), arms=arms)
        observed, measures = estimates.observed, np.full(m, "", object)
        if not np.isnan(estimates.estimate).all():
            every = np.broadcast_to(np.array(observed.measure, object), observed.statistic.shape)
            measures[tests.tested] = every[estimates.tested]
        for j in () if arms is None else np.flatnonzero(arms.kinds == Kind.EVENTS):
            measures[j] = _OF_EVENTS.get(measures[j], measures[j])
        nulls, directions = map(tests.scatter, (estimates.null_values, estimates.directions))
        low, high = _ordinary_limits(tests, alpha)
        # Relabelling has no interval of its own, and the textbook's is too short for few events.
        if not np.isnan(low).all() and (usual := tests.origin.for_any_effects(tests, 1)) is not None:
            accurate = _ordinary_limits(usual, alpha)
            low, high = np.where(np.isnan(accurate) | np.isnan(low), [low, high], accurate)
        paired = any(excerpt.study.paired for excerpt, _ in tests.hypotheses.excerpts)
        return cls(measures, nulls, directions, low, high, observed.titles, arms, paired)

    @classmethod
    def none(cls, m: int) -> "Details":
        unknown = np.broadcast_to(np.nan, m)
        return cls(np.broadcast_to(np.array("", object), m), unknown, unknown, unknown, unknown)

    @property
    def distinct_measures(self) -> list[str]:
        return [measure for measure in dict.fromkeys(self.measures) if measure]

    @property
    def kinds_differ(self) -> bool:
        """A proportion is a mean, and so of the same kind."""
        return len({measure.replace("proportion", "mean") for measure in self.distinct_measures}) > 1

    @property
    def nulls_differ(self) -> bool:
        return _differ(self.null_values)

    @property
    def sides_differ(self) -> bool:
        return _differ(self.directions)

    def title(self, labels: Sequence[Hashable], j: int) -> str:
        return str(labels[j]) if self.titles is None else self.titles[j]

    def no_effect(self, j: int) -> float:
        """The estimate of equal groups, from which a margin moves the null value."""
        is_difference = self.measures[j].startswith("difference in")
        return 1.0 if is_ratio(self.measures[j]) else 0.0 if is_difference else float(self.null_values[j])


def _differ(values: FloatArray) -> bool:
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))


def explanation(name: str, chances: FloatArray, details: Details) -> str:
    """Of the column that is headed `name`."""
    arms, higher, lower = details.arms, "the compared arm", "its reference"
    controls = set() if arms is None else set(arms.controls[~np.isnan(chances)].tolist())
    if arms is not None and len(arms.names) == 2 and controls in ({0}, {1}):
        lower, higher = arms.names[control := controls.pop()], arms.names[1 - control]
    event = f"a value in {higher} exceeds one in {lower}"
    if details.paired:
        event = f"{higher} exceeds {lower} in the sum of two pairs, among pairs that differ"
    return (
        f"Where ranks gave the evidence, the test is not of the means, and {name} has what it estimates: "
        f"the chance that {event}. Ties count half, and 0.5 is no effect."
    )


def _ordinary_limits(tests: TestedFamily, alpha: float) -> FloatArray:
    if tests.estimates is None:
        return np.full((2, len(tests.labels)), np.nan)
    levels = np.full(len(tests.tested), alpha)
    return np.array([tests.scatter(ends) for ends in tests.estimates.limits(levels, levels)])
