"""`analyze`, `analyze_models`, `adjust` and `multipletests`."""

import inspect
import operator
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError, PluginError
from mtframe._basics.types import Alternative, BoolArray, FloatArray, NanPolicy, Seed
from mtframe._basics.validation import check_alpha
from mtframe._calibration.audit import audit, audit_pvalues
from mtframe._calibration.envelope import envelope
from mtframe._calibration.intervals import limits, on_intervals_that_hold_the_null
from mtframe._calibration.method import (
    DEFAULT_METHOD,
    DEFAULT_WITHOUT_DRAWS,
    Method,
    MethodLike,
    Procedure,
    Statsmodels,
    as_method,
    completed,
    plugins_of,
    resolve,
    statsmodels_names,
)
from mtframe._calibration.notes import decision_notes, pvalue_notes
from mtframe._calibration.solver import Solver
from mtframe._combining.protocol import CombinerLike
from mtframe._null.sample import NullSample
from mtframe._plugins.registry import built_in, create, on_names
from mtframe._problem.alignment import aligned_shares
from mtframe._problem.problem import Problem
from mtframe._problem.sampling import Samplers, as_samplers
from mtframe._results.randomization import local_levels, on_coarse_pvalues, on_costly_safeguards
from mtframe._results.result import Result
from mtframe._results.settings import as_text, method_settings
from mtframe._statistics.kernel import HasOwnTable, StatisticLike
from mtframe._study.arguments import Names, PerHypothesis, Role, Table
from mtframe._study.contrasts import Contrasts

T = TypeVar("T")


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
    n_resamples: int = 9999,
    weights: PerHypothesis | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
    contrasts: Contrasts | None = None,
    reference: Hashable | None = None,
    by: Role | Sequence[Role] | None = None,
    time: Role | bool | None = None,
    randomized: bool = False,
    combine: CombinerLike | None = None,
) -> Result:
    """Test every outcome of a table, holding an error rate at `alpha`: by default, the FWER.

    Parameters
    ----------
    data : DataFrame or 2-D array_like
        A row per observation.
    outcomes, exclude : name, glob pattern, or a list of them, optional
        The columns to test, and those to leave out. By default, every other numeric column is tested.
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
        Marks rows that are dependent. Errors are cluster-robust, and whole clusters are resampled.
    popmean : float, default 0
        The null value of a single mean, or of a mean of paired differences.
    statistic : str, Statistic or callable, optional
        What is tested: a plugin's name such as "rank", a plugin object, or a function. A function gets a
        rows × outcomes array per group, or the predictor and the outcomes, and returns a number for each
        outcome. The default is "robust": t and F tests that do not assume equal variances.
    alternative : {"two-sided", "greater", "less"}
        The direction of the effects that are looked for.
    method : str or Method, default "empirical+step-down"
        "ESTIMATOR", "ESTIMATOR+CALIBRATOR" or "statsmodels:NAME". The calibrator decides the error rate,
        as in "empirical+fdr". A calibrator alone, such as a `mtframe_graphs.Graph`, gets "empirical".
    sampler : str, Sampler, or a list of them, optional
        How the null is drawn; among several, the least favourable decides. Left out, or as "default", it is
        permutations and sign flips where they suit the design, with the statistic's safeguards.
    alpha : float, default 0.05
        The error rate to hold.
    n_resamples : int, default 9999
        Null draws per sampler. If that is enough to list every relabelling, the test is exact.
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
        The group that others are compared with. By default, the first level.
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

    Returns
    -------
    Result
        Raw and adjusted p-values, decisions, estimates with simultaneous intervals, and notes.

    Notes
    -----
    A raw p-value p is adjusted to fwer(p), the chance that the smallest null p-value is at most p. The
    default estimates that chance from the resamples, stepping down as Westfall and Young do [1]_.

    References
    ----------
    .. [1] P. H. Westfall and S. S. Young, *Resampling-Based Multiple Testing*, Wiley, 1993.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> data = rng.normal(size=(40, 1)) + rng.normal(size=(40, 3)) + [1.5, 0, 0]
    >>> analyze(data, rng=1).reject
    array([ True, False, False])
    """
    method = completed(method, has_draws=True)
    alpha, procedure, parts = check_alpha(alpha), resolve(method), as_method(method)
    statistic = _either("statistic", statistic, parts.statistic)
    sampler = _either("sampler", as_samplers(sampler) or None, parts.sampler)
    combine = _either("combiner", combine, parts.combine)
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
        contrasts=contrasts,
        reference=reference,
        by=by,
        time=time,
        randomized=randomized,
        combine=combine,
    )
    settings = {
        "statistic": None if statistic is None else as_text("statistic", statistic),
        "popmean": float(popmean),
        "nan_policy": nan_policy,
        "alternative": alternative,
        "randomized": bool(randomized),
        "combine": None if combine is None else as_text("combiner", combine),
    }
    parts = attrs.evolve(parts, statistic=statistic, sampler=sampler, combine=combine)
    return _solve(problem, method, procedure, parts, alpha, n_resamples, weights, settings)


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
    n_resamples: int = 9999,
    weights: PerHypothesis | None = None,
    rng: Seed = None,
    combine: CombinerLike | None = None,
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
    alternative, method, sampler, alpha, n_resamples, weights, rng, combine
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
    statistic = create("statistic", built_in("models"), {"models": models, "terms": terms})
    if not isinstance(statistic, HasOwnTable):
        raise PluginError("The statistic 'models' must follow the protocol mtframe.extend.HasOwnTable.")
    result = analyze(
        statistic.table,
        outcomes=statistic.table.columns,
        cluster=statistic.aligned(cluster, "cluster"),
        time=statistic.aligned(time, "time"),
        statistic=statistic,
        alternative=alternative,
        method=method,
        sampler=sampler,
        alpha=alpha,
        n_resamples=n_resamples,
        weights=weights,
        rng=rng,
        combine=combine,
    )
    accepted = inspect.signature(analyze_models).parameters
    settings = {key: value for key, value in result.settings.items() if key in accepted}
    return attrs.evolve(result, settings=settings)


