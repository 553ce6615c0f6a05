"""One sheet of an Excel or OpenDocument workbook as rows."""

import io

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mtframe._basics.errors import InputError, listing, unknown
from mtframe._basics.notes import Note
from mtframe._reading import wordings
from mtframe._reading.cells import Cells, Rows
from mtframe._reading.sheet_xml import Oddities, Place, cell_name, find_oddities, require_memory_to_unpack


def read_sheet(data: bytes, name: str | None) -> Rows:
    try:
        require_memory_to_unpack(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = _only_sheet(workbook) if name is None else _named_sheet(workbook, name)
        values = np.array(sheet.to_python(skip_empty_area=False), dtype=object, ndmin=2)
        oddities = find_oddities(data, sheet.name)
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise InputError(f"The file is not a readable workbook: {error}.") from error
    notes = _blank_cells_without_a_value(values, oddities)
    _fill_merged_labels(values, [*(sheet.merged_cell_ranges or ()), *oddities.merged])
    height, width = values.shape
    stored = np.array([value if type(value) in (float, int) else np.nan for value in values.flat], float)
    text = np.full(values.size, "", dtype=object)
    text[np.isnan(stored)] = [str(value) for value in values.ravel()[np.isnan(stored)]]
    cells = Cells.of(pa.array(text, pa.large_string()), stored)
    rows = np.arange(height)
    return Rows(cells, rows * width, np.full(height, width), rows + 1, "row", notes=notes)


def _only_sheet(workbook: CalamineWorkbook) -> CalamineSheet:
    visible = [
        workbook.get_sheet_by_name(about.name)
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


def _named_sheet(workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    by_number = {str(number): sheet for number, sheet in enumerate(workbook.sheet_names, 1)}
    by_name = {sheet.strip().casefold(): sheet for sheet in workbook.sheet_names}
    found = (by_number | by_name).get(name.strip().casefold())
    if found is None:
        raise unknown("sheet", name, workbook.sheet_names)
    return workbook.get_sheet_by_name(found)


def _blank_cells_without_a_value(values: np.ndarray, oddities: Oddities) -> tuple[Note, ...]:
    for row, column in (*oddities.errors, *oddities.uncalculated):
        values[row : row + 1, column : column + 1] = ""
    notes = []
    if errors := [f"{cell_name(place)} ({error})" for place, error in oddities.errors.items()]:
        notes.append(wordings.ERROR_CELLS(cells=listing(errors)))
    if formulas := list(map(cell_name, oddities.uncalculated)):
        notes.append(wordings.UNCALCULATED(cells=listing(formulas)))
    return tuple(notes)


def _fill_merged_labels(values: np.ndarray, ranges: list[tuple[Place, Place]]) -> None:
    """A label merged down a column is stored only in its top row, but names them all."""
    for (top, left), (bottom, right) in ranges:
        merged = values[top : bottom + 1, left : right + 1]
        if left == right and merged.size:
            merged[:] = merged[0, 0]
