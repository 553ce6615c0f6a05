"""The F test of outcomes that some groups lack altogether: the others are compared."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray, IntArray, Scheme
from mtframe._null.law import Law
from mtframe._null.tiles import Statistics
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._study.batch import Batch
from mtframe._study.study import Study, count_units, with_rows
from mtframe.protocols import Observed

_GROUPS_ABSENT = Wording(
    "groups-absent",
    "Have no value in {groups}, so only the others were compared: {hypotheses}. Each F is the one of all the "
    "groups that has the same p-value.",
)


def absent_groups(study: Study) -> BoolArray:
    """Outcomes × groups: those without a value, if at least two others have two."""
    if len(study.levels) < 3 or not study.extent.gappy.any():
        return np.zeros((len(study.outcomes), 1), bool)
    missing = np.isnan(study.values)
    counts = np.array([np.sum(~missing[study.groups == code], axis=0) for code in range(len(study.levels))]).T
    return np.asarray((counts == 0) & (np.sum(counts > 1, axis=1, keepdims=True) > 1))


def on_absent_groups(study: Study, tested: IntArray) -> list[Note]:
    absent = absent_groups(study)
    return [
        _GROUPS_ABSENT([study.outcomes[j]], groups=listing(np.compress(absent[j], study.levels).tolist()))
        for j in tested[absent[tested].any(axis=1)].tolist()
    ]


def kernel_of_present_groups(study: Study, statistic: ChosenStatistic) -> CheckedKernel:
    """The statistic's kernel. All the outcomes lack the same groups, if any."""
    kernel, absent = statistic.kernel(study), absent_groups(study)[0]
    if not (absent.any() and kernel.observed.has_law and np.isnan(kernel.observed.statistic).all()):
        return kernel
    rows = np.flatnonzero(~absent[study.groups])
    own = _AmongFewer(
        statistic.kernel(with_rows(study, rows)), rows, study, Law("two-sided", len(absent) - 1)
    )
    return CheckedKernel(own, study, kernel.name).reporting(name=kernel.observed.name)


@attrs.frozen(eq=False)
class _AmongFewer:
    """A kernel on some `rows`, as one of the `whole` study. A family has one `law`, so each statistic is
    restated as the F of all the groups that has the same p-value.
    """

    kernel: CheckedKernel
    rows: IntArray
    whole: Study
    law: Law

    @property
    def observed(self) -> Observed:
        own = self.kernel.observed
        statistic = self._restated(own.statistic, own.df)
        kept: dict[str, Any] = {
            name: getattr(own, name) for name in ("df", "n", "n_units", "pvalue", "own_scale", "pivot")
        }
        return Observed(name=own.name, statistic=statistic, numerator_df=self.law.numerator_df, **kept)

    @property
    def schemes(self) -> Collection[Scheme]:
        return [each for each in self.kernel.schemes if each != "relabel" or self.whole.clusters is None]

    def tile(self, batch: Batch, hypotheses: IntArray) -> Statistics:
        study, clusters = self.kernel.study, self.whole.clusters
        if batch.scheme == "relabel":
            assert study.units.labels is not None
            donors = batch.donors_among(self.rows, self.whole.groups)
            resamples = study.units.labels[np.searchsorted(self.rows, donors)]
        else:
            units = self.rows if clusters is None else np.unique(clusters[self.rows])
            resamples = batch.by_unit.resamples.take(units, axis=1)
        tile = self.kernel.tile(Batch(batch.scheme, resamples, study), hypotheses)
        return Statistics(self._restated(tile.statistics, tile.df), tile.df)

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[Note]:
        return self.kernel.cautions(schemes, labels)

    def influence(self, hypotheses: IntArray) -> FloatArray:
        """The terms that it lacks are 0, and so are drawn as independent noise."""
        own, clusters = self.kernel.influence(hypotheses), self.whole.clusters
        terms = np.zeros((len(hypotheses), self.law.numerator_df, count_units(self.whole)))
        terms[:, : own.shape[1], self.rows if clusters is None else np.unique(clusters[self.rows])] = own
        return terms

    @property
    def _own_law(self) -> Law:
        return Law("two-sided", self.kernel.observed.numerator_df)

    def _restated(self, statistics: FloatArray, df: FloatArray | float) -> FloatArray:
        pvalues = self._own_law.sf(np.abs(self._own_law.root(statistics, df)), df)
        return self.law.from_root(self.law.isf(pvalues, df), df)
