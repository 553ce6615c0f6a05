"""The two statistics of means and slopes."""

from typing import ClassVar

import attrs

from mtframe.extend import Kernel, NotApplicableError, Observed, Study
from mtframe_linear._groups import WelchGroups
from mtframe_linear._kernel import StudentisedKernel
from mtframe_linear._linear import LinearTest
from mtframe_linear._means import MeanTest
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._residuals import residual_study, with_estimates
from mtframe_linear._safeguards import SafeguardedKernel
from mtframe_linear._studentised import Studentised
from mtframe_linear._visits import contrast_of_visits, is_contrast_of_visits

EVERY_ROLE = ("group", "predictor", "covariates", "strata", "pairs", "cluster", "contrasts", "randomized")


@attrs.frozen
class Robust:
    """Tests of means and slopes that do not assume equal variances: Welch's, HC2 and cluster-robust."""

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if study.exact:
            return _exact_kernel(study, robust=True)
        if is_contrast_of_visits(study):
            return contrast_of_visits(study)
        return SafeguardedKernel.of(study, *test_of(study, robust=True))


@attrs.frozen
class Classical:
    """t tests of means, and least-squares t and F tests, with cluster-robust errors for clusters."""

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if study.exact:
            return _exact_kernel(study, robust=False)
        return StudentisedKernel.of(study, *test_of(study, robust=False))


def _exact_kernel(study: Study, robust: bool) -> Kernel:
    if not study.covariates:
        return StudentisedKernel.of(study, *test_of(study, robust))
    residuals = residual_study(study)
    kernel = StudentisedKernel.of(residuals, *test_of(residuals, robust))
    observed = with_estimates(kernel.observed, model_of(study, robust), kernel.observed.statistic)
    return attrs.evolve(kernel, observed=observed)


def model_of(study: Study, robust: bool) -> Observed:
    """The estimates of the model that has the groups beside all else."""
    ordinary = attrs.evolve(study, exact=False)
    return StudentisedKernel.of(ordinary, *test_of(ordinary, robust)).observed


def require_comparison(study: Study) -> None:
    if study.covariates and not len(study.tested_terms):
        raise NotApplicableError("Covariates adjust a comparison, so they need a group or a predictor.")


def test_of(study: Study, robust: bool) -> tuple[Studentised, str]:
    """The test that fits the design, and its name."""
    require_comparison(study)
    rows = study.differences
    outcomes, plain = (
        Outcomes.of(rows, None if len(rows.tested_terms) else study.popmean),
        rows.roles <= {"group"},
    )
    if plain and len(rows.levels) <= 2:
        members = [rows.groups == code for code in range(max(len(rows.levels), 1))]
        name = "Welch" if rows.levels else "Paired" if study.paired else "One-sample"
        return MeanTest(outcomes, members), f"{name} t test"
    test = LinearTest.of(outcomes, study, robust)
    if robust and study.roles <= {"group", "contrasts"}:
        return WelchGroups(test), f"Welch {'t' if test.n_tested == 1 else 'F'} test"
    errors = "Cluster-robust" if study.clusters is not None else "Robust (HC2)" if robust else "Least-squares"
    return test, f"{errors} {'t' if test.n_tested == 1 else 'F'} test"
