"""One sheet of an Excel or OpenDocument workbook as rows."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

import attrs
import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from mtframe._basics.errors import InputError, listing, unknown
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Cells, Rows
from mtframe._files.options import ReadOptions
from mtframe._runtime.memory import require_memory

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how they begin

ERROR_CELLS = Wording("error-cells", "Read as missing, since they hold an error: {cells}.")
_UNCALCULATED = Wording(
    "uncalculated-formulas",
    "Formulas that were never calculated hold only a blank or a 0: {cells}.",
    remedy="Recalculate the workbook in a spreadsheet program, and save it.",
)
_HIDDEN_ROWS = Wording(
    "hidden-rows",
    "The data include {count:,} row(s) that the sheet hides or filters out: {rows}.",
    remedy="To leave them out, give --skip-hidden.",
)
_HIDDEN_ROWS_SKIPPED = Wording("lines-skipped", "Skipped {count:,} hidden row(s) of the sheet: {rows}.")
_HIDDEN_ROWS_UNKNOWN = Wording(
    "hidden-rows-unchecked",
    "Every row was read, as this workbook's format does not show whether any is hidden. If some are, save it "
    "as .xlsx.",
    caution=True,
)
_Place = tuple[int, int]  # a row and a column, from 0


@attrs.frozen(eq=False)
class _Details:
    """What calamine's values do not tell about a sheet. `hidden` is None if it cannot be known."""

    hidden: list[int] | None = attrs.Factory(list)
    uncalculated: list[_Place] = attrs.Factory(list)
    errors: list[_Place] = attrs.Factory(list)
    merged: list[tuple[_Place, _Place]] = attrs.Factory(list)


def read_sheet(data: bytes, options: ReadOptions) -> Rows:
    try:
        values, details = _load(data, options.sheet)
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise InputError(f"The file is not a readable workbook: {error}.") from error
    notes = _blank_errors(values, details.errors)
    if details.uncalculated:
        notes += (_UNCALCULATED(cells=listing(list(map(_cell_name, details.uncalculated)))),)
    _fill_merged_labels(values, details.merged)
    height, width = values.shape
    stored = np.array([value if type(value) in (float, int) else np.nan for value in values.flat], float)
    text = np.full(values.size, "", dtype=object)
    text[np.isnan(stored)] = [
        "" if value is None else str(value) for value in values.ravel()[np.isnan(stored)]
    ]
    cells = Cells.of(pa.array(text, pa.large_string()), stored)
    at = np.arange(height)
    rows = Rows(cells, at * width, np.full(height, width), at + 1, "row", notes=notes)
    return _by_visibility(rows, details.hidden, options.skip_hidden)


def _load(data: bytes, name: str | None) -> tuple[np.ndarray, _Details]:
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    sizes = {member.filename: member.file_size for member in archive.infolist()} if archive else {}
    require_memory(sum(sizes.values()) / 2, "Reading the workbook", "Keep fewer sheets or columns in it.")
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    is_excel = "content.xml" not in sizes
    sheet = _only_sheet(workbook, is_excel) if name is None else _named_sheet(workbook, name, is_excel)
    cells = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    values = np.array(cells, dtype=object, ndmin=2)
    if archive and not is_excel:
        return values, _details_of_open_document(archive.read("content.xml"), sheet.name)
    if "xl/workbook.xml" in sizes:
        details = _details_of_excel(data, sheet.name, values)
    else:
        details = _details_of_binary_excel(data, sheet.name)
    errors = [divmod(at, values.shape[1]) for at, value in enumerate(values.flat) if type(value) is CellError]
    return values, attrs.evolve(details, errors=errors, merged=sheet.merged_cell_ranges)


