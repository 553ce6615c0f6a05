"""What ordinary options cost, against the plain two-group test."""

import functools
import importlib.util

import numpy as np
from timing import seconds, slowdown, speedup

import mtframe

normal = np.random.default_rng(0).standard_normal
analyze = functools.partial(mtframe.analyze, n_resamples=2999, rng=0)


def _clustered(rows, clusters, outcomes, covariates):
    cluster = np.arange(rows) % clusters
    data = normal((rows, outcomes)) + normal((clusters, outcomes))[cluster] / 3
    return {"data": data, "group": cluster % 2, "cluster": cluster, "covariates": normal((rows, covariates))}


def _correlated(rows, correlation):
    return np.sqrt(correlation) * normal((rows, 1)) + np.sqrt(1 - correlation) * normal((rows, 2000))


def _with_gaps(data):
    return np.where(np.random.default_rng(1).random(data.shape) < 0.05, np.nan, data)


def works():
    """Each with the most that it may take, as a multiple of the plain test's time."""
    data, row, covariates = _correlated(60, 0.4), np.arange(60), normal((60, 3))
    plain = functools.partial(analyze, data=data, group=row % 2)
    skewed = (np.exp(data) - np.exp(0.5)) * np.where(row % 3, 1, 3)[:, None]
    fifty = {"data": _with_gaps(_correlated(50, 0.3)), "group": row[:50] % 2, "covariates": covariates[:50]}
    options = {
        "gnz": ({"method": "gnz"}, None),
        "weights": ({"weights": np.random.default_rng(1).uniform(0.5, 2, 2000)}, 2),
        "3 covariates": ({"covariates": covariates}, 3),
        "three groups, 3 covariates": ({"group": row % 3, "covariates": covariates}, 10),
        "skewed unlike groups, 3 covariates": (
            {"data": skewed, "group": row % 3 > 0, "covariates": covariates},
            10,
        ),
        "5% gaps, 10 strata": ({"data": _with_gaps(data), "strata": row // 6}, 10),
        "5% gaps, 3 covariates, 50 rows": (fifty, 15),
        "10,000 rows in 80 clusters, 4 covariates": (_clustered(10_000, 80, 10, 4), 3),
    }
    return plain, {name: (functools.partial(plain, **own), limit) for name, (own, limit) in options.items()}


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
