"""`analyze` and its relatives: their signatures, and `solve`, which runs them."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal

import attrs
from numpy.typing import ArrayLike

from mtframe._basics.notes import refuse_unless_accepted
from mtframe._basics.types import Alternative, BoolArray, FloatArray, NanPolicy, Seed
from mtframe._calibrate.analysis import Analysis
from mtframe._calibrate.method import (
    DEFAULT_METHOD,
    MethodLike,
)
from mtframe._calibrate.rules import rule_for
from mtframe._calibrate.settling import can_double, rounds, undecided
from mtframe._calibrate.solver import Solver
from mtframe._null.sample import NullSample
from mtframe._problem.alignment import aligned_shares
from mtframe._problem.from_estimates import from_estimates
from mtframe._problem.from_models import from_models
from mtframe._problem.from_pvalues import from_pvalues
from mtframe._problem.from_table import from_table
from mtframe._problem.request import Request, is_auto
from mtframe._problem.tested_family import TestedFamily
from mtframe._results.assembling import result_of
from mtframe._results.drop_in import as_statsmodels_would
from mtframe._results.result import Result
from mtframe._study.arguments import Codes, Names, PerHypothesis, Role, Table
from mtframe._study.contrasts import Contrasts
from mtframe.protocols import CombinerLike, Samplers, StatisticLike


def analyze(
    data: Table,
    *,
    outcomes: Names | None = None,
    exclude: Names | None = None,
    group: Role | None = None,
    predictor: Role | Sequence[Role] | None = None,
    covariates: Role | Sequence[Role] | None = None,
    strata: Role | Sequence[Role] | None = None,
    cluster: Role | None = None,
    popmean: float = 0.0,
    statistic: StatisticLike | None = None,
    alternative: Alternative = "two-sided",
    method: MethodLike = DEFAULT_METHOD,
    sampler: Samplers | None = None,
    alpha: float = 0.05,
    n_resamples: int | Literal["auto"] = 9999,
    weights: PerHypothesis | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
    contrasts: Contrasts | None = None,
    reference: Hashable | None = None,
    by: Role | Sequence[Role] | None = None,
    time: Role | bool | None = None,
    randomized: bool = False,
    combine: CombinerLike | None = None,
    accept: Codes | None = None,
) -> Result:
    """Test every outcome of a table, holding an error rate at `alpha`: by default, the FWER.

    Parameters
    ----------
    data : DataFrame or 2-D array_like
        A row per observation.
    outcomes, exclude : name, glob pattern, or a list of them, optional
        The columns to test, and those to leave out. By default, every other numeric column is tested. An
        entry of `outcomes` may be an `Endpoint`, with its own baseline, direction, margin or kind.
    group : name or array_like, optional
        The groups to compare; two are compared as the second level minus the first. With no group or
        predictor, each outcome is tested against `popmean`.
    predictor : name, array_like, or a list of them, optional
        The numbers on which each outcome's slope is tested. Several are each adjusted for the others.
    covariates : name, array_like, or a list of them, optional
        Numeric or categorical terms to adjust for.
    strata : name, array_like, or a list of them, optional
        Blocks within which rows are compared. With one row of each of two groups in every block, the
        test is paired.
    cluster : name or array_like, optional
        Marks rows that are dependent. Errors are cluster-robust, and any resampling is of whole clusters.
    popmean : float, default 0
        The null value of a single mean, or of a mean of paired differences.
    statistic : str, Statistic or callable, optional
        What is tested: a plugin's name such as "rank", a plugin object, or a function. A function gets a
        rows × outcomes array per group, or the predictor and the outcomes, and returns a number for each
        outcome. The default is "robust": t and F tests that allow for unequal variances and skew.
    alternative : {"two-sided", "greater", "less"}
        The direction of the effects that are looked for.
    method : str or Method, default "empirical+step-down"
        "ESTIMATOR", "ESTIMATOR+CALIBRATOR" or "statsmodels:NAME". The calibrator decides the error rate,
        as in "empirical+fdr". A calibrator alone, such as a `mtframe_graphs.Graph`, gets "empirical".
    sampler : str, Sampler, or a list of them, optional
        How the null is drawn; among several, the least favourable decides. Left out, or as "default", it is
        "normal" where the statistic has accurate p-values, and else permutations and sign flips. A sampler
        that resamples takes the textbook p-values.
    alpha : float, default 0.05
        The error rate to hold.
    n_resamples : int or "auto", default 9999
        Null draws per sampler. If that is enough to list every relabelling, the test is exact. "auto" doubles
        them until no decision is left to the seed, or a limit is reached.
    weights : array_like or mapping, optional
        Positive shares of `alpha`, in the hypotheses' order or by name.
    nan_policy : {"omit", "raise"}
        Whether to test each outcome on the rows that it has, or to refuse missing values.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.
    contrasts : {"control", "pairwise"} or mapping, optional
        Compare each group with `reference`; or all pairs, as later minus earlier level; or apply your own
        weights, given for each contrast's name as a list in the levels' order or as a mapping from levels.
    reference : level, optional
        The group that others are compared with. By default, one that is plainly named as a control, or else
        the first level. A direction or `contrasts="control"` needs it where only the alphabet would decide.
    by : name, array_like, or a list of them, optional
        Repeats the test in each subgroup, all in one family.
    time : name, array_like or True, optional
        Declares serial dependence, in this column's order or the rows' own. Blocks of consecutive periods
        are then treated as clusters, and their length is chosen from the data. For a panel, give the
        `cluster` too: the errors are then clustered both ways.
    randomized : bool, default False
        States that the groups were assigned at random: to any clusters, and within any strata. The test is
        then exact, of the hypothesis that the group changes an outcome for nobody, and the default statistic
        is "adaptive", which uses means and ranks at once.
    combine : str or Combiner, optional
        Tests sets or regions of the outcomes in their place, as in "sets(file='domains.gmt')" or
        "tfce(shape=[64, 200])".
    accept : str or list of str, optional
        Input that is likely to be wrong is refused, with an `InputError` that has a `code`. Giving that code
        says that the input is meant as it stands.

    Returns
    -------
    Result
        Raw and adjusted p-values, decisions, estimates with simultaneous intervals, and notes.

    Notes
    -----
    A raw p-value p is adjusted to fwer(p), the chance that the smallest null p-value is at most p. The
    default estimates that chance from the null draws, stepping down as Westfall and Young do [1]_.

    References
    ----------
    .. [1] P. H. Westfall and S. S. Young, *Resampling-Based Multiple Testing*, Wiley, 1993.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> data = rng.normal(size=(40, 1)) + rng.normal(size=(40, 3)) + [1.5, 0, 0]
    >>> analyze(data, rng=1).reject
    array([ True, False, False])
    """
    analysis = Analysis.of(_keywords(locals(), but=["data"]))
    return solve(analysis, functools.partial(from_table, data, accept=analysis.accept))


def analyze_models(
    models: Mapping[Hashable, Any],
    terms: Hashable | Sequence[Hashable],
    *,
    cluster: Role | None = None,
    time: Role | bool | None = None,
    alternative: Alternative = "two-sided",
    method: MethodLike = DEFAULT_METHOD,
    sampler: Samplers | None = None,
    alpha: float = 0.05,
    n_resamples: int | Literal["auto"] = 9999,
    weights: PerHypothesis | None = None,
    rng: Seed = None,
    combine: CombinerLike | None = None,
    accept: Codes | None = None,
) -> Result:
    """Test coefficients of fitted statsmodels models, all in one family.

    Parameters
    ----------
    models : mapping of name to fitted results
        OLS, WLS, GLM, discrete, ordered and Cox models, mixed freely. They may be fitted on different rows,
        which are matched by their index.
    terms : name or list of names
        The coefficients to test in each model. A factor's or interaction's name stands for all of its own.
    cluster, time : name, Series or array_like, optional
        As for `analyze`. A name is a column of the table that a formula was fitted on.
    alternative, method, sampler, alpha, n_resamples, weights, rng, combine, accept
        As for `analyze`.

    Returns
    -------
    Result
        Its estimates are the coefficients, on each model's own scale.

    Notes
    -----
    A row's contribution to a coefficient is the inverse Hessian times its score, and 0 if the model lacks the
    row [1]_. The errors are thus sandwich errors, whatever the models were fitted with. Where few rows carry
    a coefficient, they are raised towards the model's own.

    References
    ----------
    .. [1] C. B. Pipper, C. Ritz and H. Bisgaard, Journal of the Royal Statistical Society C 61, 315, 2012.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.spector.load_pandas().data
    >>> fits = {y: sm.OLS.from_formula(f"{y} ~ PSI", data).fit() for y in ("GRADE", "GPA")}
    >>> analyze_models(fits, "PSI", rng=1).estimate.round(2)
    array([0.4 , 0.04])
    """
    analysis = Analysis.of(_keywords(locals(), but=["models", "terms"]))
    return solve(analysis, functools.partial(from_models, models, terms, accept=analysis.accept))


def analyze_estimates(
    estimates: PerHypothesis,
    covariance: Table,
    df: float | PerHypothesis | None = None,
    *,
    alternative: Alternative = "two-sided",
    method: MethodLike = DEFAULT_METHOD,
    sampler: Samplers | None = None,
    alpha: float = 0.05,
    n_resamples: int | Literal["auto"] = 9999,
    weights: PerHypothesis | None = None,
    rng: Seed = None,
    combine: CombinerLike | None = None,
    accept: Codes | None = None,
) -> Result:
    """Test any library's estimates against 0, by their joint normal or t law.

    Parameters
    ----------
    estimates : array_like, Series or mapping
        Their labels, if they have any, are kept. An omitted term, which is NaN or has the estimate and
        variance 0, stays in place and is not counted.
    covariance : 2-D array_like or DataFrame
        Their covariance matrix. A DataFrame's rows and columns are matched by name, and it may have more.
    df : float, or one for each estimate, optional
        The degrees of freedom of the t law; by default it is normal. One number says that all share one
        estimate of the variance, as in a linear model. Otherwise give one for each, even if they are equal.
    alternative, method, sampler, alpha, n_resamples, weights, rng, combine, accept
        As for `analyze`.

    Returns
    -------
    Result
        With simultaneous intervals.

    Examples
    --------
    >>> analyze_estimates({"low": 1.0, "high": 3.1}, [[1, 0.5], [0.5, 1]], df=40, rng=1).reject
    array([False,  True])
    """
    analysis = Analysis.of(_keywords(locals(), but=["estimates", "covariance", "df"]))
    return solve(analysis, functools.partial(from_estimates, estimates, covariance, df))


def adjust(
    pvalues: PerHypothesis,
    null_pvalues: Table | NullSample | None = None,
    *,
    method: MethodLike | None = None,
    sampler: Samplers | None = None,
    alpha: float = 0.05,
    n_resamples: int | Literal["auto"] = 9999,
    weights: PerHypothesis | None = None,
    rng: Seed = None,
    combine: CombinerLike | None = None,
    accept: Codes | None = None,
) -> Result:
    """Adjust p-values that you already have. A NaN stays in place and is not counted.

    Parameters
    ----------
    pvalues : array_like, Series or mapping
        The raw p-values. Their labels, if they have any, are kept.
    null_pvalues : 2-D array_like, DataFrame or NullSample, optional
        Draws × hypotheses p-values under the null. A DataFrame's columns are matched by name.
    method : str or Method, optional
        By default "empirical+step-down", or with no draws Holm's method, "bonferroni+step-down". A
        calibrator alone gets the same estimator.
    sampler : str, Sampler, or a list of them, optional
        Draws the null without data, such as "copula(family=gumbel, tau=0.5)".
    alpha, n_resamples, weights, rng, combine, accept
        As for `analyze`.

    Returns
    -------
    Result
        Adjusted p-values, decisions and notes.

    Examples
    --------
    >>> adjust([0.01, float("nan"), 0.03]).adjusted
    array([0.02,  nan, 0.03])
    """
    analysis = Analysis.of(_keywords(locals(), but=["pvalues", "null_pvalues"]), null_pvalues is not None)
    return solve(analysis, functools.partial(from_pvalues, pvalues, null_pvalues))


def multipletests(
    pvals: ArrayLike,
    alpha: float = 0.05,
    method: MethodLike = "hs",
    maxiter: int = 1,
    is_sorted: bool = False,
    returnsorted: bool = False,
    *,
    null_pvalues: Table | NullSample | None = None,
    rng: Seed = None,
) -> tuple[BoolArray, FloatArray, float, float]:
    """A drop-in for statsmodels' `multipletests` that takes mtframe's methods too.

    statsmodels' own names give statsmodels' results, except that a NaN is not counted.

    Parameters
    ----------
    pvals : array_like
        The raw p-values.
    alpha : float, default 0.05
        The error rate to hold.
    method : str or Method, default "hs"
        One of statsmodels' names, or a method as for `adjust`.
    maxiter : int, default 1
        For statsmodels' two-stage methods.
    is_sorted : bool
        Accepted, but the order is worked out regardless.
    returnsorted : bool
        Whether to return the arrays in the order of rising p-values.
    null_pvalues, rng
        As for `adjust`.

    Returns
    -------
    reject, adjusted : ndarray
        The decisions and the adjusted p-values.
    sidak, bonferroni : float
        The local levels of those two methods.

    Examples
    --------
    >>> multipletests([0.01, 0.04], method="holm")[1]
    array([0.02, 0.04])
    """
    return as_statsmodels_would(pvals, alpha, method, maxiter, returnsorted, null_pvalues, rng)


def _keywords(arguments: Mapping[str, Any], but: Sequence[str]) -> dict[str, Any]:
    """A call's arguments, but for its data."""
    return {name: value for name, value in arguments.items() if name not in but}


def solve(analysis: Analysis, tests_for: Callable[[Request], TestedFamily]) -> Result:
    """With `n_resamples="auto"`, the draws are doubled until every decision is settled."""
    request, procedure = analysis.request, analysis.procedure
    for n_draws in rounds(procedure, analysis.alpha) if is_auto(request) else [request.n_resamples]:
        tests = tests_for(attrs.evolve(request, n_resamples=n_draws))
        refuse_unless_accepted((*tests.hypotheses.notes, *tests.cautions), analysis.accept)
        shares = aligned_shares(analysis.weights, tests.labels, tests.tested) if len(tests.tested) else None
        rule = rule_for(procedure, Solver(tests, analysis.alpha, shares))
        decision = rule.decide()
        if not (
            is_auto(request) and can_double(tests, n_draws) and undecided(rule, procedure, decision).any()
        ):
            break
    return attrs.evolve(result_of(analysis, rule, decision), n_resamples=n_draws)
