"""Exact tests of a randomised study, on what its covariates leave when the groups are not looked at."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe.extend import FloatArray, Kernel, Observed, Study, slices
from mtframe_linear._cautions import with_few_events
from mtframe_linear._least_squares import residualise
from mtframe_linear._outcomes import CHUNK_CELLS, RESIDUAL_DIGITS, Outcomes
from mtframe_linear._t_and_f.kernel import StudentisedKernel, test_of

# An adjusted interval is widened by the ratio of two t statistics only if the divisor passes this, since
# near 0 the ratio is noise. Judgement.
_LEAST_T_TO_WIDEN = 1
# Stands for infinite degrees of freedom in the t law.
_NORMAL_DF = 1e12


def residual_study(study: Study, of_ranks: bool = False) -> Study:
    """The study of what the covariates and strata leave of each outcome, about that outcome's mean.

    The groups play no part in the fit, so relabelling the residuals of a randomised study is exact
    (Rosenbaum, 2002).

    Parameters
    ----------
    study : Study
        One that compares groups.
    of_ranks : bool, default False
        Whether to rank the outcomes and covariates first (Quade, 1967). Ranking the residuals instead would
        let the noise of the fit reorder small and tied values.

    Returns
    -------
    Study
        The same rows, groups, strata and clusters, without covariates.
    """
    n = len(study.values)
    terms = np.concatenate([np.empty((0, n)), *study.covariates.values()])
    if of_ranks:
        study = attrs.evolve(
            study, values=ranks_of(study.values), spacing=None, precision=np.finfo(float).eps
        )
        terms = ranks_of(terms.T).T
    outcomes = Outcomes.of(study, None)
    design = Outcomes.of(Study(values=terms.T, outcomes=range(len(terms))), None).values / np.sqrt(n)
    values = outcomes.values
    residualise(values, outcomes.present, design, study.strata, int(study.strata.max()) + 1)
    values.round(RESIDUAL_DIGITS, out=values)
    values *= outcomes.scale[:, None]
    values += np.nansum(study.values / np.maximum(outcomes.counts, 1), axis=0)[:, None]
    values[~outcomes.present] = np.nan
    roles = study.roles - {"covariates"}
    return attrs.evolve(study, values=values.T, covariates={}, roles=roles, spacing=study.spacing)


def ranks_of(values: FloatArray) -> FloatArray:
    """Each column's midranks, with NaN in its gaps."""
    ranks = np.empty(values.shape, order="F")
    for some in slices(values.shape[1], CHUNK_CELLS // len(values)):
        ranks[:, some] = pd.DataFrame(values[:, some]).rank()
    return ranks


def with_estimates(observed: Observed, model: Observed, of_means: FloatArray) -> Observed:
    """A test of residuals, with the estimates and intervals of the full `model`.

    `of_means` is the statistic that the residuals' means give by themselves.
    """
    return attrs.evolve(
        observed,
        estimate=model.estimate,
        measure=model.measure,
        standard_error=None,
        limits=None if observed.numerator_df > 1 else _limits(observed, model, of_means),
    )


def _limits(
    observed: Observed, model: Observed, of_means: FloatArray
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(np.abs(of_means) > _LEAST_T_TO_WIDEN, model.statistic / of_means, 0)
    ratio[~np.isfinite(ratio)] = 0

    def limits(critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        tail = special.stdtr(np.minimum(observed.df, _NORMAL_DF), -critical)
        ordinary = np.where(tail > 0, -special.stdtrit(model.df, tail), np.inf)
        # Wider where the test asks for more than the t law does, so that it excludes 0 only if that rejects.
        return model.interval(np.where(critical > 0, np.fmax(ordinary, critical * ratio), ordinary))

    return limits


def exact_kernel(study: Study, robust: bool) -> Kernel:
    """The t or F test."""
    residuals = residual_study(study) if study.covariates else study
    kernel = StudentisedKernel.of(residuals, *test_of(residuals, robust))
    observed = attrs.evolve(kernel.observed, own_scale=with_few_events(study))
    if study.covariates:
        observed = with_estimates(observed, model_of(study, robust), observed.statistic)
    return attrs.evolve(kernel, observed=observed)


def model_of(study: Study, robust: bool) -> Observed:
    """The estimates of the model that has the groups beside all else."""
    ordinary = attrs.evolve(study, exact=False)
    return StudentisedKernel.of(ordinary, *test_of(ordinary, robust)).observed
