import itertools
import json

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mtframe
import obvious
from mtframe.extend import NullSample
from mtframe_archimedean import (
    FAMILIES,
    ArchimedeanCurve,
    Gnz,
    Pairwise,
    Parametric,
    _dominance,
    family_generator,
)

# Levels and curves computed from the estimators' definitions in 40-digit arithmetic.
REFERENCE = json.loads((obvious.REPOSITORY / "tests/data/generators.json").read_text())
KINDS = ["independent", "positive", "negative", "identical", "ties", "constant"]


def null_of(kind, n, m, rng):
    u = rng.random((n, m))
    return {
        "independent": lambda: u,
        "positive": lambda: stats.norm.sf(0.9 * rng.normal(size=(n, 1)) + 0.436 * rng.normal(size=(n, m))),
        "negative": lambda: np.where(np.arange(m) % 2, u[:, :1], 1 - u[:, :1]),
        "identical": lambda: u[:, :1].repeat(m, axis=1),
        "ties": lambda: np.ceil(2 * (u + u[:, :1])) / 4,
        "constant": lambda: np.ones((n, m)),
    }[kind]()


@pytest.mark.parametrize(
    ("case", "name"),
    [pytest.param(c, e, id=f"{c['name']}-{e}") for c in REFERENCE for e in ("gnz", "pairwise") if e in c],
)
def test_reference_values(case, name):
    null = np.array(case["ranks"]) / (len(case["ranks"]) + 1)
    for alpha, level in case[name]["local_level"].items():
        result = mtframe.adjust(null[0], null, method=name, alpha=float(alpha))
        assert_allclose(result.local_level, level, rtol=1e-8)
    for p, fwer in case[name]["fwer"].items():
        assert_allclose(
            mtframe.adjust([float(p)] * null.shape[1], null, method=name).adjusted, fwer, rtol=1e-8
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("m", [2, 3, 7])
def test_levels_equal_the_plain_versions(kind, m, rng):
    null = null_of(kind, 150, m, rng)
    for estimator, plain in ((Gnz(), obvious.gnz_level), (Pairwise(), obvious.pairwise_level)):
        curve = estimator.fit(NullSample.from_pvalues(null), rng)
        assert curve.local_level(0.05) == pytest.approx(plain(null, 0.05), rel=1e-8)


@pytest.mark.parametrize("kind", [*KINDS, "last bits"])
def test_counts_equal_row_by_row_counts_across_blocks(kind, rng, monkeypatch, spy):
    steps = spy(_dominance, "_intersect")
    monkeypatch.setattr(_dominance, "_BITSET_WORDS", 1)
    monkeypatch.setattr(_dominance, "_WORK_PER_CALL", 1)
    null = (
        0.5 + rng.integers(50, size=(700, 4)) * 2.0**-53
        if kind == "last bits"
        else null_of(kind, 700, 4, rng)
    )
    ranks, pairs = _dominance.Ranks.of(null), np.array(list(itertools.permutations(range(4), 2)))
    assert_array_equal(ranks.dominated(), obvious.dominated(null))
    assert len(steps) == 3 * 4  # blocks of 256 draws × hypotheses
    assert_array_equal(ranks.dominated_in_pairs(pairs), [obvious.dominated(null[:, pair]) for pair in pairs])


@given(
    st.sampled_from(["gnz", "pairwise", "parametric", "bonferroni", "sidak"]),
    st.sampled_from(KINDS),
    st.integers(10, 900),
    st.integers(1, 40),
    st.sampled_from([1e-6, 0.01, 0.05, 0.5]),
    st.integers(0, 2**32),
)
def test_properties_on_any_null_sample(name, kind, n, m, alpha, seed):
    rng = np.random.default_rng(seed)
    null, pvalues = null_of(kind, n, m, rng), np.sort(np.append(1e-300, rng.random(m - 1) ** 6))
    result = mtframe.adjust(pvalues, null, method=name, alpha=alpha, rng=0)
    level = result.local_level[0]
    assert alpha / m <= level <= alpha
    assert (np.diff(result.adjusted) >= 0).all()
    assert ((pvalues <= result.adjusted) & (result.adjusted <= np.minimum(m * pvalues, 1))).all()
    assert_array_equal(result.reject, pvalues <= level)
    on_the_line = mtframe.adjust([level] * m, null, method=name, alpha=alpha, rng=0)
    assert on_the_line.reject.all()
    assert_allclose(on_the_line.adjusted, alpha, rtol=1e-9)


@pytest.mark.parametrize("name", ["gnz", "pairwise"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "m"), [(10, 1), (10, 2000), (100, 1000), (10_000, 2), (10_000, 5)])
def test_extreme_sizes(name, kind, n, m, rng):
    result = mtframe.adjust([1e-300] * m, null_of(kind, n, m, rng), method=name, rng=0)
    assert 0.05 / m <= result.local_level[0] <= 0.05
    # An estimated generator is smooth at 1, so its curve starts with slope m.
    assert result.adjusted[0] == pytest.approx(m * 1e-300, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["gnz", "pairwise"])
def test_identical_columns_need_almost_no_adjustment_though_the_radii_underflow(name, rng):
    assert mtframe.adjust([0.5] * 3, null_of("identical", 5000, 3, rng), method=name).local_level[0] > 0.049


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("bonferroni", "b"),
        ("sidak", "s"),
        ("bonferroni+step-down", "holm"),
        ("sidak+step-down", "holm-sidak"),
    ],
)
@given(pvalues=st.lists(st.floats(1e-300, 0.999) | st.sampled_from([0.0, 0.01]), min_size=1, max_size=30))
def test_classical_methods_equal_statsmodels(ours, theirs, pvalues):
    assert_allclose(
        mtframe.adjust(pvalues, method=ours).adjusted, multipletests(pvalues, method=theirs)[1], rtol=1e-11
    )


