"""The estimator that lets the draws choose among others."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mtframe import InputError, curves
from mtframe.extend import Curve, Dependence, NotApplicableError, Note, NullSample, create, number

# A candidate is refuted below this p-value, so a right one is lost in at most 1 run of 50. A judgement.
_SELECT_LEVEL = 0.02


def _as_tuple(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list | tuple) else (given,)


@attrs.frozen
class Select:
    """The first of some estimators whose curve the draws do not refute, or else a fallback.

    A curve is refuted by Cramér and von Mises's test of the draws' minima. That test can miss a fault in the
    tail, so the choice is only as safe as its candidates are under the laws that they resemble.

    Parameters
    ----------
    candidates : list of str or Estimator
        In the order in which to try them. One that does not suit the draws is passed over.
    fallback : str or Estimator
        Used, untested, if no candidate is left.
    level : float
        A candidate is refuted if its test's p-value is below this.
    """

    candidates: Sequence[Any] = attrs.field(
        default=("mtframe:frailty", "mtframe:factor"), converter=_as_tuple
    )
    fallback: Any = "mtframe:weibull"
    level: float = attrs.field(default=_SELECT_LEVEL, validator=number(0, 1, "[)"))

    holds_under: ClassVar = ("archimedean", "nested", "gaussian", "student")

    def __attrs_post_init__(self) -> None:
        if not self.candidates:
            raise InputError("It needs at least one candidate.")
        for estimator in (*self.candidates, self.fallback):
            create("estimator", estimator)  # a misspelt name must not wait for draws that reach it

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence:
        for candidate in self.candidates:
            try:
                curve, caution = _fitted(candidate, null, rng)
            except NotApplicableError:
                continue
            if curve.goodness_of_fit(null) >= self.level:
                break
        else:
            curve, caution = _fitted(self.fallback, null, rng)
        parameters = {"chosen": curve.name} | curve.parameters  # a nested choice names the one that fitted
        return curves.annotated(curve.dependence, parameters, [*curve.notes, *caution])


def _fitted(given: Any, null: NullSample, rng: np.random.Generator) -> tuple[Curve, list[Note]]:
    """The curve that the estimator would give alone, and its caution if it has one."""
    estimator = create("estimator", given)
    name = given.removeprefix("mtframe:") if isinstance(given, str) else type(estimator).__name__
    curve = Curve(copy.copy(estimator).fit(null, copy.deepcopy(rng)), name)
    caution = getattr(estimator, "caution", None)
    return curve, [Note(caution, "estimator", caution=True)] if isinstance(caution, str) else []
