"""The forms that data take in a program. Each gives the result of the plain DataFrame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import mtframe
from mtframe.extend import NullSample

QUICK = {"n_resamples": 199, "rng": 1}


def assert_same(result, expected):
    assert result.hypotheses == expected.hypotheses
    for name in ("estimate", "pvalues", "adjusted"):
        assert_allclose(getattr(result, name), getattr(expected, name))


@pytest.mark.parametrize("role", ["group", "predictor", "covariates", "cluster"])
def test_a_role_passed_as_values_removes_no_other_column(rng, role):
    values, labels = rng.normal(size=(20, 3)), np.arange(20) % (2 if role == "group" else 10)
    others = {"group": np.arange(20) < 10} if role == "covariates" else {}
    result = mtframe.analyze(values, **{role: pd.DataFrame(labels)[0]}, **others, **QUICK)
    assert_same(result, mtframe.analyze(values, **{role: labels}, **others, **QUICK))


def test_a_column_passed_as_values_is_no_outcome(trial):
    trial["arm"] = (trial["arm"] == "treated").astype(int)
    for group in (trial["arm"], trial["arm"].map({0: "x", 1: "y"}), trial["arm"][::-1]):
        assert mtframe.analyze(trial, group=group, **QUICK).hypotheses == tuple("abcd")
    result = mtframe.analyze(trial, group=trial["b"] > 0, **QUICK)
    assert "b" in result.hypotheses
    assert "a role's name, but was tested: b" in " ".join(result.notes)


@pytest.mark.parametrize("form", [np.array, list, pd.Series, pl.Series])
def test_a_mask_chooses_columns(rng, form):
    values, mask = rng.normal(size=(9, 5)), form([False, False, True, True, True])
    assert mtframe.analyze(values, outcomes=mask, **QUICK).hypotheses == (2, 3, 4)
    assert mtframe.analyze(values, exclude=mask, **QUICK).hypotheses == (0, 1)
    with pytest.raises(mtframe.InputError, match="each of the 4 columns"):
        mtframe.analyze(values[:, :4], outcomes=mask)


def test_other_masks(trial, rng):
    assert mtframe.analyze(trial, outcomes=(trial.dtypes == "float64")[::-1], **QUICK).hypotheses == tuple(
        "abcd"
    )
    draws = rng.random((9, 3))
    assert_array_equal(NullSample.from_pvalues(draws).take([False, True, True]).pvalues, draws[:, 1:])
    with pytest.raises(mtframe.InputError, match="Unknown column"):
        mtframe.analyze(rng.normal(size=(30, 3)), group=trial["arm"], covariates=[False, True])


@pytest.mark.parametrize("form", [list, tuple, lambda rows: [list(row) for row in rows]])
def test_masked_cells_stay_missing(rng, form):
    values = rng.normal(size=(12, 3))
    values[2, 1] = -999
    masked, groups = np.ma.masked_equal(values, -999), np.ma.masked_equal([0, 1] * 5 + [1, -9], -9)
    expected = mtframe.analyze(masked.filled(np.nan)[:11], group=groups.data[:11], **QUICK)
    assert_same(mtframe.analyze(form(masked), group=list(groups), **QUICK), expected)


TENTHS = np.array([2, 3, 5, 5, 1, 2, 4, 6, 6, 6, 6, 3])


@pytest.mark.parametrize(
    "values",
    [
        np.float32(TENTHS / 10),
        np.float16(TENTHS / 10),
        np.float32(TENTHS / 7 + 100),
        np.float32(TENTHS / 10).astype(float),
        pd.Series(TENTHS / 10, dtype="Float32"),
    ],
)
def test_ties_survive_low_precision(values):
    result = mtframe.analyze(values, group=[0] * 6 + [1] * 6, sampler="permutation")
    assert result.adjusted.item() == pytest.approx(50 / 924)


@pytest.mark.parametrize("statistic", [None, "classical", "rank", lambda *groups: groups[-1].mean(axis=0)])
@pytest.mark.parametrize("design", [{}, {"strata": np.arange(16) % 8}, {"strata": np.arange(16) % 2}])
def test_32_bits_give_the_result_of_whole_numbers(rng, statistic, design):
    if statistic == "rank" and len(set(design.get("strata", ()))) == 2:
        design = {}
    counts = rng.integers(0, 6, (16, 4)) + 2 * (np.arange(16) >= 8)[:, None]
    options = {"group": np.arange(16) >= 8, "statistic": statistic, **design, **QUICK}
    assert_allclose(
        mtframe.analyze(np.float32(counts / 10 + 3), **options).adjusted,
        mtframe.analyze(counts, **options).adjusted,
        # A p-value by formula carries the cells' rounding. A counted one does not.
        rtol=100 * np.finfo(np.float32).eps if statistic is None else 0,
    )


def test_ties_survive_in_files(cli, tmp_path):
    table = pd.DataFrame({"g": [0] * 6 + [1] * 6, "y": np.float32(TENTHS / 10)})
    table.to_parquet(tmp_path / "a")
    table.astype(float).to_csv(tmp_path / "b")
    table.to_stata(tmp_path / "c", write_index=False)
    for name in "abc":
        cli("analyze", name, "--group", "g", "--sampler", "permutation", "--out", "out.csv")
        assert pd.read_csv("out.csv")["adjusted"].item() == pytest.approx(50 / 924)


def test_pvalues_and_draws_of_different_precision_stay_tied(rng):
    pvalues, draws = np.array([0.01, 0.7, 0.05]), rng.choice([0.01, 0.05, 0.7], (99, 3), p=[0.05, 0.1, 0.85])
    for pair in ((np.float32(pvalues), draws), (pvalues, np.float32(draws))):
        assert_array_equal(mtframe.adjust(*pair).adjusted, mtframe.adjust(pvalues, draws).adjusted)


TABLES = {
    "pyarrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "lazy": lambda table: pl.from_pandas(table).lazy(),
    "xarray": xr.Dataset.from_dataframe,
    "records": lambda table: table.to_records(index=False),
    "dict": lambda table: table.to_dict("list"),
}


@pytest.mark.parametrize("convert", TABLES.values(), ids=TABLES)
def test_other_libraries_tables_keep_their_names(trial, rng, convert):
    assert_same(
        mtframe.analyze(convert(trial), group="arm", **QUICK), mtframe.analyze(trial, group="arm", **QUICK)
    )
    pvalues, draws = {"a": 0.01, "b": 0.2}, pd.DataFrame({"b": rng.random(99) ** 3, "a": rng.random(99)})
    assert_same(mtframe.adjust(pvalues, convert(draws)), mtframe.adjust(pvalues, draws))


def test_arrays_with_and_without_labels(trial):
    values, expected = trial[list("abcd")], mtframe.analyze(trial, group="arm", **QUICK)
    labelled = xr.DataArray(values, dims=["row", "outcome"]).assign_coords(arm=("row", trial["arm"].tolist()))
    assert_same(mtframe.analyze(labelled, group="arm", **QUICK), expected)
    for kind in (sparse.csr_matrix, sparse.coo_array):
        assert_array_equal(
            mtframe.analyze(kind(values), group=trial["arm"], **QUICK).adjusted, expected.adjusted
        )
    weights = xr.DataArray([1, 3], coords={"outcome": ["b", "a"]})
    result = mtframe.adjust(xr.DataArray([0.03, 0.2], coords={"outcome": ["a", "b"]}), weights=weights)
    assert_allclose(result.adjusted, [0.04, 0.2])


@pytest.mark.parametrize(
    "convert", [pl.Series, pa.array, xr.DataArray, lambda v: pl.Series(v, dtype=pl.Categorical)]
)
def test_columns_without_an_index_go_by_position(trial, convert):
    trial = trial[::-1]
    result = mtframe.analyze(trial, group=convert(trial["arm"].tolist()), **QUICK)
    assert_same(result, mtframe.analyze(trial, group="arm", **QUICK))


@pytest.mark.parametrize(
    ("cells", "mean"),
    [
        (["$1,200", "-$200", "($100)", "$0", "n/a", None], 225),
        (["1.200,50 €", "99,50 €"], 650),
        (["12.345%", "0", "2.655 %"], 5),
        ([" Yes", "no", "YES", "yes", ""], 0.75),
        (["$5", "€7"], None),
        (["5%", "0.07%", "yes"], None),
    ],
)
def test_amounts_and_answers_in_a_data_frame(cells, mean):
    result = mtframe.analyze({"x": np.arange(len(cells)) ** 2, "y": cells}, **QUICK)
    assert result.estimate[1:].tolist() == pytest.approx([] if mean is None else [mean])


def test_ordered_categories_are_ranked(trial):
    codes = trial["a"].round().clip(0, 2)
    trial["a"] = pd.Categorical.from_codes(codes.astype(int), ["low", "medium", "high"], ordered=True)
    expected = stats.mannwhitneyu(codes[12:], codes[:12], use_continuity=False, method="asymptotic")
    assert mtframe.analyze(trial, group="arm", statistic="rank", **QUICK).pvalues[0] == pytest.approx(
        expected.pvalue
    )
    with pytest.raises(mtframe.InputError, match="statistic of ranks"):
        mtframe.analyze(trial, group="arm", outcomes="a")


@pytest.mark.parametrize("constant", [1.0, "one site", [0.3, 0.1 + 0.2] * 15])
@pytest.mark.parametrize("options", [{}, {"contrasts": "pairwise"}])
def test_a_constant_covariate_is_left_out(trial, constant, options):
    result = mtframe.analyze(trial.assign(e=constant), group="arm", covariates="e", **options, **QUICK)
    assert_same(result, mtframe.analyze(trial, group="arm", **options, **QUICK))
    assert "Not adjusted for (constant): e." in result.notes


@pytest.mark.parametrize("method", ["empirical+step-down", "statsmodels:holm"])
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_pairs_that_all_gain_the_same_amount(rng, method, precision):
    before = rng.integers(0, 99, (12, 1)) / 10
    values = precision(np.block([[before, before], [before + 0.3, before]]))
    design = {"group": np.repeat([0, 1], 12), "strata": np.tile(range(12), 2), "method": method}
    result = mtframe.analyze(values, **design)
    assert_allclose([result.pvalues, result.adjusted], [[2 / 4096, np.nan]] * 2)
    assert result.estimate[0] == pytest.approx(0.3, 1e-5)
    assert mtframe.analyze(values, **design, alternative="greater").adjusted[0] == pytest.approx(1 / 4096)
    assert mtframe.analyze(values, **design, alternative="less").adjusted[0] == 1
    assert np.isnan(mtframe.analyze(values, **design, popmean=0.3).pvalues[0])


def test_multipletests_takes_what_statsmodels_takes():
    assert [np.size(part) for part in mtframe.multipletests([])] == [0, 0, 1, 1]
    assert_allclose(mtframe.multipletests([0.01, 1 + 2**-52], method="holm")[1], [0.02, 1])
    with pytest.raises(mtframe.InputError, match=r"\[0, 1\]"):
        mtframe.multipletests([0.01, 1.001])


def test_a_series_beside_a_table_without_an_index_goes_by_position(trial):
    shuffled = trial.sample(frac=1, random_state=0)
    expected = mtframe.analyze(shuffled, group="arm", **QUICK).pvalues
    for table in (shuffled.iloc[:, :4].to_numpy(), pl.from_pandas(shuffled.iloc[:, :4])):
        assert_allclose(mtframe.analyze(table, group=shuffled["arm"], **QUICK).pvalues, expected)


def test_a_role_in_the_index_or_with_a_mask(trial):
    assert_same(
        mtframe.analyze(trial.set_index("arm"), group="arm", **QUICK),
        mtframe.analyze(trial, group="arm", **QUICK),
    )
    masked = np.ma.masked_equal(np.append(-999, trial["b"][1:]), -999)
    expected = mtframe.analyze(trial[1:], predictor="b", outcomes={"a": True, "c": False}, **QUICK)
    for predictor in (masked, tuple(masked)):
        assert_same(mtframe.analyze(trial[["a"]], predictor=predictor, **QUICK), expected)


def test_covariates_that_are_given_as_text(trial):
    shares = pd.Series(np.arange(30) * 7 % 30, name="share")
    expected = mtframe.analyze(trial, group="arm", covariates=shares, **QUICK)
    for text in (shares.astype(str), shares.astype(str) + "%"):
        assert_same(result := mtframe.analyze(trial, group="arm", covariates=text, **QUICK), expected)
        assert "though given as text: share" in " ".join(result.notes)
    with pytest.raises(mtframe.InputError, match="'<1%' in row 0"):
        mtframe.analyze(trial, group="arm", covariates=text.replace("0%", "<1%"))


def test_differences_that_vary_only_by_rounding(rng):
    before = rng.random(12) * 100
    assert mtframe.analyze(before + 0.3 - before).pvalues.item() == pytest.approx(2 / 4096)
