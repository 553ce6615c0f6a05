"""What ordinary options cost, against the plain two-group test."""

import functools
import importlib.util

import numpy as np
from timing import seconds, slowdown, speedup

import mtframe

normal = np.random.default_rng(0).standard_normal
analyze = functools.partial(mtframe.analyze, n_resamples=4999, rng=0)


def _clustered(rows, clusters, outcomes, covariates):
    cluster = np.arange(rows) % clusters
    data = normal((rows, outcomes)) + normal((clusters, outcomes))[cluster] / 3
    return {"data": data, "group": cluster % 2, "cluster": cluster, "covariates": normal((rows, covariates))}


def works():
    """Each with the most that it may take, as a multiple of the plain test's time."""
    data, rng = normal((50, 2000)), np.random.default_rng(1)
    plain = functools.partial(analyze, data=data, group=np.arange(50) >= 20)
    gappy = np.where(rng.random(data.shape) < 0.05, np.nan, data)
    clustered = _clustered(10_000, 80, 10, 4)
    return plain, {
        "gnz": (functools.partial(plain, method="gnz"), 4),
        "gnz, with a correlation of 0.5": (
            functools.partial(plain, data=data + normal((50, 1)), method="gnz"),
            None,
        ),
        "weights": (functools.partial(plain, weights=rng.uniform(0.5, 2, 2000)), 2),
        "3 covariates, 5% missing": (functools.partial(plain, data=gappy, covariates=normal((50, 3))), 20),
        "10,000 rows in 80 clusters, 4 covariates": (functools.partial(analyze, **clustered), 3),
        "the same without covariates": (functools.partial(analyze, **clustered | {"covariates": None}), 3),
    }


def against_plain():
    plain, others = works()
    for name, (work, limit) in others.items():
        yield slowdown(name, *seconds(work, plain), limit)


def against_wildboottest():
    if not importlib.util.find_spec("wildboottest"):
        yield "skipped: pip install '.[benchmark]'"
        return
    import pandas as pd
    import statsmodels.api as sm
    from wildboottest.wildboottest import wildboottest

    study = _clustered(20_000, 100, 20, 5)
    terms = pd.DataFrame(study["covariates"]).add_prefix("x").assign(one=1.0, group=study["group"])

    def theirs():
        for outcome in study["data"].T:
            model, cluster = sm.OLS(pd.Series(outcome), terms), pd.Series(study["cluster"])
            wildboottest(model, param="group", cluster=cluster, B=9999, seed=0, show=False)

    times = seconds(functools.partial(analyze, **study, n_resamples=9999), theirs, repeats=3)
    yield speedup("20,000 rows in 100 clusters / wildboottest on each outcome", *times, 50)
