"""What a result keeps of its estimator's fits."""

import contextlib
import pickle
import types
from collections.abc import Mapping
from typing import Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note
from mtframe._calibrate.annotated import annotated
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.goodness import Goodness
from mtframe._calibrate.rules import Rule
from mtframe._calibrate.solver import Fit


class FitsByName(dict[str, Any]):
    """Fits that can always be pickled. One that cannot, as with a lambda, leaves its parameters and notes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return FitsByName, ({name: _picklable(fit) for name, fit in self.items()},)


def _picklable(fit: Any) -> Any:
    try:
        pickle.dumps(fit)
    except Exception:  # pickle raises errors of several kinds
        return types.SimpleNamespace(parameters=fit.parameters, notes=fit.notes)
    return fit


@attrs.frozen(eq=False)
class Inspection:
    """By sampler, each fit and how it compares with its draws; and `notes` on those that they refute."""

    fits: FitsByName
    goodness: Mapping[str, Goodness]
    notes: list[Note]

    @classmethod
    def of(cls, rule: Rule, decision: Decision) -> "Inspection":
        fits, goodness, notes = FitsByName(), {}, []
        for fit, adjustment in zip(rule.fits.deciding, decision.deciding, strict=True):
            sampler = fit.evidence.sampler
            fits[sampler] = kept(fit)
            if not fit.null.n_draws:
                continue
            # A curve need not be sound at levels that its test never asks for.
            with contextlib.suppress(InputError):
                goodness[sampler] = Goodness.of(fit.curve, fit.null, adjustment.level)
            # What neither reads the draws nor has parameters is a bound, and no model.
            if sampler in goodness and (fit.curve.uses_draws or fit.parameters):
                names = {"sampler": sampler, "estimator": fit.curve.name}
                notes += goodness[sampler].refutation(rule.solver.alpha, **names)
        return cls(fits, goodness, notes)


def kept(fit: Fit) -> Any:
    """The fit with its parameters and notes, and if it knows how, without the draws and their table."""
    own = fit.curve.without_draws() if fit.null.n_draws else fit.curve.dependence
    return annotated(own, fit.parameters, fit.notes)
