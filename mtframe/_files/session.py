"""One command's reading of its files: the flags that reach them all, and the gate that their notes pass."""

import contextlib
import re
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

import attrs

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording, refuse_unless_accepted, restated, reworded, wording_of
from mtframe._files.options import DETECT, ReadOptions
from mtframe._values.spellings import ANY_NUMBER


@attrs.frozen(eq=False)
class Session:
    """`accept` is None where no flag can settle a doubt, as when a plugin reads a file from Python."""

    options: ReadOptions = DETECT
    accept: Collection[str] | None = None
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
def session(options: ReadOptions = DETECT, accept: Collection[str] | None = None) -> Iterator[Session]:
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
