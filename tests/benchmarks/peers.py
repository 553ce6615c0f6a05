"""mtframe against other packages, and against plain NumPy."""

import functools
import importlib.util
import itertools
import shutil
import subprocess

import numpy as np
import pandas as pd
from timing import seconds, slowdown, speedup

import mtframe
import obvious
from mtframe.extend import NullSample
from mtframe_archimedean import Frailty, Gnz, family_generator

DRAWS = 9999
MAXT = f"""
suppressMessages(library(multtest))
data <- read.csv(commandArgs(TRUE), check.names = FALSE)
x <- t(as.matrix(data[, -1])); group <- as.integer(data$leukemia == "AML")
invisible(capture.output(mt.maxT(x, group, B = 100)))
cat(system.time(capture.output(mt.maxT(x, group, test = "t", B = {DRAWS})))[["elapsed"]])
"""


def resampling():
    if not (path := obvious.REFERENCE_DATA / "golub.csv").exists():
        yield "skipped: set MTFRAME_REFERENCE_DATA to the folder that holds golub.csv"
        return
    table = pd.read_csv(path)
    values, labels = table.iloc[:, 1:].to_numpy(), (table[["leukemia"]] == "AML").to_numpy(float)

    permutations = functools.partial(
        mtframe.analyze, table, group="leukemia", sampler="permutation", n_resamples=DRAWS, rng=0
    )

    relabelled, squares = np.random.default_rng(0).permuted(labels.T.repeat(DRAWS, 0), axis=1), values**2
    ours, products = seconds(permutations, lambda: (relabelled @ values, relabelled @ squares), repeats=9)
    yield speedup("Welch step-down / its two bare matrix products", ours, products, 0.5)

    times = seconds(functools.partial(permutations, statistic="rank"), permutations, repeats=9)
    yield speedup("Wilcoxon step-down / Welch step-down", *times, 1)

    if importlib.util.find_spec("nilearn") and importlib.util.find_spec("mne"):
        from mne.stats import permutation_t_test
        from nilearn.mass_univariate import permuted_ols

        times = seconds(permutations, lambda: permuted_ols(labels, values, n_perm=DRAWS, n_jobs=2, verbose=0))
        yield speedup("Welch step-down / nilearn permuted_ols", *times, 4)
        default = functools.partial(permutations, sampler=None)
        times = seconds(default, lambda: permuted_ols(labels, values, n_perm=DRAWS, n_jobs=2, verbose=0))
        yield speedup("the default / nilearn permuted_ols", *times, 5)
        covariates = np.random.default_rng(0).standard_normal((len(table), 3))
        adjusted = functools.partial(permutations, covariates=covariates)
        classical, robust, theirs = seconds(
            functools.partial(adjusted, statistic="classical"),
            adjusted,
            lambda: permuted_ols(labels, values, covariates, n_perm=DRAWS, n_jobs=2, verbose=0),
        )
        yield speedup("3 covariates, classical / nilearn permuted_ols", classical, theirs, 8)
        yield slowdown("3 covariates, robust / the same", robust, theirs, None)
        times = seconds(
            lambda: mtframe.analyze(values, sampler="wild", n_resamples=DRAWS, rng=0),
            lambda: permutation_t_test(values, DRAWS, n_jobs=1, verbose=False),
            lambda: permutation_t_test(values, DRAWS, n_jobs=2, verbose=False),
        )
        yield speedup(
            "sign flips / MNE permutation_t_test, its better of 1 and 2 jobs", times[0], min(times[1:]), 4
        )
    else:
        yield "nilearn and MNE skipped: pip install '.[benchmark]'"

    if importlib.util.find_spec("sanssouci"):
        import sanssouci

        def calibrated():
            null = sanssouci.get_permuted_p_values(
                values, labels[:, 0], B=1000, row_test_fun=sanssouci.row_welch_tests
            )
            return np.quantile(sanssouci.get_pivotal_stats(null), 0.05)

        times = seconds(lambda: permutations(method="empirical+fdp", n_resamples=1000), calibrated, repeats=3)
        yield speedup("fdp, 1,000 permutations / sanssouci", *times, 10)
    else:
        yield "sanssouci skipped: pip install '.[benchmark]'"

    run = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", MAXT, path], capture_output=True, text=True
    )
    if run and not run.returncode:
        yield speedup("Welch step-down / multtest mt.maxT", *seconds(permutations), float(run.stdout), 25)
    else:
        yield "multtest skipped: apt-get install r-bioc-multtest"


def estimators():
    rng = np.random.default_rng(0)
    null, pvalues = family_generator("gumbel", 0.5).draw(1000, 100, rng), rng.random(100)
    pairs = rng.choice(list(itertools.combinations(range(100), 2)), 100, replace=False)
    for name, plain, target in (
        ("gnz", lambda: obvious.gnz_level(null, 0.05), 15),
        ("pairwise", lambda: obvious.pairwise_level(null, 0.05, pairs), 60),
    ):
        times = seconds(
            lambda name=name: mtframe.adjust(pvalues, null, method=name, rng=0), plain, repeats=15
        )
        yield speedup(f"{name} / plain NumPy", *times, target)
    wide = family_generator("gumbel", 0.5).draw(100, 1000, rng)
    fits = [lambda each=each: each.fit(NullSample.from_pvalues(wide), rng) for each in (Frailty(), Gnz())]
    yield slowdown("frailty / gnz, 100 draws of 1,000", *seconds(*fits, repeats=25), 3)
