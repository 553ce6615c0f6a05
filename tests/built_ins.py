"""The built-in plugins, with the options that some of them need."""

from importlib import metadata

import numpy as np
import pandas as pd

KINDS = ("statistic", "sampler", "combiner", "estimator", "calibrator", "scenario")
FACTORIES = {
    (kind, name): factory
    for package in metadata.distribution("mtframe").entry_points.select(group="mtframe")
    for kind in KINDS
    for name, factory in getattr(package.load(), f"mtframe_{kind}s", dict)().items()
}
# Fitted models bring their own data, so the contract's tables cannot reach them. "function" needs a function.
# Both are checked through stand-ins, in `core/test_contract.py`.
UNREACHABLE = {("statistic", "models"), ("statistic", "function")}
CHECKED = sorted(FACTORIES.keys() - UNREACHABLE)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(30, 1)) + RNG.normal(size=(30, 4)), columns=list("abcd"))
OPTIONS = {
    "copula": {"tau": 0.5},
    "correlated": {"correlation": [[1, 0.5], [0.5, 1]]},
    "graph": {"weights": {"a": 0.7, "b": 0.3}, "edges": {"a": {"b": 0.5, "c": 0.5}, "c": {"b": 1}}},
    "sequence": {"order": ["a", "b", "c"]},
    "gates": {"families": [["a", "b"], ["c", "d"]]},
    "sets": {"separator": "_"},
    "table": {"data": TABLE.assign(arm=["control"] * 12 + ["treated"] * 18), "group": "arm"},
}


def ready(kind, name):
    return FACTORIES[kind, name](**OPTIONS.get(name, {}))
