"""How often the refusals that rest on a statistical test fire: on sound tables, and on dependent ones.

python refusals.py sound 2000
python refusals.py dependent 400
"""

import collections
import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import mtframe
from mtframe import Endpoint

ARM = {"group": "arm"}


def arms(values, small=0.5, **columns):
    """Sorted by arm, so that the tested term is alike in neighbouring rows."""
    arm = np.arange(len(values)) < small * len(values)
    return pd.DataFrame(values).add_prefix("y").assign(arm=arm, **columns)


def labels(codes):
    return np.char.add("k", codes.astype(str))


def shared(rng, n, m):
    return rng.normal(size=(n, 1)) + rng.normal(size=(n, m))


def normal(rng):
    return arms(shared(rng, 60, 6)), ARM


def rare_events(rng):
    return arms(1 * (rng.random((400, 10)) < 0.01), 0.2, age=rng.normal(size=400)), ARM | {
        "covariates": "age"
    }


def skewed_with_unequal_spreads(rng):
    table = arms(rng.lognormal(0, 1.5, (200, 5)), 0.15)
    table.iloc[:30, :5] *= 10
    return table, ARM


def sorted_by_an_outcome(rng):
    return arms(np.exp(shared(rng, 100, 4))).sort_values(["arm", "y0"]), ARM


def sorted_by_sex_and_age(rng):
    sex, age = rng.integers(2, size=200), rng.normal(size=200)
    table = arms(shared(rng, 200, 4) + (2 * sex + age)[:, None], sex=labels(sex), age=age)
    return table.sort_values(["arm", "sex", "age"]), ARM | {"exclude": "age"}


def sorted_along_a_curve(rng):
    x = np.sort(rng.uniform(0, 3, 200))
    values = np.exp(x)[:, None] + x[:, None] * rng.normal(size=(200, 3))
    return pd.DataFrame(values).assign(x=x), {"predictor": "x"}


def one_sample(rng):
    region = rng.integers(8, size=100)
    return pd.DataFrame(shared(rng, 100, 5) + region[:, None] / 3).assign(region=labels(region)), {}


def randomised_within_sites(rng):
    site, arm = np.sort(rng.integers(20, size=300)), rng.integers(2, size=300)
    values = shared(rng, 300, 4) + (rng.normal(size=20)[site] + arm * rng.normal(size=20)[site])[:, None]
    return pd.DataFrame(values).assign(site_id=site, arm=arm), ARM


def batches_that_differ_only_in_spread(rng):
    batch = np.repeat(np.arange(12), 10)
    values = rng.standard_exponential((120, 4)) - 1
    return arms(values * rng.lognormal(size=(12, 1))[batch], batch=labels(batch)), ARM


def counts_with_a_large_effect(rng):
    rates = np.exp(1 + 0.4 * shared(rng, 200, 5) + 1.5 * (np.arange(200) < 100)[:, None])
    table = arms(rng.poisson(rates))
    return table.assign(total=table.iloc[:, :5].sum(axis=1), logged=np.log1p(table["y0"])), ARM


def long_tailed_counts(rng):
    return arms(np.floor(rng.pareto(1.2, (60, 25)) * rng.lognormal(1, 1, 25))), ARM


def ratings_with_gaps(rng):
    ratings = np.clip(np.rint(5 + 1.2 * shared(rng, 40, 12)), 0, 9)
    return arms(np.where(rng.random((40, 12)) < 0.1, np.nan, ratings)), ARM


def genes(rng):
    return arms(rng.poisson(np.outer(rng.lognormal(0, 0.3, 12), rng.lognormal(3, 2, 500)))), ARM


def times_with_gaps(rng):
    table = arms(rng.exponential(size=(200, 2)), died=rng.integers(2, size=200))
    table.loc[rng.random(200) < 0.2, "y0"] = table.loc[rng.random(200) < 0.4, "y1"] = np.nan
    return table, ARM | {"outcomes": [Endpoint("y0", event="died", baseline="y1")]}


def enrolled_over_time(rng):
    """The outcomes drift, and the arms are assigned at random."""
    values = shared(rng, 150, 4) + np.cumsum(rng.normal(size=(150, 1)), axis=0) / 3
    table = pd.DataFrame(values).assign(arm=rng.integers(2, size=150), day=pd.date_range("2026", periods=150))
    return table.sort_values("arm", kind="stable"), ARM


def curves_that_part(rng):
    dose = np.tile(np.arange(8), 20)
    values = shared(rng, 160, 3) + (np.sqrt(dose) * (1 + 2 * (np.arange(160) < 80)))[:, None]
    return arms(values, dose=dose), ARM | {"covariates": "dose"}


def clusters(count, size, icc, named="unit"):
    def table(rng):
        unit = np.repeat(np.arange(count), size)
        values = icc**0.5 * rng.normal(size=(count, 3))[unit] + (1 - icc) ** 0.5 * rng.normal(
            size=(len(unit), 3)
        )
        return arms(values, **{named: labels(unit)}).sample(frac=1, random_state=0), ARM

    return table


def series(n, rho):
    def table(rng):
        values = lfilter([1], [1, -rho], rng.normal(size=(n + 50, 3)), axis=0)[50:]
        return pd.DataFrame(values).assign(year=np.arange(n)), {"predictor": "year"}

    return table


def panel(rng):
    firm, year = np.tile(np.arange(30), 40), np.repeat(np.arange(40), 30)
    x, y = rng.normal(size=(2, 30))[:, firm] + rng.normal(size=(2, 1200))
    return pd.DataFrame({"x": x, "y": y, "year": year}), {"predictor": "x", "time": "year"}


SOUND = [
    *(enrolled_over_time, curves_that_part),
    *(normal, rare_events, skewed_with_unequal_spreads, sorted_by_an_outcome, sorted_by_sex_and_age),
    *(sorted_along_a_curve, one_sample, randomised_within_sites, batches_that_differ_only_in_spread),
    *(counts_with_a_large_effect, long_tailed_counts, ratings_with_gaps, genes, times_with_gaps),
]
DEPENDENT = {
    "40 clusters of 5, correlation 0.5": clusters(40, 5, 0.5),
    "20 clusters of 50, correlation 0.05": clusters(20, 50, 0.05),
    "10 clusters of 3, correlation 0.5": clusters(10, 3, 0.5),
    "the same, named subject": clusters(10, 3, 0.5, "subject"),
    "30 firms in 40 years, with no identifier": panel,
    "a trend in 300 rows, autocorrelation 0.7": series(300, 0.7),
    "in 100 rows, 0.4": series(100, 0.4),
    "in 40 rows, 0.5": series(40, 0.5),
}


def outcome(make, seed, n_resamples):
    table, roles = make(np.random.default_rng(seed))
    try:
        result = mtframe.analyze(table, **roles, n_resamples=n_resamples, rng=seed)
    except mtframe.InputError as error:
        return f"refused ({error.code})"
    if any(note.code == "possible-dependence" for note in result.notes):
        return "cautioned"
    return "rejected" if result.reject.any() else "nothing"


def main(part, runs):
    draws = 199 if part == "dependent" else 9
    for name, make in DEPENDENT.items() if part == "dependent" else ((each.__name__, each) for each in SOUND):
        counts = collections.Counter(
            Parallel(-1)(delayed(outcome)(make, seed, draws) for seed in range(runs))
        )
        shown = {kind: n for kind, n in counts.items() if part == "dependent" or kind.startswith("refused")}
        print(f"{name}: {shown or 'never refused'} in {runs}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
