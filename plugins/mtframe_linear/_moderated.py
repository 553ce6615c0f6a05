"""The moderated t and F tests of Smyth (2004), whose variances are shrunk towards one another."""

import functools
from collections.abc import Hashable, Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe.extend import Batch, FloatArray, IntArray, Kernel, Observed, Scheme, Study, Wording
from mtframe_linear._exact import residual_study, with_estimates
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._t_and_f.kernel import StudentisedKernel, require_comparison
from mtframe_linear._t_and_f.linear import LinearTest

# Of the median variance; it keeps a variance of 0 from the logarithm. Source: limma, with which
# tests/plugins/test_moderated.py compares the p-values.
_LEAST_MODERATED_VARIANCE = 1e-5
# Stands for a prior with infinite degrees of freedom. Derived: an outcome's own are then lost in rounding.
_MOST_PRIOR_DF = 1e15
# The search for log(the prior's df / 2). Derived: it brackets every root up to _MOST_PRIOR_DF.
_PRIOR_LOG_BRACKET = (-20, 40)
# That search's tolerance. Judgement: near the rounding error.
_PRIOR_LOG_TOLERANCE = 1e-14
# An infinite t is taken to be this, so that it explains a share of 1 and not NaN. Any huge value would do.
_HUGE_T = 1e50
# The same for an F.
_HUGE_F = 1e100

_ASSUMES_NORMAL = Wording(
    "assumes-normal",
    "The raw p-values of a moderated test rest on normal data, and so does any method that takes them at "
    "face value. The default method relabels the data instead.",
    caution=True,
)


@attrs.frozen
class Moderated:
    """t and F tests with variances shrunk towards one another, as in limma: for few rows, many outcomes.

    Unlike limma, it needs two rows in each group, and does not test an outcome from the prior alone, as one
    with a single value in each group would be.
    """

    roles: ClassVar = ("group", "predictor", "covariates", "strata", "pairs", "contrasts", "randomized")
    citation: ClassVar = (
        "G. K. Smyth (2004). Linear models and empirical Bayes methods for assessing differential expression "
        "in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3, Article 3."
    )

    def prepare(self, study: Study) -> Kernel:
        require_comparison(study)
        kernel = _ModeratedKernel.of(study, blind=False)
        if not study.exact:
            return kernel
        blind = _ModeratedKernel.of(residual_study(study) if study.covariates else study, blind=True)
        observed = with_estimates(blind.observed, kernel.observed, blind.observed.statistic)
        return attrs.evolve(blind, observed=observed)


@attrs.frozen
class _Prior:
    """The scaled inverse χ² law of the outcomes' variances."""

    variance: float
    df: float

    @classmethod
    def of(cls, variances: FloatArray, df: FloatArray) -> "_Prior":
        """From the mean and variance of the logarithms, less what sampling alone gives them."""
        if len(variances) < 2:
            return cls(1.0, 0.0)
        variances = np.maximum(variances, _LEAST_MODERATED_VARIANCE * (np.median(variances) or 1))
        logs = np.log(variances) - special.digamma(df / 2) + np.log(df / 2)
        excess = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
        if excess <= 2 / _MOST_PRIOR_DF:
            return cls(float(variances.mean()), _MOST_PRIOR_DF)
        from scipy import optimize

        log_half = optimize.brentq(
            lambda x: special.polygamma(1, np.exp(x)) - excess, *_PRIOR_LOG_BRACKET, xtol=_PRIOR_LOG_TOLERANCE
        )
        half = np.exp(log_half)
        return cls(float(np.exp(logs.mean() + special.digamma(half) - np.log(half))), float(2 * half))


@attrs.frozen(eq=False)
class _ModeratedKernel:
    """A least-squares test, restated. `prior_squares` are the prior's, as a share of each outcome's own."""

    plain: StudentisedKernel
    prior_df: float
    prior_squares: FloatArray
    observed: Observed

    @classmethod
    def of(cls, study: Study, blind: bool) -> "_ModeratedKernel":
        """A `blind` prior is fitted without the groups, so that the real assignment cannot shape the test."""
        rows = study.differences
        outcomes = Outcomes.of(rows, None if len(rows.tested_terms) else study.popmean)
        test = LinearTest.of(outcomes, study if rows is study else rows, robust=False)
        plain = StudentisedKernel.of(study, test, "")
        q, df, scale = test.n_tested, np.asarray(plain.observed.df), test.outcomes.scale
        usable = ~np.isnan(plain.observed.statistic) & (df > 0)
        unit = np.median(scale[usable]) if usable.any() else 1.0
        total = test.outcomes.counts * (scale / unit) ** 2  # the null model's sum of squares
        unexplained = _shares(plain.observed.statistic, df, q)[1]
        variances, own_df = (total / (df + q), df + q) if blind else (total * unexplained / df.clip(1), df)
        prior = _Prior.of(variances[usable], own_df[usable])
        total[~usable] = np.nan
        prior_squares = prior.df * prior.variance / total
        statistic = _moderated(plain.observed.statistic, df, q, prior.df, prior_squares)
        spread = np.sqrt((unexplained + prior_squares) / (df + prior.df) * total) * unit
        observed = attrs.evolve(
            plain.observed,
            name=f"Moderated {'t' if q == 1 else 'F'} test",
            statistic=statistic,
            df=np.where(usable, np.minimum(df + prior.df, df[usable].sum()), np.nan),
            standard_error=None if q > 1 else spread * test.unscaled_errors(),
            pvalue=None,
            n_units=None,
            caveat="" if study.exact else _ASSUMES_NORMAL(),
        )
        return cls(plain, prior.df, prior_squares, observed)

    @property
    def schemes(self) -> tuple[Scheme, ...]:
        return ("relabel", "flip")

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        tile, q = self.plain.tile(batch, hypotheses), self.observed.numerator_df
        statistics = tile if isinstance(tile, np.ndarray) else tile.statistics
        df, squares = self._df[hypotheses, None], self.prior_squares[hypotheses, None]
        return _moderated(statistics, df, q, self.prior_df, squares)

    def batch_size(self, scheme: Scheme) -> int:
        return self.plain.batch_size(scheme)

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        return self.plain.residuals(hypotheses)

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        return self.plain.cautions(schemes, labels)

    def without_effects(self) -> "_ModeratedKernel | None":
        centred = self.plain.without_effects()
        if centred is None:
            return None
        unexplained = _shares(self.plain.observed.statistic, self._df, 1)[1]
        return attrs.evolve(self, plain=centred, prior_squares=self.prior_squares / unexplained)

    @functools.cached_property
    def _df(self) -> FloatArray:
        return np.asarray(self.plain.observed.df)


def _shares(statistics: FloatArray, df: FloatArray, q: int) -> tuple[FloatArray, FloatArray]:
    """Of the null model's sum of squares, what the tested terms explain and what they leave."""
    ratio = np.minimum(np.square(statistics.clip(-_HUGE_T, _HUGE_T)) if q == 1 else q * statistics, _HUGE_F)
    with np.errstate(divide="ignore", invalid="ignore"):
        return ratio / (df + ratio), df / (df + ratio)


def _moderated(
    statistics: FloatArray, df: FloatArray, q: int, prior_df: float, prior_squares: FloatArray
) -> FloatArray:
    explained, unexplained = _shares(statistics, df, q)
    f = explained * ((df + prior_df) / q) / (unexplained + prior_squares)
    return f if q > 1 else np.copysign(np.sqrt(f), statistics)
