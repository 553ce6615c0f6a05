"""CSV and its relatives: from bytes in any encoding to rows."""

import contextlib
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
from charset_normalizer import from_bytes

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._files.cells import Cells, Rows
from mtframe._files.options import ReadOptions

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 500_000
_GEO_TABLE = re.compile(rb"(?s)!series_matrix_table_begin[^\r\n]*\r?\n?(.*?)(?=!series_matrix_table_end|\Z)")
_BATCH = 100_000  # cells held as Python strings at a time

_CELL_OVER_LINES = Wording(
    "multiline-cell", "A quoted cell that starts on line {line} runs over several lines."
)
_SWALLOWED_ROWS = Wording(
    "swallowed-rows",
    "Quotes join lines {first} to {last} into one row, though each looks like a row of its own.",
    remedy="If they are separate rows, remove the quotes.",
)
_GEO_MATRIX = Wording(
    "lines-skipped", "Read the table of a GEO series matrix, without the lines that describe it."
)

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}")
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
GUESSED_ENCODING = Wording(
    "encoding",
    "The file is not UTF-8 and was read as Windows-1252, in which {place} has {word!r}. If that is "
    "misspelt, give its --encoding.",
)

_CANDIDATES = "\t;,|"  # ties go to the earlier, which is less likely to be part of a value
_ONE_COLUMN = "\t"
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"')
_GAP = re.compile(r"[^\s<>≤≥] +(?=\S)")
_COMMA_NUMBER = re.compile(r"[-+−<>≤≥]?(\d[\d.]*,\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+\.\d+)")
_COMMA_PROBABILITY = re.compile(r"[<>≤≥]? ?(0,\d+|1,0+|\d,\d+[eE]-\d+)")


def split_text(data: bytes, options: ReadOptions) -> Rows:
    data, notes = to_utf8(data, options.encoding)
    skip = max((options.header_line or 0) - 1, 0)
    if data.startswith(b"!Series_") and (table := _GEO_TABLE.search(data)):
        data, skip = data[: table.end()], max(skip, len(data[: table.start(1)].splitlines()))
        notes += (_GEO_MATRIX(),)
    delimiter = options.delimiter or _detect_delimiter(_sample(_lines(data, skip)), options)
    if b'" ' in data:  # the strict parser would refuse spaces after a closing quote
        data = re.sub(rb'" +(?=%b|[\r\n]|\Z)' % re.escape(delimiter.encode()), b'"', data)
    lines = _lines(data, skip)
    with cells_of_any_length():
        text, widths, ends = _parse(map(str.strip, lines) if delimiter == " " else lines, delimiter, skip)
    firsts = np.array([skip, *ends])[:-1] + 1
    sizes = np.array(widths, dtype=np.intp)
    if (spans := np.c_[firsts, ends, sizes][firsts < ends]).size:
        notes += (_on_cells_over_lines(data.splitlines(), spans.tolist(), delimiter),)
    return Rows(Cells.of(text), np.cumsum(sizes) - sizes, sizes, firsts, "line", delimiter, notes)


def _on_cells_over_lines(lines: list[bytes], spans: list[list[int]], delimiter: str) -> Note:
    """Two stray quotes, such as ditto marks, join lines of which each would be a whole row by itself."""
    mark = None if delimiter == " " else delimiter.encode()
    for first, last, width in spans:
        if all(len(line.split(mark)) == width for line in lines[first - 1 : last] if line.strip()):
            return _SWALLOWED_ROWS(first=first, last=last)
    return _CELL_OVER_LINES(line=spans[0][0])


@contextlib.contextmanager
def cells_of_any_length() -> Iterator[None]:
    """The csv module's limit holds for the whole process, so it is put back."""
    limit = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _lines(data: bytes, skip: int) -> Iterator[str]:
    return islice(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), skip, None)


def _sample(lines: Iterator[str]) -> str:
    sample = "".join(islice(lines, 5))
    for line in islice(lines, _SAMPLE_LINES):
        if len(sample) > _SAMPLE_CHARACTERS:
            break
        sample += line
    return sample


def _parse(lines: Iterable[str], delimiter: str, skip: int) -> tuple[pa.Array, list[int], list[int]]:
    """All cells in a row, with the width and the last line of each record."""
    # A lenient parser lets one stray quote swallow the rows up to the next.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    batches, widths, ends = [], [], []
    cells: list[str] = []
    try:
        for record in reader:
            cells += record
            widths.append(len(record))
            ends.append(skip + reader.line_num)
            if len(cells) >= _BATCH:
                batches.append(pa.array(cells, pa.large_string()))
                cells = []
    except csv.Error as error:
        raise InputError(
            f"Cannot split line {(ends[-1] if ends else skip) + 1} at {delimiter!r} ({error}): "
            "a quote is unclosed or misplaced, or the file needs another --delimiter."
        ) from error
    return pa.concat_arrays([*batches, pa.array(cells, pa.large_string())]), widths, ends


