"""Drawing a design's null, and sorting the statistic's safeguards by what they may do."""

import contextlib
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._basics import wordings
from mtframe._basics.constants import CELLS_OF_A_LONG_RUN, ROWS_OF_A_LONG_RUN
from mtframe._basics.errors import InputError
from mtframe._null.normal import NormalNull
from mtframe._plugins.registry import BUILT_IN, built_in, installed
from mtframe._plugins.spec import describe
from mtframe._problem.basis import Grounds
from mtframe._problem.sampling import DefaultSamplers, Family, SamplerLike, Samplers, as_samplers, draw
from mtframe._runtime.progress import announce
from mtframe._statistics.checked import as_cautions
from mtframe._statistics.design import ResampledNull, schemes_of
from mtframe._statistics.hypotheses import TableHypotheses
from mtframe._statistics.kernel_design import KernelDesign, RankingDesign
from mtframe._study.study import count_units


@attrs.frozen(eq=False)
class Resampling:
    """A design with its samplers, and the labels of its tested hypotheses.

    A `ranking` design evaluates the samplers' resamples in the design's place, where statistics are compared.
    """

    design: KernelDesign
    labels: Sequence[Hashable]
    samplers: tuple[SamplerLike, ...]
    ranking: RankingDesign | None = None

    def draw(self, n_draws: int, seed: int) -> tuple[Grounds, Grounds]:
        """The samplers' evidence: as raw p-values, and as statistics."""
        family = Family(self.labels, self.design.study.alternative, self.design)
        by_pvalue, by_statistic = [], []
        for sampler in self.samplers:
            null = draw(sampler, family, n_draws, seed)
            raw, ranked = self.design.evidence(describe(sampler), null)
            if self.ranking is not None and isinstance(null, ResampledNull):
                ranked = self.ranking.restated(raw.sampler, self.ranking.evaluate(null.resamples))
            by_pvalue.append(raw)
            by_statistic.append(ranked)
        return Grounds(tuple(by_pvalue)), Grounds(tuple(by_statistic))

    def without_effects(self) -> "Resampling | None":
        """The same on the data less their estimated effects; None if those are too small to matter."""
        centred = self.design.without_effects()
        if centred is None:
            return None
        ranking = self.ranking and (self.ranking.without_effects() or self.ranking)
        assert ranking is None or isinstance(ranking, RankingDesign)
        return Resampling(centred, self.labels, self.samplers, ranking)


def resample(
    hypotheses: TableHypotheses, sampler: Samplers | None, n_draws: int, seed: int
) -> tuple[Resampling, Grounds, Grounds]:
    """The resampling, with its grounds for methods that take p-values and for those that compare statistics.

    Only the latter get the statistic's safeguards, and only if no sampler is named.
    """
    design, labels = hypotheses.design, [hypotheses.labels[j] for j in hypotheses.tested]
    samplers, safeguards, ranking, vetoing = as_samplers(sampler), None, None, []
    if not samplers:
        samplers = DefaultSamplers(map(installed().default_sampler, design.default_schemes))
        _announce_if_long(design, n_draws)
        safeguards = design.safeguards()
    if safeguards is not None:
        ranking = None if safeguards.ranking is None else design.ranked_by(safeguards.ranking)
        for name, kernel in safeguards.further.items():
            further = design.ranked_by(kernel)
            family = Family([labels[j] for j in further.covers], design.study.alternative, further)
            own = built_in(name) if name.startswith(f"{BUILT_IN}:") else name
            vetoing.append(further.restated(own, draw(own, family, n_draws, seed)))

    resampling = Resampling(design, labels, samplers, ranking)
    plain, guarded = resampling.draw(n_draws, seed)
    schemes = schemes_of([each.null for each in plain.deciding])
    of_laws = [
        note for each in plain.deciding if isinstance(each.null, NormalNull) for note in each.null.cautions
    ]
    plain = Grounds(plain.deciding, cautions=(*hypotheses.cautions, *design.cautions(schemes), *of_laws))
    if safeguards is None:
        return resampling, plain, attrs.evolve(plain, deciding=guarded.deciding)
    summary = safeguards.summary + "".join(f" ({v.null.m:,} of {len(labels):,} hypotheses)" for v in vetoing)
    cautions = (*hypotheses.cautions, *as_cautions(safeguards.cautions))
    return resampling, plain, Grounds(guarded.deciding, tuple(vetoing), cautions, summary)


def _announce_if_long(design: KernelDesign, n_draws: int) -> None:
    """Say at once if the normal law would serve as well, in a fraction of the time."""
    n_units = count_units(design.study)
    if n_units < ROWS_OF_A_LONG_RUN or n_units * n_draws * len(design.tested) < CELLS_OF_A_LONG_RUN:
        return
    with contextlib.suppress(InputError):
        null = design.normal(1, np.random.default_rng(0))
        if isinstance(null, NormalNull) and not null.cautions:
            announce(installed().advised(wordings.LONG_RUN.format(units=n_units), "long run"))
