"""TFCE and cluster mass, against slow versions on SciPy's labelling and a listing of all sign flips."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse, stats

import mtframe
from mtframe import InputError
from mtframe_combiners import ClusterMass, Tfce

SIDES = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


def slow_tfce(values, alternative="two-sided", e=0.5, h=2):
    """The regions change only at the points' own heights."""
    scores = np.zeros(values.shape)
    for sign in SIDES[alternative]:
        own = np.nan_to_num(sign * values)
        for low, high in itertools.pairwise(np.unique(np.append(own[own > 0], 0))):
            regions = ndimage.label(own >= high)[0]
            extents = np.bincount(regions.ravel())[regions] * (regions > 0)
            scores += sign * extents**e * (high ** (h + 1) - low ** (h + 1)) / (h + 1)
    return scores.ravel()


def slow_mass(values, critical, alternative="two-sided"):
    scores = np.zeros(values.shape)
    for sign in SIDES[alternative]:
        regions = ndimage.label(sign * values > critical)[0]
        scores += np.bincount(regions.ravel(), np.nan_to_num(values).ravel())[regions] * (regions > 0)
    return scores.ravel()


def signal(rng, rows, shape):
    noise = ndimage.gaussian_filter(rng.normal(size=(rows, *shape)), (0, *[0.7] * len(shape)))
    return noise.reshape(rows, -1) + np.linspace(-0.6, 0.9, noise[0].size) * noise.std() * 2


def analyze(data, combine, **options):
    return mtframe.analyze(data, combine=combine, **{"rng": 1, "n_resamples": 99, **options})


@pytest.mark.parametrize("shape", [(30,), (5, 6), (3, 4, 3)])
@pytest.mark.parametrize("alternative", SIDES)
def test_scores_with_masked_and_constant_points(rng, shape, alternative):
    data = signal(rng, 12, shape)
    data[:, -3], data[:, -8] = np.nan, 5
    t = stats.ttest_1samp(np.where(np.ptp(data, axis=0) > 0, data, np.nan), 0).statistic.reshape(shape)
    untested = np.where(np.isnan(t.ravel()), np.nan, 0)
    tfce = analyze(data, Tfce(shape, 0.8, 1.5), alternative=alternative).to_frame()
    assert_allclose(tfce["combined"], slow_tfce(t, alternative, 0.8, 1.5) + untested, atol=1e-7)
    mass = analyze(data, ClusterMass(shape, 0.1), alternative=alternative).to_frame()
    expected = slow_mass(t, stats.t.isf(0.1 / len(SIDES[alternative]), 11), alternative)
    assert_allclose(mass["combined"], expected + untested)
    assert_array_equal(mass["region"].notna(), mass["pvalue"] < 0.1)
    assert (mass.groupby("region")["adjusted"].nunique() == 1).all()
    assert mass["combined"].abs().groupby(mass["region"]).first().is_monotonic_decreasing
    assert "ci_low" not in mass


@pytest.mark.parametrize("name", ["tfce", "cluster-mass"])
def test_pvalues_are_those_of_listing_all_sign_flips(rng, name):
    data, critical = signal(rng, 7, (3, 4)), stats.t.isf(0.025, 6)

    def scores(signs):
        t = stats.ttest_1samp(data * np.array(signs)[:, None], 0).statistic.reshape(3, 4)
        return np.abs(slow_tfce(t) if name == "tfce" else slow_mass(t, critical))

    listed = np.array([scores(signs) for signs in itertools.product([1, -1], repeat=7)])
    expected = np.mean(listed.max(axis=1)[:, None] >= listed[0] * (1 - 1e-9), axis=0)
    result = analyze(data, f"{name}(shape=[3, 4])", sampler="wild", n_resamples=999)
    assert_allclose(result.adjusted, expected)
    assert result.reject.any()


def test_an_f_test_with_a_covariate_has_f_as_its_height(rng):
    design = {"group": np.arange(18) % 3, "covariates": rng.normal(size=18), "statistic": "classical"}
    data = signal(rng, 18, (20,)) * (1 + design["group"][:, None])
    f = analyze(data, None, **design).statistic
    assert_allclose(analyze(data, "tfce", **design).to_frame()["combined"], slow_tfce(f), 1e-7)
    expected = slow_mass(f, stats.f.isf(0.05, 2, 14))
    assert_allclose(analyze(data, "cluster-mass", **design).to_frame()["combined"], expected)
    assert expected.any()


@pytest.mark.parametrize("kind", [Tfce, ClusterMass])
def test_one_triangle_of_an_adjacency_is_enough(rng, kind):
    data, order = signal(rng, 12, (25,)), rng.permutation(25)
    chain = sparse.coo_array((np.ones(24), (order[:-1], order[1:])), (25, 25)) + sparse.eye_array(25)
    shuffled = analyze(data[:, np.argsort(order)], kind(adjacency=chain), sampler="wild")
    assert_allclose(shuffled.adjusted[order], analyze(data, kind(), sampler="wild").adjusted)


def test_each_contrast_has_regions_of_its_own(rng):
    arm = np.arange(30) % 3
    data = rng.normal(size=(30, 12)) + np.outer(arm == 2, np.arange(12) > 5) * 3
    frame = analyze(data, "tfce", group=arm, contrasts="control").to_frame()
    for _, own in frame.groupby("term"):
        assert_allclose(own["combined"], slow_tfce(own["statistic"].to_numpy()), 1e-7)
    assert frame.query("term == '2 - 0'")["reject"].tolist()[6:] == [True] * 6


