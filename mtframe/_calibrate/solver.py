"""Where the estimator is called: on the scale that the method asks for, and each just once."""

import copy
import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import blame
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._calibrate.method import Calibrated
from mtframe._null.curve import Curve
from mtframe._null.dependence import Proportional
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample
from mtframe._plugins.spec import describe
from mtframe._plugins.traits import Traits
from mtframe._problem.tested_family import TestedFamily
from mtframe.protocols import Estimator

_FITTING_STREAM = 1


@attrs.frozen(eq=False)
class Fit:
    """An estimator's curve, and the evidence that a calibrator gets with it.

    `null` are the draws on the curve's own scale. The `parameters` and `notes` are from before any weighting.
    """

    curve: Curve
    evidence: Evidence
    null: NullSample
    parameters: Mapping[str, object]
    notes: Sequence[Note]


@attrs.frozen(eq=False)
class Fits:
    """An estimator's fit to each sampler's evidence."""

    estimator: Estimator | None = None
    deciding: tuple[Fit, ...] = ()


@attrs.frozen(eq=False)
class Scaling:
    """A method's `evidence`, and the `shares` by which its hypotheses are weighted, if they are.

    `trusted` is the raw evidence that it takes at face value; there is none if it compares statistics.
    Weights act `through_curve`, or else simply divide the p-values.
    """

    evidence: tuple[Evidence, ...]
    trusted: tuple[Evidence, ...]
    shares: FloatArray | None
    through_curve: bool

    @classmethod
    def of(cls, tests: TestedFamily, traits: Traits, shares: FloatArray | None) -> "Scaling":
        through_curve = shares is not None and traits.uses_curve
        if not traits.compares_statistics:
            raised = tuple(each.raised or each for each in tests.by_pvalue)
            return cls(
                raised if traits.uses_draws else tests.by_pvalue, tests.by_pvalue, shares, through_curve
            )
        pairs = zip(tests.by_statistic, tests.by_pvalue, strict=True)
        evidence = tuple(own if shares is None or own.takes_weights else raw for own, raw in pairs)
        return cls(evidence, (), shares, through_curve)

    @property
    def is_plain_max_t(self) -> bool:
        """Whether all the statistics face one threshold."""
        return not self.trusted and self.shares is None

    def weighted(self, curve: Curve, evidence: Evidence) -> tuple[Curve, Evidence]:
        """An estimator's curve and the evidence that it was fitted to, both on the weights' common scale."""
        if self.shares is None:
            return curve, evidence
        shares = self.shares[evidence.covers]
        if not self.through_curve:
            return attrs.evolve(curve, shares=shares), evidence.rescaled(Proportional(shares))
        shares = shares / shares.min()
        weighted = curve.require("weighted", "weight the hypotheses")(shares)
        return attrs.evolve(curve, dependence=weighted, shares=shares), evidence.rescaled(weighted)


@attrs.frozen(eq=False)
class Solver:
    """One problem with its α and weights. Methods that have the same estimator object share its fits."""

    tests: TestedFamily
    alpha: float
    shares: FloatArray | None = None
    # Each value holds its estimator, so no other object can come to have the id in its key.
    _fits: dict[tuple[int, bool], Fits] = attrs.field(factory=dict, init=False)

    @property
    def pvalues(self) -> FloatArray:
        """The raw p-values of the tested hypotheses."""
        return self.tests.pvalues[self.tests.tested]

    def fit(self, procedure: Calibrated, scaling: Scaling) -> Fits:
        key = id(procedure.estimator), scaling.through_curve
        if key not in self._fits:
            deciding = tuple(self._fit(procedure, scaling, each) for each in scaling.evidence)
            self._fits[key] = Fits(procedure.estimator, deciding)
        return self._fits[key]

    def _fit(self, procedure: Calibrated, scaling: Scaling, evidence: Evidence) -> Fit:
        curve = fitted(
            procedure.estimator, describe(procedure.method.estimator), evidence.null, self.tests.seed
        )
        weighted, rescaled = scaling.weighted(curve, evidence)
        null = rescaled.null if scaling.through_curve else evidence.null
        return Fit(weighted, rescaled, null, curve.parameters, curve.notes)


def fitted(estimator: Estimator, name: str, null: NullSample, seed: int) -> Curve:
    # Every estimator starts from the same state, so none depends on which others run.
    rng = np.random.default_rng([seed, _FITTING_STREAM])
    with blame(f"Estimator {name}"):
        # A copy, since an estimator that keeps its fit in itself would overwrite the last one.
        dependence = copy.copy(estimator).fit(null, rng)
    return Curve(dependence, name, Traits.of(estimator=estimator).uses_draws)


@attrs.frozen(eq=False)
class Calibrating:
    """What the rules share that have an estimator: the scale that it works on, and its fits."""

    procedure: Calibrated
    solver: Solver

    @functools.cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.solver.tests, self.procedure.traits, self.solver.shares)

    @property
    def fits(self) -> Fits:
        return self.solver.fit(self.procedure, self.scaling)

    @property
    def has_draws(self) -> bool:
        return self.scaling.evidence[0].null.n_draws > 0
