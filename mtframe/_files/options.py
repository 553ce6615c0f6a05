"""What the user may say about a command's files, and the gate that the notes on them pass."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path

import attrs

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording, refuse_unless_accepted, restated, reworded, wording_of
from mtframe._values.spellings import ANY_NUMBER, OTHER_MARK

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


@attrs.frozen(eq=False)
class Session:
    """`accept` is None where no flag can settle a doubt, as when a plugin reads a file from Python."""

    options: ReadOptions = DETECT
    accept: Sequence[str] | None = None
    notes: list[Note] = attrs.Factory(list)

    @property
    def for_settings(self) -> ReadOptions:
        """For a file of margins, correlations or sets, in which the data's code for missing is a number."""
        words = [spelling for spelling in self.options.na if not re.fullmatch(ANY_NUMBER, spelling.strip())]
        return attrs.evolve(self.options.for_side_file(), na=words, as_text=())

    def admit(self, notes: Iterable[Note], file: str | Path | None = None, strict: bool = True) -> None:
        """Keep a file's notes for the user, unless one is a ground for refusal. A side `file` is named."""
        for note in notes:
            # The columns that it is about need not be hypotheses.
            own = restated(note if file is None else of_file(note, str(file)), hypotheses=())
            if strict and own.remedy and self.accept is None:
                raise InputError(f"{own} Correct the file, or give a DataFrame in its place.")
            if strict:
                refuse_unless_accepted([own], self.accept or ())
            if own not in self.notes:
                self.notes.append(own)


_current: ContextVar[Session | None] = ContextVar("reading", default=None)


@contextlib.contextmanager
def session(options: ReadOptions = DETECT, accept: Sequence[str] | None = None) -> Iterator[Session]:
    """Within it, the files that plugins read have these flags too, and their notes are kept."""
    token = _current.set(own := Session(options, accept))
    try:
        yield own
    finally:
        _current.reset(token)


def current_session() -> Session:
    return _current.get() or Session()


def of_file(note: Note, file: str) -> Note:
    """The note, beginning with the file that it is about."""
    wording = wording_of(note)
    assert isinstance(wording, Wording)
    return reworded(note, attrs.evolve(wording, template="{file}: " + wording.template), file=file)
