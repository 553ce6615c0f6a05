"""A whole statistic from scores: each row's contribution to an estimate.

The test is the one-sample t test of the units' summed scores, so sign flips are one matrix product.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe import InputError
from mtframe.extend import BoolArray, FloatArray, Kernel, NotApplicableError, Study
from mtframe_linear import _wordings as wordings
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._constants import (
    CLEAR_SIGN_Z,
    DOMINANT_UNIT,
    MOST_SHARE_NOT_ZERO,
    MOST_SUMS_CHECKED,
    NEAR_THE_NULL_Z,
    NEARLY_ZERO_Z,
    PERFECT_FIT_OF_SCORES,
    TOLERATED_FACTOR,
    UNITS_TO_TRUST_THE_ESTIMATE,
)
from mtframe_linear._diagnostics.skew import ScoreHints
from mtframe_linear._safeguards.safeguarded import SafeguardedKernel
from mtframe_linear._scores.carriers import Carriers, design_variances
from mtframe_linear._scores.inversion import Inversion
from mtframe_linear._t_and_f.means import MeanTest


def from_scores(
    study: Study,
    *,
    name: str,
    estimate: ArrayLike,
    under_null: ArrayLike | None = None,
    at_estimate: ArrayLike | None = None,
    labels: Sequence[Hashable] | None = None,
    null_value: float = 0.0,
    components: Mapping[str, Sequence[Hashable]] | None = None,
    scale: Callable[[FloatArray], FloatArray] | None = None,
    cautions: Sequence[str] = (),
    variances: ArrayLike | None = None,
    leverage: ArrayLike | None = None,
    skewed: ArrayLike | None = None,
    measure: Sequence[str] | str = "",
    titles: Sequence[str] | None = None,
) -> Kernel:
    """The kernel of a statistic whose estimates' errors are nearly sums of one term per row.

    It sums the terms within pairs or clusters, resamples them, and gives intervals and cautions.

    Parameters
    ----------
    study : Study
        The one that `prepare` was given.
    name : str
        The test's name, for the result's description.
    estimate : array_like
        The effect of each hypothesis.
    under_null : array_like, rows × hypotheses, optional
        Each row's term, with residuals taken from the fit under the null hypothesis. A column's sum is
        about `estimate - null_value`. NaN marks a row that a hypothesis lacks. The test uses these.
    at_estimate : array_like, rows × hypotheses, optional
        The same with residuals from the full fit, so that each column sums to 0. The intervals need
        these. They can stand in for `under_null`, but the test is then too liberal on few units.
    labels : sequence, optional
        The hypotheses' names. By default there is one hypothesis per outcome.
    null_value : float, default 0
        The effect under the null hypothesis.
    components : mapping, optional
        For the result's columns "outcome" and "term", an entry per hypothesis.
    scale : callable, optional
        An increasing function through which estimates and limits are reported, such as `numpy.exp`.
    cautions : sequence of str, optional
        Sentences for the result's notes.
    variances : array_like, rows × hypotheses, optional
        Each term's variance under the model, up to a factor for each hypothesis: usually the square of the
        row's weight in the estimate, times the model's variance of its outcome. They keep the test, its raw
        p-value and its interval valid where few rows carry the estimate. Without them, the weights of least
        squares stand in, for the default method alone.
    leverage : array_like, rows × hypotheses, optional
        With `variances`: the share of each term's variance that fitting the null model takes away.
    skewed : array_like, optional
        For each hypothesis, whether skew is known to threaten its test, or NaN if the terms are to show that.
        True starts the default method's bootstrap, even if this sample missed the long tail. False suits
        outcomes whose variance follows from their mean, such as binary ones.
    measure, titles : optional
        What each estimate is, and the labels in plain words; see `mtframe.extend.Observed`.

    Notes
    -----
    With ψ the G units' terms under the null and z = Σψ / √Σψ², the statistic is
    t = z·√((G − 1) / (G − z²)), with G − 1 degrees of freedom.

    Examples
    --------
    >>> import mtframe
    >>> class Mean:
    ...     roles = ("cluster",)
    ...     def prepare(self, study):
    ...         terms = study.values / len(study.values)
    ...         return from_scores(study, name="Mean test", estimate=terms.sum(axis=0), under_null=terms)
    >>> mtframe.analyze([1.0, 2.0, 3.0], statistic=Mean()).statistic.round(3)
    array([3.464])
    """
    names = study.outcomes if labels is None else labels
    if (effects := np.asarray(estimate, float)).shape != (len(names),):
        source = "outcomes" if labels is None else "labels"
        raise InputError(f"estimate has shape {effects.shape}, but there are {len(names)} {source}.")
    if study.popmean and null_value != study.popmean:
        raise NotApplicableError(f"It tests against {null_value:g}, and takes no popmean.")
    null_terms = _by_unit(study, under_null, "under_null", len(names))
    fitted_terms = _by_unit(study, at_estimate, "at_estimate", len(names))
    by_row = np.asarray(at_estimate if under_null is None else under_null, float)
    gaps, remarks = effects - null_value, list(cautions)
    _check_sums(null_terms, fitted_terms, gaps, slice(None, None, len(names) // MOST_SUMS_CHECKED + 1))
    carriers = _carriers(study, ~np.isnan(by_row), variances, leverage)

    steadied, by_model, excess = None, None, np.full(len(names), np.inf)
    if carriers is not None:
        terms = _null_terms(null_terms, fitted_terms, gaps, carriers.shares)
        steady, factors = carriers.steadied(terms)
        steadied = _mean_test(steady, None if fitted_terms is None else fitted_terms * factors, names)
    if variances is not None and carriers is not None and steadied is not None:
        test, steadied = steadied, _for_the_bootstrap(steadied)
        excess = carriers.excess(steady if fitted_terms is None else fitted_terms)
        if study.combined:
            by_model = _mean_test(carriers.steadied(terms, by_model=True)[0], None, names)
    else:
        test = _mean_test(_null_terms(null_terms, fitted_terms, gaps, None), fitted_terms, names)
        if null_terms is None and len(study.units) < UNITS_TO_TRUST_THE_ESTIMATE:
            remarks.append(wordings.VARIANCES_AT_ESTIMATES(units=len(study.units)))

    kernel, report = SafeguardedKernel.of(study, test, name), scale or np.asarray
    fitted = test.given_residuals
    observed = attrs.evolve(
        kernel.observed,
        labels=labels,
        n=test.outcomes.counts.astype(int) if study.paired else np.sum(~np.isnan(by_row), axis=0),
        numerator_df=1,
        components=components or {},
        estimate=report(effects),
        null_value=float(report(np.asarray(null_value, float))),
        measure=measure,
        titles=titles,
        standard_error=None,
        limits=None if fitted is None else Inversion.of(test.outcomes, fitted, effects, gaps, report).limits,
    )
    known = np.asarray(np.nan if skewed is None else skewed, float)
    if known.shape not in ((), effects.shape):
        raise InputError(f"skewed has shape {known.shape}, but there are {len(names)} hypotheses.")
    return attrs.evolve(
        kernel,
        observed=observed,
        remarks=remarks,
        by_unit=True,
        schemes=("flip", "recount"),
        hints=ScoreHints(np.broadcast_to(known, effects.shape), excess),
        few_carriers={} if carriers is None else carriers.too_few(len(study.units)),
        steadied=steadied,
        by_model=by_model,
    )


def _null_terms(
    given: FloatArray | None, fitted: FloatArray | None, gaps: FloatArray, shares: FloatArray | None
) -> FloatArray:
    """The units' scores under the null. If none are given, each effect is shared out, by default evenly."""
    if given is None:
        assert fitted is not None
        even = 1 / np.maximum(np.sum(~np.isnan(fitted), axis=0), 1)
        given = fitted + gaps * (even if shares is None else shares)
    return np.where(np.isnan(gaps), np.nan, given) if np.isnan(gaps).any() else given


