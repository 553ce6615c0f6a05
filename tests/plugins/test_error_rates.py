"""The calibrators of other error rates against slow twins, and what results say of them."""

import io
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe._null import orders, stream, tiles
from mtframe._plugins.registry import create
from mtframe.extend import Problem
from obvious import REPOSITORY

CALIBRATORS = ["k-fwer(k=3)", "fdr", "fdp(gamma=0.2)"]


def k_fwer(p, null, k):
    """The bound on Romano and Wolf's steps, at every α."""
    order, adjusted, running = np.argsort(p, kind="stable"), np.empty(len(p)), 0
    for i, j in enumerate(order):
        reach = null[:, order] <= p[j] + 1e-14
        lacking, total = k - reach[:, i:].sum(axis=1), reach.sum(axis=1)
        certain = (lacking <= 0) | (total >= k + 30)
        possible = ~certain & (lacking < k) & (total >= k)
        shares = np.sort(np.sum(reach[possible, :i] / lacking[possible, None], axis=0))[::-1]
        count = certain.sum() + min(possible.sum(), int(shares[: k - 1].sum() + 1e-9))
        adjusted[j] = running = max(running, (1 + count) / (len(null) + 1))
    return adjusted


def fdr(p, null):
    pool = np.vstack([null, p])
    rates = np.array([np.sum(pool <= t + 1e-14) / len(pool) / np.sum(p <= t) for t in p])
    return np.array([min(rates[p >= t].min(), 1) for t in p])


def simes_scale(null, alpha):
    m = null.shape[1]
    pivots = np.sort([min(row * m / np.arange(1, m + 1)) for row in np.sort(null)])
    return pivots[int(alpha * (len(null) + 1)) - 1] * (1 - 1e-10) if alpha * (len(null) + 1) >= 1 else -1


def most_false(chosen, scale, m):
    return min([len(chosen), *(np.sum(chosen > scale * k / m) + k - 1 for k in range(1, m + 1))])


def fdp_rejections(p, scale, gamma):
    lists = [p <= t for t in p if most_false(p[p <= t], scale, len(p)) <= gamma * np.sum(p <= t) + 1e-9]
    return np.any(lists, axis=0) if lists else np.zeros(len(p), bool)


@given(st.integers(1, 200), st.integers(3, 60), st.booleans(), st.booleans(), st.integers(0, 2**32))
def test_each_equals_its_twin(n, m, tied, weighted, seed):
    rng = np.random.default_rng(seed)
    pool = rng.random((n + 1, m)) ** np.where(np.arange(n + 1) == 0, 6, 1)[:, None]
    pool = np.ceil(pool * 64) / 64 if tied else pool
    weights = 2.0 ** rng.integers(3, size=m) if weighted else np.ones(m)
    p, null = pool[0] * weights.min() / weights, pool[1:] * weights.min() / weights
    results = [
        mtframe.adjust(pool[0], pool[1:], method=f"empirical+{c}", weights=weights, alpha=0.25)
        for c in CALIBRATORS
    ]
    assert_allclose(results[0].adjusted, k_fwer(p, null, 3))
    assert_allclose(results[1].adjusted, fdr(p, null))
    scale, chosen = simes_scale(null, 0.25), rng.random(m) < 0.6
    assert_array_equal(results[2].reject, fdp_rejections(p, scale, 0.2))
    assert results[2].true_discoveries(chosen) == chosen.sum() - most_false(p[chosen], scale, m)
    for result in results:
        assert result.reject[pool[0] <= result.local_level].all()
    assert_array_equal(results[1].reject, pool[0] <= results[1].local_level)


@given(st.integers(1, 4), st.integers(0, 2**32))
def test_the_k_fwer_lies_between_the_maximum_over_all_sets_and_the_single_step(k, seed):
    rng = np.random.default_rng(seed)
    p, null = np.sort(rng.random(7) ** 3), stats.norm.cdf(rng.normal(size=(99, 7)) + rng.normal(size=(99, 1)))

    def chance(i, members):
        return (1 + np.sum(np.sum(null[:, members] <= p[i], axis=1) >= k)) / 100

    sets = [itertools.combinations(range(i), min(i, k - 1)) for i in range(7)]
    worst = [max(chance(i, [*earlier, *range(i, 7)]) for earlier in sets[i]) for i in range(7)]
    adjusted = mtframe.adjust(p, null, method=f"empirical+k-fwer(k={k})").adjusted
    assert (adjusted >= np.maximum.accumulate(worst)).all()
    if k <= 2:  # the bound is then attained, and the FWER's adjusted p-values are at least the raw ones
        assert_allclose(adjusted, np.maximum(np.maximum.accumulate(worst), p * (k == 1)))
    if k > 1:
        assert (adjusted <= [chance(i, range(7)) for i in range(7)]).all()


