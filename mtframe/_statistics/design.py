"""The design that samplers are given, and what the core asks of it afterwards."""

import copy
import functools
import math
from collections.abc import Hashable, Iterator, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, NotApplicableError, PluginError, listing
from mtframe._basics.notes import Note
from mtframe._basics.types import SCHEMES, Alternative, FloatArray, IntArray, Scheme
from mtframe._basics.validation import check_choice
from mtframe._null.evidence import Evidence, Scored
from mtframe._null.law import Law, Sides
from mtframe._null.normal import NormalLaw, NormalNull
from mtframe._null.sample import NullSample
from mtframe._null.stream import Draws, Stream
from mtframe._null.tiles import Statistics, StatisticTile
from mtframe._statistics.accurate import AccurateEstimates
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.correlations import gathered, loadings_of
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.own_scale import OwnScaled
from mtframe._statistics.resamples import ResampledNull, Resamples, checked_resamples
from mtframe._statistics.stack import Stack
from mtframe._study.batch import Batch
from mtframe._study.study import Study, Units, count_units
from mtframe._study.time import n_examined
from mtframe.protocols import Draw

# The resample that changes nothing is tried on this many hypotheses, at every use. A judgement.
_HYPOTHESES_CHECKED_UNCHANGED = 8
# It must give the observed statistics within this error, which allows another formula. A judgement.
UNCHANGED_TOLERANCE = 1e-4
# Larger statistics have too few correct digits for that check. A judgement.
_LARGEST_STATISTIC_CHECKED = 1e4

NORMAL = "normal"  # a scheme that draws no resamples


