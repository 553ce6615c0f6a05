"""The design of a statistic whose kernel evaluates resamples itself."""

import functools
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np

from mtframe._errors import InputError, NotApplicableError, PluginError, blame, listing, unknown
from mtframe._null.law import INFINITE, Law
from mtframe._null.ranking import Evidence, Ranking, Restated
from mtframe._null.sample import NullSample
from mtframe._null.stream import Stream
from mtframe._null.tiles import Resampled, Statistics, StatisticTile
from mtframe._statistics.batch import Batch
from mtframe._statistics.design import SCHEMES, ResampledNull, Resamples, TableDesign
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.kernel import Kernel, Observed, RankingKernel, Safeguards
from mtframe._study.study import Study
from mtframe._types import FloatArray, IntArray, Scheme

_ARRAYS = ("df", "estimate", "standard_error", "n", "n_units")
_HYPOTHESES_CHECKED, _LARGEST_CHECKED = 8, 1e4


@attrs.frozen(eq=False)
class KernelDesign(TableDesign):
    """`tested` are the positions of the kernel's hypotheses that have a statistic; `name` is the plugin's.

    `spread` widens the resampled statistics, for a dependence between the units that resampling breaks.
    """

    kernel: Kernel
    tested: IntArray
    name: str
    spread: float = attrs.field(default=1.0, kw_only=True)

    @functools.cached_property
    def law(self) -> Law:
        observed = self.kernel.observed
        return Law(self.study.alternative, observed.numerator_df, max(observed.rounding, self.study.rounding))

    @property
    def schemes(self) -> Collection[Scheme]:
        return self.kernel.schemes

    @property
    def default_samplers(self) -> tuple[str, ...]:
        relabels = self.units.labels is not None and "relabel" in self.schemes
        flips = "flip" in self.schemes
        names = ("permutation",) * (relabels or (flips and self.units.paired)) + ("wild",) * flips
        if not names and "recount" not in self.schemes:
            raise NotApplicableError(
                f"{self.name} only relabels, and this design has no labels to exchange. "
                "One sample, pairs, and designs that vary within clusters need the scheme 'flip'."
            )
        return names or ("bootstrap",)

    def check_consistency(self) -> None:
        """The resample that changes nothing must give the observed statistics. A few of them are tried."""
        chosen = np.arange(len(self.tested))[:_HYPOTHESES_CHECKED]
        observed = self.law.root(self.estimates.statistic, self.estimates.df)[chosen]
        unchanged = {"relabel": self.units.labels, "flip": np.ones(len(self.units), np.int8)}
        for scheme in self.schemes:
            if (resample := unchanged.get(scheme)) is not None:
                again = self.tile(Batch(scheme, resample[None], self.study), chosen).statistics[:, 0]
                if not (
                    np.isclose(again, observed, 1e-4, 1e-4) | (np.abs(observed) > _LARGEST_CHECKED)
                ).all():
                    raise PluginError(
                        f"{self.name}: the {scheme!r} resample that changes nothing gives {again[:3]}, "
                        f"but the observed statistics are {observed[:3]}. Compute both by one formula."
                    )

    def evaluate(self, resamples: Resamples) -> ResampledNull:
        stream = Stream(resamples.n_draws, len(self.tested), functools.partial(self._batches, resamples))
        signed = self.law.alternative if self.law.numerator_df == 1 else None
        return ResampledNull(stream, resamples.exact, signed, resamples=resamples)

    def evidence(self, null: NullSample) -> Evidence:
        estimates, n_units = self.estimates, self.kernel.observed.n_units
        scores = self.law.score(self.law.root(estimates.statistic, estimates.df))
        pvalues = self.law.sf(scores, estimates.df)
        n_units = estimates.select(len(self.units) if n_units is None else n_units)
        if not len(self.study.differences.tested_terms):
            # Differences that are all the same have no t, but the chance of their equal signs is known.
            exact = (1 if self.law.direction else 2) * 0.5**n_units
            pvalues = np.where(scores > INFINITE**2, exact, pvalues)
        if not isinstance(null, ResampledNull):
            return Evidence(Ranking(pvalues, null))
        return Evidence.of_statistics(Ranking(pvalues, null), self.law, scores, estimates.df, n_units)

    @functools.cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.kernel.observed, self.tested, self.law)

    def cautions(self, schemes: set[Scheme]) -> list[str]:
        with blame(self.name):
            return (
                list(self.kernel.cautions(schemes, self._labels)) if hasattr(self.kernel, "cautions") else []
            )

    def residuals(self) -> FloatArray | None:
        with blame(self.name):
            residuals = getattr(self.kernel, "residuals", None)
            return residuals and residuals(self.tested[:: -(-len(self.tested) // self.n_examined)])

    def safeguards(self) -> Safeguards | None:
        schemes = {"flip", "relabel"} & set(self.schemes) - (
            {"relabel"} if self.units.labels is None else set()
        )
        with blame(self.name):
            return (
                self.kernel.safeguards(schemes, self._labels) if hasattr(self.kernel, "safeguards") else None
            )

    def ranked_by(self, kernel: RankingKernel) -> "RankingDesign":
        covered = self.tested[~np.isnan(kernel.observed.statistic[self.tested])]
        return RankingDesign(self.study, kernel, covered, self.name, self, spread=self.spread)

    def without_effects(self) -> Self | None:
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
        elif not hasattr(type(source), "statistics") and not hasattr(source, "statistics"):
            raise PluginError(f"{self.name}: tile() must return an array, not a {type(source).__name__}.")
        source = Statistics.of(source, df, chosen)
        if self.spread != 1:
            source = Statistics(source.statistics * self.spread ** min(self.law.numerator_df, 2), source.df)
        # A bootstrap sample that missed every rare event has no variance, and says nothing of the tail.
        return StatisticTile(source, self.law, drops_infinite=batch.scheme == "recount")

    @property
    def _labels(self) -> Sequence[Hashable]:
        labels = self.kernel.observed.labels
        return self.study.outcomes if labels is None else labels

    def _batches(self, resamples: Resamples, size: int) -> Iterator["_Evaluated"]:
        if hasattr(self.kernel, "batch_size"):
            size = min(size, self.kernel.batch_size(resamples.scheme))
        return (_Evaluated(self, batch) for batch in resamples.batches(size))


@attrs.frozen(eq=False)
class RankingDesign(KernelDesign):
    """The design of a `RankingKernel`, whose thresholds are restated as p-values of the `reported` design."""

    reported: KernelDesign

    @functools.cached_property
    def covers(self) -> IntArray:
        """The positions of its hypotheses among those that the reported design tests."""
        return np.searchsorted(self.reported.tested, self.tested)

    def evidence(self, null: NullSample) -> Evidence:
        estimates, evidence = self.estimates, super().evidence(null)
        signs = self.law.direction or np.where(self.law.root(estimates.statistic, estimates.df) < 0, -1, 1)
        origin = Restated(
            self.law, estimates.df, self.reported.estimates.df[self.covers], signs, self._to_reported
        )
        ranking = attrs.evolve(evidence.preferred or evidence.by_pvalue, origin=origin)
        return Evidence(evidence.by_pvalue, ranking, ranking)

    def _to_reported(self, statistics: FloatArray) -> FloatArray:
        kernel: Any = self.kernel
        return self.estimates.select(kernel.to_reported(self.estimates.spread(statistics)))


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
    if absent := [part for part in ("observed", "schemes", "tile") if not hasattr(kernel, part)]:
        raise PluginError(f"{name}: prepare() must return a kernel, and this one has no {listing(absent)}.")
    if not isinstance(observed := kernel.observed, Observed):
        raise PluginError(
            f"{name}: its kernel's observed must be an Observed, not a {type(observed).__name__}."
        )
    for scheme in set([kernel.schemes] if isinstance(kernel.schemes, str) else kernel.schemes) - set(SCHEMES):
        raise PluginError(f"{name}: {unknown('scheme', scheme, SCHEMES)}")
    m = len(study.outcomes if observed.labels is None else observed.labels)
    for field in ("statistic", *_ARRAYS):
        if (shape := np.shape(getattr(observed, field))) != (m,) and (shape or field == "statistic"):
            raise PluginError(f"{name}: its {field} has shape {shape}, for {m} hypotheses.")
    if observed.numerator_df > 1 and study.alternative != "two-sided":
        raise InputError(f"The {observed.name} has no direction; it cannot be one-sided.")
    defined = ~np.isnan(observed.statistic) & (np.asarray(observed.df) > 0)
    return KernelDesign(study, kernel, np.flatnonzero(defined), name)
