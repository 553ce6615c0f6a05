"""Text in any encoding, as UTF-8."""

import math
import re

from charset_normalizer import from_bytes

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}")
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]

GUESSED_ENCODING = Wording(
    "encoding",
    "The file is not UTF-8 and was read as Windows-1252, in which {place} has {word!r}. If that is "
    "misspelt, give its --encoding.",
)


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
        raise InputError("The file is not CSV or similar text, a workbook, Parquet, Stata, SPSS or SAS.")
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
