"""The null laws on which a claim is tried. Each is a built-in scenario with direct draws and a true curve."""

from collections.abc import Callable, Collection
from typing import Any

import attrs

from mtframe._basics.validation import check_choice
from mtframe._plugins.registry import BUILT_IN, create
from mtframe.protocols import Scenario

# Each Archimedean family is tried at these values of Kendall's τ, from weak to nearly total. A judgement.
_CLAIM_TAUS = (0.15, 0.5, 0.8, 0.95)

ALWAYS, ANY, NOTHING = "independence", "any", "nothing"
_FAMILIES = ("gumbel", "clayton", "frank", "joe")
CLAIMS = (ALWAYS, *_FAMILIES, "archimedean", "nested", "gaussian", "student", "positive", ANY, NOTHING)


@attrs.frozen
class Law:
    """`options(m)` are its scenario's for m hypotheses, and `claims` are those that cover it."""

    name: str
    scenario: str
    options: Callable[[int], dict[str, Any]]
    claims: tuple[str, ...]

    def with_size(self, m: int, n_draws: int) -> Scenario:
        """Its scenario, with every null true."""
        options = self.options(m) | {"m": m, "n_resamples": n_draws, "pi0": 1}
        scenario: Scenario = create("scenario", f"{BUILT_IN}:{self.scenario}", options)
        return scenario

    def is_covered_by(self, claims: Collection[str]) -> bool:
        for claim in claims:
            check_choice("claim", claim, CLAIMS)
        return NOTHING not in claims and not {ALWAYS, *claims}.isdisjoint({ANY, *self.claims})


def _positive(name: str, scenario: str, *claims: str, **options: Any) -> Law:
    return Law(name, scenario, lambda m: options, (*claims, "positive"))


# The two negative laws are as negative as m tests can be.
LAWS = [
    Law("independence", "gumbel", lambda m: {"tau": 0}, (ALWAYS,)),
    *(
        _positive(f"{family.title()}, τ = {tau}", family, family, "archimedean", tau=tau)
        for family in _FAMILIES
        for tau in _CLAIM_TAUS
    ),
    _positive("nested Gumbel", "nested", "nested", tau=0.2, inner_tau=0.8, blocks=3),
    _positive("normal, ρ = 0.5", "gaussian", "gaussian", rho=0.5, draws="direct"),
    _positive("normal, ρ = 0.9", "gaussian", "gaussian", rho=0.9, draws="direct"),
    _positive("normal blocks", "block", "gaussian", rho=0.9, blocks=3),
    _positive("t, ρ = 0.3", "student", "student", rho=0.3, df=4),
    Law(
        "negative normal",
        "gaussian",
        lambda m: {"rho": -1 / (m - 1), "draws": "direct", "alternative": "greater"},
        ("gaussian",),
    ),
    Law("negative Clayton", "clayton", lambda m: {"tau": -1 / (2 * m - 3)}, ()),
]
