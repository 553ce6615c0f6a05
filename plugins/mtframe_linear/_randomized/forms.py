"""The forms in which a randomised study's outcomes are tested: adjusted values, and adjusted ranks."""

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Study, Units
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._basics.studentised import Studentised
from mtframe_linear._randomized.residuals import ranks_of, residual_study
from mtframe_linear._t_and_f.choice import test_of
from mtframe_linear._t_and_f.kernel import StudentisedKernel

# Paired differences within this share of the largest get one rank.
_TIE_OF_DIFFERENCES = 1e-10


@attrs.frozen(eq=False)
class Forms:
    """The t or F test of a study with a row for each unit, and `count` adjacent columns for each outcome.

    Its values are centred within the strata, which only its `units` know. `group_of_label` turns the original
    study's labels into its own. `chance_higher` is what the ranks of two arms estimate, for each outcome.
    """

    kernel: StudentisedKernel
    units: Units
    count: int
    group_of_label: IntArray | None
    chance_higher: FloatArray | None

    @classmethod
    def of(cls, study: Study, with_ranks: bool) -> "Forms":
        count = 2 if with_ranks else 1
        if study.paired:
            differences = study.differences.values - study.popmean
            forms = [differences, _signed_ranks(differences)] if with_ranks else [differences]
            pairs = Study(values=_side_by_side(forms), outcomes=range(count * len(study.outcomes)))
            kernel = StudentisedKernel.of(pairs, *test_of(pairs, robust=False))
            return cls(kernel, pairs.units, count, None, _chance_of_pairs(forms[1]) if with_ranks else None)
        is_plain = not study.covariates and not study.strata.any()
        forms = [study.values if is_plain else residual_study(study).values]
        if with_ranks:
            forms.append(ranks_of(study.values) if is_plain else residual_study(study, of_ranks=True).values)
        values = _side_by_side([_by_unit(study, form) for form in forms])
        groups = study.groups
        if study.contrast is not None and study.contrast[1] < 0:
            groups = 1 - groups
        group_of_label = groups[study.label_rows].astype(np.int16)
        unstratified = Study(
            values=values,
            outcomes=range(values.shape[1]),
            roles=frozenset({"group"}),
            groups=group_of_label[study.units.labels].astype(np.int64),
            levels=list(map(str, range(groups.max() + 1))),
        )
        kernel = StudentisedKernel.of(unstratified, *test_of(unstratified, robust=False))
        bare = attrs.evolve(unstratified, values=values[:, :0].copy())  # the test has its own copy
        units = attrs.evolve(bare.units, strata=study.units.strata)
        chance = (
            _chance_higher(forms[1], groups == 1, study.strata) if with_ranks and groups.max() == 1 else None
        )
        return cls(attrs.evolve(kernel, study=bare), units, count, group_of_label, chance)

    @property
    def study(self) -> Study:
        return self.kernel.study

    @property
    def test(self) -> Studentised:
        return self.kernel.test

    @property
    def n_terms(self) -> int:
        return self.kernel.observed.numerator_df

    @property
    def rounding(self) -> float:
        return self.kernel.observed.rounding

    @property
    def means(self) -> Outcomes:
        """The first form of each outcome."""
        return Outcomes(*(each[:: self.count] for each in attrs.astuple(self.test.outcomes, recurse=False)))

    def rows_of(self, outcomes: IntArray) -> IntArray:
        return (outcomes[:, None] * self.count + np.arange(self.count)).ravel()

    def restated(self, batch: Batch) -> Batch:
        """The original study's batch as one of this study."""
        resamples = batch.by_unit.resamples
        own = resamples if self.group_of_label is None else self.group_of_label[resamples]
        return Batch(batch.scheme, own, self.study)

    def roots(self, batch: Batch, rows: IntArray) -> FloatArray:
        """Rows × resamples: t, or the root of F."""
        tile = self.test.tile(batch, rows)
        statistics = tile if isinstance(tile, np.ndarray) else tile.statistics
        return statistics if self.n_terms == 1 else np.sqrt(np.maximum(statistics, 0))

    def observed(self) -> FloatArray:
        """Outcomes × forms: the `roots` of the real assignment; NaN where there is no test."""
        labels = self.study.units.labels
        signs = np.ones((1, len(self.study.units)), np.int8)
        real = (
            Batch("flip", signs, self.study) if labels is None else Batch("relabel", labels[None], self.study)
        )
        roots = self.roots(real, np.arange(len(self.test.outcomes.values)))[:, 0]
        return np.where(np.isnan(self.kernel.observed.statistic), np.nan, roots).reshape(-1, self.count)

    def without_effects(self) -> "Forms | None":
        centred = self.kernel.without_effects()
        return None if centred is None else attrs.evolve(self, kernel=centred)


def _side_by_side(forms: list[FloatArray]) -> FloatArray:
    return np.stack([form.T for form in forms], axis=1).reshape(-1, len(forms[0])).T


def _signed_ranks(differences: FloatArray) -> FloatArray:
    """Differences of 0 have rank 0, and the others are ranked among themselves."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.rint(differences / np.fmax.reduce(np.abs(differences), axis=0) / _TIE_OF_DIFFERENCES)
    ranks = ranks_of(np.where(steps == 0, np.nan, np.abs(steps)))
    return np.where(steps == 0, 0, np.sign(steps) * ranks)


def _chance_of_pairs(signed_ranks: FloatArray) -> FloatArray:
    """That two nonzero differences have a positive sum, which is the positive ranks' share of the total."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(0.5 + np.nansum(signed_ranks, axis=0) / np.nansum(np.abs(signed_ranks), axis=0) / 2)


def _chance_higher(ranks: FloatArray, second: BoolArray, strata: IntArray) -> FloatArray:
    """That a row of the second arm exceeds one of the first: ½, plus the gap in mean rank over the rows.

    Unadjusted, that is Mann and Whitney's U over its largest value. Adjusted, it estimates the same chance,
    and lies on the side of ½ that the test found, which a count among the adjusted ranks need not.
    """
    present = pd.DataFrame(~np.isnan(ranks))
    sizes, seconds = (each.groupby(strata).sum() for each in (present, present & second[:, None]))
    n = sizes.sum()
    excess = np.nansum(ranks[second], axis=0) - seconds.sum() * (n + 1) / 2
    gap = excess / (seconds * (sizes - seconds) / sizes).sum()  # the arms' coefficient, beside the strata
    return np.asarray(0.5 + gap / n).clip(0, 1)


def _by_unit(study: Study, values: FloatArray) -> FloatArray:
    """Centred within the strata, and summed within each cluster."""
    if study.clusters is None and not study.strata.any():
        return values
    table = pd.DataFrame(values)
    table -= table.groupby(study.strata).transform("mean")
    return np.asarray(table if study.clusters is None else table.groupby(study.clusters).sum(min_count=1))