@pytest.mark.parametrize("combine", ["tfce", "cluster-mass", "sets(separator='_')"])
def test_skewed_data_must_pass_the_accurate_tests_too(rng, combine):
    data = pd.DataFrame(rng.lognormal(size=(25, 30)) - np.exp(0.5) - 0.3).add_prefix("a_")
    guarded, plain = (analyze(data, combine, sampler=each, n_resamples=199) for each in (None, "wild"))
    assert [audit.sampler for audit in guarded.audit] == ["wild", "normal"]
    assert (guarded.adjusted >= plain.adjusted).all()
    assert (guarded.adjusted > plain.adjusted).any()


@pytest.mark.parametrize("combine", ["tfce", "cluster-mass", "sets(separator='_')"])
def test_combined_groups_are_relabelled_too(rng, combine):
    data = pd.DataFrame(rng.lognormal(size=(100, 30))).add_prefix("a_")
    small = np.arange(100) < 25
    alone = mtframe.analyze(data, group=small, n_resamples=199, rng=0)
    combined = analyze(data, combine, group=small, n_resamples=199)
    assert [audit.sampler for audit in alone.audit] == ["normal"]
    assert [audit.sampler for audit in combined.audit] == ["permutation", "normal"]


@pytest.mark.parametrize(
    "parts", [{"contrasts": "control"}, {"by": np.arange(30) < 15}], ids=["contrasts", "by"]
)
def test_combined_contrasts_and_subgroups_are_resampled_too(rng, parts):
    result = analyze(rng.normal(size=(30, 12)), "tfce", group=np.arange(30) % 2, **parts)
    assert result.samplers == ("permutation", "normal")


@pytest.mark.parametrize(
    ("combine", "options", "message"),
    [
        ("tfce(shape=[3, 5])", {}, "15 points, but there are 12 outcomes"),
        (Tfce(adjacency=np.eye(5)), {}, "5 points, but there are 12"),
        ("tfce(shape=[0])", {}, "positive whole numbers"),
        ("cluster-mass(threshold=2.3)", {}, "threshold"),
        ("tfce", {"method": "empirical+fdr"}, "only the FWER"),
        ("tfce", {"method": "statsmodels:holm"}, "only the FWER"),
        ("tfce", {"weights": range(1, 13)}, "only the FWER"),
    ],
)
def test_refusals(rng, combine, options, message):
    with pytest.raises(InputError, match=message):
        analyze(rng.normal(size=(9, 12)), combine, **options)


def test_plots_mark_what_was_rejected(rng):
    line = analyze(signal(rng, 20, (40,)), "cluster-mass")
    spans = [(patch.get_x(), patch.get_width()) for patch in line.plot().axes[0].patches]
    assert sum(width for _, width in spans) == line.reject.sum() > 0
    volume = analyze(signal(rng, 20, (2, 4, 5)), "tfce(shape=[2, 4, 5])")
    axes = volume.plot().axes[0]
    assert_allclose(axes.images[0].get_array(), volume.statistic[20:].reshape(4, 5))
    assert not (axes.get_yticks() % 1).any()


def test_a_comparison_counts_only_regions_without_an_effect_as_false():
    methods = ["[combine=tfce]", "[combine=cluster-mass(threshold=0.3)]"]
    params = {"effect": 6.0, "shape": [40], "pi0": 0.5, "n_resamples": 39}
    summary = mtframe.compare("smooth", methods, params=params, replications=10, n_jobs=1, rng=1).summary
    assert (summary["power"] > 0.9).all()
    assert (summary["fwer"] <= 0.1).all()


@pytest.mark.parametrize("kind", [Tfce, ClusterMass])
@pytest.mark.parametrize("shape", [(6, 4), (4, 4), (2, 3, 4)])
def test_an_adjacency_of_the_channels_is_extended_along_the_other_axes(rng, kind, shape):
    channels, points = np.zeros((4, 4)), list(np.ndindex(shape))
    channels[[0, 0, 1], [2, 3, 3]] = 1
    whole = [
        [
            channels[a[-1], b[-1]]
            if a[:-1] == b[:-1]
            else a[-1] == b[-1] and np.abs(np.subtract(a, b)).sum() == 1
            for b in points
        ]
        for a in points
    ]
    data = rng.normal(size=(12, len(points))) + 0.6
    got, expected = (
        analyze(data, kind(shape, adjacency=each)) for each in (channels, np.array(whole, float))
    )
    assert_allclose(got.to_frame()["combined"], expected.to_frame()["combined"])
    with pytest.raises(InputError, match=rf"shape=\[{len(points) // 4}, 4\]"):
        analyze(data, kind(adjacency=channels))


@pytest.mark.parametrize("names", [list("abcdefg"), list(range(7))])
def test_a_labelled_adjacency_is_matched_by_its_labels(rng, names):
    data = pd.DataFrame(rng.normal(size=(12, 6)) + 0.6, columns=names[:6])
    chain = pd.DataFrame(np.eye(7, k=1), names, names)
    shuffled = chain.iloc[[3, 0, 5, 6, 1, 4, 2], [2, 6, 4, 0, 5, 1, 3]]
    expected = analyze(data, Tfce()).to_frame()["combined"]
    assert_allclose(analyze(data, Tfce(adjacency=shuffled)).to_frame()["combined"], expected)
    with pytest.raises(InputError, match=f"lacks the outcomes {names[0]}"):
        analyze(data, Tfce(adjacency=chain.iloc[1:, 1:]))
    with pytest.raises(InputError, match="must name the same outcomes"):
        Tfce(adjacency=chain.iloc[1:, :-1].rename(index={names[1]: "other"}))
