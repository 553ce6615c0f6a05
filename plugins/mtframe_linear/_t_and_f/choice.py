"""Choosing the test that fits a design."""

from mtframe.extend import NotApplicableError, Study
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._basics.studentised import Studentised
from mtframe_linear._t_and_f.groups import WelchGroups
from mtframe_linear._t_and_f.linear import LinearTest
from mtframe_linear._t_and_f.means import MeanTest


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
        return MeanTest(outcomes, members), name_of(study, robust)
    test = LinearTest.of(outcomes, study, robust)
    return WelchGroups(test) if robust and study.roles <= {"group", "contrasts"} else test, name_of(
        study, robust
    )


def name_of(study: Study, robust: bool) -> str:
    rows = study.differences
    if rows.roles <= {"group"} and not rows.levels:
        return "Paired t test" if study.paired else "One-sample t test"
    is_welch = (
        study.roles <= {"group", "contrasts"}
        if robust
        else study.roles <= {"group"} and len(rows.levels) == 2
    )
    errors = "Cluster-robust" if study.clusters is not None else "Robust (HC2)" if robust else "Least-squares"
    return f"{'Welch' if is_welch else errors} {'F' if len(rows.tested_terms) > 1 else 't'} test"
