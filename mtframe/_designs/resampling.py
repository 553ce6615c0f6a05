"""What every design does with a sampler's resamples: check them, batch them and replay them."""

import abc
import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample
from mtframe._protocols import Draw, Scheme, Units
from mtframe._runtime.memory import slices
from mtframe._types import FloatArray, IntArray
from mtframe._validation import check_choice

Batches = Callable[[int], Iterable[IntArray]]

_BATCH_CELLS = 2**24
_DRAW_CELLS = 2**20


@attrs.frozen(eq=False, repr=False)
class Resampled(NullSample):
    """A null sample that a design computed from its own data."""

    scheme: Scheme = attrs.field(kw_only=True)


def schemes_of(nulls: Sequence[NullSample]) -> set[Scheme]:
    return {null.scheme for null in nulls if isinstance(null, Resampled)}


@attrs.frozen(eq=False)
class Estimates:
    """What a result shows beside the p-values. `margin(levels)` is each interval's half-width."""

    statistic: FloatArray
    estimate: FloatArray
    margin: Callable[[FloatArray], FloatArray]
    null_value: float = 0.0


@attrs.frozen(eq=False)
class TableDesign(abc.ABC):
    """The `Design` that samplers see, and what the core asks of it afterwards."""

    units: Units
    clusters: IntArray | None

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        start = copy.deepcopy(rng)

        def batches(size: int) -> Iterator[IntArray]:
            replay = copy.deepcopy(start)
            for batch in slices(n_draws, size):
                pieces = slices(batch.stop - batch.start, _DRAW_CELLS // len(self.units))
                yield np.concatenate([self._checked(draw(replay, p.stop - p.start), p) for p in pieces])

        return self._sample(scheme, batches, n_draws, exact=False)

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        n_draws = len(resamples)
        self._checked(resamples, slice(0, n_draws))
        return self._sample(scheme, lambda size: (resamples[s] for s in slices(n_draws, size)), n_draws, True)

    @abc.abstractmethod
    def evidence(self, null: NullSample) -> Evidence: ...

    @abc.abstractmethod
    def estimates(self) -> Estimates: ...

    @abc.abstractmethod
    def cautions(self, nulls: Sequence[NullSample], labels: Sequence[Hashable]) -> list[str]: ...

    def without_effects(self, nulls: Sequence[NullSample]) -> "TableDesign | None":
        """The design with its estimated effects removed, if they are large enough to distort these draws."""
        return None

    @abc.abstractmethod
    def _evaluate(self, scheme: Scheme, batches: Batches, n_draws: int, exact: bool) -> Resampled:
        """`batches` has an entry per row, not per unit."""

    def _sample(self, scheme: Scheme, batches: Batches, n_draws: int, exact: bool) -> NullSample:
        check_choice("scheme", scheme, ("relabel", "flip", "recount"))
        if scheme == "relabel" and self.units.labels is None:
            raise InputError("This design has no labels that can be exchanged.")
        clusters = self.clusters
        most = _BATCH_CELLS // len(self.units if clusters is None else clusters)

        def by_row(size: int) -> Iterator[IntArray]:
            return (b if clusters is None else b.take(clusters, axis=1) for b in batches(min(size, most)))

        return self._evaluate(scheme, by_row, n_draws, exact)

    def _checked(self, resamples: IntArray, draws: slice) -> IntArray:
        expected = (draws.stop - draws.start, len(self.units))
        if np.shape(resamples) != expected or resamples.dtype.kind not in "iu":
            raise InputError(f"Resamples must be integers of shape {expected}, not {np.shape(resamples)}.")
        return resamples
