"""Choosing the t or F test that fits a design, and the kernel around it."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, NotApplicableError, Observed, Resampled, Scheme, Study
from mtframe_linear._cautions import (
    on_extreme_cells,
    on_few_units,
    on_separation,
    on_tiny_group,
    sign_test,
    with_extreme_cells,
)
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._t_and_f.linear import LinearTest
from mtframe_linear._t_and_f.means import MeanTest, WelchGroups
from mtframe_linear._t_and_f.pivots import pivot_of
from mtframe_linear._t_and_f.studentised import Studentised, Tests
from mtframe_linear._weights import sums_by

# The level is found again without the effects if the mean of their squared shares of the variance reaches
# this. Smaller effects hardly pass for correlation. Judgement.
_LARGE_EFFECTS = 0.05
# A null statistic within so many of the cells' rounding errors ties with the observed one.
_ROUNDINGS_IN_A_TIE = 2
# That tolerance is at least this, for the rounding of our own sums.
_LEAST_TIE = 1e-10
# And at most this, so that coarsely stored data do not tie throughout.
_MOST_TIE = 1e-6

_ROWS_REFITTED_AT_ONCE = 2**18  # a compiled call cannot be interrupted, so it is kept short


def measure_of(study: Study) -> str:
    """What the least-squares estimate of its tested term is."""
    if study.contrast is not None:
        is_pair = sorted(study.contrast[study.contrast != 0]) == [-1, 1]
        return "difference in means" if is_pair else "contrast of means"
    return "slope" if study.predictor is not None else "difference in means" if study.levels else "mean"


def tie_of(rounding: FloatArray) -> float:
    """The distance within which statistics tie, from the rounding errors of standardised outcomes."""
    return float(np.clip(_ROUNDINGS_IN_A_TIE * np.fmax.reduce(rounding, initial=0), _LEAST_TIE, _MOST_TIE))


@attrs.frozen(eq=False)
class StudentisedKernel:
    """The kernel of a t or F test.

    `by_unit` says that the test has a value for each pair or cluster, and not for each row.
    `remarks` are cautions that hold however it is resampled.
    A test of scores has `few_units`: by position, the effective numbers that are too small.
    `restate` turns a batch into the one that the test is given.
    """

    study: Study
    test: Studentised
    tests: Tests
    observed: Observed
    by_unit: bool
    schemes: tuple[Scheme, ...] = ("relabel", "flip", "recount")
    remarks: Sequence[str] = ()
    few_units: Mapping[int, float] = attrs.Factory(dict)
    restate: Callable[[Batch], Batch] | None = None

    @classmethod
    def of(cls, study: Study, test: Studentised, name: str) -> Self:
        tests, outcomes = test.tests(), test.outcomes
        n_units = outcomes.counts if study.clusters is None else tests.df + 1
        observed = Observed(
            name=name,
            statistic=tests.statistic,
            df=tests.df,
            numerator_df=max(len(study.tested_terms), 1),
            estimate=tests.estimate * outcomes.scale + study.popmean,
            null_value=study.popmean,
            standard_error=tests.standard_error * outcomes.scale,
            measure=measure_of(study),
            n=tests.n,
            n_units=n_units,
            pvalue=sign_test(study, tests.statistic, n_units),
            rounding=tie_of(outcomes.rounding),
        )
        return cls(study, test, tests, observed, study.paired)

    def with_pivot(self) -> Self:
        """The same, offering accurate p-values."""
        pivot = functools.partial(pivot_of, self.study, self.test, self.observed)
        return attrs.evolve(self, observed=attrs.evolve(self.observed, pivot=pivot))

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each of the test's values, unless they are summed already."""
        return None if self.by_unit else self.study.clusters

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray | Resampled:
        batch = batch if self.restate is None else batch.once(self.restate)
        return self.test.tile(batch.by_unit if self.by_unit else batch, hypotheses)

    def batch_size(self, scheme: Scheme) -> int:
        return _ROWS_REFITTED_AT_ONCE // len(self.study.values) if self.test.refits(scheme) else 2**31

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        if self.study.exact:
            return []
        study, cautions = self.study, [*self.remarks]
        cautions += on_few_units(study, self.few_units, labels)
        if self.observed.labels is None and "relabel" in self.schemes:  # its values are the outcomes' own
            cautions += on_extreme_cells(study, with_extreme_cells(self.test.outcomes), labels)
        return cautions + on_separation(study, self.observed, schemes, labels) + on_tiny_group(study, schemes)

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        return sums_by(self.clusters, self.test.residuals(hypotheses))

    def influence(self, hypotheses: IntArray) -> FloatArray:
        terms = self.test.weights(hypotheses).rows * self.test.residuals(hypotheses)[:, None]
        return sums_by(self.clusters, terms)

    def without_effects(self) -> Self | None:
        observed, outcomes = self.observed, self.test.outcomes
        assert observed.n_units is not None
        if observed.numerator_df > 1:
            return None
        explained = 1 - 1 / (1 + np.nan_to_num(observed.statistic**2 / observed.n_units))
        # Two outcomes look correlated only if both have an effect, so the largest one does not count.
        if np.sort(explained**2)[:-1].sum() / len(explained) < _LARGE_EFFECTS:
            return None
        residuals = np.concatenate([self.test.residuals(rows) for rows in outcomes.chunks()])
        return attrs.evolve(self, test=self.test.holding(outcomes.holding(residuals)))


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
