"""Raw and resampled statistics against SciPy and statsmodels, for every design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.oneway import anova_oneway
from threadpoolctl import threadpool_limits

import mtframe
from mtframe._null import stream, tiles
from mtframe._runtime import threads
from mtframe._statistics import design as design_module
from mtframe._study import batch
from mtframe.extend import Problem
from obvious import Replay

OUTCOMES = ["y0", "y1", "y2"]
ALTERNATIVES = ["two-sided", "greater", "less"]
# The design's arguments, its tested term, and the terms that it adjusts for.
MODELS = {
    "groups": ({"group": "dose"}, "dose", "1"),
    "slope": ({"predictor": "x"}, "x", "1"),
    "covariates": ({"predictor": "x", "covariates": ["age", "site"]}, "x", "age + site"),
    "ancova": ({"group": "arm", "covariates": "age"}, "arm", "age"),
    "strata": ({"group": "arm", "strata": "site"}, "arm", "site"),
    "many strata": ({"predictor": "x", "strata": "trio"}, "x", "C(trio)"),
    "stratified groups": ({"group": "dose", "strata": "site", "covariates": "age"}, "dose", "site + age"),
    "clusters": ({"group": "arm", "cluster": "clinic"}, "arm", "1"),
    "clustered slope": (
        {"predictor": "x", "covariates": "age", "strata": "site", "cluster": "clinic"},
        "x",
        "age + site",
    ),
    "clustered groups": ({"group": "dose", "cluster": "clinic"}, "dose", "1"),
    "clustered mean": ({"cluster": "clinic"}, "Intercept", "0"),
}
MODELS = {
    f"{name}, {statistic}": (design | {"statistic": statistic}, term, rest)
    for name, (design, term, rest) in MODELS.items()
    for statistic in ("classical", "robust")
}


@pytest.fixture(params=["complete", "gaps"])
def table(request, rng):
    clinic = np.sort(np.append(np.arange(15).repeat(2), rng.integers(15, size=30)))
    values = rng.normal(size=(60, 3)) + rng.normal(size=(60, 1)) + 0.3
    if request.param == "gaps":
        values[:, 1:][rng.random((60, 2)) < 0.15] = np.nan
    return pd.DataFrame(values, columns=OUTCOMES).assign(
        clinic=clinic,
        arm=np.where(clinic % 2, "b", "a"),
        dose=np.array(["high", "low", "none"])[clinic % 3],
        site=rng.choice(list("pqr"), 60),
        trio=np.arange(60) // 3,
        x=rng.normal(size=60),
        age=rng.normal(50, 9, size=60),
    )


def by_statsmodels(table, y, design, term, rest):
    """The statistic (t or F), its p-value, the estimate and its error."""
    rows, options = table.dropna(subset=y), {"use_t": True}
    if "cluster" in design:
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": rows["clinic"]}}
    elif design["statistic"] == "robust":
        if design.keys() == {"group", "statistic"}:
            welch = anova_oneway(rows[y], rows[term], use_var="unequal")
            return welch.statistic, welch.pvalue, np.nan, np.nan
        if "strata" in design:  # a row alone in its stratum tells nothing, and would make HC2 0/0
            rows = rows[rows.groupby(design["strata"])[y].transform("size") > 1]
        options["cov_type"] = "HC2"
    fit = smf.ols(f"{y} ~ {rest} + {term.replace('Intercept', '1')}", rows).fit(**options)
    names = [name for name in fit.params.index if name.split("[")[0] == term]
    if len(names) == 1:
        return fit.tvalues[names[0]], fit.pvalues[names[0]], fit.params[names[0]], fit.bse[names[0]]
    test = fit.f_test(np.array([fit.params.index == name for name in names], float))
    return test.fvalue, test.pvalue, np.nan, np.nan


def resampled_pvalues(table, scheme, make, **design):
    return (
        Problem.from_data(table, outcomes=OUTCOMES, sampler=Replay(scheme, make), **design)
        .nulls[0]
        .pvalues[0]
    )


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_t_tests_equal_scipy(table, alternative, rng):
    values, second = table[OUTCOMES].to_numpy(), table["arm"] == "b"
    options = {"alternative": alternative, "nan_policy": "omit"}
    paired = table.assign(subject=np.arange(60) % 30, time=np.arange(60) // 30).sample(
        frac=1, random_state=rng
    )
    for data, design, expected in [
        (table, {"popmean": 0.2}, stats.ttest_1samp(values, 0.2, **options)),
        (
            table,
            {"group": "arm", "reference": "a"},
            stats.ttest_ind(values[second], values[~second], equal_var=False, **options),
        ),
        (
            paired,
            {"group": "time", "strata": "subject"},
            stats.ttest_rel(values[30:], values[:30], **options),
        ),
    ]:
        common = {"outcomes": OUTCOMES, "alternative": alternative, "method": "bonferroni", "n_resamples": 9}
        result, flipped = (mtframe.analyze(data, sampler=s, **common, **design) for s in (None, "wild"))
        assert_allclose(result.statistic, expected.statistic, rtol=1e-10)
        assert_allclose([result.textbook_pvalues, flipped.pvalues], [expected.pvalue] * 2, rtol=1e-10)
        assert_allclose(
            [flipped.ci_low, flipped.ci_high], expected.confidence_interval(1 - 0.05 / 3), rtol=1e-9
        )


@pytest.mark.parametrize(("design", "term", "rest"), MODELS.values(), ids=MODELS)
def test_linear_models_equal_statsmodels(table, design, term, rest):
    options = {"outcomes": OUTCOMES, "method": "bonferroni", "n_resamples": 9, **design}
    result = mtframe.analyze(table, **options)
    statistic, pvalue, estimate, error = np.transpose(
        [by_statsmodels(table, y, design, term, rest) for y in OUTCOMES]
    )
    assert_allclose(result.statistic, statistic, rtol=1e-9)
    assert_allclose(result.textbook_pvalues, pvalue, rtol=1e-9)
    assert_allclose(result.estimate, estimate, rtol=1e-9)
    if "cluster" in design:
        flipped = mtframe.analyze(table, sampler="wild", **options)
        assert_allclose(
            flipped.ci_high - estimate,
            stats.t.isf(0.05 / 6, table["clinic"].nunique() - 1) * error,
            rtol=1e-8,
        )


def residuals(table, terms):
    fits = {y: table[y] if terms == "0" else smf.ols(f"{y} ~ {terms}", table).fit().resid for y in OUTCOMES}
    return table.assign(**fits)


@pytest.mark.parametrize(("design", "term", "rest"), MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("scheme", ["flip", "relabel", "recount"])
def test_each_resample_equals_refitting_the_resampled_table(table, design, term, rest, scheme, rng):
    unit = table["clinic"].to_numpy() if "cluster" in design else np.arange(60)
    n = unit.max() + 1
    if scheme == "flip":
        change = rng.choice([-1, 1], n)
        redone = residuals(table, rest)
        redone[OUTCOMES] *= change[unit][:, None]
    elif scheme == "recount":
        change = rng.integers(1, 3, n) * (np.arange(n) != 4)
        fitted = residuals(table, f"{rest} + {term.replace('Intercept', '1')}")
        redone = pd.concat(
            [
                fitted[change[unit] > copy].assign(clinic=lambda t, c=copy: t["clinic"] + 99 * c)
                for copy in (0, 1)
            ]
        )
        redone = redone.reset_index(drop=True)
    elif "cluster" in design and "group" not in design:
        with pytest.raises(mtframe.InputError, match="no labels to exchange"):
            mtframe.analyze(table, outcomes=OUTCOMES, sampler="permutation", **design)
        return
    else:
        blocks = table[design["strata"]] if "strata" in design else np.zeros(n)
        change = pd.Series(range(n)).groupby(blocks).transform(rng.permutation).to_numpy()
        donors = np.unique(unit, return_index=True)[1][change[unit]]
        redone = residuals(table, rest).assign(
            **{c: table[c].to_numpy()[donors] for c in ("arm", "dose", "x", "age", "site")}
        )
    ours = resampled_pvalues(
        table, scheme, lambda units: units.labels[change] if scheme == "relabel" else change, **design
    )
    assert_allclose(ours, [by_statsmodels(redone, y, design, term, rest)[1] for y in OUTCOMES], rtol=1e-7)


@pytest.mark.parametrize("scheme", ["flip", "relabel", "recount"])
def test_each_welch_resample_equals_scipy(table, scheme, rng, monkeypatch):
    monkeypatch.setattr(batch, "ROWS_PER_PRODUCT", 7)
    second = (table["arm"] == "b").to_numpy()
    change = {
        "flip": rng.choice([-1, 1], 60),
        "relabel": rng.permutation(second) * 1,
        "recount": rng.integers(3, size=60),
    }[scheme]
    values = residuals(table, "arm" if scheme == "recount" else "1")[OUTCOMES].to_numpy()
    if scheme == "flip":
        values = values * change[:, None]
    elif scheme == "recount":
        values, second = values.repeat(change, axis=0), second.repeat(change)
    else:
        second = change == 1
    expected = stats.ttest_ind(values[second], values[~second], equal_var=False, nan_policy="omit").pvalue
    assert_allclose(resampled_pvalues(table, scheme, lambda units: change, group="arm"), expected, rtol=1e-8)


@pytest.mark.parametrize(
    "design",
    [{}, {"group": "arm"}, {"group": "dose"}, MODELS["strata, robust"][0], MODELS["clusters, robust"][0]],
)
@pytest.mark.parametrize("options", [{}, {"sampler": "bootstrap"}, {"weights": [1, 2, 3]}])
def test_results_do_not_depend_on_blocks_or_threads(table, design, options, monkeypatch, spy):
    def run():
        return mtframe.analyze(table, outcomes=OUTCOMES, n_resamples=300, rng=1, **design, **options)

    pools = spy(threads, "ThreadPoolExecutor")
    whole = run()
    monkeypatch.setattr(stream, "TILE_CELLS", 14)
    monkeypatch.setattr(stream, "BATCH_DRAWS", 7)
    monkeypatch.setattr(design_module, "_DRAW_CELLS", 200)
    serial = run()
    assert not pools
    with threadpool_limits(2):
        threaded = run()
    assert pools
    assert_array_equal([threaded.adjusted, serial.adjusted], [whole.adjusted] * 2)
    assert_array_equal(threaded.local_level, serial.local_level)
    assert_allclose(threaded.local_level, whole.local_level, rtol=1e-12)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("options", [{"method": "bonferroni"}, {"weights": np.arange(1, 61)}])
def test_skipping_unneeded_pvalues_changes_nothing(alternative, options, rng, monkeypatch, spy):
    monkeypatch.setattr(stream, "TILE_CELLS", 2048)
    monkeypatch.setattr(tiles, "_FEWEST_TO_SIFT", 0)
    skips = spy(tiles, "candidates")
    data, design = rng.normal(size=(14, 60)), {"group": np.arange(14) < 4, "alternative": alternative}

    common = {"sampler": "wild", "n_resamples": 600, "rng": 0, **design}
    problem = Problem.from_data(data + np.outer(design["group"], np.linspace(-4, 4, 60)), **common)
    held = mtframe.adjust(problem.pvalues, problem.nulls[0].pvalues, **options)
    assert not skips
    streamed = mtframe.analyze(data + np.outer(design["group"], np.linspace(-4, 4, 60)), **common, **options)
    assert skips
    assert_array_equal(streamed.adjusted, held.adjusted)
    assert streamed.audit[0].fwer == held.audit[0].fwer


def test_intervals_cover_all_effects_at_once(rng):
    effects, group, covered = np.array([0, 0.5, 1, 2, -1]), np.arange(40) % 2, 0
    for _ in range(500):
        data = rng.normal(size=(40, 1)) + rng.normal(size=(40, 5)) + np.outer(group, effects)
        result = mtframe.analyze(data, group=group, method="empirical", n_resamples=199, rng=rng)
        assert result.reject[(result.ci_low > 0) | (result.ci_high < 0)].all()
        covered += ((result.ci_low < effects) & (effects < result.ci_high)).all()
    assert stats.binomtest(covered, 500, 0.95, alternative="less").pvalue > 0.001


@pytest.mark.parametrize("design", [{}, {"group": np.arange(40) % 2}, {"predictor": np.arange(40) % 2}])
def test_large_effects_do_not_pass_for_correlation_in_the_intervals(design, rng):
    data = rng.normal(size=(40, 20)) + 8 * np.reshape(next(iter(design.values()), 1), (-1, 1))
    ours, independent = (
        mtframe.analyze(data, method=name, sampler="wild", rng=0, **design) for name in ("empirical", "sidak")
    )
    assert ours.local_level.min() > 3 * independent.local_level.max()
    # The critical t from 999 draws has a standard error of about 2%.
    assert_allclose(ours.ci_high - ours.ci_low, independent.ci_high - independent.ci_low, rtol=0.08)


@pytest.mark.parametrize("design", [{}, {"group": np.arange(40) % 2}, {"predictor": np.arange(40) % 2}])
def test_large_effects_only_move_the_defaults_intervals(design, rng):
    noise, effect = rng.normal(size=(40, 20)), 8 * np.reshape(next(iter(design.values()), 1), (-1, 1))
    plain, moved = (mtframe.analyze(y, n_resamples=999, rng=0, **design) for y in (noise, noise + effect))
    assert_allclose([moved.ci_low - 8, moved.ci_high - 8], [plain.ci_low, plain.ci_high], atol=1e-9)


@pytest.mark.parametrize(
    "convert", [pd.Series, lambda dates: dates.strftime("%Y-%m-%d"), lambda dates: dates - dates[0]]
)
def test_dates_count_in_days(convert, trial):
    days = np.arange(30) ** 2
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    result = mtframe.analyze(trial.assign(day=convert(dates)), predictor="day", n_resamples=9)
    assert result.estimate[0] == pytest.approx(stats.linregress(days, trial["a"]).slope)


def test_with_modest_effects_an_interval_excludes_zero_exactly_when_single_step_rejects(rng):
    data = rng.normal(size=(100, 1)) + rng.normal(size=(100, 60)) + np.linspace(0, 0.7, 60)
    result = mtframe.analyze(data, method="empirical", n_resamples=499, rng=0)
    assert 10 < result.reject.sum() < 50
    assert_array_equal(result.reject, (result.ci_low > 0) | (result.ci_high < 0))


def test_level_order_follows_the_categorical(trial):
    backwards = trial.assign(arm=pd.Categorical(trial["arm"], ["treated", "unused", "control"]))
    forward, backward = (mtframe.analyze(t, group="arm", n_resamples=9) for t in (trial, backwards))
    assert forward.estimate[0] > 0
    assert_allclose(backward.estimate, -forward.estimate)
    assert "control (n = 12) minus treated (n = 18)" in backward.description


def test_roles_may_be_arrays_or_series_in_another_order(table):
    common = {"n_resamples": 99, "rng": 0}
    named = mtframe.analyze(table, outcomes="y*", predictor="x", covariates=["age", "trio"], **common)
    arrays = mtframe.analyze(
        table[OUTCOMES].to_numpy(),
        predictor=list(table["x"]),
        covariates=table[["age", "trio"]].to_numpy(),
        **common,
    )
    series = mtframe.analyze(
        table[[*OUTCOMES, "x"]], predictor=table["x"][::-1], covariates=table[["age", "trio"]], **common
    )
    assert_array_equal([arrays.adjusted, series.adjusted], [named.adjusted] * 2)


@pytest.mark.parametrize("sampler", ["permutation", "wild"])
def test_pairs_are_flipped_under_either_sampler(sampler, rng):
    before, after = rng.normal(size=(2, 9, 3))
    design = {"group": [0] * 9 + [1] * 9 + [0], "strata": [*range(9), *range(10)]}
    paired = mtframe.analyze(np.vstack([before, after, before[:1]]), sampler=sampler, **design)
    assert_allclose(paired.adjusted, mtframe.analyze(after - before, sampler="wild").adjusted)
    assert "Left out 1 incomplete pair(s)." in paired.notes


class TestOwnStatistic:
    @pytest.mark.parametrize("alternative", ["greater", "less"])
    def test_raw_pvalues_equal_scipys_exact_test(self, alternative, rng):
        def gap(first, second):
            return np.median(second) - np.median(first)

        data = rng.normal(size=(9, 2)) + np.outer(np.arange(9) >= 4, [2, 0])
        result = mtframe.analyze(data, group=np.arange(9) >= 4, statistic=gap, alternative=alternative)
        expected = [
            stats.permutation_test((y[:4], y[4:]), gap, alternative=alternative).pvalue for y in data.T
        ]
        assert result.samplers == ("permutation",)
        assert_allclose(result.pvalues, expected)

    def test_units_do_not_matter(self, trial):
        def gap(first, second, axis):
            return second.mean(axis) - first.mean(axis)

        plain, scaled = (
            mtframe.analyze(t, group="arm", statistic=gap, method="empirical", n_resamples=499, rng=0)
            for t in (trial, trial.assign(b=trial["b"] * 1e6))
        )
        assert_array_equal(scaled.adjusted, plain.adjusted)
        assert_array_equal(plain.reject, [True, False, False, False])
        assert_array_equal(plain.reject, plain.pvalues <= plain.local_level)

    @pytest.mark.parametrize("sampler", ["wild", "bootstrap"])
    def test_one_sample_with_gaps(self, sampler, rng):
        data = rng.normal(size=(40, 2)) + np.array([3, 2])
        data[0, 0] = np.nan
        result = mtframe.analyze(data, popmean=2, statistic=np.mean, sampler=sampler, n_resamples=999, rng=0)
        assert_allclose(result.statistic, np.nanmean(data, axis=0) - 2)
        assert_allclose(result.pvalues, stats.ttest_1samp(data, 2, nan_policy="omit").pvalue, atol=0.06)

    def test_a_predictor(self, rng):
        x = rng.normal(size=7)
        data = np.column_stack([np.exp(x), rng.normal(size=7)])
        result = mtframe.analyze(
            data, predictor=x, statistic=lambda x, y: np.corrcoef(x, y)[0, 1], alternative="greater"
        )
        assert result.pvalues[0] == 1 / 5040

    def test_a_wrong_shape_is_refused(self, trial):
        with pytest.raises(mtframe.InputError, match="one number for each of 4"):
            mtframe.analyze(trial, group="arm", statistic=lambda a, b: a)
