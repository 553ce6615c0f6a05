"""The share of α that `weibull` spends: under known laws, on hard tables, and on the leukaemia data."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import mtframe
from mtframe.extend import Curve, NullSample
from mtframe_archimedean import ArchimedeanCurve, family_generator
from mtframe_copulas import EquicorrelatedCurve
from mtframe_resampling import Empirical, Weibull

RNG = np.random.default_rng(0)
SEEN = []


class Watching(Empirical):
    """It keeps the null samples that it is given."""

    def fit(self, null, rng):
        SEEN.append(null)
        return super().fit(null, rng)


def normals(rows, m, rho, blocks=1):
    common, own = RNG.normal(size=(rows, blocks, 1)), RNG.normal(size=(rows, blocks, m // blocks))
    return (np.sqrt(rho) * common + np.sqrt(1 - rho) * own).reshape(rows, m)


def normal_law(m, rho, blocks=1):
    """A law is a function that draws p-values, and the true curve."""
    block = EquicorrelatedCurve(m // blocks, rho)
    return (
        lambda rows: 2 * special.ndtr(-np.abs(normals(rows, m, rho, blocks))),
        lambda levels: -np.expm1(blocks * np.log1p(-block.fwer(levels))),
    )


def archimedean_law(family, tau, m):
    generator = family_generator(family, tau)
    return lambda rows: generator.draw(rows, m, RNG), ArchimedeanCurve(generator, m).fwer


def t_law(m, rho, df):
    def draw(rows):
        scales = np.sqrt(RNG.chisquare(df, (rows, 1)) / df)
        return 2 * special.stdtr(df, -np.abs(normals(rows, m, rho) / scales))

    def fwer(levels):
        """Given their common scale, the statistics are normal."""
        scales = np.geomspace(1e-3, 4, 60)
        weights = stats.chi.pdf(scales * np.sqrt(df), df) * scales
        given = 2 * special.ndtr(-np.outer(stats.t.isf(levels / 2, df), scales))
        return EquicorrelatedCurve(m, rho).fwer(given) @ weights / weights.sum()

    return draw, fwer


LAWS = {
    "independent, m = 20": normal_law(20, 0),
    "normal 0.6, m = 20": normal_law(20, 0.6),
    "normal 0.6, m = 200": normal_law(200, 0.6),
    "normal 0.9, m = 20": normal_law(20, 0.9),
    "8 blocks at 0.8, m = 40": normal_law(40, 0.8, 8),
    "20 blocks at 0.8, m = 400": normal_law(400, 0.8, 20),
    "Gumbel θ = 2, m = 10": archimedean_law("gumbel", 0.5, 10),
    "Gumbel θ = 2, m = 100": archimedean_law("gumbel", 0.5, 100),
    "Clayton θ = 2, m = 20": archimedean_law("clayton", 0.5, 20),
    "Clayton θ = 5, m = 100": archimedean_law("clayton", 5 / 7, 100),
    "t 0.5 with 4 df, m = 20": t_law(20, 0.5, 4),
}


def local_levels(estimator, samples, alpha):
    fits = (estimator.fit(NullSample.from_pvalues(sample), RNG) for sample in samples)
    return np.array([Curve(fit, "the estimator").local_level(alpha) for fit in fits])


def under_known_laws():
    print("law: mean and sd from 100 draws; sd of empirical; mean at α = 1e-5 from 1,000 draws")
    for name, (draw, fwer) in LAWS.items():
        smooth, counted = (
            fwer(local_levels(estimator, (draw(100) for _ in range(2000)), 0.05)) / 0.05
            for estimator in (Weibull(), Empirical())
        )
        far = fwer(local_levels(Weibull(), (draw(1000) for _ in range(200)), 1e-5)) / 1e-5
        print(f"{name}: {smooth.mean():.3f} {smooth.std():.3f}; {counted.std():.3f}; {far.mean():.2f}")


def on_hard_tables():
    """Each table's own 200,000 resamples are the truth, and are drawn from again."""
    tables = {
        "normal": (normals(60, 50, 0.5), [30, 30], {"sampler": "permutation"}),
        "log-normal, 20 and 80": (np.exp(normals(100, 5, 0.5)), [20, 80], {"sampler": "permutation"}),
        "log-normal, 8 and 40": (np.exp(1.5 * normals(48, 50, 0.5)), [8, 40], {"sampler": "permutation"}),
        "log-normal, randomised": (np.exp(normals(60, 20, 0.5)), [15, 45], {"randomized": True}),
        "normal, bootstrap of 8 and 8": (normals(16, 20, 0.5), [8, 8], {"sampler": "bootstrap"}),
    }
    print("table: mean at α = 0.05 from 99 draws; at 0.05, 1e-3 and 1e-4 from 999")
    for name, (table, sizes, options) in tables.items():
        group = np.repeat([0, 1], sizes)
        SEEN.clear()
        mtframe.analyze(table, group=group, method=Watching(), n_resamples=200_000, rng=1, **options)
        null, shares = SEEN[0], []
        for n_draws, alpha in [(99, 0.05), (999, 0.05), (999, 1e-3), (999, 1e-4)]:
            samples = RNG.choice(null.minima, (200, n_draws, 1))
            levels = local_levels(Weibull(accurate=False), samples, alpha)
            shares.append(null.count(levels).mean() / null.n_draws / alpha)
        print(f"{name}: {np.round(shares, 2)}")


def on_leukaemia(table):
    options = {"group": "leukemia", "sampler": "permutation"}
    reference = mtframe.analyze(table, n_resamples=10**6, rng=0, **options).adjusted
    compared, ends = (reference >= 1e-4) & (reference <= 0.1), []
    for seed in range(1, 101):
        result = mtframe.analyze(table, method="weibull+step-down", n_resamples=999, rng=seed, **options)
        ratios = result.adjusted[compared] / reference[compared]
        ends.append([ratios.min(), ratios.max()])
    least, most = np.transpose(ends)
    print(f"leukaemia, {compared.sum()} genes: {np.median(least):.2f} to {np.median(most):.2f} in the median")
    print(f"of 100 seeds, {np.sum(least < 0.7)} go below 0.7, and {np.sum(most > 3)} above 3")
    print(f"the extremes are {least.min():.2f} and {most.max():.2f}")


if __name__ == "__main__":
    under_known_laws()
    on_hard_tables()
    golub = Path(os.environ.get("MTFRAME_REFERENCE_DATA", "."), "golub.csv")
    if golub.exists():
        on_leukaemia(pd.read_csv(golub))
