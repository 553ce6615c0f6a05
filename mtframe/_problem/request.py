"""What the user asks to have tested, before any data are read."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import Alternative, NanPolicy
from mtframe._basics.validation import ALTERNATIVES, as_seed, check_number, choice
from mtframe._study.arguments import Names, Role
from mtframe._study.contrasts import Contrasts
from mtframe.protocols import CombinerLike, Samplers, StatisticLike

# A result's settings hold every field but those that speak of the table. A plugin is saved by its name.
_OF_THE_TABLE = {"of_the_table": True}
_ROLE = _OF_THE_TABLE | {"role": True}


def _as_popmean(value: float) -> float:
    return check_number("popmean", value)


def _as_claim(value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"randomized must be True or False, not {value!r}.")
    return bool(value)


@attrs.frozen(eq=False, kw_only=True)
class Request:
    """The keywords of `mtframe.analyze` that settle the problem, in its order and with its defaults.

    Building one makes the refusals that need no data.
    """

    outcomes: Names | None = attrs.field(default=None, metadata=_OF_THE_TABLE)
    exclude: Names | None = attrs.field(default=None, metadata=_OF_THE_TABLE)
    group: Role | None = attrs.field(default=None, metadata=_ROLE)
    predictor: Role | Sequence[Role] | None = attrs.field(default=None, metadata=_ROLE)
    covariates: Role | Sequence[Role] | None = attrs.field(default=None, metadata=_ROLE)
    strata: Role | Sequence[Role] | None = attrs.field(default=None, metadata=_ROLE)
    cluster: Role | None = attrs.field(default=None, metadata=_ROLE)
    popmean: float = attrs.field(default=0.0, converter=_as_popmean)
    statistic: StatisticLike | None = attrs.field(default=None, metadata={"plugin": "statistic"})
    alternative: Alternative = attrs.field(default="two-sided", validator=choice(*ALTERNATIVES))
    sampler: Samplers | None = attrs.field(default=None, metadata={"plugin": "sampler"})
    n_resamples: int = 9999
    nan_policy: NanPolicy = attrs.field(default="omit", validator=choice("omit", "raise"))
    rng: int = attrs.field(default=None, converter=as_seed)
    contrasts: Contrasts | None = attrs.field(default=None, metadata=_OF_THE_TABLE)
    reference: Hashable | None = attrs.field(default=None, metadata=_OF_THE_TABLE)
    by: Role | Sequence[Role] | None = attrs.field(default=None, metadata=_ROLE)
    time: Role | bool | None = attrs.field(default=None, metadata=_ROLE)
    randomized: bool = attrs.field(default=False, converter=_as_claim)
    combine: CombinerLike | None = attrs.field(default=None, metadata={"plugin": "combiner"})

    def __attrs_post_init__(self) -> None:
        given = {role for role, value in self.roles.items() if value is not None and value is not False}
        if given >= {"group", "predictor"}:
            raise InputError("Give a group or a predictor, not both; adjust for the other as a covariate.")
        compares = bool(given & {"group", "predictor"})
        if "strata" in given and not compares:
            raise InputError("Strata adjust a comparison, so they need a group or a predictor.")
        if self.randomized and compares and "time" in given:
            raise InputError(
                "A randomised study needs no time: its test is exact however the rows depend on each other. "
                "If whole periods or subjects were assigned, give those as the cluster."
            )

    @property
    def roles(self) -> dict[str, Any]:
        """The columns that describe the study, as they were given."""
        return {
            field.name: getattr(self, field.name)
            for field in attrs.fields(Request)
            if "role" in field.metadata
        }


def is_auto(request: Request) -> bool:
    """Whether it asks for as many draws as will settle the decisions. Each round then has a number."""
    given: object = request.n_resamples
    return isinstance(given, str) and given == "auto"
