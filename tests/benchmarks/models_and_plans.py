"""The cost of fitted models that each have their own rows, and of a curve for each step of a sequence."""

import functools

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from timing import seconds, slowdown

import mtframe
from mtframe_graphs import Graph


def _models(gaps, select, m=500, n=300):
    rng = np.random.default_rng(0)
    outcomes = pd.DataFrame(rng.standard_normal((n, m))).add_prefix("y").mask(rng.random((n, m)) < gaps)
    table = pd.concat([outcomes, pd.DataFrame({"arm": np.arange(n) % 2, "age": rng.random(n)})], axis=1)
    fits = {y: smf.ols(f"{y} ~ arm + age", select(table, y)).fit() for y in outcomes}
    return functools.partial(mtframe.analyze_models, fits, "arm", rng=0)


def works():
    """Each with its plain counterpart, and the most that it may take as a multiple of that."""
    complete = _models(0, lambda table, y: table)
    for name, select in {
        "one table": lambda table, y: table,
        "a selection each": lambda table, y: table.dropna(subset=y),
    }.items():
        yield f"500 models with 5% gaps, from {name}", _models(0.05, select), complete, 3
    rng = np.random.default_rng(0)
    for n in (100, 1000):
        data = rng.standard_normal((n, 100)) + rng.standard_normal((n, 1))
        run = functools.partial(mtframe.analyze, data, group=np.arange(n) % 2, rng=0)
        weibull, empirical = (
            functools.partial(run, method=mtframe.Method(estimator, Graph.sequence(range(100))))
            for estimator in ("weibull", "empirical")
        )
        yield f"weibull under a sequence of 100, on {n:,} rows", weibull, empirical, 10


def against_plain():
    for name, work, plain, limit in works():
        yield slowdown(name, *seconds(work, plain, repeats=3), limit)
