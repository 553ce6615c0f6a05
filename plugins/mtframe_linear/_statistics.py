"""The two statistics of means and slopes."""

from typing import ClassVar

import attrs

from mtframe.extend import Kernel, NotApplicableError, Study
from mtframe_linear._groups import WelchGroups
from mtframe_linear._kernel import StudentisedKernel
from mtframe_linear._linear import LinearTest
from mtframe_linear._means import MeanTest
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._safeguards import SafeguardedKernel
from mtframe_linear._studentised import Studentised
from mtframe_linear._visits import contrast_of_visits, is_contrast_of_visits

_EVERY_ROLE = ("group", "predictor", "covariates", "strata", "pairs", "cluster", "contrasts")


@attrs.frozen
class Robust:
    """Tests of means and slopes that do not assume equal variances: Welch's, HC2 and cluster-robust."""

    roles: ClassVar = _EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if is_contrast_of_visits(study):
            return contrast_of_visits(study)
        return SafeguardedKernel.of(study, *_test(study, robust=True))


@attrs.frozen
class Classical:
    """t tests of means, and least-squares t and F tests, with cluster-robust errors for clusters."""

    roles: ClassVar = _EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        return StudentisedKernel.of(study, *_test(study, robust=False))


def _test(study: Study, robust: bool) -> tuple[Studentised, str]:
    """The test that fits the design, and its name."""
    if study.covariates and not len(study.tested_terms):
        raise NotApplicableError("Covariates adjust a comparison, so they need a group or a predictor.")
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
