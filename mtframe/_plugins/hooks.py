"""The hooks that a plugin package implements.

Most return a mapping from a name to a factory, usually a class. The factory's keyword arguments are
the plugin's options, and the first line of its docstring is its description.
"""

from collections.abc import Callable, Mapping

import pluggy

Offer = Mapping[str, Callable[..., object]] | None

hookspec = pluggy.HookspecMarker("mtframe")
hookimpl = pluggy.HookimplMarker("mtframe")


@hookspec
def mtframe_statistics() -> Offer:
    """What to test: objects with `prepare(study)`, or that can be called on the groups' arrays."""


@hookspec
def mtframe_samplers() -> Offer:
    """Ways to draw the null sample: objects with `sample(family, n_resamples, rng)`."""


@hookspec
def mtframe_combiners() -> Offer:
    """What counts as one hypothesis: objects with `combine(members)`."""


@hookspec
def mtframe_estimators() -> Offer:
    """Ways to estimate the dependence: objects with `fit(null, rng)`."""


@hookspec
def mtframe_calibrators() -> Offer:
    """Ways to adjust the p-values: objects with `calibrate(pvalues, curve, null, alpha)`."""


@hookspec
def mtframe_scenarios() -> Offer:
    """Simulated studies for comparisons: objects with `simulate(rng)`."""


@hookspec
def mtframe_endpoints() -> Offer:
    """For "time", "ratio" and "margin", the endpoint's test: a function from `EndpointData` to a kernel."""


@hookspec
def mtframe_default_samplers() -> Mapping[str, str] | None:
    """For each scheme of resampling, and for "normal", the sampler to use if the user names none."""


@hookspec
def mtframe_advice() -> Mapping[str, str] | None:
    """For a trouble that a result may report, a sentence on which plugin to use instead."""
