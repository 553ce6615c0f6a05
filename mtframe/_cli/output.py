"""Where a command's results and messages go."""

import enum
import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from mtframe._errors import InputError
from mtframe._runtime.writing import write_atomically

if TYPE_CHECKING:
    from mtframe._results.result import Result

_PICTURES = (".png", ".pdf", ".svg")


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


_BY_SUFFIX = {".csv": Format.CSV, ".json": Format.JSON, ".txt": Format.TABLE}


def tell(message: str) -> None:
    from mtframe._results.text import for_terminal

    print(for_terminal(message), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    sys.stdout.flush()
    for note in notes:
        tell(f"Note: {note}")


@attrs.frozen
class Destination:
    format: Format | None = None
    out: Path | None = None
    plot: Path | None = None
    top: int = 30

    def check(self, inputs: Sequence[str | None]) -> None:
        """Refuse, before any work, what would fail or do harm at the end."""
        for path in filter(None, (self.out, self.plot)):
            sources = ["/dev/stdin" if source == "-" else source for source in inputs if source]
            if path.is_file() and any(Path(source).is_file() and path.samefile(source) for source in sources):
                raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
            if path.is_dir() or not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        if self.out and self.format is None and self.out.suffix.lower() not in _BY_SUFFIX:
            raise InputError(f"--out must end in {', '.join(_BY_SUFFIX)}, or come with --format.")
        if self.plot and (self.plot.suffix.lower() not in _PICTURES or self.plot == self.out):
            raise InputError(f"--plot must name a file of its own that ends in {', '.join(_PICTURES)}.")

    def deliver(self, result: "Result") -> None:
        from mtframe._results import render

        def rendered(style: Format, top: int) -> str:
            if style is Format.TABLE:
                return render.as_text(result, top, notes=False) + "\n"
            return render.as_csv(result) if style is Format.CSV else render.as_json(result)

        if self.plot:
            result.plot(self.top).savefig(picture := io.BytesIO(), format=self.plot.suffix[1:], dpi=150)
            write_atomically(self.plot, picture.getvalue())
        if self.out:
            style = self.format or _BY_SUFFIX[self.out.suffix.lower()]
            write_atomically(self.out, rendered(style, len(result.pvalues)))
        if not (self.out and self.format):
            sys.stdout.write(rendered(self.format or Format.TABLE, self.top))
        tell_notes(result.notes)