def _mean_test(
    null_terms: FloatArray, fitted_terms: FloatArray | None, names: Sequence[Hashable]
) -> MeanTest:
    outcomes = Outcomes.of(Study(values=null_terms, outcomes=names), origin=0.0)
    fitted = None if fitted_terms is None else np.nan_to_num(fitted_terms.T / outcomes.scale[:, None])
    return MeanTest(outcomes, [np.ones(len(null_terms), bool)], fitted)


def _for_the_bootstrap(test: MeanTest) -> MeanTest:
    """The test that redraws its null terms where one unit dominates those at the estimate, and not those.

    That happens far from the null, as when an arm has a single event.
    """
    if test.given_residuals is None:
        return test
    fitted, null = test.given_residuals, attrs.evolve(test, given_residuals=None).residuals(slice(None))
    with np.errstate(divide="ignore", invalid="ignore"):
        own, other = (np.square(x).max(axis=1) / np.einsum("ji,ji->j", x, x) for x in (fitted, null))
    dominated = own > DOMINANT_UNIT * other
    return attrs.evolve(test, given_residuals=np.where(dominated[:, None], null, fitted))


def _carriers(
    study: Study, present: BoolArray, variances: ArrayLike | None, leverage: ArrayLike | None
) -> Carriers | None:
    m = present.shape[1]
    if variances is None and leverage is not None:
        raise InputError("leverage goes with variances.")
    by_row = (
        design_variances(study, present) if variances is None else _shaped(study, variances, "variances", m)
    )
    if by_row is None:
        return None
    if (by_row < 0).any():
        raise InputError("variances cannot be negative.")
    by_row = np.where(present, by_row, np.nan)
    by_unit = _summed(study, by_row)
    if leverage is None:
        return Carriers.of(by_unit)
    lost = _summed(study, by_row * _shaped(study, leverage, "leverage", m))
    return Carriers.of(by_unit, np.nan_to_num(lost / np.where(by_unit > 0, by_unit, np.nan)))


