import functools
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mtframe import InputError
from mtframe.extend import read_table
from obvious import CASES


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_sheet_with_a_title_a_margin_and_numbers_stored_as_text(read):
    rows = [["Trial"], [], [None, "g", "x", "ok"], [None, " a ", 1.234, True], [None, 2, "2,5", False]]
    frame = read(workbook(data=[*rows, [None, "b", 3, True]])).data
    assert frame.to_dict("list") == {"g": ["a", "2", "b"], "x": [1.234, 2.5, 3], "ok": [1, 0, 1]}
    assert (frame.index.name, frame.index.tolist()) == ("row", [4, 5, 6])


def test_a_merged_label_names_all_its_rows(read):
    content = workbook(merge="A2:A3", data=[["g", "x"], ["a", 1], [None, 2], ["b", 4]])
    assert read(content).data["g"].tolist() == ["a", "a", "b"]


def test_several_sheets_need_a_choice(read, save):
    path = save(workbook(First=[["x"], [1]], Second=[["x"], [2]]))
    with pytest.raises(InputError, match=r"'First', 'Second'.*--sheet"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read(path, "--sheet", "Secnd")
    with pytest.raises(InputError, match="empty"):
        read(path, "--sheet", "1")
    assert read(path, "--sheet", "second").data["x"].tolist() == [2]


def test_a_bare_column_of_pvalues_in_a_sheet(read):
    assert read(workbook(data=[[1], [1e-8], [0.5]]), command="adjust").data.tolist() == [1, 1e-8, 0.5]


def test_parquet_types_and_index(save):
    columns = {
        "g": pd.Categorical(["a", "None"]),
        "x": np.float32([0.1, np.nan]),
        "n": pd.array([3, None], dtype="Int64"),
        "ok": [True, False],
        "id": [2**60, 2**60 + 1],
        "tags": [[1], [2]],
    }
    frame = read_table(save(pd.DataFrame(columns, index=["r1", "r2"]).to_parquet()))
    assert frame.index.tolist() == ["r1", "r2"]
    assert frame.columns.tolist() == list(columns)
    assert frame["g"].tolist() == ["a", "None"]
    assert frame["id"].tolist() == [2**60, 2**60 + 1]


COLUMNS = [
    *(np.array([0, 1, 1, 0, 1, 1], kind) for kind in ("int8", "uint64", "bool", "float32", "float64")),
    *(pd.array([1, None, 0, 1, 0, 1], kind) for kind in ("Int64", "boolean", "Float32", "int16[pyarrow]")),
    pd.array(["NA", "007", " a", "None", None, "1,5"], "string"),
    pd.Categorical(list("121212"), ["2", "1"]),
    pd.Categorical(list("lhlhmm"), list("lmhx"), ordered=True),
    pd.date_range("2020-01-01", periods=6, tz="Europe/Berlin").array.as_unit("us"),
    pd.period_range("2020-01", periods=6, freq="M").array,
    pd.to_timedelta(range(6), "D").array.as_unit("us"),
]
INDEXES = [pd.RangeIndex(6), pd.RangeIndex(5, 17, 2), pd.Index([9, 3, 4, 1, 0, 2]), pd.Index(list("abcdef"))]


@given(st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=4), st.sampled_from(INDEXES), st.booleans())
def test_parquet_gives_back_the_saved_frame(tmp_path_factory, columns, index, numbered):
    saved = pd.DataFrame({i if numbered else f"c{i}": column for i, column in enumerate(columns)}, index)
    saved.to_parquet(path := tmp_path_factory.mktemp("parquet") / "file")
    frame = read_table(path)
    assert frame.index.tolist() == list(map(str, index))
    pd.testing.assert_frame_equal(frame.set_axis(index), saved, check_column_type=False)


def test_parquet_names_the_right_hypothesis(read):
    saved = pd.DataFrame({"p": np.linspace(0.1, 0.8, 8)})
    assert read(saved.iloc[5:].to_parquet(), command="adjust").data.index.tolist() == ["5", "6", "7"]
    named = saved.assign(gene=list("abcdefgh")).iloc[5:]
    assert read(named.to_parquet(), command="adjust").data.index.tolist() == ["f", "g", "h"]


