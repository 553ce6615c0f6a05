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

from mtframe._basics.errors import InputError
from mtframe._files import ReadOptions, read_pvalues, read_table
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


def test_a_sheet_with_a_title_a_margin_and_numbers_stored_as_text(save):
    rows = [["Trial"], [], [None, "g", "x", "ok"], [None, " a ", 1.234, True], [None, 2, "2,5", False]]
    frame = read_table(save(workbook(data=[*rows, [None, "b", 3, True]]))).frame
    assert frame.to_dict("list") == {"g": ["a", "2", "b"], "x": [1.234, 2.5, 3], "ok": [1, 0, 1]}
    assert (frame.index.name, frame.index.tolist()) == ("row", [4, 5, 6])


def test_a_merged_label_names_all_its_rows(save):
    content = workbook(merge="A2:A3", data=[["g", "x"], ["a", 1], [None, 2], ["b", 4]])
    assert read_table(save(content)).frame["g"].tolist() == ["a", "a", "b"]


def test_several_sheets_need_a_choice(save):
    path = save(workbook(First=[["x"], [1]], Second=[["x"], [2]]))
    with pytest.raises(InputError, match=r"'First', 'Second'.*--sheet"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read_table(path, ReadOptions(sheet="Secnd"))
    with pytest.raises(InputError, match="empty"):
        read_table(path, ReadOptions(sheet="1"))
    assert read_table(path, ReadOptions(sheet="second")).frame["x"].tolist() == [2]


def test_a_bare_column_of_pvalues_in_a_sheet(save):
    assert read_pvalues(save(workbook(data=[[1], [1e-8], [0.5]]))).pvalues.tolist() == [1, 1e-8, 0.5]


def test_parquet_types_and_index(save):
    columns = {
        "g": pd.Categorical(["a", "None"]),
        "x": np.float32([0.1, np.nan]),
        "n": pd.array([3, None], dtype="Int64"),
        "ok": [True, False],
        "id": [2**60, 2**60 + 1],
        "tags": [[1], [2]],
    }
    table = read_table(save(pd.DataFrame(columns, index=["r1", "r2"]).to_parquet()))
    assert table.row_names == ("r1", "r2")
    assert table.frame.columns.tolist() == list(columns)
    assert table.frame["g"].tolist() == ["a", "None"]
    assert table.frame["id"].tolist() == [2**60, 2**60 + 1]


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
    table = read_table(path)
    assert table.row_names == tuple(map(str, index))
    pd.testing.assert_frame_equal(table.frame.set_axis(index), saved, check_column_type=False)


def test_parquet_names_the_right_hypothesis(save):
    saved = pd.DataFrame({"p": np.linspace(0.1, 0.8, 8)})
    assert read_pvalues(save(saved.iloc[5:].to_parquet())).pvalues.index.tolist() == ["5", "6", "7"]
    named = saved.assign(gene=list("abcdefgh")).iloc[5:]
    assert read_pvalues(save(named.to_parquet())).pvalues.index.tolist() == ["f", "g", "h"]


def test_an_order_that_parquet_did_not_store_gets_a_note(save):
    forward, backward = (
        pd.DataFrame({"g": pd.Categorical([1, 2], order), "x": [0.5, -99]}).to_parquet()
        for order in ([1, 2], [2, 1])
    )
    assert forward == backward
    table = read_table(save(backward), ReadOptions(na=("-99",)))
    assert table.frame["g"].cat.categories.tolist() == [1, 2]
    assert "--reference" in table.notes[0]
    assert_array_equal(table.frame["x"], [0.5, np.nan])


def test_a_formulas_zero_is_a_result_only_beside_other_results(save):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:  # it stores 0 for a formula's unknown value
        sheet = book.add_worksheet()
        sheet.write_column(0, 26, ["w", 1, 2, 3, 4])
        sheet.write_column(0, 27, ["x", "=SUM(AA2:AA5)"])
        sheet.write_formula(2, 27, "=AA3-2", value=0)
        sheet.write_formula(3, 27, "=AA4-2", value=1)
        sheet.write_formula(4, 27, "=1/0", value="#DIV/0!")
    table = read_table(save(buffer.getvalue()))
    assert_array_equal(table.frame["x"], [0, 0, 1, np.nan])
    assert "an error: AB5 (#DIV/0!)" in table.notes[0]
    assert (table.notes[1].code, table.notes[1][-6:]) == ("uncalculated-formulas", ": AB2.")
    assert "0: B2." in read_table(save(workbook(data=[["w", "x"], [1, "=A2"], [2, 3]]))).notes[0]


def test_hidden_rows_and_errors_in_each_format(save):
    rows = [["g", "x"], ["a", 1], ["a", 2], ["b", "#DIV/0!"], ["b", 40], ["b", 5]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows)))
    book["data"].row_dimensions[5].hidden = book["data"].row_dimensions[9].hidden = True
    book.save(buffer := io.BytesIO())
    for path in (save(buffer.getvalue()), CASES / "hidden.xls"):
        table = read_table(path)
        assert_array_equal(table.frame["x"], [1, 2, np.nan, 40, 5])
        assert [note.code for note in table.notes] == ["error-cells", "hidden-rows"]
        assert_array_equal(read_table(path, ReadOptions(skip_hidden=True)).frame["x"], [1, 2, np.nan, 5])


@pytest.mark.parametrize(("encoding", "unit"), [(None, "µg"), ("cp1251", "мг")])
def test_a_transport_file_in_a_code_page(save, encoding, unit):
    pyreadstat.write_xport(pd.DataFrame({"UNIT": ["@@"], "X": [1.0]}), path := save(""))
    path.write_bytes(path.read_bytes().replace(b"@@", unit.encode(encoding or "cp1252")))
    table = read_table(path, ReadOptions(encoding=encoding))
    assert table.frame["UNIT"].tolist() == [unit]
    assert len(table.notes) == (encoding is None)


def test_error_cells_and_formulas_in_open_document(save):
    changes = {
        b'office:value-type="float" office:value="0.126"><text:p>0.126': b'table:formula="of:=1/0" '
        b'xmlns:c="urn:calc" c:value-type="error" office:value-type="string"><text:p>#DIV/0!',
        b'office:value-type="float" office:value="-0.219"><text:p>-0.219': b'table:formula="of:=1"><text:p>',
        b"-row><table:table-cell/>": b'-row table:visibility="filter"><table:table-cell/>',
    }
    with zipfile.ZipFile(CASES / "merged.ods") as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, functools.reduce(lambda a, b: a.replace(*b), changes.items(), old.read(name)))
    table = read_table(save(buffer.getvalue()))
    assert np.argwhere(table.frame.isna()).tolist() == [[0, 2], [1, 3]]
    assert "C2 (#DIV/0!)" in table.notes[0]
    assert "a 0: D3." in table.notes[1]
    assert table.notes[2].code == "hidden-rows"


@pytest.mark.parametrize("name", ["merged.ods", "trial.dta", "trial.sav"])
def test_a_truncated_file_is_an_error(save, name):
    with pytest.raises(InputError, match="readable"):
        read_table(save((CASES / name).read_bytes()[:600]))


def test_a_date_out_of_range_is_no_crash(save):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "when"])
        sheet.write(1, 0, 1)
        sheet.write(1, 1, 1e20, book.add_format({"num_format": "yyyy-mm-dd"}))
    assert read_table(save(buffer.getvalue())).frame["x"].tolist() == [1]
