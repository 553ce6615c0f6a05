"""Drawing a design's null."""

from collections.abc import Hashable, Sequence

import attrs

from mtframe._null.normal import NormalNull
from mtframe._plugins.registry import installed
from mtframe._plugins.spec import describe
from mtframe._problem.basis import Basis, Origin
from mtframe._problem.sampling import DefaultSamplers, as_samplers, draw
from mtframe._statistics.design import schemes_of
from mtframe._statistics.hypotheses import TableHypotheses
from mtframe._statistics.kernel_design import KernelDesign
from mtframe.protocols import Family, SamplerLike, Samplers


@attrs.frozen(eq=False)
class Resampling:
    """A design with its samplers, and the labels of its tested hypotheses."""

    design: KernelDesign
    labels: Sequence[Hashable]
    samplers: tuple[SamplerLike, ...]

    @classmethod
    def of(cls, hypotheses: TableHypotheses, sampler: Samplers | None) -> "Resampling":
        design, labels = hypotheses.design, [hypotheses.labels[j] for j in hypotheses.tested.tolist()]
        samplers = as_samplers(sampler) or DefaultSamplers(
            map(installed().default_sampler, design.default_schemes)
        )
        return cls(design, labels, samplers)

    def basis(self, hypotheses: TableHypotheses, origin: Origin, n_draws: int, seed: int) -> Basis:
        design = self.design
        family = Family(self.labels, design.study.alternative, design)
        nulls = [draw(sampler, family, n_draws, seed) for sampler in self.samplers]
        by_pvalue, by_statistic = zip(*map(design.evidence, map(describe, self.samplers), nulls), strict=True)
        is_accurate = all(isinstance(null, NormalNull) for null in nulls)
        return Basis(
            hypotheses=hypotheses,
            origin=origin,
            seed=seed,
            samplers=self.samplers,
            by_pvalue=by_pvalue,
            by_statistic=by_statistic,
            estimates=design.accurate if is_accurate else design.estimates,
            cautions=(
                *hypotheses.cautions,
                *design.cautions(schemes_of(nulls)),
                *(design.accurate.cautions(self.labels) if is_accurate else ()),
            ),
        )
