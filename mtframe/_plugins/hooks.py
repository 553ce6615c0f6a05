"""The hooks that a plugin package implements.

Each returns a mapping from a name to a factory, usually a class. The factory's keyword arguments are
the plugin's options, and the first line of its docstring is its description.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from mtframe._protocols import Calibrator, Estimator, Sampler, Scenario

hookspec = pluggy.HookspecMarker("mtframe")
hookimpl = pluggy.HookimplMarker("mtframe")


@hookspec
def mtframe_samplers() -> "Mapping[str, Callable[..., Sampler]] | None":
    """Ways to draw the null sample: objects with `sample(family, n_resamples, rng)`."""


@hookspec
def mtframe_estimators() -> "Mapping[str, Callable[..., Estimator]] | None":
    """Ways to estimate the dependence: objects with `fit(null, rng)`."""


@hookspec
def mtframe_calibrators() -> "Mapping[str, Callable[..., Calibrator]] | None":
    """Ways to adjust the p-values: objects with `calibrate(pvalues, curve, null, alpha)`."""


@hookspec
def mtframe_scenarios() -> "Mapping[str, Callable[..., Scenario]] | None":
    """Simulated studies for comparisons: objects with `simulate(rng)`."""
