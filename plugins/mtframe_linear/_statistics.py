"""The two statistics of means and slopes."""

from typing import ClassVar

import attrs

from mtframe.extend import Kernel, Study
from mtframe_linear._exact import exact_kernel
from mtframe_linear._scores.visits import contrast_of_visits, is_contrast_of_visits
from mtframe_linear._t_and_f.kernel import StudentisedKernel, require_comparison, test_of
from mtframe_linear._t_and_f.regular import RegularKernel

EVERY_ROLE = ("group", "predictor", "covariates", "strata", "pairs", "cluster", "contrasts", "randomized")


@attrs.frozen
class Robust:
    """Tests of means and slopes that allow for unequal variances, clusters, skew and few events.

    Its statistics are Welch's, HC2 and cluster-robust ones, which is what named samplers resample.
    """

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if study.exact:
            return exact_kernel(study, robust=True)
        if is_contrast_of_visits(study):
            return contrast_of_visits(study)
        require_comparison(study)
        return (
            RegularKernel.of(study) or StudentisedKernel.of(study, *test_of(study, robust=True)).with_pivot()
        )


@attrs.frozen
class Classical:
    """t tests of means, and least-squares t and F tests, with cluster-robust errors for clusters."""

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if study.exact:
            return exact_kernel(study, robust=False)
        return StudentisedKernel.of(study, *test_of(study, robust=False))
