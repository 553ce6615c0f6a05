import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import mtframe
from mtframe.extend import Family, NullSample
from mtframe_archimedean import FAMILIES
from mtframe_copulas import Copula, EquicorrelatedCurve, _sampler

DRAWS = 20_000


@pytest.mark.parametrize("family", [*FAMILIES, "gaussian", "t"])
@pytest.mark.parametrize("tau", [0, 0.01, 0.5, 0.9, 0.99])
def test_margins_tau_and_diagonal(family, tau, rng):
    null = Copula(family, tau, df=4 if family == "t" else None).sample(Family(range(3)), DRAWS, rng)
    p = null.pvalues
    assert ((p > 0) & (p < 1)).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in p.T) > 1e-4
    assert stats.kendalltau(p[:, 0], p[:, 2]).statistic == pytest.approx(tau, abs=0.025 * np.sqrt(1 - tau))
    levels = np.array([0.01, 0.05, 0.3, 0.7])
    if family == "t":
        law = stats.multivariate_t(shape=np.where(np.eye(3), 1, np.sin(np.pi * tau / 2)), df=4, seed=0)
        expected = np.array([1 - law.cdf([stats.t.isf(a, 4)] * 3, maxpts=10**5) for a in levels])
    else:
        expected = null.truth.fwer(levels)
    seen = (p.min(axis=1)[:, None] <= levels).mean(axis=0)
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected * (1 - expected) / DRAWS)).all()


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize(("m", "rho"), [(2, 0.01), (6, 0.5), (1000, 0.3), (100, 0.99)])
@pytest.mark.parametrize("level", [1e-30, 1e-4, 0.05, 0.6])
def test_equicorrelated_curve_equals_a_fine_grid_integral(two_sided, m, rho, level):
    z, c = np.linspace(-14, 14, 40_001), stats.norm.isf(level / (1 + two_sided))
    given_z = stats.norm(np.sqrt(rho) * z, np.sqrt(1 - rho))
    tail = np.minimum(given_z.sf(c) + two_sided * given_z.cdf(-c), 1 - 1e-16)
    expected = integrate.simpson(stats.norm.pdf(z) * -np.expm1(m * np.log1p(-tail)), x=z)
    assert EquicorrelatedCurve(m, rho, two_sided).fwer(level) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_known_correlation_agrees_with_dunnett(alternative, rng):
    sizes = np.array([8, 12, 20])
    control, arms = (
        rng.normal(size=10),
        [rng.normal(shift, size=n) for shift, n in zip([1, -0.8, 0.4], sizes, strict=True)],
    )
    dunnett = stats.dunnett(*arms, control=control, alternative=alternative, rng=0)
    loadings, df = np.sqrt(sizes / (sizes + 10)), 50 - 4
    t = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative](dunnett.statistic)
    pvalues = stats.t.sf(t, df) * (2 if alternative == "two-sided" else 1)
    sampler = Copula(
        correlation=np.where(np.eye(3), 1, np.outer(loadings, loadings)), df=df, alternative=alternative
    )
    result = mtframe.adjust(pvalues, sampler=sampler, method="empirical", n_resamples=200_000, rng=0)
    assert_allclose(result.adjusted, dunnett.pvalue, atol=4 * 0.5 / np.sqrt(200_000))


def test_a_correlation_file_is_lined_up_by_name_and_survives_a_missing_pvalue(tmp_path):
    matrix = pd.DataFrame([[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]], list("abc"), list("abc"))
    matrix.loc[list("cab"), list("cab")].to_csv(path := tmp_path / "r.csv")
    pvalues = {"a": 0.02, "b": 0.02, "c": np.nan}
    from_file = mtframe.adjust(pvalues, sampler=f"copula(correlation={str(path)!r})", rng=0)
    assert_array_equal(
        from_file.adjusted, mtframe.adjust(pvalues, sampler=Copula(correlation=matrix.values), rng=0).adjusted
    )
    assert from_file.adjusted[0] == pytest.approx(EquicorrelatedCurve(2, 0.99).fwer(0.02), abs=0.005)


@pytest.mark.parametrize("sampler", ["copula(family=joe, tau=0.4)", "copula(correlation=0.4, df=9)"])
def test_streamed_draws_equal_held_ones(sampler, monkeypatch, spy, rng):
    streams = spy(NullSample, "from_blocks")
    pvalues = rng.random(200) ** 5
    held = mtframe.adjust(pvalues, sampler=sampler, n_resamples=3000, rng=1)
    assert not streams
    monkeypatch.setattr(_sampler, "_MOST_CELLS_HELD", 0)
    streamed = mtframe.adjust(pvalues, sampler=sampler, n_resamples=3000, rng=1)
    assert streams
    assert_array_equal(streamed.adjusted, held.adjusted)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "either tau or correlation"),
        ("tau=1", r"tau must lie in \[0, 1\)"),
        ("family=gumble, tau=0.5", "Did you mean 'gumbel'"),
        ("family=t, tau=0.5", "needs df"),
        ("family=clayton, correlation=0.5", "takes only tau"),
        ("correlation=-0.9", "the least is -0.5"),
        ("correlation=[[1,0],[0,1]]", "for 3 hypotheses"),
        ("correlation=[[1,1,0],[0,1,0],[0,0,1]]", "symmetric"),
        ("correlation=[[2,0,0],[0,2,0],[0,0,2]]", "covariance"),
        ("correlation=[[1,1,-1],[1,1,1],[-1,1,1]]", "positive semi-definite"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        mtframe.adjust([0.1, 0.2, 0.3], sampler=f"copula({options})")


@pytest.mark.parametrize("calibrator", ["single-step", "step-down"])
def test_gaussian_recovers_the_curve_from_signed_statistics(calibrator, rng):
    z = (np.sqrt(0.8) * rng.normal(size=(5000, 1)) + np.sqrt(0.2) * rng.normal(size=(5000, 4))) * [
        1,
        -1,
        1,
        -1,
    ]
    null = NullSample.from_pvalues(2 * stats.norm.sf(np.abs(z)), statistics=z)
    pvalues = [1e-300, 0.01, 0.03, 0.2]
    result = mtframe.adjust(pvalues, null, method=f"gaussian+{calibrator}", rng=0)
    sizes = [4, 4, 4, 4] if calibrator == "single-step" else [4, 3, 2, 1]
    assert result.adjusted[0] == 4e-300
    assert_allclose(
        result.adjusted,
        [EquicorrelatedCurve(m, 0.8).fwer(p) for m, p in zip(sizes, pvalues, strict=True)],
        atol=0.004,
    )


def test_gaussian_refuses_to_guess_signs(rng):
    null = rng.random((500, 3))
    with pytest.raises(mtframe.InputError, match="signed null statistics"):
        mtframe.adjust([0.01] * 3, null, method="gaussian")
    result = mtframe.adjust([0.01] * 3, null, method="gaussian(one_sided=true)", rng=0)
    assert_allclose(result.adjusted, 1 - 0.99**3, atol=0.002)
