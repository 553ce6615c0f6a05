"""Drawing a design's null: from the samplers that were named, or the default ones with safeguards."""

from collections.abc import Hashable, Sequence

import attrs

from mtframe._null.ranking import Evidence
from mtframe._plugins.spec import describe
from mtframe._problem.sampling import DefaultSamplers, Family, SamplerLike, Samplers, as_samplers, draw
from mtframe._statistics.design import ResampledNull, TableDesign
from mtframe._statistics.kernel import Safeguards
from mtframe._statistics.kernel_design import KernelDesign, RankingDesign
from mtframe._types import IntArray


@attrs.frozen(eq=False)
class Draws:
    """One sampler's evidence on the tested hypotheses, or on those that it `covers`.

    A `safeguard` counts only for estimators that compare statistics.
    """

    sampler: SamplerLike | None
    evidence: Evidence
    covers: IntArray | slice = attrs.Factory(lambda: slice(None))
    safeguard: bool = False

    @property
    def name(self) -> str:
        return "given" if self.sampler is None else describe(self.sampler)


@attrs.frozen(eq=False)
class Resampling:
    """The plan for a design. `labels` are those of its tested hypotheses."""

    design: TableDesign
    labels: Sequence[Hashable]
    samplers: tuple[SamplerLike, ...]
    safeguards: Safeguards | None = None
    ranking: RankingDesign | None = None
    further: dict[str, RankingDesign] = attrs.Factory(dict)

    @classmethod
    def of(cls, design: TableDesign, labels: Sequence[Hashable], sampler: Samplers | None) -> "Resampling":
        if (named := as_samplers(sampler)) and not isinstance(sampler, DefaultSamplers):
            return cls(design, labels, named)
        if (safeguards := design.safeguards()) is None:
            return cls(design, labels, DefaultSamplers(design.default_samplers))
        assert isinstance(design, KernelDesign)
        ranking = None if safeguards.ranking is None else design.ranked_by(safeguards.ranking)
        further = {name: design.ranked_by(kernel) for name, kernel in safeguards.further.items()}
        return cls(design, labels, DefaultSamplers(design.default_samplers), safeguards, ranking, further)

    @property
    def summary(self) -> str:
        """What the safeguards did, as a phrase."""
        judged = [f" ({len(d.tested):,} of {len(self.labels):,} hypotheses)" for d in self.further.values()]
        return "".join([self.safeguards.summary if self.safeguards else "", *judged])

    def draw(self, n_draws: int, seed: int) -> tuple[Draws, ...]:
        alternative, drawn = self.design.study.alternative, []
        for sampler in self.samplers:
            null = draw(sampler, Family(self.labels, alternative, self.design), n_draws, seed)
            evidence = self.design.evidence(null)
            if self.ranking is not None and isinstance(null, ResampledNull):
                ranked = self.ranking.evidence(self.ranking.evaluate(null.resamples))
                evidence = attrs.evolve(ranked, by_pvalue=evidence.by_pvalue)
            drawn.append(Draws(sampler, evidence))
        for name, design in self.further.items():
            family = Family([self.labels[j] for j in design.covers], alternative, design)
            drawn.append(Draws(name, design.evidence(draw(name, family, n_draws, seed)), design.covers, True))
        return tuple(drawn)

    def without_effects(self) -> "Resampling | None":
        """The same on the data less their estimated effects; None if those are too small to matter."""
        if (centred := self.design.without_effects()) is None:
            return None
        ranking = self.ranking and (self.ranking.without_effects() or self.ranking)
        return Resampling(centred, self.labels, self.samplers, ranking=ranking)
