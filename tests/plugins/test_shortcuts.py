"""Each fast path gives the numbers of the plain one that it replaces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

import mtframe
from mtframe._null import stream, tiles
from mtframe._runtime import threads
from mtframe._study import subset_sums
from mtframe.extend import Batch, NullSample, Problem, Study
from mtframe_archimedean import _dominance
from mtframe_linear._fast_paths import expansions, shortcuts, sifting
from mtframe_linear._t_and_f import linear, means
from mtframe_resampling import _shuffling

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


def resampling(design):
    """Relabelling needs a term to exchange, and a design that does not vary within clusters."""
    varies = design.get("covariates") is COVARIATES or "predictor" in design
    relabels = ("group" in design or "predictor" in design) and not (varies and "cluster" in design)
    return ("permutation", "wild") if relabels else ("wild",)


def null_levels(data, **options):
    """Of every sampler, as the default method ranks them, and as p-values."""
    options["sampler"] = options.get("sampler") or resampling(options)
    problem = Problem.from_data(data, n_resamples=63, rng=0, **options)
    every = [*problem._basis.by_pvalue, *problem._basis.by_statistic]
    return np.concatenate([evidence.null.pvalues.ravel() for evidence in every])


@pytest.mark.parametrize("statistic", ["robust", "classical"])
@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_linear_models_without_a_refit(monkeypatch, spy, rng, design, gaps, statistic):
    data = np.where(rng.random((N, 9)) < gaps, np.nan, rng.normal(size=(N, 9)) * (1 + (ROWS[:, None] < 16)))
    taken = spy(shortcuts.Shortcuts, "_classical", "_flip", "_relabel", "_solve", "_within_strata")
    stacks = spy(expansions, "stacked_weights")
    has_shortcut = design is not DESIGNS["three groups"] or (statistic == "classical" and not gaps)

    fast = null_levels(data, statistic=statistic, **design)
    assert bool(taken) == has_shortcut
    assert ("_within_strata" in taken) == (
        design is DESIGNS["many strata"] and statistic == "robust" and gaps > 0
    )
    assert bool(stacks) == ("_classical" in taken or "_relabel" in taken)

    taken.clear()
    stacks.clear()
    monkeypatch.setattr(shortcuts.Shortcuts, "_all_flipped", None)  # a large table must do without it
    monkeypatch.setattr(shortcuts, "_MOST_SUMS_KEPT", 0)
    monkeypatch.setattr(shortcuts.Shortcuts, "_flips_pay", True)
    monkeypatch.setattr(expansions, "_MOST_ROWS_STACKED", 0)
    for_large_tables = null_levels(data, statistic=statistic, **design)
    assert bool(taken) == has_shortcut
    assert not stacks

    taken.clear()
    monkeypatch.setattr(shortcuts.Shortcuts, "for_scheme", lambda *_: None)
    refitted = null_levels(data, statistic=statistic, **design)
    assert not taken
    assert_allclose(fast, refitted, 1e-7)
    assert_allclose(for_large_tables, refitted, 1e-7)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    "design",
    [
        {"sampler": ("permutation", "wild")},
        {"sampler": "permutation"},
        {"statistic": "classical", "covariates": COVARIATES[:21]},
    ],
)
def test_sifting_in_32_bits_changes_no_count(monkeypatch, spy, rng, alternative, design):
    data = np.c_[rng.lognormal(size=(21, 500)), rng.integers(0, 2, (21, 500)), rng.normal(size=(21, 500))]
    data[:7, ::50] += 2
    options = {"group": np.arange(21) < 7, "alternative": alternative, "n_resamples": 299, **design}
    sifts = spy(shortcuts, "sift_least_squares") if "covariates" in design else spy(means, "sift_welch")
    sifted = mtframe.analyze(data, rng=0, **options)
    assert sifts
    sifts.clear()
    monkeypatch.setattr(sifting, "_FEWEST_SIFTED", np.inf)
    plain = mtframe.analyze(data, rng=0, **options)
    assert not sifts
    assert_array_equal(sifted.adjusted, plain.adjusted)
    assert_allclose(sifted.local_level, plain.local_level)


@pytest.mark.parametrize(
    "design",
    [
        *(DESIGNS[name] for name in ("covariates", "a level of one row", "three groups")),
        DESIGNS["strata"] | {"alternative": "less"},
        {"group": ROWS % 4, "strata": ROWS < 20},
    ],
)
def test_sifting_robust_tests_changes_no_count(monkeypatch, spy, rng, design):
    data = np.c_[rng.lognormal(size=(N, 60)), rng.random((N, 20)) < 0.1, rng.normal(size=(N, 20))]
    data[:, :60] = (data[:, :60] - np.exp(0.5)) * (
        1 + 3 * (ROWS[:, None] % 12 == 0) + 3 * (ROWS[:, None] < 16)
    )
    design = design | {"sampler": resampling(design)}
    plain = mtframe.analyze(data, rng=0, n_resamples=199, **design)
    monkeypatch.setattr(sifting, "_FEWEST_SIFTED", 1)
    sifts = spy(linear, "sift_robust")
    sifted = mtframe.analyze(data, rng=0, n_resamples=199, **design)
    assert len(sifts) >= len(sifted.audit)
    assert_array_equal([a.fwer for a in sifted.audit], [a.fwer for a in plain.audit])
    assert_allclose([sifted.adjusted, sifted.local_level], [plain.adjusted, plain.local_level], 1e-9)


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_sifting_outcomes_with_gaps_changes_no_count(monkeypatch, spy, rng, alternative):
    data = np.where(rng.random((N, 80)) < 0.05, np.nan, rng.normal(size=(N, 80)) + rng.normal(size=(N, 1)))
    options = {"rng": 0, "n_resamples": 199, "alternative": alternative, **DESIGNS["covariates"]}
    options["sampler"] = resampling(options)
    plain = mtframe.analyze(data, **options)
    monkeypatch.setattr(sifting, "_FEWEST_SIFTED", 1)
    sifts = spy(shortcuts._SolvedTile, "sweep")
    sifted = mtframe.analyze(data, **options)
    assert sifts
    assert_allclose([sifted.adjusted, sifted.local_level], [plain.adjusted, plain.local_level], 1e-9)


@pytest.mark.parametrize("method", ["empirical+step-down", "empirical+k-fwer(k=2)", "empirical+fdr", "gnz"])
@pytest.mark.parametrize(
    "design",
    [
        {"group": np.arange(18) < 6},
        {"group": np.arange(18) < 6, "sampler": "wild", "alternative": "less"},
        {"group": np.arange(18) % 3, "sampler": "permutation"},
        {"sampler": "wild"},
    ],
)
def test_skipping_pvalues_changes_no_weighted_result(monkeypatch, spy, rng, method, design):
    data = rng.normal(size=(18, 120)) + 3 * np.outer(np.arange(18) < 6, np.arange(120) < 9)
    options = {"method": method, "weights": rng.lognormal(size=120), "n_resamples": 199, "rng": 0, **design}
    skips, pools = spy(tiles, "candidates"), spy(threads, "ThreadPoolExecutor")
    monkeypatch.setattr(tiles, "_FEWEST_TO_SIFT", np.inf)
    plain = mtframe.analyze(data, **options)
    assert not skips
    assert not pools
    monkeypatch.setattr(tiles, "_FEWEST_TO_SIFT", 0)
    monkeypatch.setattr(stream, "TILE_CELLS", 6000)  # two batches of two tiles each
    monkeypatch.setattr(stream, "BATCH_DRAWS", 100)
    with threadpool_limits(2):
        quick = mtframe.analyze(data, **options)
    assert skips
    assert pools
    assert_allclose(quick.adjusted, plain.adjusted, 1e-9)
    assert_allclose(quick.local_level, plain.local_level, 1e-9)
    assert quick.audit == plain.audit


@pytest.mark.parametrize(("noise", "parts_read"), [(0.02, 3), (0.5, 3), (10, 1)])
def test_gnz_may_stop_before_the_last_hypothesis(monkeypatch, spy, rng, noise, parts_read):
    parts = spy(_dominance.Ranks, "of")  # of three
    monkeypatch.setattr(_dominance, "_FEWEST_CELLS_TO_SKIP", 0)
    scores = rng.normal(size=(60, 1)) + noise * rng.normal(size=(60, 200))
    pvalues = 1 / (1 + np.exp(scores))
    expected = (pvalues[None] > pvalues[:, None]).all(axis=2).sum(axis=1)
    assert_array_equal(_dominance.count_dominated(NullSample.from_pvalues(pvalues)), expected)
    assert len(parts) == parts_read


@pytest.mark.parametrize(
    ("labels", "strata", "arrangements"),
    [([0, 1, 2, 3, 4], [1, 0, 1, 0, 1], 12), ([0, 1, 0, 0, 1], [0] * 5, 10)],
)
def test_a_fast_shuffle_is_uniform_and_ignores_batches(labels, strata, arrangements):
    shuffle, rng = _shuffling.fast_shuffle(np.int8(labels), np.array(strata)), np.random.default_rng(0)
    draws = shuffle(np.random.default_rng(0), 6000)
    assert_array_equal(np.concatenate([shuffle(rng, 2), shuffle(rng, 5)]), draws[:7])
    assert (np.sort(draws + 9 * np.array(strata)) == np.sort(labels + 9 * np.array(strata))).all()
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert len(counts) == arrangements
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("n", [2049, 2080, 2111])
@pytest.mark.parametrize(
    ("scheme", "choices"), [("flip", [-1, 1]), ("flip", [-1, 0, 1]), ("relabel", [0, 1])]
)
def test_a_tall_product_is_the_matrix_product(monkeypatch, spy, rng, n, scheme, choices):
    monkeypatch.setattr(subset_sums, "_ROWS_WEIGHTED_AT_ONCE", 2**10)
    lookups = spy(subset_sums.TwoValued, "product")
    values, chosen, groups = rng.normal(size=(50, n)), rng.permutation(50)[:45], np.arange(n) % 2
    study = Study(
        values=values.T, outcomes=range(50), groups=groups, levels=["a", "b"], roles=frozenset({"group"})
    )
    batch, term = Batch(scheme, np.int8(rng.choice(choices, (7, n))), study), 3.0 * groups - 1
    both = np.vstack([values[chosen], values[chosen] ** 2])
    assert_allclose(
        batch.product(values, chosen, term, with_squares=True), both @ batch.weights(term).T, atol=1e-9
    )
    expected = [values[chosen] @ batch.weights(each).T for each in (None, term)]
    assert_allclose(batch.products(values, chosen, [None, term]), expected, atol=1e-9)
    assert_allclose(batch.product(values > 0, chosen), (values[chosen] > 0) @ batch.weights().T)
    assert len(lookups) == (3 if len(choices) == 2 else 0)


def test_a_tall_table_gets_the_t_tests_pvalue(spy, rng):
    lookups, shuffles = spy(subset_sums.TwoValued, "product"), spy(_shuffling.RandomSubset, "__call__")
    groups = np.arange(10_002) % 3 == 0
    result = mtframe.analyze(
        rng.normal(size=10_002) + 0.02 * groups, group=groups, sampler="permutation", n_resamples=1999, rng=0
    )
    assert result.local_level.item() == pytest.approx(0.05, abs=0.015)
    assert lookups
    assert shuffles
