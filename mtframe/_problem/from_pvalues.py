"""The family of p-values that the user already has."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._basics.validation import as_probabilities
from mtframe._null.evidence import Evidence
from mtframe._null.sample import NullSample, no_draws
from mtframe._plugins.spec import describe
from mtframe._problem.alignment import aligned_null
from mtframe._problem.combining.combined import combined
from mtframe._problem.request import Request
from mtframe._problem.sampling import as_samplers, draw
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.hypotheses import Hypotheses
from mtframe._study.arguments import PerHypothesis, Table
from mtframe._values.foreign import as_pandas
from mtframe._values.names import names_adjusted_pvalues
from mtframe.protocols import CombinerLike, Family, Samplers, StatisticLike

_ALREADY_ADJUSTED = Wording(
    "already-adjusted",
    "{column!r} is named as if its p-values were adjusted already.",
    remedy="Give the raw ones.",
)
_NO_PVALUE = Wording("not-tested", "Not tested (no p-value), and not counted: {hypotheses}.")


def from_pvalues(
    pvalues: PerHypothesis, null_pvalues: Table | NullSample | None, request: Request
) -> TestedFamily:
    if request.statistic is not None:
        raise InputError(
            "A method with a statistic needs raw data, and there are only p-values. Use analyze."
        )
    labels, values = _labelled(pvalues)
    missing = np.isnan(values)
    seed, tested, samplers = request.rng, np.flatnonzero(~missing), as_samplers(request.sampler)
    if samplers and null_pvalues is not None:
        raise InputError("Give null draws or a sampler, not both.")
    if not len(tested):
        nulls = []
    elif null_pvalues is not None:
        nulls = [aligned_null(null_pvalues, labels, tested, values)]
    else:
        # Drawn for every label, since a sampler's options (a correlation matrix) describe them all.
        drawn = [draw(each, Family(labels), request.n_resamples, seed) for each in samplers]
        nulls = [aligned_null(null, labels, tested) for null in drawn] or [no_draws(len(tested))]
    named = zip(map(describe, samplers or ["given"]), nulls, strict=False)
    evidence = tuple(Evidence(name, values[tested], null) for name, null in named)
    absent = [labels[j] for j in np.flatnonzero(missing).tolist()]
    notes = [_NO_PVALUE(absent)] if absent else []
    if isinstance(name := getattr(pvalues, "name", None), str) and names_adjusted_pvalues(name):
        notes.append(_ALREADY_ADJUSTED(column=name))
    tests = TestedFamily(
        hypotheses=Hypotheses(labels, tested, "Given p-values", notes),
        origin=GivenPValues(),
        seed=seed,
        samplers=samplers,
        by_pvalue=evidence,
        by_statistic=evidence,
    )
    return combined(tests, request.combine)


class GivenPValues:
    """The origin of a family that has no data behind it."""

    def varied(
        self,
        tests: TestedFamily,
        statistic: StatisticLike | None,
        sampler: Samplers | None,
        combine: CombinerLike | None,
    ) -> TestedFamily:
        if statistic is not None or sampler is not None:
            raise InputError(
                "A method can set its own statistic or sampler only on a scenario with raw data."
            )
        return combined(tests, combine)

    def without_effects(self, tests: TestedFamily, most_draws: int) -> None:
        return None

    def for_any_effects(self, tests: TestedFamily, most_draws: int) -> None:
        return None

    def true_nulls(self, is_null: BoolArray, reject: BoolArray) -> BoolArray:
        return is_null


def _labelled(pvalues: PerHypothesis) -> tuple[Sequence[Hashable], FloatArray]:
    pvalues = pd.Series(pvalues) if isinstance(pvalues, Mapping) else as_pandas(pvalues)
    values = as_probabilities(pvalues, "The p-values")
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The p-values must be one-dimensional and not empty, but have shape {values.shape}."
        )
    return pvalues.index.tolist() if isinstance(pvalues, pd.Series) else range(len(values)), values