def test_a_pvalue_on_bonferronis_line_is_rejected():
    assert all(mtframe.adjust([0.05 / m] * m, method="bonferroni").reject.all() for m in range(1, 60))


def exact_generator(family, theta):
    exp, log, t = mpmath.exp, mpmath.log, mpmath.mpf(theta)
    return {
        "gumbel": (lambda u: (-log(u)) ** t, lambda x: exp(-(x ** (1 / t)))),
        "clayton": (lambda u: u**-t - 1, lambda x: (1 + x) ** (-1 / t)),
        "frank": (
            lambda u: -log((exp(-t * u) - 1) / (exp(-t) - 1)),
            lambda x: -log(1 + exp(-x) * (exp(-t) - 1)) / t,
        ),
        "joe": (lambda u: -mpmath.log1p(-((1 - u) ** t)), lambda x: 1 - (-mpmath.expm1(-x)) ** (1 / t)),
    }[family]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.001, 0.3, 0.9, 0.99])
def test_known_curves_equal_high_precision_arithmetic(family, tau):
    levels = [1e-300, 1e-20, 1e-4, 0.05, 0.5, 0.99]
    phi, psi = exact_generator(family, family_generator(family, tau).theta)
    with mpmath.workdps(800):
        expected = [float(1 - psi(6 * phi(1 - mpmath.mpf(a)))) for a in levels]
    assert_allclose(
        mtframe.adjust(levels, method=f"true(family={family}, tau={tau})").adjusted, expected, rtol=1e-10
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.005, 0.2, 2 - np.pi**2 / 6, 0.7])
def test_theta_has_the_requested_tau(family, tau):
    phi, _ = exact_generator(family, family_generator(family, tau).theta)
    with mpmath.workdps(40):
        integral = mpmath.quad(lambda u: phi(u) / mpmath.diff(phi, u), [1e-9, 0.5, 1 - 1e-9])
    assert float(1 + 4 * integral) == pytest.approx(tau, abs=1e-9)


def test_weights_split_the_generator_in_proportion():
    weights, curve = np.array([0.5, 0.3, 0.2]), ArchimedeanCurve(family_generator("gumbel", 0.5), 3)
    result = mtframe.adjust([0.01, 0.02, 0.03], method="true(tau=0.5)", weights=10 * weights)
    assert_allclose(np.log(1 - result.local_level) ** 2, weights * np.log(0.95) ** 2)
    assert_allclose(result.adjusted, 1 - curve.psi(curve.phi(1 - result.pvalues) / weights))


def test_weighted_holm():
    result = mtframe.adjust([0.03, 0.004, 0.02], weights=[6, 1, 3])
    assert_allclose(result.adjusted, [0.03 * 9 / 6, 0.004 * 10, 0.045])


@pytest.mark.parametrize("family", FAMILIES)
def test_parametric_inverts_the_mean_kendall_tau(family, rng):
    null = family_generator(family, 0.4).draw(300, 4, rng)
    tau = np.mean(
        [stats.kendalltau(null[:, i], null[:, j]).statistic for i, j in itertools.combinations(range(4), 2)]
    )
    fitted = Parametric(family).fit(NullSample.from_pvalues(null), rng)
    assert fitted.generator.theta == pytest.approx(family_generator(family, tau).theta)


@pytest.mark.parametrize("estimator", [Gnz(), Pairwise()])
def test_a_fit_exposes_its_generator_and_plots_it(estimator, rng):
    curve = estimator.fit(NullSample.from_pvalues(family_generator("gumbel", 0.5).draw(3000, 3, rng)), rng)
    u = np.linspace(0, 1, 21)
    assert_allclose(curve.phi([0, 1]), [1, 0])
    assert_allclose(curve.psi(curve.phi(u)), u, atol=1e-9)
    assert_allclose(curve.diagonal(u), curve.psi(3 * curve.phi(u)), atol=1e-9)
    assert_allclose(curve.diagonal(u), u ** np.sqrt(3), atol=0.02)
    plt.close(figure := curve.plot())
    assert figure.axes[1].lines[-1].get_xdata()[-1] == 1 - curve.local_level(0.05)


@pytest.mark.parametrize("estimator", [*(f"parametric(family={family})" for family in FAMILIES), "frailty"])
def test_negative_dependence_is_not_taken_for_independence(rng, estimator):
    law = stats.multivariate_normal(cov=[[1, -0.7], [-0.7, 1]])
    null = stats.norm.sf(law.rvs(2000, random_state=rng))
    result = mtframe.adjust([0.1, 0.5], null, method=f"{estimator}+single-step", rng=1)
    assert_allclose(result.adjusted[0], 1 - law.cdf([stats.norm.isf(0.1)] * 2), atol=1e-3)
    assert "negative-dependence" in [note.code for note in result.notes]


def test_neither_chance_nor_ties_pass_for_negative_dependence(rng):
    for null in [*rng.random((20, 50, 3)), np.ceil(4 * rng.random((500, 3))) / 4]:
        assert not getattr(Parametric().fit(NullSample.from_pvalues(null)), "notes", ())
