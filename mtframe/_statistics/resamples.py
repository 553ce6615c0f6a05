"""The meeting point of samplers and statistics: a sampler chooses resamples, and a design evaluates them."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import IntArray, Scheme
from mtframe._null.sample import NullSample
from mtframe._runtime.memory import slices
from mtframe._study.batch import Batch
from mtframe._study.study import Study
from mtframe.protocols import Draw

_BATCH_CELLS = 2**24
_DRAW_CELLS = 2**20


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

    @property
    def rarest(self) -> float:
        """The chance of any one relabelling or sign pattern; 0 for the bootstrap."""
        units = self.study.units
        if self.scheme == "relabel":
            return math.exp(-units.log_relabellings)
        return 0.5 ** len(units) if self.scheme == "flip" else 0.0

    def batches(self, size: int) -> Iterator[Batch]:
        rng = copy.deepcopy(self.rng)
        for span in slices(self.n_draws, min(size, _BATCH_CELLS // len(self.study.values))):
            resamples = self._drawn(rng, span.stop - span.start) if self.listed is None else self.listed[span]
            yield Batch(self.scheme, resamples, self.study)

    def _drawn(self, rng: Any, size: int) -> IntArray:
        """The next resamples, drawn in pieces, since a sampler's temporary arrays can be far larger."""
        assert self.draw is not None
        n_units = len(self.study.units)
        sizes = [piece.stop - piece.start for piece in slices(size, _DRAW_CELLS // n_units)]
        return np.concatenate([checked_resamples(self.draw(rng, own), own, n_units) for own in sizes])


@attrs.frozen(eq=False, repr=False)
class ResampledNull(NullSample):
    """A null sample that a design computed from its own data."""

    resamples: Resamples = attrs.field(kw_only=True)


def schemes_of(nulls: Sequence[NullSample]) -> set[Scheme]:
    return {null.resamples.scheme for null in nulls if isinstance(null, ResampledNull)}


def checked_resamples(resamples: IntArray, n_draws: int, n_units: int) -> IntArray:
    if np.shape(resamples) != (n_draws, n_units) or resamples.dtype.kind not in "iu":
        raise InputError(
            f"Resamples must be integers of shape {n_draws, n_units}, not {np.shape(resamples)}."
        )
    return resamples
