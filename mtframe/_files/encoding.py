"""Text in any encoding, as UTF-8."""

import codecs
import re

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
    if b"\0" in data:  # left to choose among narrow encodings too, the library misreads short files
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_WIDE, threshold=1, preemptive_behaviour=False).best()
        if best is not None and re.search(r"[\r\n0-9]", str(best)):  # almost any bytes are valid UTF-16
            data = str(best).encode()
    if b"\0" in data or _CONTROL.search(data, 0, 4096):
        raise InputError("The file is not CSV or similar text, a workbook, Parquet, Stata, SPSS or SAS.")
    notes: tuple[Note, ...] = ()
    valid = data if data.isascii() else data.decode(errors="ignore").encode()
    if code_page and (valid != data or b"\x1b" in data):  # ISO-2022 is ASCII with escapes
        data = _transcoded(data, code_page)
    elif valid != data:
        word = _FOREIGN_WORD.search(data)
        assert word is not None
        line, spelled = _line_at(data, word.start()), word[0].decode("cp1252", "replace")
        notes = (GUESSED_ENCODING(place=f"line {line}", word=spelled),)
        # Partly UTF-8 is an error: one label in two encodings would become two groups.
        data = _transcoded(data, "cp1252" if valid.isascii() else "utf-8")
    return data.replace(codecs.BOM_UTF8, b"").removesuffix(b"\x1a"), notes  # DOS ends a file with Ctrl-Z


def _transcoded(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"The text on line {line} is not {encoding}. Give its --encoding.") from error


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
