"""A fitted model's coefficients: plain words for them, and which of them a term's name stands for."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd

_COUNTS = ("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
_SCALES = {"OLS": "mean", "WLS": "mean", "Logit": "odds", "PHReg": "hazard"} | dict.fromkeys(_COUNTS, "rate")
_NO_EFFECTS = re.compile(r"Intercept|const|alpha|.*\d/.*\d.*")
_LEVEL = re.compile(r"\[.*?\](?=:|$)", re.DOTALL)
_CODED = re.compile(r"(?:C|Q)\(\s*(?P<inner>.*)\)", re.DOTALL)


def scale_of(model: Any) -> str:
    """The quantity whose differences, or logarithm's differences, the coefficients are; empty if unusual."""
    kind = type(model).__name__
    if kind == "OrderedModel":
        return "odds" if getattr(model.distr, "name", "") == "logistic" else ""
    if kind != "GLM":
        return _SCALES.get(kind, "")
    family, link = type(model.family).__name__, type(model.family.link).__name__.lower()
    if link == "log":
        return "risk" if family == "Binomial" else "rate" if family in _COUNTS else ""
    return {"logit": "odds", "identity": "mean"}.get(link, "")


def measure_of(scale: str, name: Hashable) -> str:
    factors = factors_of(str(name))
    is_treatment_coded = all(not level or level.startswith("[T.") for _, level in factors)
    if not scale or not is_treatment_coded or _NO_EFFECTS.fullmatch(str(name)):
        return "coefficient"
    if len(factors) > 1:
        return "interaction" if scale == "mean" else f"interaction in log {scale}"
    if scale == "mean":
        return "difference in means" if factors[0][1] else "slope"
    return f"log {scale} ratio"


def title_of(name: Hashable, names: Sequence[Hashable], column: Callable[[str], Any]) -> str:
    """Such as "arm T vs C" for arm[T.T]. `names` are the coefficients, and `column` reads their table."""
    words = []
    for code, level in factors_of(str(name)):
        if not level.startswith("[T."):
            words.append(variable_of(code) + level)
            continue
        variable, every = variable_of(code), [each for own in names for each in factors_of(str(own))]
        values = column(variable)
        levels = set() if values is None else set(map(str, pd.Series(values).dropna().unique()))
        rest = levels - {own[3:-1] for other, own in every if other == code}
        words.append(f"{variable} {level[3:-1]}" + (f" vs {rest.pop()}" if len(rest) == 1 else ""))
    return " × ".join(words)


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
