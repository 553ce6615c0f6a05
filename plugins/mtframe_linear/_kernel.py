"""The kernel around a t or F test."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, Observed, Resampled, Scheme, Study
from mtframe_linear._cautions import on_resampling, on_separation
from mtframe_linear._studentised import Studentised

_LEAST_ROUNDING, _MOST_ROUNDING = 1e-10, 1e-6
_LARGE_EFFECTS = 0.05
_ROWS_REFITTED_AT_ONCE = 2**18  # a compiled call cannot be interrupted, so it is kept short


@attrs.frozen(eq=False)
class StudentisedKernel:
    """`by_unit` says that the test has a value for each pair or cluster, and not for each row.

    `remarks` are cautions that hold however it is resampled.
    """

    study: Study
    test: Studentised
    observed: Observed
    by_unit: bool
    schemes: tuple[Scheme, ...] = ("relabel", "flip", "recount")
    remarks: Sequence[str] = ()

    @classmethod
    def of(cls, study: Study, test: Studentised, name: str) -> "StudentisedKernel":
        fit, outcomes = test.fit(), test.outcomes
        rounding = 2 * np.fmax.reduce(outcomes.rounding, initial=0)
        observed = Observed(
            name=name,
            statistic=fit.statistic,
            df=fit.df,
            numerator_df=max(len(study.tested_terms), 1),
            estimate=fit.estimate * outcomes.scale + study.popmean,
            null_value=study.popmean,
            standard_error=fit.standard_error * outcomes.scale,
            n_units=outcomes.counts if study.clusters is None else fit.df + 1,
            rounding=float(np.clip(rounding, _LEAST_ROUNDING, _MOST_ROUNDING)),
        )
        return cls(study, test, observed, study.paired)

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray | Resampled:
        return self.test.tile(batch.by_unit if self.by_unit else batch, hypotheses)

    def batch_size(self, scheme: Scheme) -> int:
        return _ROWS_REFITTED_AT_ONCE // len(self.study.values) if self.test.refits(scheme) else 2**31

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        tails = 2 if self.study.alternative == "two-sided" else 1
        clusters = None if self.by_unit else self.study.clusters
        resampling = on_resampling(self.test, self.study.units, clusters, schemes, tails, labels)
        return [*self.remarks, *on_separation(self.observed, labels), *resampling]

    def without_effects(self) -> "StudentisedKernel | None":
        observed, outcomes = self.observed, self.test.outcomes
        assert observed.n_units is not None
        if observed.numerator_df > 1:
            return None
        explained = 1 - 1 / (1 + np.nan_to_num(observed.statistic**2 / observed.n_units))
        # Two outcomes look correlated only if both have an effect, so the largest one does not count.
        if np.sort(explained**2)[:-1].sum() / len(explained) < _LARGE_EFFECTS:
            return None
        residuals = np.concatenate([self.test.residuals(rows) for rows in outcomes.chunks()])
        test: Any = self.test
        return attrs.evolve(self, test=attrs.evolve(test, outcomes=outcomes.holding(residuals)))
