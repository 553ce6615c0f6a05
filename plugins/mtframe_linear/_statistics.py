"""The textbook t and F tests."""

from typing import ClassVar

import attrs

from mtframe.extend import Study
from mtframe_linear._kernel import StudentisedKernel
from mtframe_linear._linear import LinearTest
from mtframe_linear._means import MeanTest
from mtframe_linear._outcomes import Outcomes


@attrs.frozen
class Classical:
    """t tests of means, and least-squares t and F tests, with cluster-robust errors for clusters."""

    roles: ClassVar = ("group", "predictor", "covariates", "strata", "pairs", "cluster")

    def prepare(self, study: Study) -> StudentisedKernel:
        rows = study.differences
        outcomes = Outcomes.of(rows, None if len(rows.tested_terms) else study.popmean)
        if rows.roles <= {"group"} and len(rows.levels) <= 2:
            members = [rows.groups == code for code in range(max(len(rows.levels), 1))]
            name = "Welch" if rows.levels else "Paired" if study.paired else "One-sample"
            return StudentisedKernel.of(study, MeanTest(outcomes, members), f"{name} t test")
        test = LinearTest.of(outcomes, study)
        errors = "Least-squares" if study.clusters is None else "Cluster-robust"
        return StudentisedKernel.of(study, test, f"{errors} {'t' if test.n_tested == 1 else 'F'} test")
