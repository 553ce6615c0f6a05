"""Text in any encoding, as UTF-8."""

import codecs
import re

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note
from mtframe._reading import wordings

_MARKS = {  # UTF-32 comes first: its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}")
_NOT_TEXT = "The file is not CSV or similar text, a workbook, Parquet, Stata, SPSS or SAS."


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, tuple[Note, ...]]:
    """The text without its byte-order mark, and a note if the encoding is a guess."""
    encoding = _marked(data) or encoding or _unmarked_utf16(data)
    notes: tuple[Note, ...] = ()
    if encoding:
        data = _transcode(data, encoding)
    if b"\0" in data or _CONTROL.search(data, 0, 4096):
        raise InputError(f"{_NOT_TEXT} If it is text, give its --encoding.")
    if not data.isascii() and (valid := data.decode(errors="ignore").encode()) != data:
        data, notes = _from_code_page(data, partly_utf8=not valid.isascii())
    return data.replace(codecs.BOM_UTF8, b"").removesuffix(b"\x1a"), notes  # DOS ends a file with Ctrl-Z


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters leave every other byte zero."""
    even, odd = data[0:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else None


def _transcode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8, cp1252 or utf-16.") from None
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"The text on line {line} is not {encoding}. Give its --encoding.") from error


def _from_code_page(data: bytes, *, partly_utf8: bool) -> tuple[bytes, tuple[Note, ...]]:
    if partly_utf8:  # one label in two encodings would become two groups
        return _transcode(data, "utf-8"), ()
    text = _transcode(data, "cp1252")
    word = _FOREIGN_WORD.search(data)
    assert word is not None
    return text, (
        wordings.GUESSED_ENCODING(line=_line_at(data, word.start()), word=word[0].decode("cp1252")),
    )


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
