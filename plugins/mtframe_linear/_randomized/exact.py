"""The t or F test of a randomised study, on what its covariates leave."""

import attrs

from mtframe.extend import Kernel, Observed, Study
from mtframe_linear._diagnostics.irregular import with_few_events
from mtframe_linear._randomized.residuals import residual_study, with_estimates
from mtframe_linear._t_and_f.choice import test_of
from mtframe_linear._t_and_f.kernel import StudentisedKernel


def exact_kernel(study: Study, robust: bool) -> Kernel:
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
