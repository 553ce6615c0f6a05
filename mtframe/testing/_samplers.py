"""The contract of a sampler."""

from typing import Any

import numpy as np

from mtframe._basics.errors import NotApplicableError
from mtframe._basics.types import FloatArray
from mtframe._problem.problem import Problem
from mtframe._problem.sampling import draw
from mtframe.protocols import Family
from mtframe.testing._contract import Check, repeatability, require, spelling

# A sampler's margins are judged on this many draws, for an error of 0.008 at the median. A judgement.
_SAMPLER_DRAWS = 4000
# They may be off by this much there, since resampled p-values are only nearly uniform. A judgement.
_SAMPLER_MARGIN = 0.04

_ROWS, _M = 80, 4


def _data() -> FloatArray:
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(_ROWS, 1)) + rng.normal(size=(_ROWS, _M))
    return np.asarray(noise + 1 + np.arange(_ROWS)[:, None] % 2)  # large effects, which draws must not show


def _draws(sampler: Any, data: FloatArray | None = None, n_draws: int = 50) -> FloatArray:
    """The sampler's null p-values, on the first design that it accepts."""
    data = _data() if data is None else data
    for group in (np.arange(_ROWS) % 2, None):
        try:
            problem = Problem.from_data(data, group=group, sampler=sampler, n_resamples=n_draws, rng=0)
            return problem.nulls[0].pvalues
        except NotApplicableError:
            continue
    return draw(sampler, Family(range(data.shape[1])), n_draws, 0).pvalues


def _shape_and_range(sampler: Any) -> None:
    shape = _draws(sampler).shape
    require(shape == (50, _M), f"asked for 50 × {_M} draws, it gave {shape}")


def _margins(sampler: Any) -> None:
    draws = _draws(sampler, n_draws=_SAMPLER_DRAWS)
    for level in (0.05, 0.25, 0.5, 0.75):
        shares = (draws <= level).mean(axis=0)
        allowed = _SAMPLER_MARGIN * 2 * np.sqrt(level * (1 - level))
        worst = shares[np.abs(shares - level).argmax()]
        problem = f"{worst:.1%} of a hypothesis's null p-values are at most {level}"
        require(abs(worst - level) <= allowed, problem)


def _inputs_unchanged(sampler: Any) -> None:
    families = []

    class Spy:
        def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> Any:
            families.append((family, state(family)))
            return sampler.sample(family, n_resamples, rng)

    def state(family: Family) -> str:
        with np.printoptions(threshold=10**6):
            return repr([family.labels, family.design and family.design.units])

    _draws(Spy())
    require([state(family) == before for family, before in families], "sample() changed the family")


def _edge_cases(sampler: Any) -> None:
    data = _data()
    cases = {"m = 1": data[:, :1], "ties": data.round(), "identical columns": data[:, [0, 0]]}
    for case, table in cases.items():
        try:
            _draws(sampler, table)
        except Exception as error:
            raise AssertionError(f"with {case}, {type(error).__name__}: {error}") from error


CHECKS = [
    Check("shape and range", _shape_and_range, "Return n_resamples × family.m p-values in [0, 1]."),
    Check(
        "uniform margins",
        _margins,
        "Draw under the null, whatever effects the data have, and return p-values.",
    ),
    Check(
        "inputs unchanged", _inputs_unchanged, "Copy the units' arrays before you shuffle or write to them."
    ),
    Check("edge cases", _edge_cases, "Handle this case, or raise NotApplicableError with the reason."),
    spelling("sampler"),
    *repeatability(_draws),
]
