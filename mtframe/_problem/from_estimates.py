"""The family of estimates with their covariance."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, NotApplicableError
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_floats
from mtframe._null.evidence import Evidence, Scored
from mtframe._null.law import Law
from mtframe._null.normal import NormalLaw, NormalNull, root_of_correlations
from mtframe._null.sample import NullSample
from mtframe._plugins.registry import built_in
from mtframe._plugins.spec import describe
from mtframe._problem.alignment import checked_correlations, positions, square_matrix
from mtframe._problem.combining.combined import combined
from mtframe._problem.from_pvalues import GivenPValues
from mtframe._problem.request import Request
from mtframe._problem.sampling import as_samplers, draw
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.hypotheses import NOT_TESTED, Hypotheses
from mtframe._study.arguments import PerHypothesis, Table
from mtframe._values.foreign import as_pandas, as_values
from mtframe.protocols import Family, Observed

_SAMPLER = "normal"


@attrs.frozen(eq=False)
class _GivenLaw:
    """The `Design` of estimates, which have a law and no rows."""

    law: NormalLaw

    def normal(self, n_draws: int, rng: np.random.Generator) -> NullSample:
        return self.law.sample(n_draws, rng)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise NotApplicableError(
            "It resamples raw data, and there are only estimates. Leave the sampler out."
        )


def from_estimates(estimates: PerHypothesis, covariance: Table, df: Any, request: Request) -> TestedFamily:
    if request.statistic is not None:
        raise InputError(
            "A method with a statistic needs raw data, and there are only estimates. Use analyze."
        )
    labels, values = _labelled(estimates, as_pandas(covariance))
    tested, matrix = _with_variances(values, covariance, labels)
    own = [labels[j] for j in tested.tolist()]
    for j in np.flatnonzero(~((np.diag(matrix) > 0) & np.isfinite(np.diag(matrix) + values[tested])))[
        :1
    ].tolist():
        raise InputError(
            f"{own[j]!r} has the estimate {values[tested[j]]:g} and the variance {matrix[j, j]:g}. Both must "
            "be finite, and the variance positive."
        )
    errors, dfs = np.full(len(labels), np.nan), _degrees_of_freedom(df, labels, tested)
    errors[tested] = np.sqrt(np.diag(matrix))
    scaled = matrix / errors[tested] / errors[tested, None]
    root = root_of_correlations(checked_correlations(scaled, own, "The covariance matrix"))
    name, law = "z tests" if df is None else "t tests", Law(request.alternative)
    observed = Observed(name=name, statistic=values / errors, df=dfs, estimate=values, standard_error=errors)
    found = Estimates(observed, tested, law, 1.0)
    joint = NormalLaw(root, found.df, law, share_a_variance=not pd.api.types.is_list_like(df))
    family = Family(own, request.alternative, _GivenLaw(joint))
    samplers, evidence = as_samplers(request.sampler) or (built_in(_SAMPLER),), []
    for sampler in samplers:
        null = draw(sampler, family, request.n_resamples, request.rng)
        scored = Scored(found.roots, null, law, found.df) if isinstance(null, NormalNull) else None
        evidence.append(Evidence(describe(sampler), found.pvalues, null, statistics=scored))
    absent = [labels[j] for j in np.setdiff1d(np.arange(len(labels)), tested).tolist()]
    notes = [NOT_TESTED(absent, reason="no estimate")] if absent else []
    sides = "two-sided" if request.alternative == "two-sided" else f"one-sided ({request.alternative})"
    tests = TestedFamily(
        hypotheses=Hypotheses(labels, tested, f"{name} of given estimates against 0; {sides}", notes),
        origin=GivenPValues(),
        seed=request.rng,
        samplers=samplers,
        by_pvalue=(both := tuple(evidence)),
        by_statistic=both,
        estimates=found,
    )
    return combined(tests, request.combine)


def _labelled(estimates: PerHypothesis, covariance: Any) -> tuple[Sequence[Hashable], FloatArray]:
    """Estimates without names take the matrix's."""
    estimates = pd.Series(estimates) if isinstance(estimates, Mapping) else as_pandas(estimates)
    values = as_floats(estimates, "The estimates")
    if values.ndim != 1 or np.isnan(values).all():
        raise InputError(
            f"The estimates must be a list of numbers, not all missing, but have shape {values.shape}."
        )
    if isinstance(estimates, pd.Series):
        return estimates.index.tolist(), values
    is_named = isinstance(covariance, pd.DataFrame) and covariance.shape[1] == len(values)
    return covariance.columns.tolist() if is_named else range(len(values)), values


def _with_variances(
    values: FloatArray, covariance: Table, labels: Sequence[Hashable]
) -> tuple[IntArray, FloatArray]:
    """The positions of the estimates that can be tested, and their matrix.

    An omitted term has the estimate and variance 0 in Stata. In R it is NA, and the matrix may lack it.
    """
    given, what = np.flatnonzero(~np.isnan(values)), "The covariance matrix"
    if np.shape(covariance := as_values(covariance))[:1] < (len(labels),):
        matrix = square_matrix(covariance, [labels[j] for j in given.tolist()], what)
    else:
        matrix = square_matrix(covariance, labels, what)[np.ix_(given, given)]
    kept = (values[given] != 0) | (np.diag(matrix) != 0)
    if not kept.any():
        raise InputError("Every estimate and variance is 0, so there is nothing to test.")
    return given[kept], matrix[np.ix_(kept, kept)]


def _degrees_of_freedom(df: Any, labels: Sequence[Hashable], tested: IntArray) -> FloatArray:
    given, every = as_pandas(np.inf if df is None else df), np.arange(len(labels))
    given = pd.Series(given) if isinstance(given, Mapping) else given
    values = as_floats(given, "df")
    if isinstance(given, pd.Series):
        values = values[positions(given.index.tolist(), labels, every, "The degrees of freedom")]
    if values.shape not in ((), every.shape) or not (np.broadcast_to(values, every.shape)[tested] >= 1).all():
        raise InputError(
            f"df must be at least 1: one number, or one for each of the {len(labels)} estimates."
        )
    return np.full(len(labels), values)