def test_the_k_fwer_holds_when_effects_come_between_the_errors(rng):
    """Each row is the data in turn, so the share that errs is the exact rate."""
    common = rng.random((100, 1))
    pool = np.hstack([common * [0.1, 0.1, 1], rng.random((100, 4))])
    errors = 0
    for b, row in enumerate(pool):
        p = np.append(row[:3], np.full(4, 0.2 * common[b]))
        result = mtframe.adjust(p, np.delete(pool, b, 0), method="empirical+k-fwer(k=3)", alpha=0.1)
        errors += result.reject[:3].all()
    assert 0 < errors <= 10


@given(st.integers(3, 40), st.integers(0, 2**32))
def test_without_draws_they_are_the_classical_procedures(m, seed):
    p, i = np.sort(np.random.default_rng(seed).random(m) ** 5), np.arange(1, m + 1)
    lehmann, benjamini, simes = (mtframe.adjust(p[::-1], method=f"bonferroni+{c}") for c in CALIBRATORS)
    assert_allclose(
        lehmann.adjusted[::-1], np.minimum(np.maximum.accumulate(p * (m + 3 - np.maximum(i, 3)) / 3), 1)
    )
    assert_allclose(benjamini.adjusted[::-1], stats.false_discovery_control(p))
    assert_array_equal(simes.reject[::-1], fdp_rejections(p, 0.05, 0.2))
    assert simes.true_discoveries() == m - most_false(p, 0.05, m)


def test_weights_without_draws_give_the_weighted_benjamini_hochberg(rng):
    p, weights = rng.random(30) ** 4, rng.random(30) + 0.1
    expected = stats.false_discovery_control(np.minimum(p * weights.mean() / weights, 1))
    ours = mtframe.adjust(p, method="sidak+fdr", weights=weights).adjusted
    assert_allclose(ours[expected < 1], expected[expected < 1])


def test_the_bound_equals_that_of_sanssouci():
    """From sanssouci 0.1.5: curve_max_fp and max_fp, at the "lower" quantile of get_pivotal_stats."""
    recorded = json.loads((REPOSITORY / "tests/data/sanssouci.json").read_text())
    null, p = np.array(recorded["null"]) / 1e6, np.array(recorded["pvalues"]) / 1e6
    result, order = mtframe.adjust(p, null, method="empirical+fdp", alpha=0.1), np.argsort(p)
    assert [i - result.true_discoveries(order[:i]) for i in range(1, len(p) + 1)] == recorded["curve_max_fp"]
    assert [len(s) - result.true_discoveries(s) for s in recorded["sets"]] == recorded["max_fp"]


