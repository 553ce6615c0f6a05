"""Keeping users' text as text, wherever it is written."""

import re
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def for_terminal(text: object) -> str:
    """With control characters spelled out, so that none can move the cursor or reorder a line."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def for_plot(text: object, width: int = 60) -> str:
    """Shortened, and with no dollar sign that Matplotlib would take for mathematics."""
    plain = for_terminal(text)
    return (plain if len(plain) <= width else plain[: width - 1] + "…").replace("$", r"\$")


def for_legend(text: object) -> str:
    label = for_plot(text, 44)
    return " " + label if label.startswith("_") else label  # a legend skips "_name"


def as_csv(frame: pd.DataFrame) -> str:
    """CSV in which a spreadsheet finds no formula: such text gets a leading apostrophe."""

    def defuse(cell: object) -> object:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
        return f"'{cell}" if risky else cell

    safe = frame.rename(columns=defuse)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = pd.Series(list(map(defuse, safe[name])), index=safe.index, dtype=object)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def as_table(rows: Sequence[Sequence[object]], left: Sequence[int] = (0,)) -> str:
    """Aligned plain text. The first row is the header; columns not in `left` are set to the right."""
    cells = [[for_terminal(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column in left else space + cell

    return "\n".join("  ".join(pad(cell, i) for i, cell in enumerate(row)).rstrip() for row in cells)


def brief(value: object) -> str:
    """A cell for people to read."""
    if isinstance(value, bool):
        return "yes" if value else ""
    if value is None or (isinstance(value, float) and value != value):
        return "–"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
