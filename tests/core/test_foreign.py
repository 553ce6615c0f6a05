"""Orders, digits and annotations that must survive the way from another library or a typed file."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mtframe

QUICK = {"n_resamples": 19, "rng": 1}
Y = np.random.default_rng(0).normal(size=24)
ARM = ["b", "a"] * 12
B_MINUS_A = Y[::2].mean() - Y[1::2].mean()
SITE = np.repeat(np.arange(8), 3)
LONG_IDS = [None, *(2**60 + SITE[1:]).tolist()]


@pytest.fixture
def run(cli):
    def run(*arguments):
        done = cli("analyze", *arguments, "--format", "csv", "--n-resamples", 19)
        assert done.status == 0, done.err
        return pd.read_csv(io.StringIO(done.out), index_col="hypothesis")

    return run


def forms_of(column):
    """The ways in which a polars column can reach `analyze`, as a table and a role."""
    frame = pl.DataFrame({"y": Y, "role": column})
    arrow, in_pandas = frame.to_arrow(), frame.to_pandas(use_pyarrow_extension_array=True)
    tables = [frame, arrow, arrow.to_batches()[0], in_pandas, {"y": Y, "role": column}]
    columns = [column, column.to_arrow(), arrow["role"], in_pandas["role"], in_pandas["role"].array]
    return [(each, "role") for each in tables] + [(Y, each) for each in columns]


@pytest.mark.parametrize(("kind", "sign"), [(pl.Categorical, 1), (pl.Enum(["b", "a"]), -1)])
def test_a_dictionary_is_sorted_unless_it_is_ordered(run, kind, sign):
    column = pl.Series(ARM, dtype=kind)
    for data, role in forms_of(column):
        assert_allclose(mtframe.analyze(data, group=role, **QUICK).estimate, sign * B_MINUS_A)
    frame = pl.DataFrame({"y": Y, "arm": column})
    for write in (frame.write_parquet, frame.to_pandas(use_pyarrow_extension_array=True).to_parquet):
        write("file")
        assert_allclose(run("file", "--group", "arm")["estimate"], sign * B_MINUS_A)


def test_a_factor_of_pandas_or_r_keeps_its_order(run):
    from_pandas = pa.Table.from_pandas(pd.DataFrame({"y": Y, "arm": pd.Categorical(ARM, ["b", "a"])}))
    for table in (from_pandas, from_pandas.replace_schema_metadata({"r": "A\n3\n"})):
        pq.write_table(table, "file")
        assert_allclose(run("file", "--group", "arm")["estimate"], -B_MINUS_A)


def test_long_identifiers_with_a_gap_stay_apart(run):
    expected = mtframe.analyze(Y[1:], cluster=SITE[1:], **QUICK).statistic
    filled = np.array([-1, *LONG_IDS[1:]])
    plain = [(Y, LONG_IDS), ({"y": Y, "role": LONG_IDS}, "role"), (Y, np.ma.masked_less(filled, 0))]
    for data, role in forms_of(pl.Series(LONG_IDS)) + plain:
        assert_allclose(mtframe.analyze(data, cluster=role, **QUICK).statistic, expected)
    for ids in (LONG_IDS, filled, filled.astype(str)):
        pq.write_table(pa.table({"y": Y, "site": ids}), "file")
        assert_allclose(run("file", "--cluster", "site", "--na", "-1")["statistic"], expected)


def test_identifiers_that_are_floats_already_are_refused():
    with pytest.raises(mtframe.InputError, match="may have merged"):
        mtframe.analyze(Y, cluster=2.0**60 + 1024 * SITE, **QUICK)


def test_coordinates_are_roles_but_not_outcomes():
    data = xr.Dataset({"y": ("s", Y)}, coords={"lat": ("s", Y**2), "depth": ("s", SITE), "year": 2020})
    result = mtframe.analyze(data, predictor="depth", **QUICK)
    assert result.hypotheses == ("y",)
    assert_allclose(result.estimate, np.polyfit(SITE, Y, 1)[0])
    assert mtframe.analyze(data, outcomes=["y", "lat"], **QUICK).hypotheses == ("y", "lat")
    array = xr.DataArray(Y[:, None], dims=["s", "outcome"], coords={"site": ("s", SITE.astype(str))})
    assert mtframe.analyze(array, **QUICK).hypotheses == (0,)


@pytest.mark.parametrize(
    ("write", "formats"),
    [
        (pyreadstat.write_dta, ["%tm", "%tq", "%tw", "%th", "%ty", "%tdDD/NN/CCYY", "%-td"]),
        (pyreadstat.write_sav, ["MOYR8", "QYR8", "WKYR10"]),
        (pyreadstat.write_xport, ["MONYY7.", "YYQ6."]),
    ],
)
def test_dates_stored_as_numbers_are_not_outcomes(run, write, formats):
    formats = {f"t{i}": each for i, each in enumerate(formats)}
    write(pd.DataFrame({"y": Y, **dict.fromkeys(formats, 720.0 + SITE)}), "file", variable_format=formats)
    table = run("file", "--predictor", "t0")
    assert table.index.tolist() == ["y"]
    assert_allclose(table["estimate"], np.polyfit(SITE, Y, 1)[0])


def test_a_parquet_index_can_be_a_role(run):
    pd.DataFrame({"y": Y, "arm": ARM, "site": SITE}).set_index(["arm", "site"]).to_parquet("file")
    table = run("file", "--group", "arm")
    assert table.index.tolist() == ["y"]
    assert_allclose(table["estimate"], B_MINUS_A)


@pytest.mark.parametrize("copies", [1, 10])
@pytest.mark.parametrize("kind", ["float32", "Float64", "Int64", "int16[pyarrow]", "Sparse[float]"])
def test_a_gap_in_any_type_of_number_in_short_and_long_tables(kind, copies):
    plain = pd.DataFrame({"arm": ARM * copies, "y": [*Y] * copies, "count": [np.nan, *SITE[1:]] * copies})
    typed = plain.astype({"count": kind})
    expected, found = (mtframe.analyze(each, group="arm", **QUICK) for each in (plain, typed))
    assert_allclose([found.estimate, found.pvalues], [expected.estimate, expected.pvalues])
