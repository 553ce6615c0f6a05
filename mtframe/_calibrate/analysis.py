"""All that one call asks for, resolved once."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.validation import check_alpha
from mtframe._calibrate.method import (
    DEFAULT_METHOD,
    DEFAULT_WITHOUT_DRAWS,
    Method,
    MethodLike,
    Procedure,
    as_method,
    completed,
    resolve,
)
from mtframe._problem.request import Request
from mtframe._problem.sampling import as_samplers
from mtframe._study.arguments import PerHypothesis

T = TypeVar("T")


@attrs.frozen(eq=False)
class Analysis:
    """A `request` for a problem, and how that is to be solved. Building one refuses what needs no data.

    `method` is as the user gave it, and `procedure` has its plugins built. `accept` are the codes of
    the refusals that the user has overruled. `keywords` are those that the call takes, and so those that its
    settings may hold.
    """

    request: Request
    method: MethodLike
    procedure: Procedure
    alpha: float
    weights: PerHypothesis | None
    accept: tuple[str, ...]
    keywords: frozenset[str]

    @classmethod
    def of(cls, keywords: Mapping[str, Any], has_draws: bool = True) -> "Analysis":
        """From a call's keywords. Unless it `has_draws`, a sampler must be named for there to be any."""
        own = dict(keywords)
        alpha, given, weights = check_alpha(own.pop("alpha")), own.pop("method"), own.pop("weights", None)
        accept = _as_codes(own.pop("accept", None))
        parts = as_method(DEFAULT_METHOD if given is None else given)
        own["statistic"] = _either("statistic", own.get("statistic"), parts.statistic)
        own["sampler"] = _either("sampler", as_samplers(own.get("sampler")) or None, parts.sampler)
        own["combine"] = _either("combiner", own.get("combine"), parts.combine)
        has_draws = has_draws or bool(as_samplers(own["sampler"]))
        default = DEFAULT_METHOD if has_draws else DEFAULT_WITHOUT_DRAWS
        method = completed(default if given is None else given, has_draws)
        procedure = resolve(method)
        if weights is not None:
            procedure.check_takes_weights()
        return cls(Request(**own), method, procedure, alpha, weights, accept, frozenset(keywords))

    @property
    def plugins(self) -> Method:
        """Every plugin that was named, whether in the method or by a keyword."""
        request = self.request
        parts = {"statistic": request.statistic, "sampler": request.sampler, "combine": request.combine}
        return attrs.evolve(as_method(self.method), **parts)  # type: ignore[arg-type]


def _as_codes(accept: Any) -> tuple[str, ...]:
    codes = () if accept is None else tuple(accept) if pd.api.types.is_list_like(accept) else (accept,)
    if not all(isinstance(code, str) for code in codes):
        raise InputError(f"accept takes the code of a refusal, or a list of them, and not {accept!r}.")
    return codes


def _either(part: str, argument: T | None, of_method: T | None) -> T | None:
    if argument is not None and of_method is not None:
        raise InputError(f"The {part} is given twice: as an argument, and in the method.")
    return of_method if argument is None else argument
