"""The meeting point of samplers and statistics: a sampler chooses resamples, and a design evaluates them."""

import abc
import copy
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Protocol, get_args

import attrs
import numpy as np
import pandas as pd

from mtframe._errors import InputError, NotApplicableError, listing
from mtframe._null.ranking import Evidence
from mtframe._null.sample import NullSample
from mtframe._runtime.memory import slices
from mtframe._statistics.batch import Batch
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.kernel import Safeguards
from mtframe._study.study import Study, Units
from mtframe._types import FloatArray, IntArray, Scheme
from mtframe._validation import check_choice

Draw = Callable[[np.random.Generator, int], IntArray]
SCHEMES = get_args(Scheme)

_HYPOTHESES_EXAMINED, _CELLS_EXAMINED = 100, 2**22
_BATCH_CELLS = 2**24
_DRAW_CELLS = 2**20


class Design(Protocol):
    """Raw data and a test statistic. A sampler chooses the resamples; the design evaluates them.

    A resample is a row of integers, one per unit, whose meaning the scheme gives:

    - "relabel": the unit's new label, taken from `units.labels`.
    - "flip": 1 or −1, which multiplies the unit's residuals from the null model.
    - "recount": how often the unit is drawn; statistics are centred at the sample's own estimate.
    """

    @property
    def units(self) -> Units:
        """The rows, pairs or clusters that are resampled."""

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        """The null sample of random resamples; `draw(rng, size)` makes the next `size` of them."""

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        """The exact null sample of all the resamples, which include the observed arrangement."""


@attrs.frozen(eq=False)
class Resamples:
    """A sampler's resamples of a study: `listed` in full, or else made anew from `rng` on each pass."""

    study: Study
    scheme: Scheme
    n_draws: int
    listed: IntArray | None = None
    draw: Draw | None = None
    rng: np.random.Generator | None = None

    @property
    def exact(self) -> bool:
        return self.listed is not None

    def batches(self, size: int) -> Iterator[Batch]:
        rng = copy.deepcopy(self.rng)
        for span in slices(self.n_draws, min(size, _BATCH_CELLS // len(self.study.values))):
            if self.listed is not None:
                yield Batch(self.scheme, self.listed[span], self.study)
                continue
            assert rng is not None
            yield Batch(self.scheme, self._drawn(rng, span.stop - span.start), self.study)

    def _drawn(self, rng: np.random.Generator, size: int) -> IntArray:
        """In pieces, since a sampler's own temporary arrays can be far larger than its resamples."""
        assert self.draw is not None
        n_units = len(self.study.units)
        sizes = [piece.stop - piece.start for piece in slices(size, _DRAW_CELLS // n_units)]
        return np.concatenate([_checked(self.draw(rng, own), own, n_units) for own in sizes])


@attrs.frozen(eq=False, repr=False)
class ResampledNull(NullSample):
    """A null sample that a design computed from its own data."""

    resamples: Resamples = attrs.field(kw_only=True)


def schemes_of(nulls: Sequence[NullSample]) -> set[Scheme]:
    return {null.resamples.scheme for null in nulls if isinstance(null, ResampledNull)}


@attrs.frozen(eq=False)
class TableDesign(abc.ABC):
    """The `Design` that samplers see, and what the core asks of it afterwards."""

    study: Study

    @property
    def units(self) -> Units:
        return self.study.units

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        self._check(scheme)
        return self.evaluate(Resamples(self.study, scheme, n_draws, draw=draw, rng=copy.deepcopy(rng)))

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        self._check(scheme)
        listed = _checked(resamples, len(resamples), len(self.units))
        return self.evaluate(Resamples(self.study, scheme, len(listed), listed))

    @property
    def schemes(self) -> Collection[Scheme]:
        return SCHEMES

    @property
    @abc.abstractmethod
    def default_samplers(self) -> tuple[str, ...]: ...

    @abc.abstractmethod
    def evaluate(self, resamples: Resamples) -> ResampledNull: ...

    @abc.abstractmethod
    def evidence(self, null: NullSample) -> Evidence: ...

    @property
    @abc.abstractmethod
    def estimates(self) -> Estimates: ...

    @abc.abstractmethod
    def cautions(self, schemes: set[Scheme]) -> list[str]: ...

    def safeguards(self) -> Safeguards | None:
        return None

    @property
    def n_examined(self) -> int:
        """How many hypotheses are looked at for serial dependence."""
        return max(min(_HYPOTHESES_EXAMINED, _CELLS_EXAMINED // len(self.study.values)), 1)

    def residuals(self) -> FloatArray | None:
        """Of the first few hypotheses, as hypotheses × units; None if the statistic has none."""
        return None

    def centred_outcomes(self) -> FloatArray:
        """What stands in for the residuals: the first few outcomes, less their means, as outcomes × units."""
        table = pd.DataFrame(self.study.values[:, : self.n_examined])
        return np.asarray((table - table.mean()).groupby(self.study.unit_of_row).sum().T, float)

    def without_effects(self) -> "TableDesign | None":
        """The design with its estimated effects removed, if they are large enough to distort the draws."""
        return None

    def _check(self, scheme: Scheme) -> None:
        check_choice("scheme", scheme, SCHEMES)
        if scheme == "relabel" and self.units.labels is None:
            raise InputError("This design has no labels that can be exchanged.")
        if scheme not in self.schemes:
            raise NotApplicableError(
                f"It resamples by {scheme!r}, and on this design the statistic takes only "
                f"{listing(list(map(repr, self.schemes)))}. Leave the sampler out."
            )


def _checked(resamples: IntArray, n_draws: int, n_units: int) -> IntArray:
    if np.shape(resamples) != (n_draws, n_units) or resamples.dtype.kind not in "iu":
        raise InputError(
            f"Resamples must be integers of shape {n_draws, n_units}, not {np.shape(resamples)}."
        )
    return resamples
