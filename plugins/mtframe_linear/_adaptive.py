"""Means and ranks at once, for randomised studies."""

import functools
from collections.abc import Hashable, Sequence
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe.extend import (
    Batch,
    BoolArray,
    FloatArray,
    IntArray,
    Kernel,
    NotApplicableError,
    Observed,
    Resampled,
    Scheme,
    Study,
    Units,
    Wording,
    compiled,
)
from mtframe_linear._cautions import on_extreme_cells, with_extreme_cells, with_few_events
from mtframe_linear._exact import model_of, ranks_of, residual_study, with_estimates
from mtframe_linear._null_scale import null_quantiles
from mtframe_linear._outcomes import Outcomes
from mtframe_linear._statistics import EVERY_ROLE, Robust
from mtframe_linear._t_and_f.kernel import StudentisedKernel, test_of
from mtframe_linear._t_and_f.means import MeanTest
from mtframe_linear._t_and_f.studentised import LazyTile, Studentised

# Evidence from ranks is explained only if its z passes this. Derived: the two-sided 5% point.
_NOTABLE_Z = 1.96
# Ranks are used only if their least p-value, times the number of outcomes, is below this. Otherwise they
# could hardly reach the threshold, and would only raise it. Judgement: a tenth of the default α.
_RANKS_MUST_REACH = 0.005
# Means and ranks are put on one scale at this tail area. It must be the one that `tail_quantiles` uses.
_SCALE_TAIL = 0.01
# Ranks are named as the evidence only if their score passes that of the means by this.
_TIE_WITH_MEANS = 1e-6
# Paired differences within this share of the largest get one rank.
_TIE_OF_DIFFERENCES = 1e-10

_RANK_EVIDENCE = Wording(
    "rank-evidence",
    "Where the evidence is 'rank', the test found that values tend to be higher in one group, and not that "
    "the means differ. For two groups, report chance_higher, which says how often. Any estimate and interval "
    "are the mean's, which may be in doubt or even point the other way.",
)


@attrs.frozen
class Adaptive:
    """Means or ranks, whichever shows more for each outcome. It is exact, and only for randomised studies.

    A one-sided hypothesis is a claim about the mean, and is tested by means alone.
    """

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if not study.randomized:
            raise NotApplicableError(
                "It is valid only if the groups were assigned at random; see randomized."
            )
        if not study.exact:
            return _with_evidence_of_means(Robust().prepare(study))
        return _means_or_ranks(study)


def _with_evidence_of_means(kernel: Kernel) -> Kernel:
    evidence = {"evidence": np.full(len(kernel.observed.statistic), "mean")}
    return attrs.evolve(kernel, observed=attrs.evolve(kernel.observed, columns=evidence))  # type: ignore[misc]


def _means_or_ranks(study: Study) -> Kernel:
    m = len(study.outcomes)
    # With few rows and many outcomes, ranks cannot reach the threshold, and would only raise it.
    are_enough = np.log(2 * m / _RANKS_MUST_REACH) < study.units.log_relabellings
    direction = {"two-sided": 0, "greater": 1, "less": -1}[study.alternative]
    # A direction is a claim about the mean, and ranks can rise while the mean stays or falls.
    transformed = _Transformed.of(study, with_ranks=are_enough and not direction)
    if not are_enough:  # an outcome's own effect would then fill its tail, and so shrink its score
        return _AdaptiveKernel(study, transformed, np.ones((m, 1)), direction)

    def scores(batch: Batch, rows: IntArray) -> FloatArray:
        return _scores(transformed.roots(batch, rows), direction)

    quantiles = null_quantiles(scores, transformed.study, transformed.units, m, transformed.count)
    scales = quantiles / _normal_quantile(transformed.n_terms, direction)
    return _AdaptiveKernel(study, transformed, scales, direction)


def _scores(roots: FloatArray, direction: int) -> FloatArray:
    return direction * roots if direction else np.abs(roots)


def _normal_quantile(n_terms: int, direction: int) -> float:
    """Of a z, or of the root of an F with infinitely many rows."""
    if direction:
        return float(-special.ndtri(_SCALE_TAIL))
    return float(np.sqrt(special.chdtri(n_terms, _SCALE_TAIL) / n_terms))


