"""Detecting the delimiter.

`csv.Sniffer`, CleverCSV and DuckDB split a list of p-values such as 0,01 at its decimal commas, and never say
that a file has two readings.
"""

import re
from collections import Counter

from mtframe._basics.errors import InputError
from mtframe._files.options import ReadOptions

_CANDIDATES = "\t;,|"  # ties go to the earlier, which is less likely to be part of a value
_ONE_COLUMN = "\t"
_QUOTED = re.compile(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"')
_GAP = re.compile(r"[^\s<>≤≥] +(?=\S)")
_COMMA_NUMBER = re.compile(r"[-+−<>≤≥]?(\d[\d.]*,\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+\.\d+)")
_COMMA_PROBABILITY = re.compile(r"[<>≤≥]? ?(0,\d+|1,0+|\d,\d+[eE]-\d+)")


def detect_delimiter(sample: str, options: ReadOptions) -> str:
    """The character that splits the most lines into equally many cells."""
    lines = [line for line in _QUOTED.sub("quoted", sample).split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    votes = {mark: _agreement([line.count(mark) for line in lines]) for mark in _CANDIDATES}
    commas_in_numbers = all(_COMMA_NUMBER.fullmatch(word) for word in " ".join(lines).split() if "," in word)
    if commas_in_numbers:
        del votes[","]
    present = {mark: sum(mark in line for line in lines) for mark in votes}
    best = max(votes, key=lambda mark: (votes[mark], present[mark]))
    if 2 * present[best] < len(lines) and _are_spaced(lines):
        return " "
    if votes[best]:
        if _spaces_fit_better(lines, best):
            raise InputError(
                f"The cells of lines like {lines[-1][:50]!r} may be divided by spaces or by {best!r}. "
                "Give the --delimiter."
            )
        return best
    return _lone_commas(lines, options) if commas_in_numbers else _ONE_COLUMN


def _agreement(counts: list[int]) -> int:
    return max(Counter(count for count in counts if count).values(), default=0)


def _are_spaced(lines: list[str]) -> bool:
    """Whether spaces divide the data, and not just the words of a title or a header."""
    spaced = [_GAP.search(line) is not None for line in lines]
    return 2 * sum(spaced) >= len(spaced) and any(spaced[-max(len(spaced) // 2, 1) :])


def _spaces_fit_better(lines: list[str], mark: str) -> bool:
    """Whether the data has spaces throughout, and so does a header that lacks the mark."""
    first = next(at for at, line in enumerate(lines) if mark in line)
    gaps = [sum(len(_GAP.findall(cell.strip())) for cell in line.split(mark)) for line in lines]
    header = gaps[first - 1] if first else 0
    return header > 0 and set(gaps[first:]) == {gaps[-1]} and gaps[-1] - header in (0, 1)


def _lone_commas(lines: list[str], options: ReadOptions) -> str:
    """Lines like `1,5` are one column or two, and only a header without a comma tells."""
    if not all("," in line for line in lines) or options.decimal == "," or options.thousands == ",":
        return _ONE_COLUMN
    if all(_COMMA_PROBABILITY.fullmatch(line.strip()) for line in lines):
        return _ONE_COLUMN
    raise InputError(
        f"The first line, {lines[0]!r}, may be one number or two. "
        "Give --decimal , or --delimiter , to say which."
    )