def _only_sheet(workbook: CalamineWorkbook, with_merges: bool) -> CalamineSheet:
    visible = [
        workbook.get_sheet_by_name(about.name, load_merged_cells=with_merges)
        for about in workbook.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    sheets = [sheet for sheet in visible if sheet.start is not None]
    if not sheets:
        raise InputError("The workbook is empty.")
    if len(sheets) > 1:
        names = listing([repr(sheet.name) for sheet in sheets], 16)
        raise InputError(f"The workbook has several sheets: {names}. Choose one with --sheet.")
    return sheets[0]


def _named_sheet(workbook: CalamineWorkbook, name: str, with_merges: bool) -> CalamineSheet:
    by_number = {str(number): sheet for number, sheet in enumerate(workbook.sheet_names, 1)}
    by_name = {sheet.strip().casefold(): sheet for sheet in workbook.sheet_names}
    found = (by_number | by_name).get(name.strip().casefold())
    if found is None:
        raise unknown("sheet", name, workbook.sheet_names)
    return workbook.get_sheet_by_name(found, load_merged_cells=with_merges)


def _blank_errors(values: np.ndarray, errors: list[_Place]) -> tuple[Note, ...]:
    shown = []
    for row, column in errors:
        cell = values[row : row + 1, column : column + 1]  # empty if it lies past the last value
        shown += [f"{_cell_name((row, column))} ({getattr(error, 'value', error)})" for error in cell.flat]
        cell[:] = None
    return (ERROR_CELLS(cells=listing(shown)),) if shown else ()


def _cell_name(place: _Place) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place[1] + 1)}{place[0] + 1}"


def _by_visibility(rows: Rows, hidden: list[int] | None, skip: bool) -> Rows:
    if hidden is None:
        return attrs.evolve(rows, notes=(*rows.notes, _HIDDEN_ROWS_UNKNOWN()))
    if not hidden or not (unseen := np.isin(rows.lines - 1, hidden) & (rows.counts() > 0)).any():
        return rows
    wording = _HIDDEN_ROWS_SKIPPED if skip else _HIDDEN_ROWS
    note = wording(count=unseen.sum(), rows=listing(rows.lines[unseen].tolist()))
    return attrs.evolve(rows[~unseen] if skip else rows, notes=(*rows.notes, note))


def _fill_merged_labels(values: np.ndarray, ranges: list[tuple[_Place, _Place]]) -> None:
    """A label merged down a column is stored only in its top row, but names them all."""
    for (top, left), (bottom, right) in ranges:
        merged = values[top : bottom + 1, left : right + 1]
        if left == right and merged.size:
            merged[:] = merged[0, 0]


def _details_of_binary_excel(data: bytes, sheet: str) -> _Details:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception:  # it reads no .xlsb, and fewer .xls files than calamine does
        return _Details(hidden=None)
    return _Details([row for row, about in book.sheet_by_name(sheet).rowinfo_map.items() if about.hidden])


def _details_of_excel(data: bytes, sheet: str, values: np.ndarray) -> _Details:
    """openpyxl is ten times slower than calamine, so it is asked only if there may be something to find."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Programs that write formulas without calculating them store nothing or 0, and ask Excel to do it.
        is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml"))
        blank = rb"\s*(</(\w+:)?c>|<(\w+:)?v(\s*/>|>%b<))" % (b"0?" if is_stale else b"")
        signs = (rb"""hidden=["'](1|true)""", rb"f(>|/>| [^<>]*/>)" + blank)
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        if not any(re.search(sign, content) for content in sheets for sign in signs):
            return _Details()
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # on the styles and extensions that it drops
        cells = openpyxl.load_workbook(io.BytesIO(data))[sheet]
    alike: dict[tuple[int, str], list[_Place]] = defaultdict(list)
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
    return _Details(hidden, sorted(uncalculated))


def _details_of_open_document(content: bytes, sheet: str) -> _Details:
    """From its XML, since openpyxl reads only Excel's, and calamine gives none of these for OpenDocument."""
    hidden, uncalculated, errors, merged = [], [], [], []
    if not re.search(rb"formula=|rows-spanned|visibility=|value-type=.error", content):
        return _Details()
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
    return _Details(hidden, uncalculated, errors, merged)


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
