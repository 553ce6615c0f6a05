"""Reading a piece at a time gives what reading at once does."""

import gzip

import numpy as np
import pandas as pd
import pytest

from mtframe import InputError
from mtframe.extend import read_table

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


def outcome(read, path, flags):
    try:
        table = read(path, *flags, "--accept", "possible-total")
    except InputError as error:
        return str(error)
    row_names = read_table(path, strict=False).index.tolist()
    return table.data.to_csv(), table.data.dtypes.tolist(), row_names, table.notes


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
@pytest.mark.parametrize("flags", [[], ["--na", "3"]])
def test_pieces_change_nothing(read, save, monkeypatch, content, in_pieces, flags):
    at_once = outcome(read, path := save(content), flags)
    monkeypatch.setattr("mtframe._files.tall._PIECE", 2**13)
    if in_pieces:
        monkeypatch.delattr("mtframe._files.table.read_source")  # so it cannot be read at once
    assert outcome(read, path, flags) == at_once
