"""What the user may say about a file."""

from collections.abc import Sequence

import attrs

from mtframe._basics.errors import InputError
from mtframe._values.spellings import OTHER_MARK

_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _character(spelling: str | None) -> str | None:
    return spelling and _SPELLED_OUT.get(spelling.lower(), spelling)


@attrs.frozen
class ReadOptions:
    """Each option settles one ambiguity; `None` leaves it to be detected."""

    delimiter: str | None = attrs.field(default=None, converter=_character)
    decimal: str | None = attrs.field(default=None, converter=_character)
    thousands: str | None = attrs.field(default=None, converter=_character)
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    """Counted from 1. With 0 there is no header, and the columns are named 1, 2, ..."""
    na: Sequence[str] = ()
    """Further spellings of a missing value."""
    as_text: Sequence[str] = ()
    """The columns whose cells are labels, just as they are written."""
    skip_hidden: bool = False

    @property
    def decimal_mark(self) -> str | None:
        """As it is given, or follows from the thousands separator."""
        return self.decimal or OTHER_MARK.get(self.thousands or "")

    def for_side_file(self) -> "ReadOptions":
        """Without what describes the layout of the main file alone."""
        return attrs.evolve(self, delimiter=None, sheet=None, header_line=None)

    def __attrs_post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, 'tab' or 'space', not {self.delimiter!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise InputError(f"--thousands must be '.', ',', \"'\" or 'space', not {self.thousands!r}.")
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"--decimal and --thousands cannot both be {self.decimal!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"Unknown --encoding {self.encoding!r}. Try cp1252 or shift_jis.") from None
        if self.header_line is not None and self.header_line < 0:
            raise InputError(f"--header-line must be a line number, or 0 for none, not {self.header_line}.")


DETECT = ReadOptions()
