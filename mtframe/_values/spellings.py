"""How numbers, missing values, sums of money and percentages are written as text."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.types import BoolArray, FloatArray

SPACES_AND_APOSTROPHES = " \u00a0\u2009\u202f'’"

HOW_AMOUNTS_ARE_READ = "as numbers, without their currency or per cent sign"
_UNIT = r"(?:[A-Z]{1,2})?\$|[€£¥₹₩₽₺₪%]|USD|EUR|GBP|CHF"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−]?)\s*(?P<before>{_UNIT})?\s*(?P<digits>[-+−]?[\d.,{SPACES_AND_APOSTROPHES}]*\d)"
    rf"\s*(?P<after>{_UNIT})?"
)
_WRITTEN_WITH_A_POINT = ("$", "US$", "USD", "£", "GBP", "¥", "₹", "₩")


def number(decimal: str, thousands: str) -> str:
    """A number with this decimal mark, perhaps grouped in threes by one of the `thousands` marks."""
    mark = re.escape(decimal)
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return rf"[-+−]?(({whole}({mark}\d*)?|{mark}\d+)([eE][-+−]?\d+)?|(?i:inf|infinity))"


OTHER_MARK = {".": ",", ",": "."}
NUMBER = {decimal: number(decimal, other + SPACES_AND_APOSTROPHES) for decimal, other in OTHER_MARK.items()}
ANY_NUMBER = "|".join(NUMBER.values())
IDENTIFIER = r"0\d+|-?\d{16,}"  # whole numbers that a float would alter
BOUND = r"[pP]?\s*[<≤>≥]=?\s*"
SPREADSHEET_ERROR = r"#N/A|#[A-Z/0]+[!?]"

# Among labels, "None", "null" and "-" are as likely to name a group as to mark a gap.
MISSING_LABEL = r"|NA|N/A|n/a|NaN|nan|NULL|#N/A|<NA>|\\N|\."
MISSING = rf"{MISSING_LABEL}|(?i:na|n/a|n\.a\.|-?nan|null|none|missing)|[?–—]|--?"
# What surveys call an answer that is none.
NO_ANSWER = (
    r"(?i:refus(ed|al)( to answer)?|declined?( to answer)?|prefer not to (say|answer)|do(n['’]?t| not) know"
    r"|dk|unknown|missing|skipped|inapplicable|n/?a|no (answer|response)"
    r"|not (applicable|answered|asked|ascertained|available|known|recorded|reported|stated))"
)
PLAINLY_MISSING = r"|(?i:#?n/?a|nan|<na>)"


def read_amounts(column: "pd.Series[Any]", decimal: str | None = None) -> FloatArray | None:
    """The numbers of a column such as "$2,410.50" or "61%", without their unit.

    None unless all have the same unit, and the decimal mark is given or beyond doubt.
    """
    for first in column.iloc[:1].dropna().astype(str):  # it spares a column of labels the rest
        if not (re.fullmatch(MISSING, first.strip()) or _AMOUNT.fullmatch(first.strip().strip("()"))):
            return None
    codes, cells = pd.factorize(column.astype(str).where(column.notna(), ""))
    units, signs, texts = set(), np.full(len(cells), np.nan), ["0"] * len(cells)
    for i, cell in enumerate(map(str.strip, cells)):
        if re.fullmatch(MISSING, cell):
            continue
        owed = cell.startswith("(") and cell.endswith(")")  # as accountants write a minus
        if not (amount := _AMOUNT.fullmatch(cell[1:-1] if owed else cell)):
            return None
        signs[i], texts[i] = -1 if owed else 1, amount["sign"] + amount["digits"]
        if texts[i] not in ("0", "0.0") or amount["before"] or amount["after"]:
            units.add((amount["before"] or "") + (amount["after"] or ""))
    if len(units) != 1 or not re.fullmatch(_UNIT, unit := units.pop()):
        return None
    readings = [values for mark in decimal or ".," if (values := _parse(texts, mark)) is not None]
    in_doubt = len(readings) == 2 and readings[0] != readings[1]
    if in_doubt and unit == "%" and not any("," in text for text in texts):
        in_doubt = False
    if not readings or (in_doubt and unit not in _WRITTEN_WITH_A_POINT):
        return None
    return np.asarray((signs * readings[0])[codes])


def are_amounts(cells: "pd.Series[str]") -> BoolArray:
    """Where a cell is a number with a unit."""
    matches = (_AMOUNT.fullmatch(cell.strip(" ()")) for cell in cells)
    return np.array([bool(match and (match["before"] or match["after"])) for match in matches], bool)


def _parse(texts: list[str], decimal: str) -> list[float] | None:
    if not all(re.fullmatch(NUMBER[decimal], text) for text in texts):
        return None
    plain = str.maketrans(f"{decimal}−", ".-", OTHER_MARK[decimal] + SPACES_AND_APOSTROPHES)
    return [float(text.translate(plain)) for text in texts]
