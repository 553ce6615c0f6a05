"""Running the samplers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtframe._errors import NotApplicableError, PluginError, blame
from mtframe._null.sample import NullSample
from mtframe._plugins import spec
from mtframe._plugins.registry import create
from mtframe._protocols import Family
from mtframe._validation import MOST_RESAMPLES, check_integer

DEFAULT_SAMPLERS = ("permutation", "wild")
_SAMPLING_STREAM = 0


def as_samplers(sampler: Any) -> tuple[Any, ...]:
    if sampler is None:
        return ()
    if isinstance(sampler, str):
        return tuple(spec.split(sampler, ","))
    return tuple(sampler) if isinstance(sampler, Sequence) else (sampler,)


def draw(sampler: Any, family: Family, n_resamples: int, seed: int) -> NullSample:
    """Each sampler starts from the same seed, so it draws the same alone as beside others."""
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


def draw_defaults(family: Family, n_resamples: int, seed: int, most: int) -> dict[str, NullSample]:
    """From the first `most` of the default samplers that suit the design."""
    nulls: dict[str, NullSample] = {}
    for name in DEFAULT_SAMPLERS:
        try:
            if len(nulls) < most:
                nulls[name] = draw(name, family, n_resamples, seed)
        except NotApplicableError:
            if not nulls and name == DEFAULT_SAMPLERS[-1]:
                raise
    return nulls
