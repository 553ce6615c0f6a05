"""However a table is saved or damaged, the reader gives that table or an InputError."""

import contextlib
import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtframe import InputError
from mtframe.extend import read_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

labels = st.sampled_from(["a", "None", "b c", "x,y", "p;q", 'say "hi"', "Müller", "=1+1", "A|B"])
numbers = st.one_of(
    st.none(),
    st.integers(-(10**7), 10**7).map(float),
    st.integers(-(10**7), 10**7).map(lambda thousandths: thousandths / 1000),
    st.floats(allow_nan=False).filter(lambda x: not 1e15 <= abs(x) < 1e16),  # 16 digits are an identifier
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("property") / "table"


@st.composite
def saved_tables(draw):
    """The bytes of a file, with the columns and the row names that it holds."""
    height = draw(st.integers(1, 5))
    columns = {
        name: draw(st.lists(cells, min_size=height, max_size=height))
        for name, cells in [
            ("group", labels),
            *[(f"x {at}", numbers) for at in range(draw(st.integers(1, 3)))],
        ]
    }
    delimiter = draw(st.sampled_from(",;\t| "))
    # A file whose only marks are dots before three digits reads as decimals, except between semicolons.
    marks = draw(
        st.sampled_from([(".", ""), (",", ""), (".", ","), (",", " "), (",", "." * (delimiter == ";"))])
    )
    missing = draw(st.sampled_from(["NA", "NaN", "#N/A", "."] + [""] * (delimiter != " ")))

    def spell(cell):
        if isinstance(cell, float):
            return f"{cell:,}".removesuffix(".0").translate(dict(zip(b".,", marks, strict=True)))
        return cell or missing

    rows = [list(columns), *([spell(cell) for cell in row] for row in zip(*columns.values(), strict=True))]
    corner = draw(st.sampled_from([None, [], ["Unnamed: 0"]] + [[""]] * (delimiter != " ")))
    row_names = None if corner is None else tuple(f"r{at}" for at in range(height))
    if row_names:
        rows = [corner + rows[0], *([name, *row] for name, row in zip(row_names, rows[1:], strict=True))]
    if height > 1 and draw(st.integers(0, 5)) == 5:  # a row loses or gains a cell
        at = draw(st.integers(1, height))
        rows[at] = draw(st.sampled_from([rows[at][:-1], [*rows[at], "9"]]))
    rows.insert(draw(st.integers(0, len(rows))), [])
    rows[:0] = draw(st.sampled_from([[], [["Results"]], [["# exported"], []]]))
    quoting, ending = (
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        draw(st.sampled_from(["\n", "\r\n"])),
    )
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(
        rows
    )
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.getvalue().encode(encoding), columns, row_names


def test_a_saved_table_is_read_correctly_or_refused(path):
    outcomes = []

    @seeded
    @given(saved_tables())
    def check(saved):
        content, columns, row_names = saved
        path.write_bytes(content)
        try:
            table = read_table(path, strict=False)
        except InputError:
            outcomes.append(False)
            return
        outcomes.append(True)
        assert table.astype(object).where(table.notna(), None).to_dict("list") == columns
        assert (tuple(table.index) if table.index.name is None else None) == row_names

    check()
    assert sum(outcomes) > 0.7 * len(outcomes)  # refusing everything would pass too


def test_junk_raises_nothing_but_an_input_error(read, path):
    @seeded
    @given(st.binary(max_size=30) | st.text('ap01.,;\t "\n\n#<-', max_size=30).map(str.encode))
    def check(content):
        path.write_bytes(content)
        for command, *flags in (
            ["analyze"],
            ["adjust"],
            ["analyze", "--transpose"],
            ["analyze", "--transpose", "--samples", path],
        ):
            with contextlib.suppress(InputError):
                read(path, *flags, command=command)

    check()
