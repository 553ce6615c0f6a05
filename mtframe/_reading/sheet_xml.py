"""What calamine does not tell about a sheet, read from the XML inside an .xlsx or .ods file."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import attrs

from mtframe._runtime.memory import require_memory
from mtframe._values.spellings import SPREADSHEET_ERROR

Place = tuple[int, int]  # a row and a column, from 0
_WORTH_A_LOOK = re.compile(rb"""<(\w+:)?f[ >/]|\bt=["']e["']|formula=|rows-spanned|value-type=["']error""")
_MOST_REPEATS = 2**14


@attrs.frozen(eq=False)
class Oddities:
    merged: list[tuple[Place, Place]] = attrs.Factory(list)
    errors: dict[Place, str] = attrs.Factory(dict)
    uncalculated: list[Place] = attrs.Factory(list)


def require_memory_to_unpack(data: bytes) -> None:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(size / 2, "Reading the workbook", "Keep fewer sheets or columns in it.")


def find_oddities(data: bytes, sheet: str) -> Oddities:
    """A sheet's odd cells; none for the binary formats, .xls and .xlsb."""
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                return _in_open_document(archive.read("content.xml"), sheet)
            if "xl/workbook.xml" in archive.namelist():
                return _in_excel(archive, sheet)
    return Oddities()


def cell_name(place: Place) -> str:
    row, column, letters = *place, ""
    while column >= 0:
        column, letter = column // 26 - 1, column % 26
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _in_excel(archive: zipfile.ZipFile, sheet: str) -> Oddities:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    link = next(_attributes(each)["id"] for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    content, found = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")), Oddities()
    # Programs that write formulas without calculating them store nothing or 0, and ask Excel to do it.
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    row = -1
    for element in _elements(content, "row"):
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterfind("{*}c"):
            column, value = _column_of(cell.get("r", ""), column + 1), cell.findtext("{*}v", "")
            if cell.get("t") == "e":
                found.errors[row, column] = value
            elif cell.find("{*}f") is not None and (value in ("", "0") if is_stale else _has_no_value(cell)):
                found.uncalculated.append((row, column))
    return found


def _has_no_value(cell: ElementTree.Element) -> bool:
    return not cell.findtext("{*}v") and cell.get("t") not in ("str", "inlineStr")


def _column_of(name: str, default: int) -> int:
    letters = name.rstrip("0123456789")[::-1]
    number = sum(26**i * (ord(letter) - ord("A") + 1) for i, letter in enumerate(letters))
    return number - 1 if letters else default


def _in_open_document(content: bytes, sheet: str) -> Oddities:
    found = Oddities()
    for table in (each for each in _elements(content, "table") if _attributes(each).get("name") == sheet):
        for row, line in _repeated(list(table.iterfind(".//{*}table-row")), "rows"):
            for column, cell in _repeated(list(line), "columns"):
                about, text = _attributes(cell), "".join(cell.itertext())
                below = max(int(about.get("number-rows-spanned", 1)) - 1, 0)
                beside = max(int(about.get("number-columns-spanned", 1)) - 1, 0)
                if below:
                    found.merged.append(((row, column), (row + below, column + beside)))
                kinds = [value for key, value in cell.attrib.items() if key.endswith("}value-type")]
                reads_as_error = "formula" in about and re.fullmatch(SPREADSHEET_ERROR + r"|Err:\d+", text)
                if "error" in kinds or reads_as_error:
                    found.errors[row, column] = text
                elif "formula" in about and not text and not any(key.endswith("value") for key in about):
                    found.uncalculated.append((row, column))
    return found


def _repeated(elements: list[ElementTree.Element], way: str) -> Iterator[tuple[int, ElementTree.Element]]:
    """Each element at every position that it stands for. Runs of empty cells are only counted."""
    start = 0
    for element in elements:
        times = int(_attributes(element).get(f"number-{way}-repeated", 1))
        names = {name for each in element.iter() for name in _attributes(each)}
        if names & {"formula", "value-type", "number-rows-spanned"}:
            yield from ((at, element) for at in range(start, start + min(times, _MOST_REPEATS)))
        start += times


def _elements(content: bytes, tag: str) -> Iterator[ElementTree.Element]:
    """The elements with this tag. Parsing is slow, so a sheet with nothing to find is not parsed."""
    if _WORTH_A_LOOK.search(content):
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if element.tag.rpartition("}")[2] == tag:
                yield element
                element.clear()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
