"""What keeps the error rate on real data: a floor under the robust variances, and a bootstrap for skew.

Both change only how the null draws rank the hypotheses. The reported tests stay the textbook ones.
"""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Safeguards, Scheme, Study
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._basics.studentised import Skewable
from mtframe_linear._constants import (
    DAMPING,
    FEWEST_TO_REDRAW_IN_A_GROUP,
    FEWEST_TO_REDRAW_IN_A_STRATUM,
    FLOOR_PRIOR_DF,
    LEAST_VARIANCE_OF_SQUARES,
    SHARED_SKEW_FACTOR_IF_COMBINED,
    SHARED_SKEW_WEIGHT,
)
from mtframe_linear._diagnostics.cautions import on_skew_against_one_side, on_skew_despite_bootstrap
from mtframe_linear._diagnostics.irregular import (
    on_extreme_cells,
    with_extreme_cells,
    with_few_events,
    with_rare_amounts,
)
from mtframe_linear._diagnostics.skew import ScoreHints, Skew, find_skew, tiny_side_varies_more
from mtframe_linear._safeguards.damping import damped, sweep_damped
from mtframe_linear._t_and_f.kernel import StudentisedKernel
from mtframe_linear._t_and_f.linear import LinearTest
from mtframe_linear._t_and_f.means import MeanTest

UNSTRATIFIED = "mtframe:bootstrap(stratified=false)"


