import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mtframe._errors import InputError
from mtframe._reading import ReadOptions, read_pvalues, read_table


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
    assert table.frame["id"].tolist() == [str(2**60), str(2**60 + 1)]
    assert_array_equal(table.frame[["x", "n", "ok"]], [[float(np.float32(0.1)), 3, 1], [np.nan, np.nan, 0]])
