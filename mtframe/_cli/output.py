"""Where a command's results and messages go."""

import enum
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, printed
from mtframe._runtime.writing import write_atomically, write_figure

if TYPE_CHECKING:
    from mtframe._files import Session
    from mtframe._results.result import Result

_PICTURES = (".png", ".pdf", ".svg")


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class PlotKind(enum.StrEnum):
    INTERVALS = "intervals"
    VOLCANO = "volcano"
    ENVELOPE = "envelope"
    BOUND = "bound"
    MATRIX = "matrix"
    FIT = "fit"


_BY_SUFFIX = {".csv": Format.CSV, ".json": Format.JSON, ".txt": Format.TABLE}


def tell(message: str) -> None:
    from mtframe._results.text import for_terminal

    print(for_terminal(message), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    sys.stdout.flush()
    for line in printed(notes):
        tell(line)


def with_notes_on_files(session: "Session", notes: Iterable[Note]) -> tuple[Note, ...]:
    """Each once, since the analysis looks for totals as the readers do."""
    return (*session.notes, *(note for note in notes if note not in session.notes))


@attrs.frozen
class Destination:
    format: Format | None = None
    out: Path | None = None
    plot: Path | None = None
    top: int = 30
    plot_kind: PlotKind = PlotKind.INTERVALS
    sets: Sequence[str] = ()  # files of labels
    report: Path | None = None

    def check(self, inputs: Sequence[str | None]) -> None:
        """Refuse, before any work, what would fail or do harm at the end."""
        sources = ["/dev/stdin" if source == "-" else source for source in (*inputs, *self.sets) if source]
        for path in filter(None, (self.out, self.plot, self.report)):
            if path.is_file() and any(Path(source).is_file() and path.samefile(source) for source in sources):
                raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
            if path.is_dir() or not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        for name in self.sets:
            if not Path(name).exists():
                raise InputError(
                    f"Cannot read {name!r}, given for --true-discoveries: there is no such file."
                )
        if self.out and self.format is None and self.out.suffix.lower() not in _BY_SUFFIX:
            raise InputError(f"--out must end in {', '.join(_BY_SUFFIX)}, or come with --format.")
        if self.plot and (self.plot.suffix.lower() not in _PICTURES or self.plot == self.out):
            raise InputError(f"--plot must name a file of its own that ends in {', '.join(_PICTURES)}.")
        if self.report and (self.report.suffix.lower() not in (".html", ".htm") or self.report == self.out):
            raise InputError("--report must name a file of its own that ends in .html.")

    def write(self, rendered: Callable[[Format, bool], str]) -> None:
        """To the file and to the screen. The function is told the format, and whether to give every row."""
        if self.out:
            write_atomically(self.out, rendered(self.format or _BY_SUFFIX[self.out.suffix.lower()], True))
        if not (self.out and self.format):
            if self.format in (Format.CSV, Format.JSON) and hasattr(sys.stdout, "reconfigure"):
                # A program reads these, and Windows would give it the local code page.
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
            sys.stdout.write(rendered(self.format or Format.TABLE, False))

    def deliver(self, result: "Result", session: "Session") -> None:
        """The table is written even if a bound or the plot then fails."""
        sets, failure = [], None
        try:
            sets = [_bound(result, name, session) for name in self.sets]
        except InputError as error:
            failure = error
        result = attrs.evolve(result, notes=with_notes_on_files(session, result.notes))
        self.write(
            lambda style, whole: _rendered(result, sets, style, len(result.pvalues) if whole else self.top)
        )
        tell_notes(result.notes)
        for each in sets:
            if self.format is Format.CSV:
                tell_notes([_line(result, each)])
            if each["unknown"]:
                tell_notes([f"Not among the hypotheses, in {each['file']}: {listing(each['unknown'])}."])
        if self.plot:
            write_figure(self.plot, result.plot(self.top, self.plot_kind.value), dpi=150)
        if self.report:
            result.report(self.report, self.top)
        if failure:
            raise failure


def _bound(result: "Result", file: str, session: "Session") -> dict[str, Any]:
    """The bound on the true effects among a file's labels.

    A gene set usually lists genes that were not measured. Leaving them out keeps the bound valid.
    """
    from mtframe._files import read_labels

    known = set(map(str, result.hypotheses))
    labels = read_labels(file, known, session)
    if not (found := [label for label in labels if label in known]):
        raise InputError(
            f"{file} names none of the hypotheses. It has {listing(labels, 3)}, and they are "
            f"{listing(result.hypotheses, 3)}."
        )
    unknown = [label for label in labels if label not in known]
    bound = result.true_discoveries(found)
    return {"file": file, "size": len(found), "true_discoveries": bound, "unknown": unknown}


def _line(result: "Result", bound: dict[str, Any]) -> str:
    from mtframe._results.render import bound_line

    among = f"the {bound['size']:,} hypotheses in {bound['file']}"
    return bound_line(result, bound["true_discoveries"], among)


def _rendered(result: "Result", sets: list[dict[str, Any]], style: Format, top: int) -> str:
    from mtframe._results import render, text

    if style is Format.TABLE:
        lines = [text.for_terminal(_line(result, each)) for each in sets]
        return "\n".join([render.as_text(result, top, notes=False), *lines, ""])
    return render.as_csv(result) if style is Format.CSV else render.as_json(result, sets)