@attrs.frozen(eq=False)
class _Transformed:
    """The t or F test of a study with a row for each unit, and `count` adjacent columns for each outcome.

    Those are its transformations: the adjusted values, and perhaps the adjusted ranks. They are centred
    within the strata, which only its `units` know. `group_of_label` turns the original study's labels into
    its own. `chance_higher` is what the ranks of two arms estimate, for each outcome.
    """

    kernel: StudentisedKernel
    units: Units
    count: int
    group_of_label: IntArray | None
    chance_higher: FloatArray | None

    @classmethod
    def of(cls, study: Study, with_ranks: bool) -> "_Transformed":
        count = 2 if with_ranks else 1
        if study.paired:
            differences = study.differences.values - study.popmean
            tables = [differences, _signed_ranks(differences)] if with_ranks else [differences]
            pairs = Study(values=_side_by_side(tables), outcomes=range(count * len(study.outcomes)))
            kernel = StudentisedKernel.of(pairs, *test_of(pairs, robust=False))
            return cls(kernel, pairs.units, count, None, _chance_of_pairs(tables[1]) if with_ranks else None)
        is_plain = not study.covariates and not study.strata.any()
        tables = [study.values if is_plain else residual_study(study).values]
        if with_ranks:
            tables.append(ranks_of(study.values) if is_plain else residual_study(study, of_ranks=True).values)
        values = _side_by_side([_by_unit(study, each) for each in tables])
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
            _chance_higher(tables[1], groups == 1, study.strata) if with_ranks and groups.max() == 1 else None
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
        """The first transformation of each outcome."""
        return Outcomes(*(each[:: self.count] for each in attrs.astuple(self.test.outcomes, recurse=False)))

    def rows_of(self, outcomes: IntArray) -> IntArray:
        return (outcomes[:, None] * self.count + np.arange(self.count)).ravel()

    def restated(self, batch: Batch) -> Batch:
        """The original study's batch as one of this study."""
        resamples = batch.by_unit.resamples
        if (groups := self.group_of_label) is not None and (groups != np.arange(len(groups))).any():
            resamples = groups[resamples]
        return Batch(batch.scheme, resamples, self.study)

    def roots(self, batch: Batch, rows: IntArray) -> FloatArray:
        """Rows × resamples: t, or the root of F."""
        tile = self.test.tile(batch, rows)
        statistics = tile if isinstance(tile, np.ndarray) else tile.statistics
        return statistics if self.n_terms == 1 else np.sqrt(np.maximum(statistics, 0))

    def observed(self) -> FloatArray:
        """Outcomes × transformations: the `roots` of the real assignment; NaN where there is no test."""
        labels = self.study.units.labels
        signs = np.ones((1, len(self.study.units)), np.int8)
        real = (
            Batch("flip", signs, self.study) if labels is None else Batch("relabel", labels[None], self.study)
        )
        roots = self.roots(real, np.arange(len(self.test.outcomes.values)))[:, 0]
        return np.where(np.isnan(self.kernel.observed.statistic), np.nan, roots).reshape(-1, self.count)

    def without_effects(self) -> "_Transformed | None":
        centred = self.kernel.without_effects()
        return None if centred is None else attrs.evolve(self, kernel=centred)


def _side_by_side(tables: list[FloatArray]) -> FloatArray:
    return np.stack([each.T for each in tables], axis=1).reshape(-1, len(tables[0])).T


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


@attrs.frozen(eq=False)
class _AdaptiveKernel:
    """Each t is divided by its entry in the outcomes × transformations `scales`, and the larger counts.

    A kernel of data without their effects reports the tests of its `original`.
    """

    study: Study
    transformed: _Transformed
    scales: FloatArray
    direction: int
    original: "_AdaptiveKernel | None" = None

    @property
    def schemes(self) -> tuple[Scheme]:
        return ("flip",) if self.study.paired else ("relabel",)

    @functools.cached_property
    def observed(self) -> Observed:
        if self.original is not None:
            return self.original.observed
        scaled = self.transformed.observed() / self.scales
        scores = np.nan_to_num(_scores(scaled, self.direction), nan=-np.inf)
        by_ranks = scores[:, -1] > scores[:, 0] + _TIE_WITH_MEANS
        largest = scaled[np.arange(len(scaled)), scores.argmax(axis=1)]
        columns = {"evidence": np.where(by_ranks, "rank", "mean")}
        if self.transformed.chance_higher is not None:
            columns["chance_higher"] = np.where(by_ranks, self.transformed.chance_higher, np.nan)
        observed = Observed(
            name=f"Randomisation test, by means{' or ranks' if self.transformed.count > 1 else ''},",
            statistic=self.as_statistics(largest),
            numerator_df=self.transformed.n_terms,
            columns=columns,
            rounding=self.transformed.rounding,
            own_scale=with_few_events(self.study) | self._extreme,
        )
        return with_estimates(observed, model_of(self.study, robust=True), scaled[:, 0])

    @functools.cached_property
    def _extreme(self) -> BoolArray:
        return with_extreme_cells(self.transformed.means)

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        test, own = self.transformed.test, batch.once(self.transformed.restated)
        rows, scales = self.transformed.rows_of(hypotheses), self.scales[hypotheses]
        return LazyTile(
            lambda: self.as_statistics(_larger(self.transformed.roots(own, rows), scales)),
            lambda: np.inf,
            test.sweep(own, rows, scales) if isinstance(test, MeanTest) else None,
        )

    def as_statistics(self, roots: FloatArray) -> FloatArray:
        """A z as it is, or the χ² of a root."""
        return roots if self.transformed.n_terms == 1 else self.transformed.n_terms * roots**2

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        observed = self.observed
        notable = np.abs(observed.statistic) > self.as_statistics(np.array(_NOTABLE_Z))
        by_ranks = np.flatnonzero(notable & (np.asarray(observed.columns["evidence"]) == "rank"))
        on_ranks = [_RANK_EVIDENCE(labels[j] for j in by_ranks.tolist())] if len(by_ranks) else []
        return [*on_extreme_cells(self.study, self._extreme, labels), *on_ranks]

    def without_effects(self) -> "_AdaptiveKernel | None":
        centred = self.transformed.without_effects()
        return None if centred is None else attrs.evolve(self, transformed=centred, original=self)


@compiled
def _larger(roots: FloatArray, scales: FloatArray) -> FloatArray:
    """Outcomes × resamples: of each outcome's means and ranks, the scaled t that is further from 0."""
    (m, count), out = scales.shape, np.empty((len(scales), roots.shape[1]))
    for j in range(m):
        means, ranks = roots[j * count], roots[j * count + count - 1]
        for b in range(len(means)):
            first, last = means[b] / scales[j, 0], ranks[b] / scales[j, count - 1]
            out[j, b] = last if abs(last) > abs(first) else first
    return out
