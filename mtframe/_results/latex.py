"""Tables for LaTeX, in which users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence

from mtframe._results.text import for_terminal

_SPELLED = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    # After a line break these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "–": "--",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "÷": r"$\div$",
    "…": r"\ldots{}",
    "ß": r"\ss{}",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_SPELLED |= {chr(code): f"$\\{name}$" for code, name in enumerate(_GREEK.split(), ord("α"))}
_SPELLED["\N{GREEK SMALL LETTER OMICRON}"] = "o"  # it has no command
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030a": "r",
    "\u0327": "c",
    "\u030c": "v",
}


def escape(text: object) -> str:
    """Text in ASCII, so that any engine compiles it. A character with no command shows its code point."""
    spelled = "".join(map(_spell, unicodedata.normalize("NFC", for_terminal(text))))
    return re.sub(r"-\{\}(?!-)", "-", spelled)  # only two hyphens need be kept apart


def _spell(character: str) -> str:
    if character in _SPELLED or character.isascii():
        return _SPELLED.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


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
