"""What a sampler implements, and running one."""

from collections.abc import Sequence

import numpy as np

from mtframe._basics.errors import InputError, PluginError, blame
from mtframe._basics.validation import MOST_RESAMPLES, check_integer
from mtframe._null.sample import NullSample
from mtframe._plugins import spec
from mtframe._plugins.registry import create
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
