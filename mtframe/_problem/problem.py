"""A multiple-testing problem, as a scenario builds it and a plugin may read it."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import ParamSpec, Protocol

import attrs

from mtframe._basics.types import FloatArray, IntArray, Seed
from mtframe._null.sample import NullSample
from mtframe._problem.from_pvalues import from_pvalues
from mtframe._problem.from_table import from_table
from mtframe._problem.request import Request
from mtframe._problem.tested_family import TestedFamily
from mtframe._study.arguments import PerHypothesis, Table
from mtframe.protocols import Replicate, Samplers

P = ParamSpec("P")


class _FromData(Protocol[P]):
    def __call__(self, data: Table, *args: P.args, **kwargs: P.kwargs) -> "Problem": ...


def _with_keywords_of(request: Callable[P, Request]) -> _FromData[P]:
    """`Problem.from_data`, whose keywords are a request's fields and so need not be listed again."""

    def from_data(data: Table, *args: P.args, **kwargs: P.kwargs) -> "Problem":
        """From a table. The keywords are those of `mtframe.analyze`, but for the method, α and weights.

        It is taken to be simulated, and so is accepted as it stands.
        """
        return Problem(from_table(data, request(*args, **kwargs)))

    own, keywords = inspect.signature(from_data), inspect.signature(request).parameters.values()
    from_data.__signature__ = own.replace(parameters=[own.parameters["data"], *keywords])  # type: ignore[attr-defined]
    from_data.__qualname__ = "Problem.from_data"
    return from_data


@attrs.frozen(eq=False)
class Problem:
    """Hypotheses, their p-values and their null samples. Every method of a comparison gets the same one.

    Build one with `from_data` or `from_pvalues`, whose arguments are those of `analyze` and `adjust`.
    """

    _tests: TestedFamily

    from_data = staticmethod(_with_keywords_of(Request))

    @classmethod
    def from_pvalues(
        cls,
        pvalues: PerHypothesis,
        null_pvalues: Table | NullSample | None = None,
        *,
        sampler: Samplers | None = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> "Problem":
        """From p-values; see `mtframe.adjust`."""
        return cls(
            from_pvalues(pvalues, null_pvalues, Request(sampler=sampler, n_resamples=n_resamples, rng=rng))
        )

    @property
    def labels(self) -> Sequence[Hashable]:
        """The names of all the hypotheses."""
        return self._tests.labels

    @property
    def tested(self) -> IntArray:
        """The positions of those that have a test."""
        return self._tests.tested

    @property
    def description(self) -> str:
        """What is tested."""
        return self._tests.hypotheses.description

    @property
    def notes(self) -> tuple[str, ...]:
        """How the input was read."""
        return tuple(self._tests.hypotheses.notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Why the default method's p-values should not be trusted."""
        return self._tests.cautions

    @property
    def pvalues(self) -> FloatArray:
        """The raw p-values, NaN where nothing was tested."""
        return self._tests.pvalues

    @property
    def nulls(self) -> tuple[NullSample, ...]:
        """A null sample of the tested hypotheses from each sampler."""
        return self._tests.nulls


def tests_of(problem: Problem) -> TestedFamily:
    """The core's way in."""
    return problem._tests


def has_its_curve(replicate: Replicate) -> bool:
    """Whether the true curve is known, and is that of the hypotheses that have a test."""
    return replicate.truth is not None and len(replicate.problem.tested) == len(replicate.problem.labels)
