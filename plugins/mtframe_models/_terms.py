"""Finding the coefficients that a term's name stands for."""

import re
from collections.abc import Hashable, Sequence

_LEVEL = re.compile(r"\[.*?\](?=:|$)", re.DOTALL)
_CODED = re.compile(r"(?:C|Q)\(\s*(?P<inner>.*)\)", re.DOTALL)


def coefficients_of(term: Hashable, names: Sequence[Hashable]) -> list[Hashable]:
    """The coefficient of this name, or else all those of this factor or interaction, in any order."""
    if term in names:
        return [term]
    wanted = factors_of(str(term))
    variables = sorted(variable_of(code) for code, _ in wanted)
    if any(level for _, level in wanted):
        return [name for name in names if sorted(factors_of(str(name))) == sorted(wanted)]
    return [
        name for name in names if sorted(variable_of(code) for code, _ in factors_of(str(name))) == variables
    ]


def factors_of(name: str) -> list[tuple[str, str]]:
    """Each factor's code and level, from a name such as "C(arm, Treatment('b'))[T.a]:age"."""
    factors = []
    while name:
        end = _first_outside_brackets(name, ":[")
        level = _LEVEL.match(name, end)
        if level is None:
            end = _first_outside_brackets(name, ":")
        factors.append((name[:end].strip(), level[0] if level else ""))
        name = name[(level.end() if level else end) + 1 :]
    return factors


def variable_of(code: str) -> str:
    """The column behind a factor's code: arm, for C(arm, Treatment('b')) or C(Q("arm"))."""
    coded = _CODED.fullmatch(code)
    if coded is None:
        return code.strip("`")
    inner = coded["inner"]
    if code.startswith("Q"):
        return inner.strip().strip("'\"")
    return variable_of(inner[: _first_outside_brackets(inner, ",")].strip())


def _first_outside_brackets(text: str, marks: str) -> int:
    """Where the first of these marks stands outside parentheses and quotes; else the text's length."""
    depth = 0
    for token in re.finditer(r"""(["'`]).*?\1|.""", text, re.DOTALL):
        if token[0] in marks and not depth:
            return token.start()
        depth += {"(": 1, ")": -1}.get(token[0], 0)
    return len(text)
