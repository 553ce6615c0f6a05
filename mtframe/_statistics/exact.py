"""The design of a randomised study. Its raw p-values are counted in the relabellings, and so are exact."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._null.evidence import Evidence, Restated
from mtframe._null.sample import NullSample
from mtframe._null.stream import BATCH_DRAWS, TILE_CELLS, Draws, Stream, held_draws
from mtframe._runtime.memory import require_memory, slices
from mtframe._runtime.progress import progress
from mtframe._statistics.batch import Batch
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.counted import CountedDesign, shares_reaching
from mtframe._statistics.design import ResampledNull, Resamples
from mtframe._statistics.kernel_design import KernelDesign
from mtframe._statistics.stack import Stack
from mtframe._types import FloatArray, IntArray

_MOST_CELLS_COUNTED_IN_FULL = 2**24
_ENOUGH_EXCEEDANCES, _DRAWS_AT_A_TIME = 50, 128


def design_of(kernel: CheckedKernel | Stack) -> KernelDesign:
    """The design that suits the kernel and its study."""
    if not kernel.observed.has_law:
        return CountedDesign.of(kernel)
    return (ExactDesign if kernel.study.exact else KernelDesign).of(kernel)


@attrs.frozen(eq=False)
class ExactDesign(KernelDesign):
    """A design whose law only orders the statistics. Its draws are held only if their p-values are read."""

    def evidence(self, sampler: str, null: NullSample) -> tuple[Evidence, Evidence]:
        if not isinstance(null, ResampledNull):
            raise InputError("A randomised study needs a sampler that relabels its data. Leave it out.")
        held = functools.cache(functools.partial(self._counted_draws, null.resamples))

        def batches(size: int) -> Iterator[Draws]:
            return held_draws(*held(), size)

        stream = Stream(null.n_draws, null.m, batches)
        counted = ResampledNull(stream, null.exact, null.alternative, resamples=null.resamples)
        raw = Evidence(sampler, self._pvalues(null.resamples), counted)
        _, ranked = super().evidence(sampler, null)
        # Weights divide the law's tail areas, since counted p-values are too coarse for a large family.
        df, signs = self.estimates.df, np.ones(null.m, np.int64)
        return raw, attrs.evolve(
            ranked, origin=Restated(self.law, df, df, signs, np.asarray), takes_weights=True
        )

    def without_effects(self) -> KernelDesign | None:
        """It serves only the intervals, which need no counted p-values."""
        centred = self.kernel.without_effects()
        return None if centred is None else KernelDesign(centred, self.tested)

    def _pvalues(self, resamples: Resamples) -> FloatArray:
        """In a large family, a hypothesis is followed only until its p-value is plainly large.

        That keeps the p-values valid (Besag and Clifford, 1991).
        """
        m, own = len(self.tested), int(not resamples.exact)
        # Listed resamples come in order, so their first few would mislead.
        in_full = resamples.exact or m * resamples.n_draws <= _MOST_CELLS_COUNTED_IN_FULL
        least = self.law.round_down(self.law.score(self.estimates.roots))
        counts, draws = np.full((2, m), own)
        active = np.arange(m)
        with progress("Raw p-values", resamples.n_draws) as advance:
            for batch in self._in_batches(resamples, BATCH_DRAWS if in_full else _DRAWS_AT_A_TIME):
                for some, statistics in self._tiles(batch, active):
                    counts[some] += np.count_nonzero(self.law.score(statistics) >= least[some, None], axis=1)
                draws[active] += len(batch)
                active = active if in_full else active[counts[active] < _ENOUGH_EXCEEDANCES]
                advance(len(batch))
        return np.asarray(np.maximum(counts, 1) / draws)

    def _counted_draws(self, resamples: Resamples) -> tuple[FloatArray, FloatArray]:
        """Draws × hypotheses: the counted p-values, and the statistics."""
        n_draws, everyone = resamples.n_draws, np.arange(len(self.tested))
        require_memory(
            8 * n_draws * len(everyone),
            f"Counting the p-values of {n_draws:,} null draws of {len(everyone):,} hypotheses",
            "Lower n_resamples, or use the default method, which streams them.",
        )
        batches = self._in_batches(resamples, BATCH_DRAWS)
        statistics = np.hstack([np.vstack([s for _, s in self._tiles(b, everyone)]) for b in batches]).T
        scores = np.nan_to_num(self.law.score(statistics), nan=-np.inf)
        pool = scores if resamples.exact else np.vstack([scores, self.law.score(self.estimates.roots)])
        return shares_reaching(self.law.round_down(scores), pool), statistics

    def _in_batches(self, resamples: Resamples, size: int) -> Iterator[Batch]:
        return resamples.batches(min(size, self.kernel.batch_size(resamples.scheme)))

    def _tiles(self, batch: Batch, hypotheses: IntArray) -> Iterator[tuple[IntArray, FloatArray]]:
        for part in slices(len(hypotheses), TILE_CELLS // BATCH_DRAWS):
            yield hypotheses[part], self.tile(batch, hypotheses[part]).statistics
