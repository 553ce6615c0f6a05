"""How numbers and missing values are written, as regular expressions."""

import re

SPACES_AND_APOSTROPHES = " \u00a0\u2009\u202f'’"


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
