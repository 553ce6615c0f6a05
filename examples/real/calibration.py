"""The default on designs that test its formula: skew, few events, few clusters, and many kinds of study.

    python calibration.py [RUNS] [PATTERN] [ALPHA]

A design with no effect gives the FWER, and how often a raw p-value is at most α. One with effects gives the
power beside that of Holm's method on the textbook p-values, and how often all the intervals cover.
"""

import re
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats

import mtframe
from mtframe import Endpoint

OUTCOMES = 8
LAWS = {  # each from a uniform value, with its mean
    "normal": (special.ndtri, 0),
    "uniform": (lambda u: u, 0.5),
    "t₃": (lambda u: special.stdtrit(3, u), 0),
    "exponential": (lambda u: -np.log(u), 1),
    "Weibull": (lambda u: (-np.log(u)) ** (1 / 0.7), special.gamma(1 + 1 / 0.7)),
    "log-normal": (lambda u: np.exp(special.ndtri(u)), np.exp(0.5)),
    "Pareto": (lambda u: u**-0.25 - 1, 1 / 3),
    "ratings": (lambda u: np.digitize(u, [0.05, 0.12, 0.25, 0.5]) + 1.0, 4.08),
    "counts": (lambda u: np.floor(np.log(u) / np.log(0.25)), 1 / 3),
    "3% events": (lambda u: 1.0 * (u < 0.03), 0.03),
    "20% events": (lambda u: 1.0 * (u < 0.2), 0.2),
    "amounts": (
        lambda u: np.where(u < 0.1, np.exp(special.ndtri(np.minimum(u / 0.1, 0.999999))), 0),
        0.1 * np.exp(0.5),
    ),
}


def normals(rng, n, m=OUTCOMES):
    """With correlation 0.5."""
    return (rng.normal(size=(n, 1)) + rng.normal(size=(n, m))) / np.sqrt(2)


def values(law, z):
    """With the mean 0."""
    of_uniform, mean = LAWS[law]
    return of_uniform(special.ndtr(z)) - mean


def codes(sizes):
    return np.repeat(np.arange(len(sizes)), sizes)


def groups(rng, law, sizes, spread=1, m=OUTCOMES, shift=0, factor=1, **keywords):
    """The last group has the `spread`. Its even outcomes are shifted, or multiplied by the `factor`."""
    arm = codes(sizes)
    last, even = (arm == len(sizes) - 1)[:, None], np.arange(m) % 2 == 0
    table = values(law, normals(rng, len(arm), m)) * np.where(last, spread, 1)
    table = (table + LAWS[law][1]) * np.where(last & even, factor, 1) + shift * last * even
    keywords |= {"group": arm} if len(sizes) > 1 else {"popmean": LAWS[law][1]}
    return table, keywords, (shift + (factor - 1) * LAWS[law][1]) * even


def events(rng, sizes, risks, **keywords):
    arm, even = codes(sizes), np.arange(OUTCOMES) % 2 == 0
    risk = np.where(even, np.array(risks)[arm, None], risks[0])
    change = np.diff(special.logit(risks) if keywords else risks)[0] * even
    table = 1.0 * (special.ndtr(normals(rng, len(arm))) < risk)
    return table, {"group": arm, **keywords}, np.exp(change) if keywords else change


def pairs(rng, law, n, shift=0):
    person = np.arange(2 * n) // 2
    table = values(law, (normals(rng, n)[person] + normals(rng, 2 * n)) / np.sqrt(2))
    change = shift * (np.arange(OUTCOMES) % 2 == 0)
    arm = np.arange(2 * n) % 2
    return table + np.outer(arm, change), {"group": arm, "strata": person}, change


def slopes(rng, law, predictor, n, fan=0, slope=0):
    """The spread grows with the predictor, by the power `fan`."""
    x, change = values(predictor, rng.normal(size=n)), slope * (np.arange(OUTCOMES) % 2 == 0)
    table = values(law, normals(rng, n)) * (1 + np.abs(x)[:, None]) ** fan + np.outer(x, change)
    return table, {"predictor": x}, change


