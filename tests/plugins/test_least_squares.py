"""Every way of evaluating a linear model's resamples gives the numbers of a refit by statsmodels."""

import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mtframe
from mtframe.extend import Batch, Problem
from mtframe_linear import Classical, Robust

N = 48
ROWS = np.arange(N)
COVARIATES = np.random.default_rng(1).normal(size=(N, 2))
CLUSTERS = np.minimum(ROWS // 3, 13)
DESIGNS = {
    "covariates": {"group": ROWS < 16, "covariates": COVARIATES},
    "a rare level": {"group": ROWS % 2, "covariates": [np.where(ROWS < 2, "rare", "usual")]},
    "a level of one row": {"group": ROWS % 2, "covariates": [ROWS == 0]},
    "strata": {"predictor": COVARIATES[:, 0], "strata": ROWS % 3},
    "many strata": {"group": ROWS % 2, "strata": np.minimum(ROWS // 5, 8) + (ROWS == 47)},
    "three groups": {"group": ROWS % 3, "covariates": COVARIATES},
    "one sample in clusters": {"cluster": CLUSTERS},
    "three groups in clusters": {"group": CLUSTERS % 3, "cluster": CLUSTERS},
    "clusters": {
        "group": CLUSTERS % 2,
        "cluster": CLUSTERS,
        "covariates": COVARIATES[CLUSTERS],
        "strata": CLUSTERS < 6,
    },
    "covariates within clusters": {
        "group": CLUSTERS % 2,
        "cluster": CLUSTERS,
        "covariates": COVARIATES,
        "strata": ROWS % 2,
    },
    "nested strata": {"predictor": COVARIATES[:, 0], "cluster": CLUSTERS // 2, "strata": CLUSTERS},
}


def study_of(data, **design):
    """The one that a statistic is given."""
    seen = []

    class Watched:
        roles = Classical.roles

        def prepare(self, study):
            seen.append(study)
            return Classical().prepare(study)

    Problem.from_data(data, statistic=Watched(), **design)
    return seen[0]


def residuals(y, x):
    has, left = ~np.isnan(y), y.copy()
    left[has] -= x[has] @ np.linalg.lstsq(x[has], y[has])[0]
    return left


def refit(y, rest, tested, clusters, robust, nested):
    """The t or F. If the other terms are `nested` in the clusters, they count as one."""
    has, q = ~np.isnan(y), tested.shape[1]
    y, x = y[has], np.hstack([rest, tested])[has]
    alone = np.einsum("ia,ai->i", rest[has], np.linalg.pinv(rest[has])) > 1 - 1e-9
    kept = ~alone if robust and clusters is None else np.ones(len(y), bool)  # HC2 would make 0/0 of them
    x = x[kept][:, x[kept].any(axis=0)]
    fit = sm.OLS(y[kept], x).fit()
    if clusters is None:
        covariance = fit.cov_HC2 if robust else fit.cov_params()
    else:
        codes = np.unique(clusters[has], return_inverse=True)[1]
        covariance = fit.get_robustcov_results("cluster", groups=codes).cov_params()
        if nested:
            covariance *= fit.df_resid / (len(y) - q - 1)
    b, covariance = fit.params[-q:], covariance[-q:, -q:]
    return b[0] / covariance[0, 0] ** 0.5 if q == 1 else b @ np.linalg.solve(covariance, b) / q


def check_resamples(data, design, statistic, schemes, rng, outcomes):
    study = study_of(data, **design)
    kernel, units, n = statistic.prepare(study), study.units, len(data)
    tested, robust = study.tested_terms.T * 1.0, isinstance(statistic, Robust)
    strata = np.eye(study.strata.max() + 1)[study.strata]
    rest = np.hstack([strata, *(terms.T for terms in study.covariates.values())])
    if not tested.size:
        tested, rest, strata = strata, rest[:, :0], strata[:, :0]
    clusters = study.clusters
    nested = robust and design is DESIGNS["nested strata"]
    for scheme in schemes:
        if scheme == "relabel":
            if units.labels is None:
                continue
            resamples = np.tile(units.labels, (3, 1))
            for members in (np.flatnonzero(units.strata == s) for s in np.unique(units.strata)):
                resamples[:, members] = rng.permuted(resamples[:, members], axis=1)
        else:
            resamples = rng.choice([-1, 1] if scheme == "flip" else [0, 1, 1, 1, 2, 3], (3, len(units)))
        batch = Batch(scheme, resamples, study)
        tile = kernel.tile(batch, outcomes)
        for y, ours in zip(data.T[outcomes], getattr(tile, "statistics", tile), strict=True):
            null = residuals(y, np.hstack([rest, tested]) if scheme == "recount" else rest)
            for b, own in enumerate(batch.resamples):
                rows = np.arange(n).repeat(own) if scheme == "recount" else np.arange(n)
                donors = batch.donors[b] if scheme == "relabel" else rows
                others = np.hstack([strata[rows], rest[donors, strata.shape[1] :]])
                copies = None
                if clusters is not None:  # each copy of a cluster is one of its own
                    copies = clusters[rows] + n * (np.arange(len(rows)) - np.searchsorted(rows, rows))
                values = (null * own if scheme == "flip" else null)[rows]
                model = (others, tested[donors], copies, robust, nested)
                assert ours[b] == pytest.approx(refit(values, *model), rel=1e-7), scheme


def table(rng, shape, gaps):
    values = rng.normal(size=shape) * (1 + (np.arange(shape[0])[:, None] < shape[0] / 3))
    return np.where(rng.random(shape) < gaps, np.nan, values)


@pytest.mark.parametrize("statistic", [Robust(), Classical()], ids=str)
@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_each_resample_is_a_refit(rng, design, gaps, statistic):
    schemes = ("relabel", "flip", "recount")
    check_resamples(table(rng, (N, 5), gaps), design, statistic, schemes, rng, np.array([3, 0, 4]))


def test_the_classical_f_of_groups_with_gaps(rng):
    check_resamples(
        table(rng, (N, 5), 0.15), {"group": ROWS % 4}, Classical(), ["relabel"], rng, np.arange(5)
    )


@pytest.mark.parametrize("statistic", [Robust(), Classical()], ids=str)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_table_too_large_to_keep_its_sums_or_weights(rng, gaps, statistic):
    rows = np.arange(2100)
    design = {
        "group": rng.permutation(rows) % 2,
        "covariates": rng.normal(size=(2100, 6)),
        "strata": rows % 3,
    }
    data, schemes = table(rng, (2100, 410), gaps), ("relabel", "flip", "recount")
    check_resamples(data, design, statistic, schemes, rng, np.array([400, 2]))


@pytest.mark.parametrize("gaps", ["none", "shared", "own"])
@pytest.mark.parametrize("sampler", ["normal", "wild"])
def test_a_tall_fit_is_that_of_statsmodels(rng, gaps, sampler):
    x, group = rng.normal(size=(3000, 2)), np.arange(3000) % 4 == 0
    data = rng.lognormal(size=(3000, 3)) * (1 + group[:, None]) + 1e6 + x[:, :1]
    if gaps != "none":
        data[:, :2] = np.where(rng.random((3000, 1 + (gaps == "own"))) < 0.1, np.nan, data[:, :2])
    found = mtframe.analyze(data, group=group, covariates=x, sampler=sampler, n_resamples=19, rng=0)
    terms = np.c_[group, np.ones(3000), x]
    fits = [sm.OLS(y, terms, missing="drop").fit(cov_type="HC2", use_t=True) for y in data.T]
    assert_allclose(found.estimate, [fit.params[0] for fit in fits], rtol=1e-6)
    assert_allclose(found.textbook_pvalues, [fit.pvalues[0] for fit in fits], rtol=1e-6)


def test_a_tall_design_that_is_collinear_is_refused(rng):
    x = rng.normal(size=3000)
    with pytest.raises(mtframe.InputError, match="collinear"):
        mtframe.analyze(rng.normal(size=(3000, 2)), predictor=x, covariates=[3 * x + 1])


def test_the_default_statistic_needs_no_compiler():
    script = """
import sys, numpy as np, mtframe
rng, rows = np.random.default_rng(0), np.arange(48)
data, x = rng.normal(size=(48, 4)), rng.normal(size=48)
for values in data, np.where(rng.random(data.shape) < 0.1, np.nan, data):
    for k in 2, 3:
        for design in {}, {"covariates": x}, {"strata": rows // 12}, {"cluster": rows // 2}:
            mtframe.analyze(values, group=rows // 2 % k, method="statsmodels:holm", **design)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
