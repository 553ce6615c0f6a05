"""Plain words for a fitted model's coefficients."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd

from mtframe_models._terms import factors_of, variable_of

_COUNTS = ("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
_SCALES = {"OLS": "mean", "WLS": "mean", "Logit": "odds", "PHReg": "hazard"} | dict.fromkeys(_COUNTS, "rate")
_NO_EFFECTS = re.compile(r"Intercept|const|alpha|.*\d/.*\d.*")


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