@pytest.mark.parametrize("calibrator", CALIBRATORS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("options", [{}, {"weights": 1 + np.arange(150) % 3}])
def test_streamed_statistics_equal_held_pvalues(calibrator, alternative, options, rng, monkeypatch, spy):
    monkeypatch.setattr(stream, "TILE_CELLS", 4096)
    monkeypatch.setattr(tiles, "_FEWEST_TO_SIFT", 0)
    monkeypatch.setattr(stream, "_CELLS_HELD_WHOLE", 150 * 130)
    data = rng.normal(size=(25, 1)) + 2 * rng.normal(size=(25, 150)) - np.linspace(0, 3, 150)
    common = {"sampler": "wild", "alternative": alternative, "n_resamples": 700, "rng": 0}
    problem, method = Problem.from_data(data, **common), f"empirical+{calibrator}"
    # Weighted hypotheses are ranked by p-values, most of which are skipped, and others by their statistics.
    shortcuts = spy(tiles, "candidates") if options else spy(orders.ByStatistic, "scores")
    searches = spy(orders, "near_least_product")
    held = mtframe.adjust(problem.pvalues, problem.nulls[0].pvalues, method=method, **options)
    assert not shortcuts
    assert not searches
    streamed = mtframe.analyze(data, method=method, **common, **options)
    assert shortcuts
    assert bool(searches) == (calibrator.startswith("fdp") and not options)
    assert 10 < held.reject.sum() < 140
    assert_allclose(streamed.adjusted, held.adjusted, rtol=1e-12)
    assert_allclose(streamed.local_level, held.local_level, rtol=1e-5)
    single = mtframe.analyze(data, method="empirical", **common, **options)
    assert_allclose(streamed.ci_high, single.ci_high)


def test_only_the_fwer_is_floored_at_the_raw_pvalue():
    result = mtframe.adjust([0.06, 0.5, 0.9], np.tile([[0.01, 0.6, 0.7]], (99, 1)), method="empirical+k-fwer")
    assert (result.error_rate, result.adjusted[0]) == ("k-fwer(k=2)", 0.01)
    assert result.local_level[0] == pytest.approx(0.6)
    assert (result.audit[0].fwer, result.audit[0].rate, result.notes) == (1, 0, ())
    assert "for the chance of 2 or more false rejections" in str(result)


def test_the_audit_objects_to_a_classical_rate_that_the_draws_contradict(rng):
    p, null = np.append(np.full(10, 0.004), rng.random(90)), rng.random((500, 100)) ** 1.4
    result = mtframe.adjust(p, null, method="bonferroni+fdr")
    expected = np.minimum((null <= result.local_level).sum(axis=1) / result.reject.sum(), 1).mean()
    assert result.audit[0].rate == pytest.approx(expected)
    assert "put the false discovery rate at" in result.notes[0]


@pytest.mark.parametrize("calibrator", CALIBRATORS)
def test_on_skewed_data_the_rejections_keep_their_own_bound(calibrator, rng):
    data = rng.lognormal(size=(40, 200)) - np.exp(0.5) + np.linspace(-3, 3, 200) * (np.arange(200) % 2)
    result = mtframe.analyze(data, method=f"empirical+{calibrator}", n_resamples=299, rng=0)
    assert "allow for skew" in result.safeguards
    assert result.reject[result.pvalues <= result.local_level].all()
    assert (
        10
        < result.reject.sum()
        < mtframe.analyze(data, method=result.method, sampler="wild", rng=0).reject.sum()
    )
    if calibrator != "fdr":
        assert result.true_discoveries(result.reject) >= 0.8 * result.reject.sum()


def test_the_leukaemia_data_give_the_counts_of_an_independent_prototype(reference):
    options = {"data": reference("golub.csv"), "group": "leukemia", "sampler": "permutation", "rng": 0}
    k, q, p = (mtframe.analyze(method=f"empirical+{c}", **options) for c in ("k-fwer(k=5)", "fdr", "fdp"))
    counts = [np.sum(k.pvalues <= k.local_level), q.reject.sum(), p.reject.sum(), p.true_discoveries()]
    assert_allclose(counts, [228, 675, 241, 304], rtol=0.1)


class TestTrueDiscoveries:
    PVALUES = pd.Series([1e-5, 1e-4, 0.012, 0.013, 0.014, 0.6, np.nan], list("abcdefg"))

    def test_sets_are_labels_or_masks(self):
        result = pickle.loads(pickle.dumps(mtframe.adjust(self.PVALUES, method="bonferroni+fdp")))
        sets = (None, "a", ["c", "d", "d", "g"], {"f"}, [], self.PVALUES > 0.01)
        assert [result.true_discoveries(each) for each in sets] == [4, 1, 1, 0, 0, 2]
        with pytest.raises(mtframe.InputError, match="called x"):
            result.true_discoveries(["a", "x"])

    def test_other_rates_give_what_they_imply(self):
        methods = ("statsmodels:holm", "bonferroni+k-fwer(k=3)")
        assert [mtframe.adjust(self.PVALUES[[*"abf"]], method=m).true_discoveries() for m in methods] == [
            2,
            0,
        ]
        with pytest.raises(mtframe.InputError, match="calibrator fdp"):
            mtframe.adjust(self.PVALUES, method="statsmodels:fdr_bh").true_discoveries()

    @pytest.mark.parametrize(
        "text",
        ["c\nd\ne\nTP53 a\n", '\ufeffgene\r\n c \r\n\r\n"d"\r\ne', "SET\tabout a\tc\td\te\n", "x;c, d;e"],
    )
    def test_a_file_of_labels(self, text, cli, tmp_path):
        self.PVALUES.rename("p").rename_axis("gene").to_csv("p.csv")
        (tmp_path / "set.txt").write_bytes(text.encode())
        command = ("adjust", "p.csv", "--method", "bonferroni+fdp", "--true-discoveries", "set.txt")
        done = cli(*command)
        assert "At least 2 of the 3 hypotheses in set.txt are true effects, with 95% confidence." in done.out
        assert "Not among the hypotheses" in done.err
        assert (
            json.loads(cli(*command, "--format", "json").out)["true_discoveries"][0]["true_discoveries"] == 2
        )

    def test_a_useless_file_loses_no_result(self, cli, tmp_path):
        (tmp_path / "set.txt").write_text("nobody")
        done = cli("adjust", "-", "--true-discoveries", "set.txt", "--out", "r.csv", stdin=b"p\n0.1\n")
        assert (done.status, "names none" in done.err, (tmp_path / "r.csv").exists()) == (2, True, True)


@pytest.mark.parametrize(
    ("kind", "method"), list(itertools.product(["volcano", "envelope", "bound"], ["fdp", "step-down"]))
)
def test_plots_show_the_result(kind, method, rng):
    data = pd.DataFrame(rng.normal(size=(30, 300)) + (np.arange(300) < 40)).add_prefix("$x^$")
    # With a sampler that resamples, the raw p-values give the order of the evidence.
    result = mtframe.analyze(data, method=f"empirical+{method}", sampler="wild", n_resamples=299, rng=0)
    plt.close(figure := result.plot(kind=kind))
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    if kind == "bound":
        top = data.columns[np.argsort(result.pvalues)[:30]]
        assert axes.lines[0].get_ydata()[29] == 30 - result.true_discoveries(top)
        return
    drawn = axes.collections[-1].get_offsets()[:, 1]
    assert_allclose(np.sort(drawn), np.sort(-np.log10(result.pvalues[result.reject])))
    if kind == "envelope":  # for independent tests, the k-th smallest of m p-values follows a beta law
        band = result.envelope
        medians = stats.beta.median(band.ranks + 1, 300 - band.ranks)
        assert ((band.low < medians) & (medians < band.high)).all()


def test_each_method_is_judged_and_ranked_by_its_own_rate():
    methods = ["statsmodels:fdr_bh", "statsmodels:holm", "empirical+step-down", "bonferroni+fdp"]
    params = {"m": 20, "rho": 0, "effect": 0.3}
    comparison = mtframe.compare("gaussian", methods, params=params, replications=300, n_jobs=1, rng=1)
    summary = comparison.summary.set_index("method")
    assert summary["controls"].tolist() == ["fdr", "fwer", "fwer", "fdp(gamma=0.1)"]
    assert summary.groupby("controls")["winner"].sum().tolist() == [1, 1, 1]
    benjamini = summary.iloc[0]
    assert (benjamini["fwer"] > 0.12, benjamini["flagged"], benjamini["rate"]) == (
        True,
        False,
        benjamini["fdr"],
    )
    scenario, shares = create("scenario", "gaussian", params), []
    for i in range(300):
        reject = (
            stats.false_discovery_control(scenario.simulate(np.random.default_rng([1, i])).problem.pvalues)
            <= 0.05
        )
        shares.append(reject[:10].sum() / max(reject.sum(), 1))
    assert_allclose([benjamini["fdr"], benjamini["fdr_se"]], [np.mean(shares), stats.sem(shares)])
    assert (summary["any_power"] > summary["power"]).all()
    assert "different error rates" in comparison.notes[0]


def test_adaptive_fdr_multiplies_by_the_share_of_true_nulls(rng):
    p, null = np.append(rng.random(10), rng.random(30) / 100), rng.random((199, 40))
    share = (1 + np.sum(p > 0.05)) / (40 * 0.95)
    plain = mtframe.adjust(p, method="bonferroni+fdr(adaptive=true)")
    assert_allclose(plain.adjusted, share * stats.false_discovery_control(p))
    assert_array_equal(plain.reject, p <= plain.local_level)
    assert_allclose(
        mtframe.adjust(p, null, method="empirical+fdr(adaptive=true)").adjusted, share * fdr(p, null)
    )
