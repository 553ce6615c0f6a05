import gzip
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mtframe import InputError
from mtframe.extend import read_table

CLEAN = "group,x,y\nü,1.5,1200\nb,-2.25,7\n"
VALUES = {"group": ["ü", "b"], "x": [1.5, -2.25], "y": [1200.0, 7.0]}


def as_flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("ü", "u\u0308"),
        *(
            CLEAN.encode(name)
            for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", ending) for ending in ["\r\n", "\r", "\n\n", ",\n", "\n,,\n"]),
        *(CLEAN.replace(",", delimiter) for delimiter in ["\t", ";", "|", " ", "   ", " , "]),
        *(
            title + CLEAN
            for title in ["Trial\n", "Trial,,\n\n", "Trial, May\n", "a, b, c, d\n", "# a, b, c\n"]
        ),
        "sep=;\ngroup;x;y\nü;1,5;1.200\nb;-2,25;7\n",
        "group x y\nü 1,5 1200\nb -2,25 7\n",
        'group,x,y\n"ü" , +1.5,"1,200"\nb,−2.25,7\n',
        "group,x,y\nü,1.5,1\u202f200\nb,-225e-2,7.",
        ",group,x,y\n,ü,1.5,1'200\n,b,-2.25,7\n",
        CLEAN + "Total,-0.75,1207\n",
    ],
)
def test_a_file_as_really_saved_reads_like_a_clean_one(read, content):
    table = read(content)
    assert table.data.to_dict("list") == VALUES
    assert table.data.dtypes.tolist() == [object, float, float]
    assert "row-names" not in table.codes


def test_a_clean_file_on_standard_input_has_no_notes(read):
    table = read(Path("-"), stdin=CLEAN.encode())
    assert (table.data.to_dict("list"), table.notes) == (VALUES, [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("word", "rows"), [("€3", 1), ("°C", 1), ("São", 1), ("é", 1000)])
def test_a_table_need_not_look_like_prose(save, encoding, word, rows):
    content = "x,y,ü\n" + f"1.2345,2.3456,{word}\n" * rows
    assert read_table(save(content.encode(encoding)))["ü"].tolist() == [word] * rows


@pytest.mark.parametrize("encoding", ["shift_jis", "iso2022_jp", "utf-8", "utf-16"])
def test_a_code_page_applies_only_to_what_is_not_unicode(read, encoding):
    stated = "shift_jis" if "utf" in encoding else encoding
    assert read("g,x\n東京,1\n".encode(encoding), "--encoding", stated).data["g"].tolist() == ["東京"]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ('"g" "x"\n"r 1" "a" 1\n"r2" "b" 2\n', {"g": ["a", "b"], "x": [1, 2]}),
        ('"x"\n"r 1" 1\n"r2" 2\n', {"x": [1, 2]}),
        ("g\nr 1\ta\nr2\ta\n", {"g": ["a", "a"]}),
        ('"","x"\n"r 1",1\n"r2",2\n', {"x": [1, 2]}),
        (",0,1\nr 1,1,3\nr2,2,4\n", {"0": [1, 2], "1": [3, 4]}),
        (",Unnamed: 0,x\n0,r 1,1\n1,r2,2\n", {"x": [1, 2]}),
    ],
)
def test_row_names_are_not_data(read, content, values):
    table = read(content)
    assert table.data.to_dict("list") == values
    assert read_table(table.path).index.tolist() == ["r 1", "r2"]
    assert any("row names" in note for note in table.notes)


def test_stray_text_stays_in_place_under_its_line_number(read):
    frame = read('Title\n\ng,x,x\n"a\nb",1,4\n\nc,oops,5\nd,3,6\n').data
    assert (frame.index.name, frame.index.tolist()) == ("line", [4, 7, 8])
    assert frame.columns.tolist() == ["g", "x", "x"]
    assert frame.iloc[:, 1].tolist() == [1.0, "oops", 3.0]


def test_numbers_are_correctly_rounded(read):
    values = np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-300, 300, 3)
    frame = read("x\n" + "\n".join(map(repr, values.tolist())) + "\ninf\n-Inf").data
    assert_array_equal(frame["x"], [*values, np.inf, -np.inf])


def test_missing_values_and_booleans(read):
    content = "x,flag\n1,TRUE\nNA,false\n.,\n-999.0,True\nn.d.,NA\n"
    frame = read(content, "--na=-999", "--na=n.d.").data
    assert_array_equal(frame.to_numpy().T, [[1, *[np.nan] * 4], [1, 0, np.nan, 1, np.nan]])