@attrs.frozen(eq=False)
class KernelDesign:
    """The `Design` of a kernel. `tested` are the positions of its hypotheses that have a statistic.

    `widening` is how much more the statistics vary than independent units imply.
    `error_factors` multiply the observed standard errors, for a dependence that they leave out.
    If the units are blocks of time, `by_period` is the kernel whose units are the periods.
    """

    kernel: CheckedKernel | Stack | OwnScaled
    tested: IntArray
    widening: float = attrs.field(default=1.0, kw_only=True)
    error_factors: FloatArray | float = attrs.field(default=1.0, kw_only=True)
    by_period: CheckedKernel | Stack | OwnScaled | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def of(cls, kernel: CheckedKernel | Stack) -> "KernelDesign":
        observed = kernel.observed
        if observed.numerator_df > 1 and kernel.study.alternative != "two-sided":
            raise InputError(f"The {observed.name} has no direction; it cannot be one-sided.")
        defined = ~np.isnan(observed.statistic) & (np.asarray(observed.df) > 0)
        return cls(kernel, np.flatnonzero(defined))

    @property
    def study(self) -> Study:
        return self.kernel.study

    @property
    def units(self) -> Units:
        return self.kernel.units

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        self._check(scheme)
        return self.evaluate(Resamples(self.study, scheme, n_draws, draw=draw, rng=copy.deepcopy(rng)))

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        self._check(scheme)
        listed = checked_resamples(resamples, len(resamples), len(self.units))
        return self.evaluate(Resamples(self.study, scheme, len(listed), listed))

    def normal(self, n_draws: int, rng: np.random.Generator) -> NullSample:
        if self.study.exact:
            raise NotApplicableError("A randomised study is tested by relabelling. Leave randomized out.")
        m = len(self.tested)
        contributions = gathered(
            self.kernel.influence, self.tested, self.law.numerator_df, count_units(self.study)
        )
        # Weaker correlations are the safe side for a maximum, but not for the sum over a set.
        loadings, own_noise = loadings_of(contributions, shrinks=not self.study.combined)
        law = NormalLaw(loadings, np.full(m, np.inf), self.law, self.sides, own_noise=own_noise)
        return law.sample(n_draws, rng)

    @functools.cached_property
    def law(self) -> Law:
        observed = self.kernel.observed
        return Law(self.study.alternative, observed.numerator_df, max(observed.rounding, self.study.rounding))

    @functools.cached_property
    def sides(self) -> Sides | None:
        """None if every hypothesis is tested on the law's own side."""
        directions = self.kernel.directions
        if np.ndim(directions) == 0 and directions == self.law.direction:
            return None
        return Sides(np.broadcast_to(directions, self.kernel.observed.statistic.shape)[self.tested], self.law)

    @functools.cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.kernel.observed, self.tested, self.law, self.error_factors, self.sides)

    @functools.cached_property
    def accurate(self) -> AccurateEstimates:
        pivot = self.kernel.pivot()
        if self.by_period is not None and len((finer := self.by_period.pivot()).distance) == len(
            pivot.distance
        ):
            pivot = attrs.evolve(pivot, shape=pivot.shape.skewed_as(finer.shape))
        return AccurateEstimates.of(self.estimates, pivot, self.widening)

    @property
    def signed(self) -> Alternative | None:
        """The alternative, if the resampled statistics have signs."""
        has_signs = self.law.numerator_df == 1 and not (self.sides and self.sides.folds)
        return self.law.alternative if has_signs else None

    @property
    def default_schemes(self) -> Sequence[str]:
        """The schemes whose default samplers are used if the user names none."""
        if self.kernel.observed.pivot is None or self.study.exact:
            return self._resampling_schemes
        # A set or region rests on the whole matrix of correlations, whose error only resampling allows for.
        return [self._resampling_schemes[0], NORMAL] if self.study.combined else [NORMAL]

    @property
    def _resampling_schemes(self) -> list[Scheme]:
        schemes = self._exchanging_schemes
        if self.study.exact:
            if not schemes:
                raise NotApplicableError(
                    f"{self.kernel.name} cannot relabel the groups, so its test is not exact. "
                    "Leave out the statistic, or randomized."
                )
            return ["relabel"]
        if self.units.paired and "flip" in schemes:  # exchanging a pair's labels flips its sign
            return ["relabel", "flip"]
        if not schemes and "recount" not in self.kernel.schemes:
            raise NotApplicableError(
                f"{self.kernel.name} only relabels, and this design has no labels to exchange. "
                "One sample, pairs, and designs that vary within clusters need the scheme 'flip'."
            )
        return schemes or ["recount"]

    def check_consistency(self) -> None:
        """Require the resample that changes nothing to give the observed statistics, for a few of them."""
        chosen = np.arange(len(self.tested))[:_HYPOTHESES_CHECKED_UNCHANGED]
        observed = self.estimates.roots[chosen]
        unchanged = {"relabel": self.units.labels, "flip": np.ones(len(self.units), np.int8)}
        for scheme in self._exchanging_schemes:
            batch = Batch(scheme, np.asarray(unchanged[scheme])[None], self.study)
            again = self.tile(batch, chosen).statistics[:, 0]
            agrees = np.isclose(again, observed, UNCHANGED_TOLERANCE, UNCHANGED_TOLERANCE)
            agrees |= np.abs(observed) > _LARGEST_STATISTIC_CHECKED
            if not agrees.all():
                raise PluginError(
                    f"{self.kernel.name}: the {scheme!r} resample that changes nothing gives {again[:3]}, "
                    f"but the observed statistics are {observed[:3]}. Compute both by one formula."
                )

    def evaluate(self, resamples: Resamples) -> ResampledNull:
        stream = Stream(resamples.n_draws, len(self.tested), functools.partial(self._batches, resamples))
        return ResampledNull(
            stream, resamples.exact, self.signed, resamples=resamples, rarest=resamples.rarest
        )

    def evidence(self, sampler: str, null: NullSample) -> tuple[Evidence, Evidence]:
        """The data beside these draws: as raw p-values, and as statistics."""
        if isinstance(null, NormalNull):
            return self.accurate.evidence(sampler, null)
        estimates, n_units = self.estimates, self.kernel.observed.n_units
        raw = Evidence(sampler, estimates.pvalues, null)
        if not isinstance(null, ResampledNull):
            return raw, raw
        raw = attrs.evolve(raw, statistics=Scored(estimates.roots, null, self.law, estimates.df))
        n_units = estimates.select(len(self.units) if n_units is None else n_units)
        ranked = raw.by_statistic(self.law, self.law.score(estimates.roots), estimates.df, n_units)
        if isinstance(self.kernel, OwnScaled):
            ranked = attrs.evolve(ranked, own_scaled=self.kernel.rows[self.tested] >= 0)
        return raw, ranked

    def cautions(self, schemes: set[Scheme]) -> list[Note]:
        return self.kernel.cautions(schemes, self._labels)

    def residuals(self) -> FloatArray:
        """Those of a few hypotheses, spread over the family."""
        step = math.ceil(len(self.tested) / n_examined(self.study))
        return self.kernel.residuals(self.tested[::step])

    def without_effects(self) -> "KernelDesign | None":
        centred = self.kernel.without_effects()
        return None if centred is None else attrs.evolve(self, kernel=centred)

    def tile(self, batch: Batch, hypotheses: IntArray) -> StatisticTile:
        source = self.kernel.tile(batch, self.tested[hypotheses])
        if self.widening != 1:
            factor = self.widening if self.law.numerator_df == 1 else self.widening**2
            source = Statistics(source.statistics * factor, source.df)
        if self.sides is not None:
            source = Statistics(
                self.sides.among(hypotheses).to_common(source.statistics, source.df), source.df
            )
        # A bootstrap sample that missed every rare event has no variance, and says nothing of the tail.
        return StatisticTile(source, self.law, drops_infinite=batch.scheme == "recount")

    def _check(self, scheme: Scheme) -> None:
        check_choice("scheme", scheme, SCHEMES)
        if scheme == "relabel" and self.units.labels is None:
            raise InputError("This design has no labels that can be exchanged.")
        if self.study.exact and scheme not in self._exchanging_schemes:
            raise NotApplicableError("A randomised study is tested by relabelling. Leave the sampler out.")
        if scheme not in self.kernel.schemes:
            raise NotApplicableError(
                f"It resamples by {scheme!r}, and on this design the statistic takes only "
                f"{listing(list(map(repr, self.kernel.schemes)))}. Leave the sampler out."
            )

    @property
    def _exchanging_schemes(self) -> list[Scheme]:
        """Those of relabelling and sign flips that both the kernel and the study allow."""
        possible: list[Scheme] = ["flip"] if self.units.labels is None else ["relabel", "flip"]
        possible = possible[:1] if self.study.exact else possible
        return [scheme for scheme in possible if scheme in self.kernel.schemes]

    @property
    def _labels(self) -> Sequence[Hashable]:
        labels = self.kernel.observed.labels
        return self.study.outcomes if labels is None else labels

    def _batches(self, resamples: Resamples, size: int) -> Iterator[Draws]:
        for batch in resamples.batches(min(size, self.kernel.batch_size(resamples.scheme))):
            yield Draws(len(batch), functools.partial(self.tile, batch))