def test_an_order_that_parquet_did_not_store_gets_a_note(read):
    forward, backward = (
        pd.DataFrame({"g": pd.Categorical([1, 2], order), "x": [0.5, -99]}).to_parquet()
        for order in ([1, 2], [2, 1])
    )
    assert forward == backward
    table = read(backward, "--na", "-99")
    assert table.data["g"].cat.categories.tolist() == [1, 2]
    assert "--reference" in table.notes[0]
    assert_array_equal(table.data["x"], [0.5, np.nan])


def test_a_formulas_zero_is_a_result_only_beside_other_results(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:  # it stores 0 for a formula's unknown value
        sheet = book.add_worksheet()
        sheet.write_column(0, 26, ["w", 1, 2, 3, 4])
        sheet.write_column(0, 27, ["x", "=SUM(AA2:AA5)"])
        sheet.write_formula(2, 27, "=AA3-2", value=0)
        sheet.write_formula(3, 27, "=AA4-2", value=1)
        sheet.write_formula(4, 27, "=1/0", value="#DIV/0!")
    table = read(buffer.getvalue(), "--accept", "uncalculated-formulas")
    assert_array_equal(table.data["x"], [0, 0, 1, np.nan])
    assert "an error: AB5 (#DIV/0!)" in table.notes[0]
    assert (table.codes[1], table.notes[1][-6:]) == ("uncalculated-formulas", ": AB2.")
    with pytest.raises(InputError, match=r"0: B2\."):
        read(workbook(data=[["w", "x"], [1, "=A2"], [2, 3]]))


def test_hidden_rows_and_errors_in_each_format(read, save):
    rows = [["g", "x"], ["a", 1], ["a", 2], ["b", "#DIV/0!"], ["b", 40], ["b", 5]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
    book["data"].row_dimensions[5].hidden = book["data"].row_dimensions[9].hidden = True
    book.save(buffer := io.BytesIO())
    for path in (save(buffer.getvalue()), CASES / "hidden.xls"):
        table = read(path, "--accept", "hidden-rows")
        assert_array_equal(table.data["x"], [1, 2, np.nan, 40, 5])
        assert table.codes == ["error-cells", "hidden-rows"]
        assert_array_equal(read(path, "--skip-hidden").data["x"], [1, 2, np.nan, 5])


@pytest.mark.parametrize(("encoding", "unit"), [(None, "µg"), ("cp1251", "мг")])
def test_a_transport_file_in_a_code_page(read, save, encoding, unit):
    pyreadstat.write_xport(pd.DataFrame({"UNIT": ["@@"], "X": [1.0]}), path := save(""))
    path.write_bytes(path.read_bytes().replace(b"@@", unit.encode(encoding or "cp1252")))
    table = read(path, *(["--encoding", encoding] if encoding else []))
    assert table.data["UNIT"].tolist() == [unit]
    assert len(table.notes) == (encoding is None)


def test_error_cells_and_formulas_in_open_document(read):
    changes = {
        b'office:value-type="float" office:value="0.126"><text:p>0.126': b'table:formula="of:=1/0" '
        b'xmlns:c="urn:calc" c:value-type="error" office:value-type="string"><text:p>#DIV/0!',
        b'office:value-type="float" office:value="-0.219"><text:p>-0.219': b'table:formula="of:=1"><text:p>',
        b"-row><table:table-cell/>": b'-row table:visibility="filter"><table:table-cell/>',
    }
    with zipfile.ZipFile(CASES / "merged.ods") as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, functools.reduce(lambda a, b: a.replace(*b), changes.items(), old.read(name)))
    table = read(buffer.getvalue(), "--accept", "uncalculated-formulas,hidden-rows")
    assert np.argwhere(table.data.isna()).tolist() == [[0, 2], [1, 3]]
    assert "C2 (#DIV/0!)" in table.notes[0]
    assert "a 0: D3." in table.notes[1]
    assert table.codes[2] == "hidden-rows"


@pytest.mark.parametrize("name", ["merged.ods", "trial.dta", "trial.sav"])
def test_a_truncated_file_is_an_error(read, name):
    with pytest.raises(InputError, match="readable"):
        read((CASES / name).read_bytes()[:600])


def test_a_date_out_of_range_is_no_crash(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "when"])
        sheet.write(1, 0, 1)
        sheet.write(1, 1, 1e20, book.add_format({"num_format": "yyyy-mm-dd"}))
    assert read(buffer.getvalue()).data["x"].tolist() == [1]
