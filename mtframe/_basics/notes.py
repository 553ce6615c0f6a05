"""Notes: sentences for a result that also say, to a program, what they are about."""

import itertools
import numbers
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs

from mtframe._basics.errors import InputError, listing

_MOST_ALTERNATIVES = 3


class Note(str):
    """A sentence of a result. It is a string, whose words may change in any release.

    Attributes
    ----------
    code : str
        Names the kind of note, such as "skew", and does not change.
    caution : bool
        Whether it gives a reason to doubt the result.
    hypotheses : tuple
        The labels of those that it concerns; empty if it concerns none in particular.
    remedy : str
        If it is a ground for refusal, what settles that. A result has such a note only if it was accepted.
    """

    code: str
    caution: bool
    hypotheses: tuple[Hashable, ...]
    remedy: str
    _wording: "Wording | None"
    _values: Mapping[str, Any]

    def __new__(
        cls, text: str, code: str = "other", caution: bool = False, hypotheses: Iterable[Hashable] = ()
    ) -> Self:
        note = super().__new__(cls, text)
        note.code, note.caution, note.hypotheses = code, caution, tuple(hypotheses)
        note.remedy, note._wording, note._values = "", None, {}
        return note


@attrs.frozen
class Wording:
    """The words of one kind of note. Call it with the hypotheses and the other blanks to get a `Note`.

    Notes of one wording are merged if several terms or subgroups have them.

    Parameters
    ----------
    code : str
        The notes' code.
    template : str
        For `str.format`. `{hypotheses}` stands for the first few labels.
    caution : bool, default False
        Whether the notes give a reason to doubt the result.
    remedy : str, optional
        A second template, which says how to settle the matter. With it, an analysis that has the note is
        refused unless the user gives its code as `accept`.

    Examples
    --------
    >>> note = Wording("ties", "Over {share} of the values are tied: {hypotheses}.")(["a", "b"], share="40%")
    >>> note, note.code, note.hypotheses
    ('Over 40% of the values are tied: a, b.', 'ties', ('a', 'b'))
    """

    code: str
    template: str
    caution: bool = False
    remedy: str = ""

    def __call__(self, hypotheses: Iterable[Hashable] = (), /, **values: Any) -> Note:
        labels = tuple(hypotheses)
        blanks = {"hypotheses": listing(labels), **values}
        note = Note(self.template.format(**blanks), self.code, self.caution, labels)
        note.remedy, note._wording, note._values = self.remedy.format(**blanks), self, values
        return note


def refuse_unless_accepted(notes: Iterable[Note], accept: Collection[str]) -> None:
    """Raise the first ground for refusal whose code the user has not accepted."""
    for note in notes:
        if note.remedy and note.code not in accept:
            error = InputError(
                f"{note} {note.remedy} If it is meant as it stands, give accept={note.code!r} "
                f"(--accept {note.code})."
            )
            error.code = note.code
            raise error


def printed(notes: Iterable[str]) -> list[str]:
    """A line for each note, which begins with its kind. Cautions come first."""
    ordered = sorted(as_notes(notes, "other"), key=lambda note: not note.caution)
    return [
        f"{'Caution' if note.caution else 'Accepted' if note.remedy else 'Note'}: {note}" for note in ordered
    ]


def notes_as_json(notes: Sequence[Note]) -> dict[str, Any]:
    details = [{"code": note.code, "caution": note.caution, "hypotheses": note.hypotheses} for note in notes]
    return {"notes": notes, "note_details": details}


def as_notes(texts: str | Iterable[str], code: str, caution: bool = False) -> list[Note]:
    """What a plugin says. Plain strings get this code."""
    listed = [texts] if isinstance(texts, str) else texts
    return [text if isinstance(text, Note) else Note(text, code, caution) for text in listed]


def restated(note: Note, text: str | None = None, hypotheses: Iterable[Hashable] | None = None) -> Note:
    """The note with other words or hypotheses, which is merged with no other."""
    own = note.hypotheses if hypotheses is None else hypotheses
    other = Note(note if text is None else text, note.code, note.caution, own)
    other.remedy = note.remedy
    return other


def wording_of(note: Note) -> Wording | None:
    return note._wording


def reworded(note: Note, wording: Wording, **further: Any) -> Note:
    """The note's facts, and further ones, in another wording."""
    return wording(note.hypotheses, **note._values, **further)


def about(note: Note, hypotheses: Iterable[Hashable]) -> Note:
    """The same note on other hypotheses, worded anew if it can be."""
    return (
        restated(note, None, hypotheses)
        if note._wording is None
        else note._wording(hypotheses, **note._values)
    )


def likeness(note: Note) -> Hashable:
    """Equal for notes that can be merged. Cautions of one wording are alike even if their figures differ."""
    if note._wording is None:
        return note.code, str(note)
    return note._wording, "" if note.caution or note.remedy else repr(note._values)


def as_one(alike: Sequence[Note]) -> Note:
    """One note on the hypotheses of them all. A figure that differs becomes "3 or 5", or a range."""
    first, hypotheses = alike[0], dict.fromkeys(itertools.chain(*(note.hypotheses for note in alike)))
    if first._wording is None:
        return restated(first, None, hypotheses)
    values = {name: _either([note._values[name] for note in alike]) for name in first._values}
    return first._wording(hypotheses, **values)


def merged(notes: Iterable[Note]) -> list[Note]:
    """Each group of like notes as one, in the place of its first."""
    groups: dict[Hashable, list[Note]] = {}
    for note in notes:
        groups.setdefault(likeness(note), []).append(note)
    return [alike[0] if len(alike) == 1 else as_one(alike) for alike in groups.values()]


def _either(values: Sequence[Any]) -> Any:
    distinct = list(dict.fromkeys(values))
    if len(distinct) == 1:
        return distinct[0]
    if all(isinstance(value, numbers.Real) for value in distinct):
        return _Figures(sorted(distinct))
    return " or ".join(map(str, distinct))


@attrs.frozen
class _Figures:
    """Several numbers in a blank that was meant for one, each in that blank's format."""

    values: Sequence[float] = attrs.field(converter=tuple[float, ...])

    def __format__(self, style: str) -> str:
        texts = list(dict.fromkeys(format(value, style) for value in self.values))
        return " or ".join(texts) if len(texts) <= _MOST_ALTERNATIVES else f"{texts[0]} to {texts[-1]}"
