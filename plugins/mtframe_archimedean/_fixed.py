"""Estimators that estimate nothing."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe import InputError
from mtframe.curves import ArchimedeanCurve
from mtframe.extend import Dependence, NullSample, choice, number
from mtframe_archimedean._families import FAMILIES, INDEPENDENCE, Countermonotone, family_curve


@attrs.frozen
class Bonferroni:
    """The level α/m: ignores the dependence, and holds under any."""

    holds_under: ClassVar = ("any",)
    uses_draws: ClassVar = False

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        return ArchimedeanCurve(Countermonotone(), null.m)


@attrs.frozen
class Sidak:
    """Exact under independence, and conservative under positive dependence."""

    holds_under: ClassVar = ("positive",)
    uses_draws: ClassVar = False
    citation: ClassVar = (
        "Z. Šidák (1967). Rectangular confidence regions for the means of multivariate normal distributions. "
        "Journal of the American Statistical Association 62, 626–633."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        return ArchimedeanCurve(INDEPENDENCE, null.m)


@attrs.frozen
class KnownLaw:
    """The known curve: of the family and τ that you give, or else of the sampler or scenario.

    Parameters
    ----------
    family : {"gumbel", "clayton", "frank", "joe"}, optional
        The copula's family. It needs `tau`, and is Gumbel's if only that is given.
    tau : float, optional
        Kendall's τ between any two p-values, from 0 to below 1.
    """

    family: str | None = attrs.field(default=None, validator=choice(*FAMILIES))
    tau: float | None = attrs.field(default=None, validator=number(0, 1, "[)"))

    holds_under: ClassVar = ("any",)
    uses_draws: ClassVar = False

    def __attrs_post_init__(self) -> None:
        if self.family is not None and self.tau is None:
            raise InputError("A family needs its tau.")

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> Dependence:
        if self.tau is not None:
            return family_curve(self.family or "gumbel", self.tau, null.m)
        if null.truth is None:
            raise InputError("The true dependence is not known here. State it: true(family=gumbel, tau=0.5).")
        return null.truth
