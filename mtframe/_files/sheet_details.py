"""What calamine does not tell about a sheet: its hidden rows, its formulas, and OpenDocument's merges."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

import attrs
import numpy as np

Place = tuple[int, int]  # a row and a column, from 0


@attrs.frozen(eq=False)
class Details:
    """`hidden` is None if it cannot be known."""

    hidden: list[int] | None = attrs.Factory(list)
    uncalculated: list[Place] = attrs.Factory(list)
    errors: list[Place] = attrs.Factory(list)
    merged: list[tuple[Place, Place]] = attrs.Factory(list)


def of_binary_excel(data: bytes, sheet: str) -> Details:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception:  # it reads no .xlsb, and fewer .xls files than calamine does
        return Details(hidden=None)
    return Details([row for row, about in book.sheet_by_name(sheet).rowinfo_map.items() if about.hidden])


def of_excel(data: bytes, sheet: str, values: np.ndarray) -> Details:
    """openpyxl is ten times slower than calamine, so it is asked only if there may be something to find."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Programs that write formulas without calculating them store nothing or 0, and ask Excel to do it.
        is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml"))
        blank = rb"\s*(</(\w+:)?c>|<(\w+:)?v(\s*/>|>%b<))" % (b"0?" if is_stale else b"")
        signs = (rb"""hidden=["'](1|true)""", rb"f(>|/>| [^<>]*/>)" + blank)
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        if not any(re.search(sign, content) for content in sheets for sign in signs):
            return Details()
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # on the styles and extensions that it drops
        cells = openpyxl.load_workbook(io.BytesIO(data))[sheet]
    alike: dict[tuple[int, str], list[Place]] = defaultdict(list)
    for row, line in enumerate(cells.iter_rows()):
        for column, cell in enumerate(line):
            if cell.data_type == "f":
                formula = re.sub(r"\d+", "", str(getattr(cell.value, "text", cell.value)))
                alike[column, formula].append((row, column))
    uncalculated = []
    for places in alike.values():
        # A 0 is a result if the same formula has another result elsewhere in its column.
        stored = {place: values[place] if np.less(place, values.shape).all() else None for place in places}
        are_placeholders = is_stale and not any(stored.values())
        uncalculated += [
            at for at, value in stored.items() if value is None or (are_placeholders and value == 0)
        ]
    hidden = [row - 1 for row, about in cells.row_dimensions.items() if about.hidden]
    return Details(hidden, sorted(uncalculated))


def of_open_document(content: bytes, sheet: str) -> Details:
    """From its XML, since openpyxl reads only Excel's."""
    hidden, uncalculated, errors, merged = [], [], [], []
    if not re.search(rb"formula=|rows-spanned|visibility=|value-type=.error", content):
        return Details()
    tables = ElementTree.fromstring(content).iterfind(".//{*}table")
    table = next(each for each in tables if _attributes(each).get("name") == sheet)
    for row, line in _repeated(table.findall(".//{*}table-row"), "rows"):
        if _attributes(line).get("visibility", "visible") != "visible":
            hidden.append(row)
        for column, cell in _repeated(list(line), "columns"):
            about, text = _attributes(cell), "".join(cell.itertext())
            below, beside = (
                max(int(about.get(f"number-{way}-spanned", 1)) - 1, 0) for way in ("rows", "columns")
            )
            if below:
                merged.append(((row, column), (row + below, column + beside)))
            if "error" in cell.attrib.values() or ("formula" in about and re.match(r"#[A-Z]|Err:\d", text)):
                errors.append((row, column))
            elif "formula" in about and not text and not any(key.endswith("value") for key in about):
                uncalculated.append((row, column))
    return Details(hidden, uncalculated, errors, merged)


def _repeated(elements: list[ElementTree.Element], way: str) -> Iterator[tuple[int, ElementTree.Element]]:
    """Each element at every position that it stands for. Runs of empty cells are only counted."""
    start = 0
    for element in elements:
        times = int(_attributes(element).get(f"number-{way}-repeated", 1))
        names = {name for each in element.iter() for name in _attributes(each)}
        if names & {"formula", "value-type", "number-rows-spanned"}:
            yield from ((at, element) for at in range(start, start + min(times, 2**14)))
        start += times


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
