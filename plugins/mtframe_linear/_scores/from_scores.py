"""A whole statistic from scores: each row's contribution to an estimate.

Samplers that resample get the one-sample t test of the units' summed scores, so sign flips are one product.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe import InputError
from mtframe.extend import BoolArray, FloatArray, Kernel, NotApplicableError, Pivot, Study
from mtframe_linear._outcomes import RESIDUAL_DIGITS, Outcomes
from mtframe_linear._scores.pivots import Scores
from mtframe_linear._scores.variance_shares import VarianceShares, design_weights
from mtframe_linear._t_and_f.kernel import StudentisedKernel
from mtframe_linear._t_and_f.means import MeanTest
from mtframe_linear._t_and_f.pivots import is_slope

# These refuse wrong scores. All are judgements, loose so that only a mistake is refused.

# The sums of about so many hypotheses are checked.
_MOST_SUMS_CHECKED = 500
# Scores at the estimate sum to 0 if their z is within this.
_NEARLY_ZERO_Z = 0.05
# They are refused if more than this share of the hypotheses fail that.
_MOST_SHARE_NOT_ZERO = 0.5
# The sign of the null scores' sum is checked where its z passes this.
_CLEAR_SIGN_Z = 0.5
# Its size is checked where its z is also below this, since a nonlinear estimate strays far from the null.
_NEAR_THE_NULL_Z = 2
# The sum may differ from the estimate by this factor.
_TOLERATED_FACTOR = 5
# Scores at the estimate that are this small beside the null ones come from a perfect fit.
_PERFECT_FIT_OF_SCORES = 1e-9
# An estimate within so many standard errors of the null shows no direction in which its scores move.
# Judgement.
_NO_EFFECT = 1e-4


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
    weights: ArrayLike | None = None,
    responses: ArrayLike | None = None,
    noise: ArrayLike | None = None,
) -> Kernel:
    """The kernel of a statistic whose estimates' errors are nearly sums of one term per row.

    It sums the terms within pairs or clusters, and gives accurate p-values and intervals.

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
        these. They can stand in for `under_null`, at no loss if the estimate is linear.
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
        row's weight in the estimate, times the model's variance of its outcome. They keep the test and its
        interval valid where few rows carry the estimate. Without them, the squared `weights` stand in.
    leverage : array_like, rows × hypotheses, optional
        With `variances`: the share of each term's variance that fitting the null model takes away.
    skewed : array_like, optional
        For each hypothesis, whether its statistic is known to be skewed, or NaN to let the terms show that.
        With False, no skew is allowed for. With True, skew can only weaken the evidence.
    measure, titles : optional
        What each estimate is, and the labels in plain words; see `mtframe.extend.Observed`.
    weights : array_like, rows × hypotheses, optional
        Each row's weight in the estimate. Their signs tell its two sides apart, whose spreads and shapes may
        differ. By default, those of least squares for the study's tested term.
    responses : array_like, rows × hypotheses, optional
        The outcomes, if `under_null` is `weights` times their residuals. They show few events, or few
        amounts among zeros, where covariates hide that in the residuals.
    noise : array_like, rows × hypotheses, optional
        What is left of `under_null` once the effect is taken out. By default the effect is taken to be
        linear, so that a strongly curved one counts as noise.

    Notes
    -----
    With ψ the G units' terms under the null and z = Σψ / √Σψ², the statistic is
    t = z·√((G − 1) / (G − z²)), with G − 1 degrees of freedom. That is the textbook test.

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
    gaps, present, m = effects - null_value, ~np.isnan(by_row), len(names)
    _check_sums(null_terms, fitted_terms, gaps, slice(None, None, m // _MOST_SUMS_CHECKED + 1))
    if (known := np.asarray(np.nan if skewed is None else skewed, float)).shape not in ((), effects.shape):
        raise InputError(f"skewed has shape {known.shape}, but there are {m} hypotheses.")
    if responses is not None and (weights is None or under_null is None):
        raise InputError("responses go with weights and under_null.")
    signed = design_weights(study, present) if weights is None else _shaped(study, weights, "weights", m)
    by_model = _variances(study, present, variances, leverage, signed)
    lost = None if leverage is None else _shaped(study, leverage, "leverage", m)
    split = _variance_shares(study, by_model, lost)

    def pivot() -> Pivot:
        def rows(terms: ArrayLike | None) -> Any:
            return None if terms is None else np.where(present, np.nan_to_num(terms, posinf=0, neginf=0), 0).T

        spreads = np.sqrt(by_model) * (1 if signed is None else np.where(signed < 0, -1, 1))
        of_values = (
            None if responses is None else (_shaped(study, responses, "responses", m).T, rows(weights))
        )
        if responses is None and under_null is not None and signed is not None:
            of_values = _residuals(rows(under_null), rows(signed)), rows(signed)
        left = None if noise is None else _shaped(study, noise, "noise", m)
        given = rows(under_null), rows(at_estimate), rows(left), rows(spreads), rows(lost)
        return Scores(
            effects, null_value, *given, study.unit_of_row, known, of_values, report, is_slope(study)
        ).pivot()

    if variances is None:
        test = _mean_test(_null_terms(null_terms, fitted_terms, gaps, None), fitted_terms, names)
    else:
        steady, factors = split.steadied(_null_terms(null_terms, fitted_terms, gaps, split.shares))
        test = _mean_test(steady, None if fitted_terms is None else fitted_terms * factors, names)
    kernel, report = StudentisedKernel.of(study, test, name), scale or np.asarray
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
        limits=None if fitted is None else _Inversion.of(test.outcomes, fitted, effects, gaps, report).limits,
        pivot=pivot,
    )
    return attrs.evolve(
        kernel,
        observed=observed,
        remarks=cautions,
        by_unit=True,
        schemes=("flip", "recount"),
        few_units=split.too_few(len(split.shares)),
    )


def _residuals(scores: FloatArray, weights: FloatArray) -> FloatArray:
    """What stands for the responses. They are rounded, so that equal ones tie."""
    residuals = np.divide(scores, weights, out=np.zeros(scores.shape), where=weights != 0)
    size = np.abs(residuals).max(axis=1, keepdims=True) + np.finfo(float).tiny
    return np.asarray(np.round(residuals / size, RESIDUAL_DIGITS) * size)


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


def _variances(
    study: Study,
    present: BoolArray,
    variances: ArrayLike | None,
    leverage: ArrayLike | None,
    weights: FloatArray | None,
) -> FloatArray:
    """Rows × hypotheses: the scores' under the model, with NaN in the gaps."""
    if variances is None and leverage is not None:
        raise InputError("leverage goes with variances.")
    if variances is None:
        return np.where(present, 1.0 if weights is None else weights**2, np.nan)
    if ((given := _shaped(study, variances, "variances", present.shape[1])) < 0).any():
        raise InputError("variances cannot be negative.")
    return np.where(present, given, np.nan)


def _variance_shares(study: Study, variances: FloatArray, leverage: FloatArray | None) -> VarianceShares:
    by_unit = _summed(study, variances)
    if leverage is None:
        return VarianceShares.of(by_unit)
    lost = _summed(study, variances * leverage)
    return VarianceShares.of(by_unit, np.nan_to_num(lost / np.where(by_unit > 0, by_unit, np.nan)))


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
            z[fitted < _PERFECT_FIT_OF_SCORES * null] = 0
        z = z[~np.isnan(z) & ~np.isnan(gaps)]
        if len(z) and (np.abs(z) > _NEARLY_ZERO_Z).mean() > _MOST_SHARE_NOT_ZERO:
            raise InputError("Each column of at_estimate must sum to 0: take residuals from the full fit.")
    if null_terms is None:
        return
    z = np.abs(_standardised_sums(null_terms))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nansum(null_terms, axis=0) / gaps
    has_sign = np.isfinite(gaps) & (z > _CLEAR_SIGN_Z)
    clear, near = (ratios[has_sign & (z < most)] for most in (np.inf, _NEAR_THE_NULL_Z))
    # Only near the null must a nonlinear estimate be close to its scores' sum.
    far = (near < 1 / _TOLERATED_FACTOR) | (near > _TOLERATED_FACTOR)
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


@attrs.frozen(eq=False)
class _Inversion:
    """The effects that the score test would not reject, as in Fieller's and Wilson's intervals.

    The terms are taken to move linearly from those at the estimate to those under the null. At a distance
    d from the estimate their sum is d, and their sum of squares is `constant + 2·linear·d + quadratic·d²`.
    """

    estimate: FloatArray
    unit: FloatArray
    n: FloatArray
    constant: FloatArray
    linear: FloatArray
    quadratic: FloatArray
    report: Callable[[FloatArray], FloatArray]

    @classmethod
    def of(
        cls,
        null: Outcomes,
        fitted: FloatArray,
        estimate: FloatArray,
        gaps: FloatArray,
        report: Callable[[FloatArray], FloatArray],
    ) -> "_Inversion":
        n, constant = null.counts, np.einsum("ji,ji->j", fitted, fitted)
        with np.errstate(divide="ignore", invalid="ignore"):
            d = gaps / null.scale
            stretch = d / null.values.sum(axis=1)  # makes the null terms sum to d exactly
            overlap = stretch * np.einsum("ji,ji->j", null.values, fitted)
            at_null = np.abs(d) < _NO_EFFECT * np.sqrt(constant)  # no direction shows: spread d evenly
            linear = np.where(at_null, 0, (overlap - constant) / d)
            quadratic = np.where(at_null, 1 / n, (stretch**2 * n - 2 * overlap + constant) / d**2)
        return cls(estimate, null.scale, n, constant, linear, quadratic, report)

    def limits(self, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(divide="ignore", invalid="ignore"):
            z2 = self.n / (1 + (self.n - 1) / critical**2)
            leading, half = 1 - z2 * self.quadratic, z2 * self.linear
            root = np.sign(critical) * np.sqrt(half**2 + leading * z2 * self.constant)
            low, high = (self.estimate - self.unit * (half + sign * root) / leading for sign in (1, -1))
        with np.errstate(over="ignore"):
            low, high = np.where(leading > 0, low, -np.inf), np.where(leading > 0, high, np.inf)
            return self.report(low), self.report(high)