def adjust(
    pvalues: PerHypothesis,
    null_pvalues: Table | NullSample | None = None,
    *,
    method: MethodLike | None = None,
    sampler: Samplers | None = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    weights: PerHypothesis | None = None,
    rng: Seed = None,
    combine: CombinerLike | None = None,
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
    alpha, n_resamples, weights, rng, combine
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
    alpha = check_alpha(alpha)
    sampler = _either("sampler", as_samplers(sampler) or None, _sampler_for_pvalues(method))
    problem = Problem.from_pvalues(pvalues, null_pvalues, sampler=sampler, n_resamples=n_resamples, rng=rng)
    if method is None:
        method = DEFAULT_METHOD if _has_draws(problem) else DEFAULT_WITHOUT_DRAWS
    method = completed(method, _has_draws(problem))
    combine = _either("combiner", combine, as_method(method).combine)
    settings = {"combine": None if combine is None else as_text("combiner", combine)}
    parts = attrs.evolve(as_method(method), sampler=sampler, combine=combine)
    return _solve(
        problem.combined(combine), method, resolve(method), parts, alpha, n_resamples, weights, settings
    )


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
    alpha = check_alpha(alpha)
    bare = isinstance(method, str) and method.lower() in statsmodels_names()
    procedure = Statsmodels.named(str(method)) if bare else resolve(method)
    if not bare and as_method(method).combine is not None:
        raise InputError("multipletests answers for each p-value, so it cannot combine them. Use adjust.")
    if not operator.length_hint(pvals, 1):
        return np.empty(0, bool), np.empty(0), np.nan, np.nan
    problem = Problem.from_pvalues(pvals, null_pvalues, sampler=_sampler_for_pvalues(method), rng=rng)
    if isinstance(procedure, Statsmodels):
        procedure = Statsmodels(procedure.name, maxiter)
    else:
        procedure = resolve(completed(method, _has_draws(problem)))
    decision = Solver(problem, alpha).decide(procedure)
    order = np.argsort(problem.pvalues) if returnsorted else slice(None)
    reject, adjusted = problem.scatter(decision.reject, False), problem.scatter(decision.adjusted)
    m = max(len(problem.tested), 1)
    return reject[order], adjusted[order], 1 - (1 - alpha) ** (1 / m), alpha / m


def _has_draws(problem: Problem) -> bool:
    return any(null.n_draws for null in problem.nulls)


def _either(part: str, argument: T | None, of_method: T | None) -> T | None:
    if argument is not None and of_method is not None:
        raise InputError(f"The {part} is given twice: as an argument, and in the method.")
    return of_method if argument is None else argument


def _sampler_for_pvalues(method: MethodLike | None) -> Samplers | None:
    parts = as_method(DEFAULT_METHOD if method is None else method)
    if parts.statistic is not None:
        raise InputError(
            "A method with a statistic needs raw data, and there are only p-values. Use analyze."
        )
    return parts.sampler


def _solve(
    problem: Problem,
    method: MethodLike,
    procedure: Procedure,
    parts: Method,
    alpha: float,
    n_resamples: int,
    weights: PerHypothesis | None,
    settings: dict[str, Any],
) -> Result:
    """The result of a method on a problem.

    `parts` are all the plugins that were named, and `settings` are those of the caller's other arguments.
    """
    shares = aligned_shares(weights, problem.labels, problem.tested) if len(problem.tested) else None
    solver = Solver(problem, alpha, shares)
    decision = solver.decide(procedure)
    audits, pvalue_audits = audit(solver, procedure, decision), audit_pvalues(solver, procedure)
    low, high = map(problem.scatter, limits(solver, procedure, decision))
    grounds, estimates = solver.grounds(procedure), problem.estimates
    columns = {
        name: problem.scatter(own, None) for name, own in (estimates.columns if estimates else {}).items()
    }
    combination = problem.combination
    settings |= method_settings(parts)
    settings |= {"alpha": alpha, "n_resamples": int(n_resamples), "rng": problem.seed}
    settings["weights"] = None if shares is None else problem.scatter(shares, 1.0).tolist()
    return Result(
        hypotheses=tuple(problem.labels),
        pvalues=problem.pvalues,
        adjusted=problem.scatter(decision.adjusted),
        reject=problem.scatter(decision.reject, False),
        local_level=problem.scatter(local_levels(solver, decision)),
        statistic=problem.scatter(estimates.statistic if estimates else np.nan),
        estimate=problem.scatter(estimates.estimate if estimates else np.nan),
        null_value=estimates.observed.null_value if estimates else 0.0,
        ci_low=low,
        ci_high=high,
        alpha=alpha,
        description=problem.description,
        notes=(
            *on_names(plugins_of(parts)),
            *problem.notes,
            *grounds.cautions,
            *decision_notes(solver, procedure, decision, audits),
            *pvalue_notes(pvalue_audits),
            *on_coarse_pvalues(solver, procedure),
            *on_intervals_that_hold_the_null(problem, decision, low, high, procedure),
            *on_costly_safeguards(solver, decision),
        ),
        audit=audits,
        method=method,
        samplers=problem.samplers,
        n_resamples=n_resamples,
        weights=None if shares is None else problem.scatter(shares / shares.sum()),
        seed=problem.seed,
        n=problem.hypotheses.n,
        safeguards=grounds.safeguards,
        pvalue_audit=pvalue_audits,
        error_rate=str(procedure.error_rate),
        false_bound=None if decision.false_bound is None else problem.scatter(decision.false_bound, np.inf),
        components=problem.hypotheses.components,
        columns=columns if combination is None else {**columns, **combination.columns},
        counted=problem.counts_pvalues,
        regional=problem.is_regional,
        draw=None if combination is None else combination.draw,
        envelope=envelope(solver, decision),
        settings=settings,
    )
