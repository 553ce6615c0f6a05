"""The design of a statistic whose kernel evaluates resamples itself."""

import functools
from collections.abc import Collection, Hashable, Iterator, Sequence

import attrs
import numpy as np

from mtframe._errors import InputError, PluginError, blame
from mtframe._null.law import INFINITE, Law
from mtframe._null.ranking import Evidence, Ranking
from mtframe._null.sample import NullSample
from mtframe._null.stream import Stream
from mtframe._null.tiles import Resampled, Statistics, StatisticTile
from mtframe._statistics.batch import Batch
from mtframe._statistics.design import ResampledNull, Resamples, TableDesign
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.kernel import Kernel, Observed
from mtframe._study.study import Study
from mtframe._types import FloatArray, IntArray, Scheme

_ARRAYS = ("df", "estimate", "standard_error", "n_units")


@attrs.frozen(eq=False)
class KernelDesign(TableDesign):
    """`tested` are the positions of the kernel's hypotheses that have a statistic; `name` is the plugin's."""

    kernel: Kernel
    tested: IntArray
    name: str

    @functools.cached_property
    def law(self) -> Law:
        observed = self.kernel.observed
        return Law(self.study.alternative, observed.numerator_df, observed.rounding)

    @property
    def schemes(self) -> Collection[Scheme]:
        return self.kernel.schemes

    @property
    def default_samplers(self) -> tuple[str, ...]:
        relabels = self.units.labels is not None and "relabel" in self.schemes
        flips = "flip" in self.schemes
        names = ("permutation",) * (relabels or (flips and self.units.paired)) + ("wild",) * flips
        return names or ("bootstrap",) * ("recount" in self.schemes) or ("permutation",)

    def evaluate(self, resamples: Resamples) -> ResampledNull:
        stream = Stream(resamples.n_draws, len(self.tested), functools.partial(self._batches, resamples))
        signed = self.law.alternative if self.law.numerator_df == 1 else None
        return ResampledNull(stream, resamples.exact, signed, resamples=resamples)

    def evidence(self, null: NullSample) -> Evidence:
        estimates, n_units = self.estimates, self.kernel.observed.n_units
        scores = self.law.score(self.law.root(estimates.statistic, estimates.df))
        if not isinstance(null, ResampledNull):
            return Evidence(Ranking(self.law.sf(scores, estimates.df), null))
        n_units = estimates.select(len(self.units) if n_units is None else n_units)
        return Evidence.of_statistics(null, self.law, scores, estimates.df, n_units)

    @functools.cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.kernel.observed, self.tested, self.law)

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        with blame(self.name):
            return list(self.kernel.cautions(schemes, labels)) if hasattr(self.kernel, "cautions") else []

    def without_effects(self) -> "KernelDesign | None":
        with blame(self.name):
            centred = self.kernel.without_effects() if hasattr(self.kernel, "without_effects") else None
        return None if centred is None else attrs.evolve(self, kernel=centred)

    def tile(self, batch: Batch, hypotheses: IntArray) -> StatisticTile:
        chosen, df = self.tested[hypotheses], self.kernel.observed.df
        with blame(self.name):
            source: FloatArray | Resampled = self.kernel.tile(batch, chosen)
        if isinstance(source, np.ndarray):
            if source.shape != (shape := (len(chosen), len(batch))):
                raise PluginError(f"{self.name}: tile() returned shape {source.shape} where {shape} was due.")
            source = Statistics(
                np.require(source, float, ["C", "W"]), np.asarray(df)[chosen, None] if np.ndim(df) else df
            )
        elif not hasattr(type(source), "statistics") and not hasattr(source, "statistics"):
            raise PluginError(f"{self.name}: tile() must return an array, not a {type(source).__name__}.")
        tile = StatisticTile(source, self.law)
        if batch.scheme == "recount":
            # A bootstrap sample that missed every rare event has no variance, and says nothing of the tail.
            tile.statistics[np.abs(tile.statistics) > INFINITE] = np.nan
        return tile

    def _batches(self, resamples: Resamples, size: int) -> Iterator["_Evaluated"]:
        if hasattr(self.kernel, "batch_size"):
            size = min(size, self.kernel.batch_size(resamples.scheme))
        return (_Evaluated(self, batch) for batch in resamples.batches(size))


@attrs.frozen(eq=False)
class _Evaluated:
    design: KernelDesign
    batch: Batch

    def __len__(self) -> int:
        return len(self.batch)

    def tile(self, hypotheses: IntArray) -> StatisticTile:
        return self.design.tile(self.batch, hypotheses)


def kernel_design(study: Study, kernel: Kernel, name: str) -> KernelDesign:
    """Checks what `prepare` returned."""
    complete = all(hasattr(kernel, part) for part in ("observed", "schemes", "tile"))
    if not complete or not isinstance(observed := kernel.observed, Observed):
        raise PluginError(f"{name}: prepare() must return a kernel, which has observed, schemes and tile().")
    m = len(study.outcomes if observed.labels is None else observed.labels)
    for field in ("statistic", *_ARRAYS):
        if (shape := np.shape(getattr(observed, field))) != (m,) and (shape or field == "statistic"):
            raise PluginError(f"{name}: its {field} has shape {shape}, for {m} hypotheses.")
    if observed.numerator_df > 1 and study.alternative != "two-sided":
        raise InputError(f"The {observed.name} has no direction; it cannot be one-sided.")
    defined = ~np.isnan(observed.statistic) & (np.asarray(observed.df) > 0)
    return KernelDesign(study, kernel, np.flatnonzero(defined), name)