def _check_sums(
    null_terms: FloatArray | None, fitted_terms: FloatArray | None, gaps: FloatArray, some: slice
) -> None:
    """Refuse scores that are swapped, of the wrong sign or on the wrong scale."""
    if null_terms is None and fitted_terms is None:
        raise InputError("Scores are needed: give under_null, at_estimate or both.")
    null_terms, fitted_terms = (
        None if terms is None else terms[:, some] for terms in (null_terms, fitted_terms)
    )
    gaps = gaps[some]
    if fitted_terms is not None:
        z = _standardised_sums(fitted_terms)
        if null_terms is not None:  # a perfect fit leaves only rounding error, whose sum means nothing
            fitted, null = (np.nansum(np.abs(terms), axis=0) for terms in (fitted_terms, null_terms))
            z[fitted < PERFECT_FIT_OF_SCORES * null] = 0
        z = z[~np.isnan(z) & ~np.isnan(gaps)]
        if len(z) and (np.abs(z) > NEARLY_ZERO_Z).mean() > MOST_SHARE_NOT_ZERO:
            raise InputError("Each column of at_estimate must sum to 0: take residuals from the full fit.")
    if null_terms is None:
        return
    z = np.abs(_standardised_sums(null_terms))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nansum(null_terms, axis=0) / gaps
    has_sign = np.isfinite(gaps) & (z > CLEAR_SIGN_Z)
    clear, near = (ratios[has_sign & (z < most)] for most in (np.inf, NEAR_THE_NULL_Z))
    # Only near the null must a nonlinear estimate be close to its scores' sum.
    far = (near < 1 / TOLERATED_FACTOR) | (near > TOLERATED_FACTOR)
    if (len(clear) and (clear < 0).all()) or (len(near) and far.all()):
        raise InputError(
            "Each column of under_null must sum to about estimate − null_value, but the sums are "
            f"{np.median(near if len(near) else clear):.3g} times that. Check the sign, and the rows' "
            "weights."
        )


def _standardised_sums(terms: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.nan_to_num(terms / np.fmax.reduce(np.abs(terms), axis=0))
        return np.asarray(scaled.sum(axis=0) / np.linalg.norm(scaled, axis=0))


def _by_unit(study: Study, terms: ArrayLike | None, name: str, m: int) -> FloatArray | None:
    """Units × hypotheses; NaN where a unit has no term, and throughout a column that has an infinite one."""
    return None if terms is None else _summed(study, _shaped(study, terms, name, m))


def _shaped(study: Study, terms: ArrayLike, name: str, m: int) -> FloatArray:
    values, shape = np.asarray(terms, float), (len(study.values), m)
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}, but rows × hypotheses is {shape}.")
    infinite = np.isinf(values).any(axis=0)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _summed(study: Study, values: FloatArray) -> FloatArray:
    """The rows summed within each unit."""
    units = study.unit_of_row
    if units is None:
        return values
    order = np.argsort(units, kind="stable")
    starts = np.flatnonzero(np.diff(units[order], prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(values[order]), starts)
    return np.where(np.logical_and.reduceat(np.isnan(values[order]), starts), np.nan, sums)
