"""The sampler `normal` and `n_resamples="auto"`: python normal_law.py errors [RUNS [PATTERN]], or: auto

`errors` gives the FWER of eight correlated outcomes, in all runs and in those without the sampler's caution.
"""

import re
import sys

import numpy as np
from scipy import special, stats

import mtframe

KINDS = {
    "normal": lambda z: z,
    "exponential": lambda z: -special.log_ndtr(-z) - 1,
    "log-normal": lambda z: np.exp(z) - np.exp(0.5),
    "revenue": lambda z: np.exp(2 * z) * (z > 1.645),
    "1% events": lambda z: 1.0 * (z > 2.326),
}
DESIGNS = {
    f"{kind}, {' and '.join(map(str, sizes))}, {side}": (kind, sizes, side)
    for kind, sizes, side in [
        ("normal", (40, 40), "two-sided"),
        ("normal", (100, 100), "two-sided"),
        ("normal", (300, 300, 300), "two-sided"),
        ("exponential", (1000,), "two-sided"),
        ("exponential", (5000,), "less"),
        ("exponential", (300, 300), "two-sided"),
        ("exponential", (1800, 200), "two-sided"),
        ("exponential", (3000, 1000), "less"),
        ("log-normal", (4000,), "two-sided"),
        ("log-normal", (2000, 2000), "two-sided"),
        ("log-normal", (4500, 1500), "two-sided"),
        ("revenue", (4500, 500), "two-sided"),
        ("1% events", (6000, 100), "two-sided"),
        ("1% events", (4000, 4000), "two-sided"),
        ("1% events", (6000, 2000), "two-sided"),
    ]
}


def errors(runs="4000", pattern=""):
    for name in filter(re.compile(pattern).search, DESIGNS):
        (kind, sizes, side), rng, seen = DESIGNS[name], np.random.default_rng(1), []
        n, group = sum(sizes), np.repeat(range(len(sizes)), sizes) if len(sizes) > 1 else None
        design = {"group": group, "contrasts": "control" if len(sizes) > 2 else None, "alternative": side}
        for _ in range(int(runs)):
            table = KINDS[kind]((rng.normal(size=(n, 8)) + rng.normal(size=(n, 1))) / np.sqrt(2))
            found = mtframe.analyze(
                table, sampler="normal", n_resamples=999, rng=rng, accept="autocorrelation", **design
            )
            is_cautioned = any(note.code == "not-normal" for note in found.notes)
            seen.append((found.reject.any(), is_cautioned, found.pvalues.min() <= 0.05 / len(found.pvalues)))
        erred, cautioned, holm = np.transpose(seen)
        print(
            f"{name:40} FWER {erred.mean():.4f}, Holm {holm.mean():.4f}; cautioned {cautioned.mean():.2f}; "
            f"without the caution, {erred[~cautioned].sum()} errors in {np.sum(~cautioned)} runs",
            flush=True,
        )


def auto(seeds="200"):
    """Ten outcomes whose t statistics are set by hand: far from the threshold, or around it."""
    rng, group = np.random.default_rng(1), np.arange(80) % 2
    noise = rng.normal(size=(80, 10)) + rng.normal(size=(80, 1))
    for code in (0, 1):
        noise[group == code] = stats.zscore(noise[group == code], ddof=1)
    families = {
        "clear": [6, 5, 4.5, 1, 0.5, 0, 0, 1, 0.2, 0.7],
        "close": [3, 2.85, 2.75, 2.68, 2.6, 2.5, 2, 1, 0, 0],
    }
    for name, ts in families.items():
        table = noise + np.outer(group, ts) * np.sqrt(2 / 40)
        runs = [mtframe.analyze(table, group=group, n_resamples="auto", rng=s) for s in range(int(seeds))]
        reject, settled = np.array([r.reject for r in runs]), ~np.array([r.undecided for r in runs])
        differ = (reject & settled).any(axis=0) & (~reject & settled).any(axis=0)
        draws = [r.n_resamples for r in runs]
        print(
            f"{name}: {min(draws):,} to {max(draws):,} draws; {settled.mean():.3f} settled; {differ.sum()} "
            f"settled decisions differ; {(reject.any(axis=0) & ~reject.all(axis=0)).sum()} differ in all"
        )


if __name__ == "__main__":
    {"errors": errors, "auto": auto}[sys.argv[1]](*sys.argv[2:])
