"""What a contract is made of, and the checks that every kind of plugin shares."""

import copy
import difflib
import random
from collections.abc import Callable, Collection
from typing import Any

import attrs
import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.method import DEFAULT_METHOD, Procedure, resolve
from mtframe._calibrate.rules import Rule, rule_for
from mtframe._calibrate.solver import Solver
from mtframe._compare.engines import on_cores
from mtframe._plugins.traits import TRAITS_OF
from mtframe._problem.problem import Problem, tests_of

# tests/contracts shows that the built-ins pass the checks as they are set, and that wrong plugins fail.

# An attribute this similar to an optional one, by difflib's ratio, is taken to be misspelt. A judgement.
_MISSPELT_SIMILARITY = 0.85

RESPELL = "Correct it or, if it means something else, start it with an underscore."
Probe = Callable[[Any], FloatArray]
# Every rate is tried at this α. The conventional level.
ALPHA = 0.05


@attrs.frozen
class Measured:
    """A rate that passed. If it is above α, it is shown as a note and never as "ok"."""

    text: str
    rate: float


@attrs.frozen
class Check:
    """`run(plugin)` raises if the plugin fails, and may return what it measured.

    If an `essential` check fails, the others would only repeat its fault, and are not run.
    """

    name: str
    run: Callable[[Any], str | list[Measured] | None]
    advice: str
    essential: bool = False


def applied(procedure: Procedure, problem: Problem) -> Rule:
    return rule_for(procedure, Solver(tests_of(problem), ALPHA))


def by_default(problem: Problem) -> Decision:
    return applied(resolve(DEFAULT_METHOD), problem).decide()


def require(condition: Any, problem: str) -> None:
    if not np.all(condition):
        raise AssertionError(problem)


def require_spelling(owner: object, names: Collection[str], methods: bool = False) -> None:
    """Fail if an optional name is absent while the owner has one that nearly spells it."""
    present = {name.lower(): name for name in dir(owner) if not name.startswith("_") and name not in names}
    for name in (name for name in names if not hasattr(owner, name)):
        for near in map(
            present.__getitem__, difflib.get_close_matches(name, present, cutoff=_MISSPELT_SIMILARITY)
        ):
            is_data = methods and not callable(getattr(owner, near))
            require(is_data, f"{type(owner).__name__}.{near} is ignored, since the name is {name}")


def spelling(kind: str) -> Check:
    """The check that no trait of a plugin of this kind is misspelt."""
    return Check("spelling", lambda plugin: require_spelling(plugin, TRAITS_OF[kind]), RESPELL)


def null_pvalues(n_draws: int, m: int, seed: int = 0) -> FloatArray:
    """Positively dependent and uniform: each cell is its row's common value or its own."""
    common, own, coin = np.random.default_rng(seed).random((3, n_draws, m))
    return np.asarray(np.where(coin < 0.6, common[:, :1], own))


def repeatability(probe: Probe) -> list[Check]:
    """`probe(plugin)` uses the plugin under a fixed seed, and returns numbers that show what it did."""

    def same(first: FloatArray, second: FloatArray) -> bool:
        return first.shape == second.shape and np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)

    def global_state() -> list[Any]:
        return [random.getstate(), repr(np.random.get_state())]  # noqa: NPY002

    def determinism(plugin: Any) -> None:
        before = global_state()
        require(same(probe(plugin), probe(plugin)), "two runs with one seed differ")
        require(before == global_state(), "it used the global random state")

    def in_a_worker(plugin: Any) -> None:
        (remote,) = on_cores(probe, [plugin], n_jobs=2)
        require(same(remote, probe(copy.copy(plugin))), "a worker process got other numbers")

    return [
        Check(
            "determinism",
            determinism,
            "Take all randomness from the rng argument, and keep no state between calls.",
        ),
        Check(
            "worker processes",
            in_a_worker,
            "Hold only plain data (no locks or open files), and rely on nothing set up in this process.",
        ),
    ]