def growing(rng, n):
    """The spread of a skewed outcome grows exponentially with a normal predictor, and its mean stays."""
    x = rng.normal(size=n)
    return values("log-normal", normals(rng, n)) * np.exp(x / 2)[:, None], {"predictor": x}, 0


def buyers(rng, n):
    """Fewer buy in the first arm, and they spend more."""
    arm = codes((n, n))
    share = np.where(arm, 0.5, 0.1)[:, None]
    buys = special.ndtr(normals(rng, 2 * n)) < share
    return buys * rng.exponential(size=buys.shape) / share, {"group": arm}, 0


def confounded(rng, law, n, gaps=0):
    z, site = rng.lognormal(size=n), rng.integers(4, size=n)
    arm = rng.random(n) < special.expit(np.log(z) - 1)
    table = values(law, normals(rng, n)) * (1 + arm)[:, None] + (z + site)[:, None]
    table[rng.random(table.shape) < gaps] = np.nan
    return table, {"group": arm, "covariates": z, "strata": site}, 0


def clusters(rng, law, counts, uneven=False, shift=0):
    """A quarter of the latent variance lies between the clusters."""
    sizes = np.ceil(10 * rng.lognormal(0, uneven, sum(counts))).astype(int)
    cluster, change = codes(sizes), shift * (np.arange(OUTCOMES) % 2 == 0)
    z = 0.5 * normals(rng, len(sizes))[cluster] + 0.75**0.5 * normals(rng, len(cluster))
    arm = codes(counts)[cluster]
    return values(law, z) + np.outer(arm, change), {"group": arm, "cluster": cluster}, change


def few_treated(rng, treated):
    """Differences in differences, on 30 random walks of 10 periods."""
    unit, period = np.divmod(np.arange(300), 10)
    walks = normals(rng, 300).reshape(30, 10, -1).cumsum(axis=1).reshape(300, -1)
    roles = {"strata": unit, "cluster": unit, "covariates": period.astype(str)}
    return walks, {"predictor": 1.0 * (unit < treated) * (period >= 5), **roles}, 0


def series(rng, rho, n, trend=False):
    table = normals(rng, n + 200, 4)
    for t in range(1, len(table)):
        table[t] += rho * table[t - 1]
    return table[200:], {"time": True, "predictor": np.arange(n) if trend else None}, 0


def correlations(rng, law, n, rho=0):
    """The first two of five columns have this latent correlation."""
    z = rng.normal(size=(n, 5))
    z[:, 1] = rho * z[:, 0] + np.sqrt(1 - rho**2) * z[:, 1]
    true = np.expm1(rho) / np.expm1(1) if law == "log-normal" else rho
    return values(law, z), {"statistic": "correlation"}, true * (np.arange(10) == 0)


def rates(rng, sizes, rate, margin):
    """Events per year, where the second arm is worse by exactly the margin."""
    arm, years = codes(sizes), rng.uniform(0.5, 1.5, sum(sizes))
    table = pd.DataFrame({"events": rng.poisson(years * (rate + margin * arm)), "years": years})
    outcomes = [Endpoint("events", per="years", better="lower", margin=margin)]
    return table, {"group": arm, "reference": 0, "outcomes": outcomes}, margin


def directed(rng, sizes):
    """A randomised study whose treatment changes the shape, and leaves the mean."""
    arm = codes(sizes)
    sigma = np.where(arm, 0.5, 1)[:, None]
    table = np.exp(sigma * normals(rng, len(arm), 2) - sigma**2 / 2)
    return table, {"group": arm, "randomized": True, "alternative": "greater"}, 0


