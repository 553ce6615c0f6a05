"""The kernel of an endpoint that counts events, whose variance under the null is known from its model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mtframe.extend import EndpointData, FloatArray, Kernel, Observed, Pivot, Shape

# A hazard ratio beyond e to this power, or a multiplier beyond its sinh, counts as infinite. A judgement.
_FARTHEST_POSITION = 16

_NORMAL_DF = 1e12  # stands for infinitely many
_NEAR_THE_ESTIMATE = 1e-3  # in standard errors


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
        if abs(far) >= _FARTHEST_POSITION:
            return far * np.inf
        near, far = far, 2 * far
    return float(optimize.brentq(falling, near, far, xtol=1e-11))


def standard_error(observed: Observed) -> float:
    low, high = observed.interval(np.array([_NEAR_THE_ESTIMATE]))
    return float((high[0] - low[0]) / (2 * _NEAR_THE_ESTIMATE))


def limits_of(test: ScoreTest) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """For `Observed.limits`: the effects that the test would just reject."""
    return lambda critical: (_end(test, critical[0]), _end(test, -critical[0]))


def _end(test: ScoreTest, z: float) -> FloatArray:
    return np.array([test.effect(root_of(lambda position: test.z(position) - z))])


def score_kernel(
    data: EndpointData, test: ScoreTest, null: float, real: Kernel, name: str, measure: str
) -> Kernel:
    """The test at the position `null`. The `real` t test of its column ties it to the other endpoints."""
    z, limits, in_clusters = np.array([test.z(null)]), limits_of(test), data.study.clusters is not None
    real_pivot = real.observed.pivot

    def pivot() -> Pivot:
        df = real_pivot().shape.df if real_pivot and in_clusters else np.array([_NORMAL_DF])
        shape = Shape.known(np.nan_to_num([test.skewness(null)]), df)
        return Pivot(z, shape, lambda below, above: (_end(test, below[0]), _end(test, -above[0])))

    return data.restate(
        real,
        name=name,
        measure=measure,
        statistic=z,
        df=real.observed.df if in_clusters else np.inf,
        pvalue=None,
        estimate=np.array([test.estimate]),
        null_value=float(f"{test.effect(null):.9g}"),
        limits=limits,
        own_scale=False,
        pivot=pivot if real_pivot else None,
    )
