"""One sheet of an Excel or OpenDocument workbook as rows."""

import io
import zipfile

import attrs
import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from mtframe._basics.errors import InputError, listing, unknown
from mtframe._basics.notes import Note, Wording
from mtframe._files import sheet_details
from mtframe._files.cells import Cells, Rows
from mtframe._files.options import ReadOptions
from mtframe._files.sheet_details import Details, Place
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


def _load(data: bytes, name: str | None) -> tuple[np.ndarray, Details]:
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    sizes = {member.filename: member.file_size for member in archive.infolist()} if archive else {}
    require_memory(sum(sizes.values()) / 2, "Reading the workbook", "Keep fewer sheets or columns in it.")
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    is_excel = "content.xml" not in sizes
    sheet = _only_sheet(workbook, is_excel) if name is None else _named_sheet(workbook, name, is_excel)
    cells = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    values = np.array(cells, dtype=object, ndmin=2)
    if archive and not is_excel:
        return values, sheet_details.of_open_document(archive.read("content.xml"), sheet.name)
    if "xl/workbook.xml" in sizes:
        details = sheet_details.of_excel(data, sheet.name, values)
    else:
        details = sheet_details.of_binary_excel(data, sheet.name)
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


def _blank_errors(values: np.ndarray, errors: list[Place]) -> tuple[Note, ...]:
    shown = []
    for row, column in errors:
        cell = values[row : row + 1, column : column + 1]  # empty if it lies past the last value
        shown += [f"{_cell_name((row, column))} ({getattr(error, 'value', error)})" for error in cell.flat]
        cell[:] = None
    return (ERROR_CELLS(cells=listing(shown)),) if shown else ()


def _cell_name(place: Place) -> str:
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


def _fill_merged_labels(values: np.ndarray, ranges: list[tuple[Place, Place]]) -> None:
    """A label merged down a column is stored only in its top row, but names them all."""
    for (top, left), (bottom, right) in ranges:
        merged = values[top : bottom + 1, left : right + 1]
        if left == right and merged.size:
            merged[:] = merged[0, 0]