DESIGNS = {
    "Weibull, 60 and 20, sd × 2": (groups, "Weibull", (60, 20), 2),
    "Pareto, 40 and 10, sd × 1.5": (groups, "Pareto", (40, 10), 1.5),
    "t₃, 40 and 10, sd × 2": (groups, "t₃", (40, 10), 2),
    "uniform, 20 and 6, sd × 2": (groups, "uniform", (20, 6), 2),
    "normal, 5 and 5": (groups, "normal", (5, 5)),
    "normal, 50 and 50": (groups, "normal", (50, 50)),
    "normal, 8 and 8, 200 outcomes": (groups, "normal", (8, 8), 1, 200),
    "one log-normal outcome, 30 and 12, sd × 2": (groups, "log-normal", (30, 12), 2, 1),
    "ratings, 60 and 10": (groups, "ratings", (60, 10)),
    "counts, 100 and 20": (groups, "counts", (100, 20)),
    "3% events, 400 and 100": (groups, "3% events", (400, 100)),
    "20% events, 30 and 30": (groups, "20% events", (30, 30)),
    "amounts, 900 and 100": (groups, "amounts", (900, 100)),
    "amounts, 900 and 300, × 2 about the mean": (groups, "amounts", (900, 300), 2),
    "amounts, 10% and 50% of 200, equal means": (buyers, 200),
    "amounts, 10% and 50% of 50, equal means": (buyers, 50),
    "one Weibull sample of 20": (groups, "Weibull", (20,)),
    "one sample of 200 amounts": (groups, "amounts", (200,)),
    "one sample of 40, 20% events": (groups, "20% events", (40,)),
    "one-sided: one log-normal outcome, 30": (
        lambda rng: groups(rng, "log-normal", (30,), m=1, alternative="less"),
    ),
    "one-sided: exponential, 45 and 15, sd × 2": (
        lambda rng: groups(rng, "exponential", (45, 15), 2, alternative="less"),
    ),
    "one-sided: 3% events, 400 and 100": (
        lambda rng: groups(rng, "3% events", (400, 100), alternative="greater"),
    ),
    "one-sided: randomised, 50 and 50 of unlike skew": (directed, (50, 50)),
    "one-sided: a margin on a rate, 300 and 40": (rates, (300, 40), 0.03, 0.02),
    "pairs: 60, 20% events": (pairs, "20% events", 60),
    "pairs: 100, amounts": (pairs, "amounts", 100),
    "F: log-normal, 30, 30 and 12, sd × 2": (groups, "log-normal", (30, 30, 12), 2),
    "F: normal, 20, 20 and 6, sd × 3": (groups, "normal", (20, 20, 6), 3),
    "F: normal, ten groups of 4": (groups, "normal", (4,) * 10),
    "F: exponential, six groups of 20": (groups, "exponential", (20,) * 6),
    "F: 3% events, 200, 200 and 50": (groups, "3% events", (200, 200, 50)),
    "F: clusters, 5 in each of three arms": (clusters, "normal", (5, 5, 5)),
    "slope: exponential on exponential, 50": (slopes, "exponential", "exponential", 50),
    "slope: normal on log-normal, 100, fanning out": (slopes, "normal", "log-normal", 100, 1),
    "slope: log-normal on log-normal, 200, fanning out": (slopes, "log-normal", "log-normal", 200, 1),
    "slope: log-normal on normal, 100, growing with it": (growing, 100),
    "slope: 3% events on log-normal, 300": (slopes, "3% events", "log-normal", 300),
    "confounder and strata: log-normal, 80": (confounded, "log-normal", 80),
    "confounder and strata: normal, 60, 20% gaps": (confounded, "normal", 60, 0.2),
    "clusters: 24 and 6": (clusters, "normal", (24, 6)),
    "clusters: 10 and 10 of uneven size, log-normal": (clusters, "log-normal", (10, 10), True),
    "clusters: 30 and 10, 3% events": (clusters, "3% events", (30, 10)),
    "clusters: 3 and 3, 20% events": (clusters, "20% events", (3, 3)),
    "clusters: 3 of 30 treated in a panel": (few_treated, 3),
    "series: AR(1) 0.5, 100 periods": (series, 0.5, 100),
    "series: AR(1) 0.8, 60 periods": (series, 0.8, 60),
    "series: AR(1) 0.9, 40 periods": (series, 0.9, 40),
    "series: AR(1) 0.95, 100 periods": (series, 0.95, 100),
    "series: the trend of AR(1) 0.9, 60 periods": (series, 0.9, 60, True),
    "correlations: normal, 20": (correlations, "normal", 20),
    "correlations: log-normal, 100": (correlations, "log-normal", 100),
    "glm: 3% events, 300 and 60": (lambda rng: events(rng, (300, 60), (0.03, 0.03), statistic="glm"),),
    "effects: normal, 40 and 20": (lambda rng: groups(rng, "normal", (40, 20), shift=0.8),),
    "effects: normal, 5 and 5": (lambda rng: groups(rng, "normal", (5, 5), shift=2.5),),
    "effects: normal, 30 and 4": (lambda rng: groups(rng, "normal", (30, 4), shift=2.5),),
    "effects: log-normal, 45 and 15, × 4": (lambda rng: groups(rng, "log-normal", (45, 15), factor=4),),
    "effects: amounts, 900 and 300, × 2.5": (lambda rng: groups(rng, "amounts", (900, 300), factor=2.5),),
    "effects: one exponential sample of 30, × 1.7": (
        lambda rng: groups(rng, "exponential", (30,), factor=1.7),
    ),
    "effects: 3% to 0.5%, 100 and 300": (events, (100, 300), (0.03, 0.005)),
    "effects: 5% to 16%, 320 and 80": (events, (320, 80), (0.05, 0.16)),
    "effects: the same as odds ratios": (lambda rng: events(rng, (320, 80), (0.05, 0.16), statistic="glm"),),
    "effects: 1% to 4% as odds ratios, 100 and 300": (
        lambda rng: events(rng, (100, 300), (0.01, 0.04), statistic="glm"),
    ),
    "effects: 12 normal pairs": (pairs, "normal", 12, 1.1),
    "effects: F, three groups of 20": (lambda rng: groups(rng, "normal", (20,) * 3, shift=0.9),),
    "effects: a slope on normal, 40": (slopes, "normal", "normal", 40, 0, 0.5),
    "effects: a slope on log-normal, 100": (slopes, "normal", "log-normal", 100, 0, 0.2),
    "effects: clusters, 10 and 10": (clusters, "normal", (10, 10), False, 0.8),
    "effects: a normal correlation of 0.45, 50": (correlations, "normal", 50, 0.45),
    "effects: a log-normal correlation of 0.48, 300": (correlations, "log-normal", 300, 0.6),
}
# These tables are simulated, so what looks like a slip in them is none.
AS_SIMULATED = ["missing-codes", "autocorrelation", "repeated-subjects", "possible-total"]


