"""Tables for LaTeX, in which users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence

from pylatexenc.latexencode import unicode_to_latex

from mtframe._results.text import for_terminal

# pylatexenc's commands for most other characters need a package or a font, and a few are wrong.
_UNSPELLED = re.compile("[^ -~À-žΑ-ω£©®§°±²³µ·¼½¾–—‘’“”†…→−∞≈≠≤≥]|[ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŰűŲų\u03a2]")  # noqa: RUF001
# LaTeX's default font has other glyphs in these places, and joins two hyphens.
_LITERAL = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\texttt{\char18}", "-": "-{}"}


def escape(text: object) -> str:
    """Text in ASCII, so that any engine compiles it. A character with no command shows its code point.

    It is braced, since a `[` or `*` after a line break would be read as that break's option.
    """
    plain = unicodedata.normalize("NFC", for_terminal(text))
    plain = _UNSPELLED.sub(lambda found: f"[U+{ord(found[0]):04X}]", plain)
    parts = re.split('([|"`]|-(?=-))', plain)
    spelled = (_LITERAL[part] if i % 2 else unicode_to_latex(part) for i, part in enumerate(parts))
    return "{" + "".join(spelled) + "}"


def as_latex(rows: Sequence[Sequence[str]]) -> str:
    """A `tabular` that needs the package booktabs. The first row is the header."""
    numeric = [all(_is_number(cell) for cell in column[1:]) for column in zip(*rows, strict=True)]
    header, *body = (_line(row, numeric) for row in rows)
    columns = "".join("r" if right else "l" for right in numeric)
    lines = [r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}", ""])


def as_fitted_table(rows: Sequence[Sequence[Sequence[str]]], footnote: str) -> str:
    """The same from cells of several lines, with a footnote. With graphicx, it shrinks to fit the line."""

    def stacked(cell: Sequence[str], position: str) -> str:
        lines = r" \\ ".join(map(escape, cell))
        return (
            lines if len(cell) < 2 else rf"\begin{{tabular}}[{position}]{{@{{}}l@{{}}}}{lines}\end{{tabular}}"
        )

    header = " & ".join(stacked(cell, "b") for cell in rows[0]) + r" \\"
    body = [" & ".join(stacked(cell, "t") for cell in row) + r" \\ \addlinespace[2pt]" for row in rows[1:]]
    lines = [
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}\providecommand{\resizebox}[3]{#3}\noindent",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}\par\smallskip",
        rf"\noindent {escape(footnote)}\par\endgroup",
    ]
    return "\n".join([*lines, ""])


def _line(row: Sequence[str], numeric: Sequence[bool]) -> str:
    cells = [re.sub("^-", "−", cell) if right else cell for cell, right in zip(row, numeric, strict=True)]
    return " & ".join(map(escape, cells)) + r" \\"


def _is_number(cell: str) -> bool:
    return set(cell) <= set("0123456789.,+-e±–=()≤≥ ")
