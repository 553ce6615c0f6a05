"""Each fast path gives the numbers of the plain one that it replaces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

import mtframe
from mtframe._null import stream, tiles
from mtframe._runtime import threads
from mtframe.extend import NullSample
from mtframe_archimedean import _dominance
from mtframe_resampling import _shuffling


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
