"""The kernel of an endpoint that counts events, whose variance under the null is known from its model.

A t test of few events has lopsided tails, and resampling it costs much power. So the z is the textbook one,
and the draws only tie it to the other endpoints. They come from a stand-in column whose t is nearly normal.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.constants import EVENTS_FOR_A_NORMAL_T, FARTHEST_POSITION
from mtframe._basics.notes import Wording
from mtframe._basics.types import FloatArray, IntArray, Scheme
from mtframe._null.tiles import Resampled
from mtframe._statistics.batch import Batch
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.kernel import Observed, Safeguards
from mtframe._study.study import Study

SKEW_CORRECTION = "a correction of score tests for skew"
_NO_SKEW = 1e-6


class ScoreTest(Protocol):
    """A test of each null value along a path. The effect rises with the position, and z falls."""

    @property
    def estimate(self) -> float: ...

    def effect(self, position: float) -> float: ...

    def z(self, position: float) -> float: ...

    def skewness(self, position: float) -> float:
        """Of z, under that null value."""


def root_of(falling: Callable[[float], float]) -> float:
    """The position at which a falling function is 0; infinite if there is none."""
    from scipy import optimize

    start = falling(0.0)
    if not start or np.isnan(start):
        return start
    near, far = 0.0, float(np.sign(start))
    while not falling(far) * start < 0:
        if abs(far) >= FARTHEST_POSITION:
            return far * np.inf
        near, far = far, 2 * far
    return float(optimize.brentq(falling, near, far, xtol=1e-11))


def limits_of(test: ScoreTest) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """For `Observed.limits`: the effects that the test would just reject."""

    def end(z: float) -> FloatArray:
        return np.array([test.effect(root_of(lambda position: test.z(position) - z))])

    return lambda critical: (end(critical[0]), end(-critical[0]))


def stand_in(study: Study, values: FloatArray, expected_events: float) -> FloatArray:
    """The values about their groups' means, mixed with the more normal noise the fewer the events are.

    Noise only weakens the dependence on other endpoints, which is the safe side. So each endpoint needs noise
    of its own, which its label seeds.
    """
    residuals = values - pd.Series(values).groupby(study.groups).transform("mean").to_numpy()
    spread = np.nanstd(residuals)
    share = min(expected_events / EVENTS_FOR_A_NORMAL_T, 1) if spread else 0
    noise = np.random.default_rng(list(str(study.outcomes[0]).encode())).normal(size=len(values))
    return np.asarray(np.sqrt(share) * residuals / (spread or 1) + np.sqrt(1 - share) * noise + study.popmean)


@attrs.frozen(eq=False)
class ScoreKernel:
    """The `observed` score test, with the draws of its stand-in. `real` is the t test of its own column."""

    observed: Observed
    real: CheckedKernel
    drawn: CheckedKernel
    skewness: float
    doubt: Wording | None = None

    @classmethod
    def of(
        cls, test: ScoreTest, null: float, real: CheckedKernel, drawn: CheckedKernel, name: str, measure: str
    ) -> "ScoreKernel":
        """`null` is a position."""
        z = test.z(null)
        observed = attrs.evolve(
            real.observed,
            name=name,
            measure=measure,
            statistic=np.array([z]),
            df=np.inf if drawn.study.clusters is None else real.observed.df,
            pvalue=None,
            estimate=np.array([test.estimate]),
            null_value=float(f"{test.effect(null):.9g}"),
            limits=limits_of(test),
            own_scale=False,
        )
        return cls(observed, real, drawn, test.skewness(null) if np.isfinite(z) else 0.0)

    @property
    def schemes(self) -> Collection[Scheme]:
        return self.drawn.schemes

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        return self.drawn.tile(batch, hypotheses)

    def batch_size(self, scheme: Scheme) -> int:
        return self.drawn.batch_size(scheme)

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        return self.drawn.residuals(hypotheses)

    def influence(self, hypotheses: IntArray) -> FloatArray:
        return self.real.influence(hypotheses)

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        return [] if self.doubt is None else [self.doubt(labels)]

    def safeguards(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> Safeguards:
        """Its long tail is pulled in as a gamma law's would be (Wilson and Hilferty, 1931)."""
        z, k = self.observed.statistic, self._skewness_towards(self.observed.statistic)
        pulled = np.minimum(np.abs(z), 6 / k * (np.cbrt(1 + k * np.abs(z) / 2) - 1) + k / 6)
        ranking = attrs.evolve(self, observed=attrs.evolve(self.observed, statistic=np.sign(z) * pulled))
        return Safeguards(ranking, {}, SKEW_CORRECTION, self.cautions(schemes, labels))

    def to_reported(self, statistics: FloatArray) -> FloatArray:
        size, k = np.abs(statistics), self._skewness_towards(statistics)
        return np.asarray(
            np.sign(statistics) * np.maximum(size, 2 / k * ((1 + k / 6 * (size - k / 6)) ** 3 - 1))
        )

    def _skewness_towards(self, statistics: FloatArray) -> FloatArray:
        return np.asarray(np.fmax(np.sign(statistics) * self.skewness, _NO_SKEW))
