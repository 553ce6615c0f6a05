"""Reading a piece at a time gives what reading at once does."""

import gzip

import numpy as np
import pandas as pd
import pytest

from mtframe._basics.errors import InputError
from mtframe._files import ReadOptions, read_table, table, tall

N = 1500
TABLE = pd.DataFrame(
    {
        "x": np.where(np.arange(N) % 7, np.arange(N) / 8, np.nan),
        "arm": ["a", "b é", "None"] * (N // 3),
        "count": np.arange(N) % 11,
        "code": [f"{i:04}" for i in range(N)],
        "ok": [True, False] * (N // 2),
    }
)
TEXT = TABLE.to_csv(index=False)


def outcome(path, options):
    try:
        read = read_table(path, options)
    except InputError as error:
        return str(error)
    return read.frame.to_csv(), read.frame.dtypes.tolist(), read.row_names, read.notes


@pytest.mark.parametrize(
    ("content", "in_pieces"),
    [
        (TEXT, True),
        (gzip.compress(TEXT.encode(), mtime=0), True),
        ("\ufeffTitle\r\n\r\n" + TEXT.replace("\n", "\r\n").replace("150.125", "\r\n150.125"), True),
        (TABLE.to_csv(sep=";", decimal=",", na_rep="NA"), True),
        (TABLE[["x", "count"]].to_csv(index=False).rstrip(), True),
        (TEXT + "oops,a,1,0001,True\n", False),
        (TEXT + '"1,234",a,1,0001,True\n', False),
        (TEXT + "1.5,a,007,0001,True\n", False),
        (TEXT + "1.5,a\n", False),
        (TEXT + '1.5,"a\nb",1,0001,True\n', False),
        (TEXT + f"{TABLE['x'].sum()},Total,{TABLE['count'].sum()},,\n", True),
        (TEXT + ",Source: lab,,,\n", False),
        (TEXT.replace("None", "NA"), True),
        (TABLE.replace("None", "NA").to_csv(index=False, na_rep="NA"), True),
        (TEXT.encode() + "1.5,ö,1,0001,True\n".encode("cp1252"), False),
        (TEXT.encode("utf-16"), False),
        ("count,people\n" + '1,"1,234,567"\n' * N, False),
    ],
    ids=range(17),
)
@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(na=("3",))])
def test_pieces_change_nothing(save, monkeypatch, spy, content, in_pieces, options):
    path, joins = save(content), spy(table, "_from_tall")
    at_once = outcome(path, options)
    assert not joins
    monkeypatch.setattr(tall, "_PIECE", 2**13)
    assert outcome(path, options) == at_once
    assert bool(joins) == in_pieces