def to_utf8(data: bytes, code_page: str | None) -> tuple[bytes, tuple[Note, ...]]:
    """The text without its byte-order mark, and a note if the code page is a guess.

    Unicode is known by its bytes, so that one --encoding serves files that came from different programs.
    """
    # The library judges text as prose. Given more choice, it takes a short file's € in UTF-8 for three
    # letters of Windows-1252; given any threshold, it rejects a table of numbers as noise.
    is_wide = b"\0" in data
    found = from_bytes(data, cp_isolation=_WIDE if is_wide else ["utf_8"], threshold=math.inf).best()
    text = str(found or "")
    # Almost any bytes are valid UTF-16, so they must also show a line or a digit.
    is_junk = is_wide and ("\0" in text or not re.search(r"[\r\n0-9]", text))
    if is_junk or _CONTROL.search(text[:4096].encode() or data, 0, 4096):
        raise InputError(
            "The file is not CSV or similar text, as it holds control characters such as NUL. "
            "Nor is it a workbook, Parquet, Stata, SPSS or SAS."
        )
    notes: tuple[Note, ...] = ()
    if code_page and (not found or "\x1b" in text):  # ISO-2022 is ASCII with escapes
        text = _in_code_page(data, code_page)
    elif not found and (word := _FOREIGN_WORD.search(data)):
        line, spelled = _line_at(data, word.start()), word[0].decode("cp1252", "replace")
        notes = (GUESSED_ENCODING(place=f"line {line}", word=spelled),)
        # Partly UTF-8 is an error: one label in two encodings would become two groups.
        text = _in_code_page(data, "cp1252" if data.decode(errors="ignore").isascii() else "utf-8")
    return text.replace("\ufeff", "").removesuffix("\x1a").encode(), notes  # DOS ends a file with Ctrl-Z


def _in_code_page(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"The text on line {line} is not {encoding}. Give its --encoding.") from error


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _detect_delimiter(sample: str, options: ReadOptions) -> str:
    """The character that splits the most lines into equally many cells.

    `csv.Sniffer`, CleverCSV and DuckDB split a list of p-values such as 0,01 at its decimal commas, and never
    say that a file has two readings.
    """
    lines = [line for line in _QUOTED.sub("quoted", sample).split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    votes = {mark: _agreement([line.count(mark) for line in lines]) for mark in _CANDIDATES}
    commas_in_numbers = all(_COMMA_NUMBER.fullmatch(word) for word in " ".join(lines).split() if "," in word)
    if commas_in_numbers:
        del votes[","]
    present = {mark: sum(mark in line for line in lines) for mark in votes}
    best = max(votes, key=lambda mark: (votes[mark], present[mark]))
    if 2 * present[best] < len(lines) and _are_spaced(lines):
        return " "
    if votes[best]:
        if _spaces_fit_better(lines, best):
            raise InputError(
                f"The cells of lines like {lines[-1][:50]!r} may be divided by spaces or by {best!r}. "
                "Give the --delimiter."
            )
        return best
    return _lone_commas(lines, options) if commas_in_numbers else _ONE_COLUMN


def _agreement(counts: list[int]) -> int:
    return max(Counter(count for count in counts if count).values(), default=0)


def _are_spaced(lines: list[str]) -> bool:
    """Whether spaces divide the data, and not just the words of a title or a header."""
    spaced = [_GAP.search(line) is not None for line in lines]
    return 2 * sum(spaced) >= len(spaced) and any(spaced[-max(len(spaced) // 2, 1) :])


def _spaces_fit_better(lines: list[str], mark: str) -> bool:
    """Whether the data has spaces throughout, and so does a header that lacks the mark."""
    first = next(at for at, line in enumerate(lines) if mark in line)
    gaps = [sum(len(_GAP.findall(cell.strip())) for cell in line.split(mark)) for line in lines]
    header = gaps[first - 1] if first else 0
    return header > 0 and set(gaps[first:]) == {gaps[-1]} and gaps[-1] - header in (0, 1)


def _lone_commas(lines: list[str], options: ReadOptions) -> str:
    """Lines like `1,5` are one column or two, and only a header without a comma tells."""
    if not all("," in line for line in lines) or options.decimal == "," or options.thousands == ",":
        return _ONE_COLUMN
    if all(_COMMA_PROBABILITY.fullmatch(line.strip()) for line in lines):
        return _ONE_COLUMN
    raise InputError(
        f"The first line, {lines[0]!r}, may be one number or two. "
        "Give --decimal , or --delimiter , to say which."
    )