def test_none_is_a_label_and_na_is_noted(read):
    table = read("g,x\nNone,1\ndrug,2\nNA,3\n-,4\n5,5\n")
    assert table.data["g"].fillna("gap").tolist() == ["None", "drug", "gap", "-", "5"]
    assert "g: 'NA'" in table.notes[0]


@pytest.mark.parametrize("labels", [["007", "7"], ["12345678901234567", "12345678901234568"]])
def test_identifiers_stay_distinct(read, labels):
    table = read("id\n" + "\n".join(labels))
    assert table.data["id"].tolist() == labels
    assert "identifiers" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message", "options", "x"),
    [
        ("g\tx\na\t1,234\n", r"'1,234' \(line 2.*--decimal", {"decimal": ","}, [1.234]),
        ("g\tx\na\t1,234\n", "--decimal", {"thousands": ","}, [1234]),
        ("g;x\na;1.234\n", "--decimal", {"decimal": ","}, [1234]),
        ("g;x\na;1.5\nb;2,5\n", r"'1.5' \(line 2.*'2,5' \(line 3", {"decimal": "."}, [1.5, "2,5"]),
        ("a,5.5\nb,6.5\n", "line 1.*--header-line 0", {"header_line": 0}, [5.5, 6.5]),
        ("g,x\na,1,\nb,2,\n", "line 2.*--header-line 1", {"header_line": 1}, [1, 2]),
        ("Title\nid,g\ns1,a\n", "'Title'.*--header-line", {"header_line": 2}, ["a"]),
        ("g x\na|b 1\nc|d 2\n", "--delimiter", {"delimiter": "space"}, [1, 2]),
        ("400.5,410.5\n1,2\n", "--header-line 1", {"header_line": 1}, [2]),
        ("1,5\n2,5\n", "--decimal , or --delimiter", {"decimal": ",", "header_line": 0}, [1.5, 2.5]),
        ('"Title\ng,x\na,1\n', "line 1.*quote", {"header_line": 2}, [1]),
        ("x\n東京、".encode("shift_jis"), "line 2.*--encoding", {"encoding": "shift_jis"}, ["東京、"]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, message, options, x):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, *as_flags(options)).data.iloc[:, -1].tolist() == x


@pytest.mark.parametrize(
    ("content", "note", "rows"),
    [
        ("g,x\nŁódź,1\n".encode("cp1250"), "--encoding", 1),
        ("Title\ng,x\na,1\n", "'Title'", 1),
        ("g;x\na;1,5\nb;1.234\n", "thousands separator", 2),
        ("g,x\na,1\nb,2\nMean,1.5\n", "Left out", 2),
        ("g,x\na,1\nb,2\nTotal,9\n", "may sum up", 3),
        ("g,x\na,1\nb,2\na,3\nb,4\n,10\n", "they sum up", 4),
        ("x,g\n1,a\n2,b\n3,Total\nSource: lab,\n", "below the table", 2),
        ("dose,x\nNone,1\n5,2\n", "'None'", 2),
        ('g,x\n",1\n",2\n', "join lines 2 to 3", 1),
        ('x,g\n1,"a\nb"\n', "several lines", 1),
        ("0.1,0.2\n0.3,0.4\n", "no header", 2),
        ("0,1,2\n0.3,0.4,0.5\n", "read as names", 1),
    ],
)
def test_a_decision_is_noted(read, content, note, rows):
    table = read(content, "--accept", "possible-total,swallowed-rows")
    assert len(table.data) == rows
    assert note in " ".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3"),
        ("a,b,c\n1,2,3\n4,5,5,\n6,7,8\n", "line 3"),
        ("g,x\na,1,5\na,2,5\n", "line 2"),
        ("a,b\nx,y,1,2\nz,w,3,4\n", "line 1"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3"),
        ('a,b\n"x,1\ny,2\n"z",3\n', "line 2"),
        (b"g,x\n\xc3\xbc,1\n\xfc,2\n", "line 3"),
        (bytes(range(256)), "not CSV"),
        (b"g,x\na\0,1\n", "NUL"),
        (b"PK\x03\x04junk", "workbook"),
        (b"PAR1\x15junk", "Parquet"),
        (b"\x1f\x8bjunk", "Cannot read"),
    ],
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_path_that_is_no_file_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"absent\.csv"):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": "ab"},
        {"decimal": "x"},
        {"decimal": ",", "thousands": ","},
        {"encoding": "x"},
        {"header_line": 9},
    ],
)
def test_a_bad_option_is_refused_by_name(read, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read(CLEAN, *as_flags(options))
