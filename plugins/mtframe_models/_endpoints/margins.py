"""Tests of non-inferiority: the outcome less its margin is tested, and the estimate gets the margin back."""

import functools

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import EndpointData, FloatArray, IntArray, Kernel, NotApplicableError, Pivot
from mtframe_models._endpoints.score_tests import root_of, score_kernel, standard_error


def with_margin(data: EndpointData) -> Kernel:
    values = data.study.values[:, 0]
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) and np.isin(distinct, (0, 1)).all():
        return _of_proportions(data, 0.0, 1.0)
    if len(distinct) == 2:
        return _of_proportions(data, distinct[0], distinct[1] - distinct[0])
    kernel = shifted(data, values)
    return data.restate(kernel, statistic=np.array([np.nan])) if data.study.constant[0] else kernel


def shifted(data: EndpointData, column: FloatArray) -> Kernel:
    """The kernel that tests a column's effect against the offset."""
    study, offset = data.study, data.offset
    if len(study.tested_terms) > 1:
        raise NotApplicableError("A margin belongs to one comparison. For several groups, give contrasts.")
    kernel = data.means(column - offset * (study.tested_terms[0] if len(study.tested_terms) else 1))
    own = kernel.observed
    assert own.estimate is not None

    estimate, null_value = own.estimate + offset, study.popmean + offset

    def limits(critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        low, high = own.interval(critical)
        return low + offset, high + offset

    def pivot() -> Pivot:
        """The shift moves no residual, but would hide that values pile up at one end."""
        unshifted = data.means(column).observed.pivot
        assert unshifted is not None
        return Pivot.around(estimate, null_value, unshifted().shape)

    return data.restate(
        kernel, estimate=estimate, null_value=null_value, pivot=pivot if own.pivot else None, limits=limits
    )


def _of_proportions(data: EndpointData, low: float, unit: float) -> Kernel:
    """An outcome whose two values are `low` and `low + unit`.

    Its variance follows from its mean, so that of the sample is too small just where the estimate flatters.
    """
    study, offset = data.study, data.offset
    if study.predictor is not None and study.contrast is None:
        raise NotApplicableError("The margin of a binary outcome compares groups, and no predictor.")
    adjusted = shifted(data, study.values[:, 0])
    observed, events = adjusted.observed, (study.values[:, 0] - low) / unit
    assert observed.estimate is not None
    weights = (
        study.contrast if study.contrast is not None else np.array([-1.0, 1.0][-(study.groups.max() + 1) :])
    )
    test = Proportions.of(events, study.groups, weights)
    if np.isnan(observed.estimate[0]) or (test.sizes < 2).any():
        return data.restate(adjusted, statistic=np.array([np.nan]))
    error = standard_error(observed) / unit
    test = attrs.evolve(test, adjusted_error=error, unit=unit, estimate=float(observed.estimate[0]))
    null = test.position_of(study.popmean + offset)
    if not np.isfinite(null):
        raise InputError(
            f"No two rates are as far apart as its margin of {abs(offset):g}. The margin is in the outcome's "
            "units: with 0 and 1, write 0.02 for two percentage points."
        )
    name = "Farrington–Manning score test"
    measure = (
        "difference in proportions"
        if unit == 1 and observed.measure == "difference in means"
        else str(observed.measure)
    )
    return score_kernel(data, test, null, adjusted, name, measure)


@attrs.frozen(eq=False)
class Proportions:
    """Farrington and Manning's (1990) `ScoreTest`, from the compared groups' `events`, `sizes` and `weights`.

    The rates that fit best under each null value lie on a path, which follows Lagrange's multiplier.
    Effects are reported in the `unit`, and about the adjusted `estimate`. `adjusted_error` is the standard
    error that allows for the design, in rates.
    """

    events: FloatArray
    sizes: FloatArray
    weights: FloatArray
    estimate: float = 0.0
    unit: float = 1.0
    adjusted_error: float = 0.0

    @classmethod
    def of(cls, events: FloatArray, groups: IntArray, weights: FloatArray) -> "Proportions":
        used = weights != 0
        counts, sizes = (
            np.bincount(groups, each)[used] for each in (np.nan_to_num(events), ~np.isnan(events))
        )
        return cls(counts, sizes, weights[used])

    def position_of(self, effect: float) -> float:
        return root_of(lambda position: effect - self.effect(position))

    def effect(self, position: float) -> float:
        return self.estimate + self.unit * float(self.weights @ self._rates(position) - self._observed)

    def z(self, position: float) -> float:
        rates = self._rates(position)
        variance = self._variance(rates)
        return float((self._observed - self.weights @ rates) / np.sqrt(variance)) if variance else 0.0

    def skewness(self, position: float) -> float:
        rates = self._rates(position)
        variances = self.weights**2 * rates * (1 - rates) / self.sizes
        typical_step = variances @ (self.weights * (1 - 2 * rates) / self.sizes) / variances.sum()
        return float(typical_step / np.sqrt(min(variances.sum(), self._variance(rates))))

    def _variance(self, rates: FloatArray) -> float:
        """The binomial one at these rates, as far as clusters raise it or covariates and pairs lower it.

        With few events the adjusted error can collapse. But a null value at some distance from the estimate
        needs at most so many rows to have other outcomes, so the variance can have risen by only that much.
        """
        observed = self.events / self.sizes
        binomial = self.weights**2 @ (rates * (1 - rates) / self.sizes)
        welchs = self.weights**2 @ (observed * (1 - observed) / (self.sizes - 1))
        rise = abs(self._observed - self.weights @ rates) * np.max(np.abs(self.weights) / self.sizes)
        if self.adjusted_error**2 < welchs:
            return float(min(binomial, self.adjusted_error**2 + rise))
        return float(binomial * (self.adjusted_error**2 / welchs if welchs else 1))

    @functools.cached_property
    def _observed(self) -> float:
        return float(self.weights @ (self.events / self.sizes))

    def _rates(self, position: float) -> FloatArray:
        """The root in [0, 1] of events − size·rate = a·rate·(1 − rate), in the form that keeps its digits."""
        a = -np.sinh(np.clip(position, -100, 100)) * np.sqrt(self.sizes.sum()) * self.weights
        b = a + self.sizes
        root = np.sqrt(np.maximum(b * b - 4 * a * self.events, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.where(b > 0, 2 * self.events / (b + root), (b - root) / (2 * a))
        return np.asarray(rates.clip(0, 1))
