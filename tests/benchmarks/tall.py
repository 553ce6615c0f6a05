"""Tall tables and large designs."""

import functools
import warnings

import numpy as np
import pandas as pd
from scale import peak_of, within
from timing import seconds, slowdown, speedup

import mtframe


def _work(rows=6000, arms=3, subgroups=1, covariates=0, outcomes=10, draws=200, **options):
    rng = np.random.default_rng(0)
    options |= {"group": np.arange(rows) % arms, "contrasts": "control" if arms > 2 else None}
    options |= {"by": np.arange(rows) * subgroups // rows} if subgroups > 1 else {}
    options |= {"covariates": rng.normal(size=(rows, covariates))} if covariates else {}
    table = rng.lognormal(size=(rows, outcomes))
    return functools.partial(mtframe.analyze, table, n_resamples=draws, rng=0, **options)


def sweeps():
    """A cliff would show as a step in time that is much larger than the step in size."""
    sizes = {
        "rows": (2000, 6000, 20_000, 60_000, 200_000),
        "arms": (3, 10, 30, 100, 300),
        "subgroups": (1, 3, 10, 30, 100),
        "covariates": (1, 3, 10, 30, 100),
    }
    for name, values in sizes.items():
        _work(**{name: values[0]})()
        times = seconds(*(_work(**{name: value}) for value in values), repeats=1, warm_up=False)
        yield f"{name}: " + ", ".join(
            f"{v:,}: {t / times[0]:.1f}×" for v, t in zip(values, times, strict=True)
        )


def arms():
    three, two = (_work(200_000, count, outcomes=30) for count in (3, 2))
    yield slowdown("three arms / two, 200,000 rows", *seconds(three, two, repeats=1), 4)
    adjusted, plain = (_work(10_000, covariates=count, outcomes=30, draws=19) for count in (30, 0))
    yield slowdown("30 covariates / none, 19 draws", *seconds(adjusted, plain, repeats=1), None)
    exact, usual = (_work(4000, 2, outcomes=6, draws=199, randomized=is_so) for is_so in (True, False))
    yield slowdown("randomized / the default, 4,000 rows", *seconds(exact, usual), 3)
    peak, elapsed = peak_of((600, 5, 9999), "group=np.arange(rows) % 30, contrasts='pairwise'")
    yield f"all pairs of 30 arms: {within(peak, 0.5)}, {elapsed:.1f} s"
    visits = "group=np.arange(rows) % 4, strata=np.arange(rows) // 4, contrasts='pairwise'"
    peak, elapsed = peak_of((40_000, 5, 999), visits)
    yield f"four visits of 10,000 subjects: {within(peak, 0.7)}, {elapsed:.1f} s"


def _users(n):
    rng = np.random.default_rng(0)
    before = rng.gamma(2, size=(30, n))
    columns = {f"x{j}": before[j] for j in range(30)}
    columns |= {f"y{j}": before[j] + rng.gamma(2, size=n) for j in range(30)}
    return pd.DataFrame(columns | {"arm": rng.integers(3, size=n)})


def against_tea_tasting():
    import tea_tasting

    warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
    endpoints = [mtframe.Endpoint(f"y{j}", baseline=f"x{j}") for j in range(30)]
    metrics = {f"y{j}": tea_tasting.Mean(f"y{j}", f"x{j}") for j in range(30)}
    experiment, users = tea_tasting.Experiment(metrics, variant="arm"), _users(200_000)

    def ours():
        mtframe.analyze(users, outcomes=endpoints, group="arm", contrasts="control", rng=0)

    def theirs():
        tea_tasting.adjust_fwer(experiment.analyze(users, control=0, all_variants=True))

    times = seconds(ours, theirs, repeats=3)
    yield speedup("200,000 users, 30 metrics with baselines, three arms", *times, 2)
    users = _users(1_000_000)
    yield slowdown("a million users / 200,000", *seconds(ours, repeats=1, warm_up=False), times[0], 6)