@attrs.frozen(eq=False)
class SafeguardedKernel(StudentisedKernel):
    """A kernel that adds the floor and the bootstrap to the default samplers.

    Scores have a floor of their own: the `steadied` test. That is slightly biased if the scores are skewed,
    which adds up in a combined test. Unless the bootstrap runs, it must then pass `by_model` too.
    """

    steadied: Skewable | None = None
    by_model: Skewable | None = None

    def safeguards(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> Safeguards:
        study, everyone = self.study, np.arange(len(self.test.outcomes.values))
        floors = not self.by_unit and len(study.tested_terms) > 0
        test = self.steadied or self.test.floored(
            _floor(study, self.test.outcomes) if floors else np.zeros(len(everyone))
        )
        floored, extreme = _Floored.replacing(self, test), with_extreme_cells(self.test.outcomes)
        # An own scale undoes the floor, which sign flips alone would need.
        if floors and "relabel" in schemes:
            floored = floored.marking(with_few_events(study))
        ranking = floored if floors or self.steadied else None
        summary = ["a floor under the robust variances"] if ranking else []
        further: dict[str, _Floored] = {}
        tiny, skew = floors and tiny_side_varies_more(test, study), self._skew_apart_from(extreme, schemes)
        if len(chosen := everyone if tiny else self._to_bootstrap(skew, extreme, schemes)):
            shared = skew.shared * (SHARED_SKEW_FACTOR_IF_COMBINED if study.combined else 1)
            further[_bootstrap(study)] = _Damped.damping(floored.marking(extreme), test, chosen, shared)
            reason = "a very small group is the more variable" if tiny else "the data are skewed"
            summary.append(f"a bootstrap, since {reason}")
        elif self.by_model is not None and self._skew_was_excused():
            further["mtframe:wild"] = _Floored.replacing(self, self.by_model)
            summary.append("a second test by the model's variances, since the members' biases add up")
        cautions = self.cautions_apart_from_skew(schemes | {"recount"} if tiny else schemes, labels)
        on_skew = on_skew_despite_bootstrap(skew, study, schemes, labels)
        cautions += on_skew or on_skew_against_one_side(study, self.observed, test, labels)
        cautions += on_extreme_cells(study, extreme, labels) if self.hints is None else []
        return Safeguards(ranking, further, ", and ".join(summary), cautions)

    def _skew_apart_from(self, aside: BoolArray, schemes: set[Scheme]) -> Skew:
        """A slip or a rare cost must not make a whole family look skewed."""
        skew = self.skew(schemes)
        if not len(skew.to_blame) or not aside.any() or aside.all() or self.study.combined:
            return skew
        return find_skew(self.test, self.study, self.clusters, "relabel" in schemes, self.hints, aside)

    def _to_bootstrap(self, skew: Skew, extreme: BoolArray, schemes: set[Scheme]) -> IntArray:
        everyone, suspects = np.arange(len(extreme)), self.skew(schemes).suspects
        if self.study.combined:
            return everyone if len(skew.to_blame) else everyone[:0]
        # Relabelling is valid for outcomes that do not look skewed, and bootstrapping them costs power.
        chosen = skew.suspects if "relabel" in schemes or not len(skew.to_blame) else everyone
        if self.hints is None and "relabel" in schemes and len(chosen):
            aside = with_rare_amounts(self.study) | extreme
            if (aside != extreme).any() and not len(self._skew_apart_from(aside, schemes).to_blame):
                chosen = chosen[aside[chosen]]
        chosen = np.union1d(chosen, suspects[extreme[suspects]])
        return chosen if self.hints is None else chosen[self.hints.skewed[chosen] != 0]

    def _skew_was_excused(self) -> bool:
        """Whether the scores would get the bootstrap, if the model's variances did not cover their skew."""
        m = len(self.test.outcomes.values)
        unknown = ScoreHints(np.full(m, np.nan), np.full(m, np.inf))
        return len(find_skew(self.test, self.study, self.clusters, False, unknown).to_blame) > 0


def _bootstrap(study: Study) -> str:
    """The sampler that redraws: within strata, unless they are so small as to leave little choice."""
    fewest = FEWEST_TO_REDRAW_IN_A_STRATUM if study.units.strata.any() else FEWEST_TO_REDRAW_IN_A_GROUP
    return "mtframe:bootstrap" if np.bincount(study.units.cells).min() >= fewest else UNSTRATIFIED


def _floor(study: Study, outcomes: Outcomes) -> FloatArray:
    """Each outcome's λ = 4 / (4 + d), where d is about the degrees of freedom of its robust variance."""
    terms = study.tested_terms
    if len(terms) > 1:  # the variance is least certain for one of the groups against the rest
        terms = np.vstack([1 - terms.sum(axis=0), terms])
    terms = terms / np.abs(terms).max(axis=1, keepdims=True)
    df = np.full(len(outcomes.values), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        for rows in outcomes.chunks():
            present, counts, squares = (
                outcomes.present[rows],
                outcomes.counts[rows],
                outcomes.values[rows] ** 2,
            )
            kurtosis = np.einsum("ji,ji->j", squares, squares) / counts
            present, counts = (present[:1], counts[:1]) if outcomes.complete else (present, counts)
            for term in terms:
                shares = present * (term - (present @ term / counts)[:, None]) ** 2
                if study.clusters is not None:
                    shares = np.array([np.bincount(study.clusters, row) for row in shares])
                units = shares.sum(axis=1) ** 2 / np.einsum("ji,ji->j", shares, shares)
                df[rows] = np.fmin(df[rows], 2 * units / np.maximum(kurtosis - 1, LEAST_VARIANCE_OF_SQUARES))
    return np.asarray(FLOOR_PRIOR_DF / (FLOOR_PRIOR_DF + df))


@attrs.frozen(eq=False)
class _Floored(StudentisedKernel):
    """The kernel with floored variances. `ratio` is each reported t, or root of F, over the floored one."""

    ratio: FloatArray = attrs.field(kw_only=True)

    @classmethod
    def replacing(cls, kernel: StudentisedKernel, test: Skewable) -> "_Floored":
        reported, tests = kernel.observed, test.tests()
        with np.errstate(divide="ignore", invalid="ignore"):
            if reported.numerator_df > 1:
                ratio = np.sqrt(reported.statistic / tests.statistic)
            else:
                ratio = tests.standard_error / kernel.tests.standard_error
                ratio *= test.outcomes.scale / kernel.test.outcomes.scale
        statistic = np.where(np.isnan(reported.statistic), np.nan, np.nan_to_num(tests.statistic))
        observed = attrs.evolve(reported, statistic=statistic, df=tests.df)
        ratio = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1)
        return cls(kernel.study, test, tests, observed, kernel.by_unit, kernel.schemes, ratio=ratio)

    def marking(self, own_scale: BoolArray) -> "_Floored":
        """With these hypotheses on their own scale too."""
        observed = attrs.evolve(self.observed, own_scale=self.observed.own_scale | own_scale)
        return attrs.evolve(self, observed=observed)

    def to_reported(self, statistics: FloatArray) -> FloatArray:
        return statistics * self.ratio


@attrs.frozen(eq=False)
class _Damped(_Floored):
    """The floored kernel, damped to pull in the one long tail that skew gives t."""

    skewable: Skewable = attrs.field(kw_only=True)
    # The data's skewness for a negative t and for a positive one.
    skewness: tuple[FloatArray, FloatArray] = attrs.field(kw_only=True)

    @classmethod
    def damping(cls, floored: _Floored, test: Skewable, chosen: IntArray, shared: float) -> "_Damped":
        """The kernel of the `chosen` outcomes.

        The samples that mislead are those that missed the long tail, and so understate their own skew.
        Where the outcomes have a `shared` skewness, each is therefore moved towards it, if that damps more.
        """
        own, t, q = test.skewness(), floored.observed.statistic, floored.observed.numerator_df
        common_skew = shared if q == 1 else -abs(shared)
        pooled = (1 - SHARED_SKEW_WEIGHT) * own + SHARED_SKEW_WEIGHT * common_skew if shared else own
        skewness, statistic = (np.maximum(own, pooled), np.minimum(own, pooled)), np.full(len(own), np.nan)
        statistic[chosen] = damped(t[chosen], np.where(t < 0, *skewness)[chosen], q)
        observed = attrs.evolve(floored.observed, statistic=statistic)
        common = (floored.study, test, floored.tests, observed, floored.by_unit)
        return cls(*common, ratio=floored.ratio, skewable=test, skewness=skewness)

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        test = self.skewable
        fusable = isinstance(test, MeanTest) and len(test.members) == 2 and test.is_complete_and_short
        tile = _DampedWelchTile if fusable else _DampedTile
        if isinstance(test, LinearTest) and test.sifts(batch):
            tile = _DampedLinearTile
        return tile(test, batch.by_unit if self.by_unit else batch, hypotheses, self.observed.numerator_df)

    def to_reported(self, statistics: FloatArray) -> FloatArray:
        skewness = np.where(statistics < 0, *self.skewness)
        strength = DAMPING * np.maximum(-skewness * np.sign(statistics), 0) * self.observed.numerator_df**0.5
        with np.errstate(over="ignore", invalid="ignore"):
            undone = np.copysign(np.expm1(strength * np.abs(statistics)) / strength, statistics)
        return np.where(strength > 0, undone, statistics) * self.ratio


@attrs.frozen(eq=False)
class _DampedTile:
    test: Skewable
    batch: Batch
    rows: IntArray
    q: int

    @functools.cached_property
    def statistics(self) -> FloatArray:
        return damped(self._undamped[0].statistics, self._undamped[1], self.q)

    @property
    def df(self) -> FloatArray | float:
        return self._undamped[0].df

    @functools.cached_property
    def _undamped(self) -> tuple[Resampled, FloatArray]:
        return self.test.bootstrap(self.batch, self.rows)


class _DampedLinearTile(_DampedTile):
    test: LinearTest

    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        self.test.sweep(self.batch, self.rows, DAMPING, direction, thresholds, largest, counts)


class _DampedWelchTile(_DampedTile):
    test: MeanTest

    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        (first, second), (first_times, second_times) = (
            [np.ascontiguousarray(each[:, member]) for member in self.test.members]
            for each in (self.test.residuals(self.rows), self.batch.weights())
        )
        floor = self.test.floor[self.rows]
        sweep_damped(first, second, first_times, second_times, floor, direction, thresholds, largest, counts)
