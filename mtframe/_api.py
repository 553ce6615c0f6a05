"""`analyze`, `adjust` and `multipletests`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mtframe._composition.alignment import aligned_shares
from mtframe._composition.audit import audit, doubts
from mtframe._composition.intervals import limits
from mtframe._composition.method import (
    DEFAULT_METHOD,
    DEFAULT_WITHOUT_DRAWS,
    Classical,
    Method,
    Procedure,
    resolve,
    statsmodels_names,
)
from mtframe._composition.problem import Problem
from mtframe._composition.solver import Solver
from mtframe._results.result import Result
from mtframe._types import Alternative, BoolArray, FloatArray, Seed
from mtframe._validation import check_alpha


def analyze(
    data: Any,
    *,
    outcomes: Any = None,
    exclude: Any = None,
    group: Any = None,
    predictor: Any = None,
    covariates: Any = None,
    strata: Any = None,
    cluster: Any = None,
    popmean: float = 0.0,
    statistic: Callable[..., Any] | None = None,
    alternative: Alternative = "two-sided",
    method: str | Method = DEFAULT_METHOD,
    sampler: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    weights: Any = None,
    nan_policy: str = "omit",
    rng: Seed = None,
) -> Result:
    """Test every outcome of a table, holding the family-wise error rate (FWER) at `alpha`.

    Parameters
    ----------
    data : a DataFrame or 2-D array with a row per observation.
    outcomes, exclude : column names or glob patterns. By default, every other numeric column is tested.
    group : a column name or an array, like the four below. Two groups get Welch's t for the second
        level minus the first, and more get an F test. With no group or predictor, each mean is
        tested against `popmean`.
    predictor : its slope is tested by least squares.
    covariates : numeric or categorical terms to adjust for.
    strata : blocks within which rows are compared. With one row of each of two groups in every block,
        this is the paired t test.
    cluster : rows that are dependent. Errors are cluster-robust, and whole clusters are resampled.
    statistic : your own test statistic. It gets one rows × outcomes array per group, or the predictor
        and the outcomes, and returns a number for each outcome.
    alternative : "two-sided", "greater" or "less".
    method : "ESTIMATOR", "ESTIMATOR+CALIBRATOR", "statsmodels:NAME", or a `Method`.
    sampler : a name, an object or a sequence of them; the least favourable decides. By default,
        "permutation" and "wild" where both apply, else "wild".
    n_resamples : null draws per sampler. If every relabelling fits in it, the test is exact.
    weights : positive shares of `alpha`, in the outcomes' order or by name.
    nan_policy : "omit" tests each outcome on the rows it has; "raise" refuses missing values.
    rng : a seed or a `numpy.random.Generator`.

    Notes
    -----
    The adjusted p-value is fwer(p), the chance that the smallest null p-value is at most p. The
    default estimates that from the resamples, stepping down as in Westfall and Young (1993).

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> data = rng.normal(size=(40, 1)) + rng.normal(size=(40, 3)) + [1.5, 0, 0]
    >>> analyze(data, rng=1).reject
    array([ True, False, False])
    """
    alpha, procedure = check_alpha(alpha), resolve(method)
    problem = Problem.from_data(
        data,
        outcomes=outcomes,
        exclude=exclude,
        group=group,
        predictor=predictor,
        covariates=covariates,
        strata=strata,
        cluster=cluster,
        popmean=popmean,
        statistic=statistic,
        alternative=alternative,
        sampler=sampler,
        n_resamples=n_resamples,
        nan_policy=nan_policy,
        rng=rng,
    )
    return _solve(problem, method, procedure, alpha, n_resamples, weights)


def adjust(
    pvalues: Any,
    null_pvalues: Any = None,
    *,
    method: str | Method | None = None,
    sampler: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    weights: Any = None,
    rng: Seed = None,
) -> Result:
    """Adjust p-values that you already have. A NaN stays in place and is not counted.

    Parameters
    ----------
    pvalues : an array, or a Series or mapping whose labels are kept.
    null_pvalues : draws × hypotheses p-values under the null. A DataFrame is lined up by name.
    method : by default "empirical+step-down", or with no draws Holm's "bonferroni+step-down".
    sampler : draws the null without data, such as "copula(family=gumbel, tau=0.5)".
    alpha, n_resamples, weights, rng : as for `analyze`.

    Examples
    --------
    >>> adjust([0.01, float("nan"), 0.03]).adjusted
    array([0.02,  nan, 0.03])
    """
    alpha = check_alpha(alpha)
    problem = Problem.from_pvalues(pvalues, null_pvalues, sampler=sampler, n_resamples=n_resamples, rng=rng)
    if method is None:
        method = DEFAULT_METHOD if any(null.n_draws for null in problem.nulls) else DEFAULT_WITHOUT_DRAWS
    return _solve(problem, method, resolve(method), alpha, n_resamples, weights)


def multipletests(
    pvals: ArrayLike,
    alpha: float = 0.05,
    method: str | Method = "hs",
    maxiter: int = 1,
    is_sorted: bool = False,
    returnsorted: bool = False,
    *,
    null_pvalues: Any = None,
    rng: Seed = None,
) -> tuple[BoolArray, FloatArray, float, float]:
    """A drop-in for statsmodels' `multipletests` that takes mtframe's methods too.

    statsmodels' own names give statsmodels' results, except that a NaN is not counted. Returns the
    decisions, the adjusted p-values, and Šidák's and Bonferroni's local levels. `is_sorted` is
    accepted, and the order is worked out regardless.

    Examples
    --------
    >>> multipletests([0.01, 0.04], method="holm")[1]
    array([0.02, 0.04])
    """
    alpha = check_alpha(alpha)
    bare = isinstance(method, str) and method.lower() in statsmodels_names()
    procedure = Classical.named(str(method)) if bare else resolve(method)
    problem = Problem.from_pvalues(pvals, null_pvalues, rng=rng)
    if isinstance(procedure, Classical):
        procedure = Classical(procedure.name, maxiter)
    decision = Solver(problem, alpha).decide(procedure)
    order = np.argsort(problem.pvalues) if returnsorted else slice(None)
    reject, adjusted = problem.spread(decision.reject, False)[order], problem.spread(decision.adjusted)[order]
    m = max(len(problem.tested), 1)
    return reject, adjusted, 1 - (1 - alpha) ** (1 / m), alpha / m


def _solve(
    problem: Problem, method: Any, procedure: Procedure, alpha: float, n_resamples: int, weights: Any
) -> Result:
    shares = aligned_shares(weights, problem.labels, problem.tested) if len(problem.tested) else None
    solver = Solver(problem, alpha, shares)
    decision = solver.decide(procedure)
    audits = audit(solver, decision)
    low, high = map(problem.spread, limits(solver, procedure, decision))
    estimates = problem.estimates
    return Result(
        hypotheses=tuple(problem.labels),
        pvalues=problem.pvalues,
        adjusted=problem.spread(decision.adjusted),
        reject=problem.spread(decision.reject, False),
        local_level=problem.spread(decision.local_level),
        statistic=problem.spread(estimates.statistic if estimates else np.nan),
        estimate=problem.spread(estimates.estimate if estimates else np.nan),
        null_value=estimates.null_value if estimates else 0.0,
        ci_low=low,
        ci_high=high,
        alpha=alpha,
        description=problem.description,
        notes=(*problem.notes, *problem.cautions, *doubts(solver, procedure, decision, audits)),
        audit=audits,
        method=method,
        samplers=problem.samplers,
        n_resamples=n_resamples,
        weights=None if shares is None else problem.spread(shares / shares.sum()),
        seed=problem.seed,
    )
