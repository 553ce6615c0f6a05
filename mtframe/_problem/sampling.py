"""Where the sampler is called, and its null draws are paired with the observed p-values."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, PluginError, blame
from mtframe._basics.validation import MOST_RESAMPLES, check_integer
from mtframe._null.normal import NormalNull
from mtframe._null.sample import NullSample
from mtframe._plugins import spec
from mtframe._plugins.registry import create, installed
from mtframe._plugins.spec import describe
from mtframe._problem.tested_family import Origin, TestedFamily
from mtframe._statistics.design import KernelDesign
from mtframe._statistics.hypotheses import TableHypotheses
from mtframe._statistics.resamples import schemes_of
from mtframe.protocols import Family, SamplerLike, Samplers

DEFAULT_SAMPLERS = "default"
_SAMPLING_STREAM = 0


class DefaultSamplers(tuple[SamplerLike, ...]):
    """The samplers that the default chose. Passed back as `sampler`, they stand for the default again."""

    __slots__ = ()


def as_samplers(sampler: Samplers | None) -> tuple[SamplerLike, ...]:
    """The samplers that are named: none, however the default is spelled."""
    if sampler is None or isinstance(sampler, DefaultSamplers):
        return ()
    listed = spec.split(sampler, ",") if isinstance(sampler, str) else sampler
    samplers = tuple(listed) if isinstance(listed, Sequence) else (listed,)
    if DEFAULT_SAMPLERS in samplers and len(samplers) > 1:
        raise InputError(f"The sampler {DEFAULT_SAMPLERS!r} stands alone. To add another, name them all.")
    return () if DEFAULT_SAMPLERS in samplers else samplers


def canonical(sampler: Samplers | None) -> Samplers | None:
    """The argument in a form that copying or saving cannot change."""
    return DEFAULT_SAMPLERS if isinstance(sampler, DefaultSamplers) else sampler


def draw(sampler: SamplerLike, family: Family, n_resamples: int, seed: int) -> NullSample:
    """A sampler's null sample. Each starts from the same seed, so it draws alone as it does beside others."""
    name = spec.describe(sampler)
    plugin = create("sampler", sampler)
    n_resamples = check_integer("n_resamples", n_resamples, 1, MOST_RESAMPLES)
    with blame(f"Sampler {name}"):
        drawn = plugin.sample(family, n_resamples, np.random.default_rng([seed, _SAMPLING_STREAM]))
        null = drawn if isinstance(drawn, NullSample) else NullSample.from_pvalues(drawn)
    if null.m != family.m or not null.n_draws:
        raise PluginError(
            f"Sampler {name} returned shape {(null.n_draws, null.m)} for {family.m} hypotheses."
        )
    return null


@attrs.frozen(eq=False)
class Sampling:
    """A design with its samplers, and the labels of its tested hypotheses."""

    design: KernelDesign
    labels: Sequence[Hashable]
    samplers: tuple[SamplerLike, ...]

    @classmethod
    def of(cls, hypotheses: TableHypotheses, sampler: Samplers | None) -> "Sampling":
        design, labels = hypotheses.design, [hypotheses.labels[j] for j in hypotheses.tested.tolist()]
        samplers = as_samplers(sampler) or DefaultSamplers(
            map(installed().default_sampler, design.default_schemes)
        )
        return cls(design, labels, samplers)

    def tests(self, hypotheses: TableHypotheses, origin: Origin, n_draws: int, seed: int) -> TestedFamily:
        design = self.design
        family = Family(self.labels, design.study.alternative, design)
        nulls = [draw(sampler, family, n_draws, seed) for sampler in self.samplers]
        by_pvalue, by_statistic = zip(*map(design.evidence, map(describe, self.samplers), nulls), strict=True)
        is_accurate = all(isinstance(null, NormalNull) for null in nulls)
        return TestedFamily(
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