def run(seed, alpha, design, *arguments):
    """The FWER, the raw rate, the power, Holm's, the coverage, and whether it was refused."""
    rng = np.random.default_rng(seed)
    table, keywords, truth = design(rng, *arguments)
    try:
        result = mtframe.analyze(
            table, alpha=alpha, n_resamples=round(10 / alpha) - 1, rng=rng, accept=AS_SIMULATED, **keywords
        )
    except mtframe.InputError:
        return 0, *[np.nan] * 4, 1
    truth = np.broadcast_to(truth + keywords.get("popmean", 0), result.pvalues.shape)
    is_null = np.isclose(truth, result.null_value)
    ordered = np.sort(textbook := np.nan_to_num(result.textbook_pvalues, nan=1))
    passed = np.logical_and.accumulate(ordered <= alpha / np.arange(len(ordered), 0, -1))
    holm = stats.rankdata(textbook, "ordinal") <= passed.sum()
    covers = not ((result.ci_low > truth) | (truth > result.ci_high)).any()
    found = result.reject
    return (
        found[is_null].any(),
        np.mean(result.pvalues[is_null] <= alpha),
        found[~is_null].mean(),
        holm[~is_null].mean(),
        covers,
        0,
    )


def runs_of(seeds, alpha, design):
    with warnings.catch_warnings(action="ignore"):
        return [run(seed, alpha, *design) for seed in seeds]


def main(runs="600", pattern="", alpha="0.05"):
    halves, columns = (
        np.array_split(np.arange(int(runs)), 2),
        "FWER raw power Holm's coverage refused".split(),
    )
    for name in filter(re.compile(pattern).search, DESIGNS):
        found = joblib.Parallel(-1)(
            joblib.delayed(runs_of)(half, float(alpha), DESIGNS[name]) for half in halves
        )
        means = pd.DataFrame(np.concatenate(found), columns=columns).mean()
        shown = columns[:5] if name.startswith("effects") else columns[:2]
        shown += ["refused"] * bool(means["refused"])
        print(f"{name:52}", *(f"{column} {means[column]:.3f} " for column in shown), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
