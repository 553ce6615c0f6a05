"""Fitting estimators to a problem's evidence, each just once."""

import copy
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import blame
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._calibrate.method import Calibrated
from mtframe._calibrate.scaling import Scaling
from mtframe._null.curve import Curve
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample
from mtframe._plugins.spec import describe
from mtframe._plugins.traits import Traits
from mtframe._problem.basis import Basis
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
class Solver:
    """One problem with its α and weights. Methods that have the same estimator object share its fits."""

    basis: Basis
    alpha: float
    shares: FloatArray | None = None
    # Each value holds its estimator, so no other object can come to have the id in its key.
    _fits: dict[tuple[int, bool], Fits] = attrs.field(factory=dict, init=False)

    @property
    def pvalues(self) -> FloatArray:
        """The raw p-values of the tested hypotheses."""
        return self.basis.pvalues[self.basis.tested]

    def fit(self, procedure: Calibrated, scaling: Scaling) -> Fits:
        key = id(procedure.estimator), scaling.through_curve
        if key not in self._fits:
            deciding = tuple(self._fit(procedure, scaling, each) for each in scaling.evidence)
            self._fits[key] = Fits(procedure.estimator, deciding)
        return self._fits[key]

    def _fit(self, procedure: Calibrated, scaling: Scaling, evidence: Evidence) -> Fit:
        curve = fitted(
            procedure.estimator, describe(procedure.method.estimator), evidence.null, self.basis.seed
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
