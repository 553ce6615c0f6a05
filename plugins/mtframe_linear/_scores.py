"""A whole statistic from scores: each row's contribution to an estimate.

The test is the one-sample t test of the units' summed scores, so sign flips are one matrix product.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe import InputError
from mtframe.extend import FloatArray, Kernel, NotApplicableError, Study
from mtframe_linear._means import MeanTest
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._safeguards import SafeguardedKernel

_UNITS_TO_TRUST_THE_ESTIMATE = 200
_NO_EFFECT = 1e-4  # in standard errors
_NEARLY_ZERO, _TOLERATED_FACTOR, _MOST_CHECKED = 0.05, 5, 500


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
    gaps, remarks = effects - null_value, list(cautions)
    some = slice(None, None, len(names) // _MOST_CHECKED + 1)
    _check_sums(null_terms, fitted_terms, gaps, some)
    if null_terms is None:
        if fitted_terms is None:
            raise InputError("Scores are needed: give under_null, at_estimate or both.")
        null_terms = fitted_terms + gaps / np.maximum(np.sum(~np.isnan(fitted_terms), axis=0), 1)
        if len(null_terms) < _UNITS_TO_TRUST_THE_ESTIMATE:
            remarks.append(
                f"The variances are taken at the estimates, which is reliable only on many units. With "
                f"{len(null_terms)}, the FWER can be above α, most of all if groups are small or tails heavy."
            )
    if np.isnan(effects).any():
        null_terms = np.where(np.isnan(effects), np.nan, null_terms)
    outcomes = Outcomes.of(Study(values=null_terms, outcomes=names), origin=0.0)
    fitted = None if fitted_terms is None else np.nan_to_num(fitted_terms.T / outcomes.scale[:, None])
    kernel = SafeguardedKernel.of(study, MeanTest(outcomes, [np.ones(len(null_terms), bool)], fitted), name)
    report = scale or np.asarray
    by_row = np.asarray(at_estimate if under_null is None else under_null, float)
    observed = attrs.evolve(
        kernel.observed,
        labels=labels,
        n=np.sum(~np.isnan(null_terms if study.paired else by_row), axis=0),
        numerator_df=1,
        components=components or {},
        estimate=report(effects),
        null_value=float(report(np.asarray(null_value, float))),
        standard_error=None,
        limits=None if fitted is None else _Inversion.of(outcomes, fitted, effects, gaps, report).limits,
    )
    return attrs.evolve(
        kernel, observed=observed, by_unit=True, schemes=("flip", "recount"), remarks=remarks, of_scores=True
    )


def _check_sums(
    null_terms: FloatArray | None, fitted_terms: FloatArray | None, gaps: FloatArray, some: slice
) -> None:
    """Catches scores that are swapped, of the wrong sign or on the wrong scale."""
    null_terms, fitted_terms = (
        None if terms is None else terms[:, some] for terms in (null_terms, fitted_terms)
    )
    gaps = gaps[some]
    if fitted_terms is not None:
        z = _standardised_sums(fitted_terms)
        if null_terms is not None:  # a perfect fit leaves only rounding error, whose sum means nothing
            z[np.nansum(np.abs(fitted_terms), axis=0) < 1e-9 * np.nansum(np.abs(null_terms), axis=0)] = 0
        if len(z := z[~np.isnan(z) & ~np.isnan(gaps)]) and (np.abs(z) > _NEARLY_ZERO).mean() > 0.5:
            raise InputError("Each column of at_estimate must sum to 0: take residuals from the full fit.")
    if null_terms is None:
        return
    z = np.abs(_standardised_sums(null_terms))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nansum(null_terms, axis=0) / gaps
    clear, near = (ratios[np.isfinite(gaps) & (z > 0.5) & (z < most)] for most in (np.inf, 2))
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
    if terms is None:
        return None
    if (values := np.asarray(terms, float)).shape != (shape := (len(study.values), m)):
        raise InputError(f"{name} has shape {values.shape}, but rows × hypotheses is {shape}.")
    if (infinite := np.isinf(values).any(axis=0)).any():
        values = np.where(infinite, np.nan, values)
    if (units := study.unit_of_row) is None:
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
            return self.report(np.where(leading > 0, low, -np.inf)), self.report(
                np.where(leading > 0, high, np.inf)
            )
