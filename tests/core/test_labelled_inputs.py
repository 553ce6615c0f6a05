"""Arguments that carry labels are matched by them, and tables that are easily misread get a note."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe import InputError
from mtframe.extend import create
from mtframe_copulas import Copula
from mtframe_scenarios import Autoregressive, Correlated, Equicorrelated, OwnTable

NAMES = ["a", "b", "c"]
CORRELATION = pd.DataFrame([[1, 0.9, 0.1], [0.9, 1, 0.3], [0.1, 0.3, 1]], NAMES, NAMES)
PVALUES = {"a": 0.01, "b": 0.02, "c": 0.04}


def analyze(data, **options):
    return mtframe.analyze(data, rng=1, n_resamples=99, **options)


def notes(result, code):
    return [note for note in result.notes if note.code == code]


def test_a_mapping_of_names_is_no_list_of_covariates(trial):
    for option in ("covariates", "outcomes"):
        with pytest.raises(InputError, match=r"Endpoint\('a', baseline="):
            analyze(trial, group="arm", **{option: {"a": "b"}})
    with pytest.raises(InputError, match="mapping given as strata"):
        analyze(trial, group="arm", strata={"a": "b"})


@pytest.mark.parametrize(
    "covariates",
    [
        lambda table: "PC*",
        lambda table: ["pc1", "pc?", "ar[m]"],
        lambda table: {"pc1": table["pc1"][::-1], "other": table["pc2"].tolist()},
        lambda table: xr.DataArray(
            table[["pc1", "pc2"]].to_numpy(), dims=["s", "v"], coords={"z": ("s", table["b"])}
        ),
    ],
)
def test_covariates_by_pattern_or_with_their_values(trial, covariates):
    table = trial.rename(columns={"c": "pc1", "d": "pc2"})
    result = analyze(table, group="arm", outcomes="a", covariates=covariates(table))
    assert_allclose(result.estimate, smf.ols("a ~ arm + pc1 + pc2", table).fit().params.iloc[1])


def test_a_name_with_brackets_is_no_pattern(trial):
    table = trial.rename(columns={"b": "mass [kg]"})
    assert "mass [kg]" in analyze(table, group="arm", covariates="Mass [kg]").description
    with pytest.raises(InputError, match="No column matches"):
        analyze(table, group="arm", covariates="pc*")


@pytest.fixture
def visits(rng):
    record = np.repeat(np.arange(20), 3)
    return pd.DataFrame({"record_id": record, "arm": record % 2, "age": record**2, "y": rng.normal(size=60)})


def test_what_is_recorded_at_enrolment_holds_for_every_visit(visits):
    design = {"outcomes": "y", "group": "arm", "covariates": "age"}
    export = visits.assign(**{name: visits[name].where(visits.index % 3 == 0) for name in ("arm", "age")})
    result, full = (analyze(each, cluster="record_id", **design) for each in (export, visits))
    assert_allclose([result.n, result.pvalues], [full.n, full.pvalues])
    assert "arm, age" in notes(result, "carried-within-clusters")[0]
    endpoint = mtframe.Endpoint("y", baseline="age")
    assert_allclose(
        analyze(export, outcomes=[endpoint], group="arm", cluster="record_id").pvalues, full.pvalues
    )
    with pytest.raises(InputError, match=r"40 of the 60 .* subjects-rows-lost"):
        analyze(export, **design)
    with pytest.raises(InputError, match="missing value"):
        analyze(export, cluster="record_id", nan_policy="raise", **design)


def test_a_value_that_belongs_to_rows_is_not_carried(visits):
    visits["arm"] = visits["arm"].where(visits.index % 3 < 2)
    result = analyze(visits, outcomes="y", group="arm", cluster="record_id", accept="subjects-rows-lost")
    assert result.n.tolist() == [40]
    assert notes(result, "subjects-rows-lost")


def test_clusters_that_are_numbered_within_blocks(rng):
    school, room = np.repeat(np.arange(8), 10), np.tile(np.repeat([1, 2], 5), 8)
    table, design = {"y": rng.normal(size=80)}, {"group": (school + room) % 2, "strata": school}
    with pytest.raises(InputError, match="unique label"):
        analyze(table, cluster=room, randomized=True, **design)
    with pytest.raises(InputError, match="unique label"):
        analyze(table, cluster=room, group=room, strata=school)
    assert notes(analyze(table, cluster=room, **design), "clusters-span-strata")
    assert not notes(analyze(table, cluster=2 * school + room, **design), "clusters-span-strata")


def test_counts_of_unequal_depth_are_a_ground_for_refusal(rng):
    arm = np.arange(24) >= 12
    depth = np.where(arm, 1.3, 1) * rng.lognormal(0, 0.05, 24)
    means = rng.lognormal(5.5, 1.5, 200)
    counts = rng.poisson(depth[:, None] * means)
    (note,) = notes(analyze(counts, group=arm, accept="uneven-depth"), "uneven-depth")
    assert note.remedy
    assert f"{stats.gmean(counts[arm].sum(1)) / stats.gmean(counts[~arm].sum(1)):.2f}" in note
    estimated = rng.gamma(depth[:, None] * np.tile(means, 5))
    for table, design in ((counts, {"predictor": arm + 0.0}), (estimated, {"group": arm})):
        with pytest.raises(InputError, match="uneven-depth"):
            analyze(table, **design)
    assert not notes(analyze(counts, group=arm, covariates=np.log(depth)), "uneven-depth")
    ratings = rng.integers(1, 5, (24, 200)) + arm[:, None]
    for harmless in (np.log1p(counts), rng.poisson(means, (24, 200)), ratings):
        assert not notes(analyze(harmless, group=arm), "uneven-depth")


def test_numeric_coordinates_and_long_integers_can_have_roles(rng):
    y, arm = rng.normal(size=(20, 2)), np.arange(20) % 2
    expected = stats.ttest_ind(y[::2], y[1::2], equal_var=False).pvalue
    array = xr.DataArray(y, dims=["s", "v"], coords={"arm": ("s", arm), "age": ("s", arm + y[:, 0])})
    assert_allclose(analyze(array, group="arm").textbook_pvalues, expected)
    assert_allclose(analyze(array[:, 0], group="arm").textbook_pvalues, expected[0])
    for start in (0, 2**100):
        codes = pl.Series("arm", [start + code for code in arm.tolist()], pl.Int128)
        assert_allclose(analyze(pl.DataFrame(y).with_columns(codes), group="arm").textbook_pvalues, expected)


@pytest.mark.parametrize("role", ["predictor", "covariates"])
def test_a_few_codes_as_a_slope_get_a_note(trial, role):
    def is_noted(values):
        design = {role: "x"} | ({"group": "arm"} if role == "covariates" else {})
        return bool(notes(analyze(trial.assign(x=values), **design), "codes-as-a-slope"))

    row = np.arange(30)
    assert all(map(is_noted, (101 + row % 4, row % 3 * 50)))
    assert not any(map(is_noted, (row % 2, 40 + row, pd.Categorical(row % 3))))


def test_names_of_identifiers(rng):
    ids = ["userid", "USUBJID", "SampleID", "patientId", "record_id", "PATIENT_ID", "ID", "RID", "MOUSEID"]
    others = ("BID", "PPID", "Bid", "lipid", "COVID", "THYROID", "URIC ACID", "valid", "MID1")
    table = pd.DataFrame({name: rng.choice(10**6, 30, replace=False) for name in [*ids, *others]})
    assert analyze(table).hypotheses == others


@pytest.mark.parametrize("weights", ["b", np.ones(30), pd.Series(np.ones(30))])
def test_weights_are_no_sampling_weights(trial, weights):
    with pytest.raises(InputError, match=r"shares of alpha, and not sampling weights.*WLS.*analyze_models"):
        analyze(trial, group="arm", weights=weights)


def test_null_draws_are_matched_or_refused(rng):
    null = pd.DataFrame(rng.random((99, 3)) ** [1, 2, 3], columns=NAMES)
    expected = mtframe.adjust(PVALUES, null.to_numpy()).adjusted
    turned = null[NAMES[::-1]]
    array = xr.DataArray(turned).assign_coords(chain=("dim_0", np.arange(99)))
    for draws in (turned.to_dict("records"), [row for _, row in turned.iterrows()], array):
        assert_array_equal(mtframe.adjust(PVALUES, draws).adjusted, expected)
    with pytest.raises(InputError, match="transpose"):
        mtframe.adjust(PVALUES, null[:3].T)


def test_contrasts_are_matched_or_refused(rng):
    y, group = rng.normal(size=30), NAMES * 10
    labelled = xr.DataArray([1, -1, 0], coords={"arm": ["c", "a", "b"]})
    assert_allclose(
        analyze(y, group=group, contrasts={"x": labelled}).estimate, y[2::3].mean() - y[::3].mean()
    )
    with pytest.raises(InputError, match="twice"):
        analyze(y, group=group, contrasts={"x": pd.Series([1, 1, -2], ["a", "a", "b"])})
    with pytest.raises(InputError, match="to_dict"):
        analyze(y, group=group, contrasts=CORRELATION)


def test_labels_that_do_not_match_are_not_passed_over(trial):
    table = trial.set_axis([f"s{i}" for i in range(30)])
    group = table.pop("arm")
    with pytest.raises(InputError, match="shares no label"):
        analyze(table, group=group.rename(str.upper))
    by_position = analyze(table, group=group.rename(str.upper), accept="role-by-position")
    assert_allclose(by_position.pvalues, analyze(table, group=group).pvalues)
    for labels in ("dcbx", "wxyz"):
        with pytest.raises(InputError, match="does not match"):
            analyze(table, group=group, outcomes=pd.Series([True, False, True, True], list(labels)))


@pytest.mark.parametrize(
    "matrix",
    [
        CORRELATION.loc[list("cab"), list("bca")],
        CORRELATION.loc[list("cab"), list("cab")].reset_index(drop=True),
        CORRELATION.loc[list("cab"), list("cab")].set_axis(range(3), axis=1),
        xr.DataArray(CORRELATION.loc[list("cab"), list("bca")]),
    ],
)
def test_both_sides_of_a_correlation_matrix_are_matched(matrix):
    given, plain = (
        mtframe.adjust(PVALUES, sampler=Copula(correlation=each), n_resamples=999, rng=1).adjusted
        for each in (matrix, CORRELATION.to_numpy())
    )
    assert_array_equal(given, plain)
    drawn = Correlated(correlation=matrix).simulate(np.random.default_rng(0)).problem
    in_order = CORRELATION.loc[list(drawn.labels), list(drawn.labels)].to_numpy()
    due = Correlated(correlation=in_order).simulate(np.random.default_rng(0)).problem
    assert_array_equal(drawn.pvalues, due.pvalues)


def test_a_correlation_matrix_with_other_rows_is_refused():
    with pytest.raises(InputError, match="rows lack c"):
        Copula(correlation=CORRELATION.rename(index={"c": "z"}))


def test_the_table_scenario_matches_its_group_by_index(trial):
    group = trial.pop("arm")
    turned, plain = (
        OwnTable(data=trial, group=each).simulate(np.random.default_rng(0)).problem.pvalues
        for each in (group[::-1], group.to_numpy())
    )
    assert_array_equal(turned, plain)
    with pytest.raises(InputError, match="not matched by name"):
        OwnTable(data=trial, group=group, sizes={2: 10, 3: 10})


def test_requests_beyond_a_limit_are_refused(rng):
    table = pd.DataFrame({"y": rng.normal(size=4000), "level": np.arange(4000) // 2, "arm": [0, 1] * 2000})
    with pytest.raises(InputError, match=r"1,999,000 contrasts.*limit is 1,000"):
        analyze(table, outcomes="y", group="level", contrasts="pairwise")
    with pytest.raises(InputError, match=r"2,000 subgroups.*identifier"):
        analyze(table, outcomes="y", group="arm", by="level")
    with pytest.raises(InputError, match="limit is 10,000"):
        analyze(rng.normal(size=20_002), by=np.arange(20_002) // 2)
    with pytest.raises(InputError, match="100,000"):
        Equicorrelated(m=200_000)
    with pytest.raises(InputError, match="5,000"):
        Autoregressive(m=6000, n_resamples=1).simulate(rng)


def as_read(text):
    """The value of an option, which the separator of `sets` keeps as it is."""
    return create("combiner", f"sets(separator={text})").separator


@pytest.mark.parametrize(
    "path", [r"plans\final.toml", r"data\new\trial.csv", r"C:\Users\x", r"\\server\a b\1.gmt", r"é\table.csv"]
)
def test_a_backslash_in_a_path_is_itself(path):
    for text in (f"'{path}'", f'"{path}"', f"r'{path}'", repr(path)):
        assert as_read(text) == path
    nested = as_read(f"graph(file='{path}')")
    assert as_read(nested.removeprefix("graph(file=").removesuffix(")")) == path


@pytest.mark.parametrize("label", ['it\'s "so"', "a\xa0b.x", "a\tb", "a\\b"])
def test_text_that_a_program_escaped_comes_back(label):
    assert as_read(repr(label)) == label


@pytest.mark.parametrize("value", ["[" * 150 + "]" * 150, "-" * 5000 + "1", "+".join("1" * 20_000)])
def test_a_deeply_nested_option_is_refused(value):
    with pytest.raises(InputError, match="nested too deeply"):
        as_read(value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("params.m = " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("params" + ".a" * 1500 + " = 1", "nested too deeply"),
        (r'params.data = "data\trial.csv"', "backslash"),
        (r'params.data = "C:\Users\me.csv"', "backslash"),
    ],
    ids=["lists", "tables", "escape", "no escape"],
)
def test_a_study_file_that_toml_misreads_is_refused(cli, tmp_path, line, cause):
    (path := tmp_path / "study.toml").write_text(f'scenario = "gaussian"\nmethods = ["holm"]\n{line}\n')
    done = cli("compare", path, "--out", "out")
    assert (done.status, cause in done.err) == (2, True)
