"""Scenarios that make a table and send it down the same path as `analyze`."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

from mtframe.extend import FloatArray, Problem, Replicate, choice, integer, number
from mtframe_scenarios._effects import Effects
from mtframe_scenarios._normal import equicorrelated

# Binary outcomes have this share of events: rare enough to be skewed. A judgement.
_EVENT_RATE = 0.2
# Heavy tails are those of Student's t with the fewest whole degrees of freedom that give a variance.
_HEAVY_TAIL_DF = 3

_DISTRIBUTION = choice("normal", "lognormal", "mirrored", "exponential", "t", "binary")


def _lognormal(normals: FloatArray) -> FloatArray:
    return np.asarray((np.exp(normals) - np.exp(0.5)) / np.sqrt(np.exp(2) - np.exp(1)))


_ERRORS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "normal": np.asarray,
    "lognormal": _lognormal,
    "mirrored": lambda z: -_lognormal(-z),
    "exponential": lambda z: -special.log_ndtr(-z) - 1,
    "t": lambda z: special.stdtrit(_HEAVY_TAIL_DF, special.ndtr(z)) * np.sqrt(1 - 2 / _HEAVY_TAIL_DF),
}


@attrs.frozen(kw_only=True)
class Analysed(Effects):
    """A table that is tested as `analyze` would test it.

    Parameters
    ----------
    pi0 : float
        The share of the outcomes that have no effect, rounded down to a whole number of them.
    n_effects : int, optional
        The number of outcomes with an effect, in place of the share 1 − pi0.
    n_resamples : int
        The number of null draws per sampler, in each replication.
    sampler : str, Sampler, or a list of them, optional
        How the null is drawn. By default, as `analyze` would.
    alternative : {"two-sided", "greater", "less"}
        The direction of the effects that are looked for.
    randomized : bool
        Whether the analysis is told that the groups were assigned at random, as in `analyze`.
    """

    effect: float = attrs.field(default=0.8, validator=number())
    n_resamples: int = attrs.field(default=199, validator=integer(1))
    sampler: Any = None
    alternative: Any = attrs.field(default="two-sided", validator=choice("two-sided", "greater", "less"))
    randomized: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))

    def replicate(
        self, data: Any, is_null: NDArray[np.bool_], rng: np.random.Generator, **design: Any
    ) -> Replicate:
        problem = Problem.from_data(
            data,
            sampler=self.sampler,
            n_resamples=self.n_resamples,
            alternative=self.alternative,
            randomized=self.randomized,
            rng=rng,
            **design,
        )
        return Replicate(problem, is_null)


@attrs.frozen(kw_only=True)
class Simulated(Analysed):
    """Errors are equicorrelated normals, transformed to `distribution` with mean 0 and variance 1.

    Parameters
    ----------
    m : int
        The number of outcomes.
    rho : float
        The correlation of any two outcomes' errors, before they are transformed. It may be negative, down to
        −1/(m − 1).
    distribution : {"normal", "lognormal", "mirrored", "exponential", "t", "binary"}
        The errors' law. "mirrored" is the log-normal's mirror image, and "t" has 3 degrees of freedom. A
        binary outcome has an event rate of 0.2, and its effect is a shift on the probit scale.
    baseline : float
        It is added to every value, for statistics that need positive ones.
    effect : float
        The shift in the mean, or the slope, in units of the errors' standard deviation. With 0, every null is
        true.
    """

    m: int = attrs.field(default=20, validator=integer(1))
    rho: float = attrs.field(default=0.6, validator=number(-1, 1))
    distribution: str = attrs.field(default="normal", validator=_DISTRIBUTION)
    baseline: float = attrs.field(default=0.0, validator=number())

    def outcomes(
        self,
        normals: FloatArray,
        shift: FloatArray,
        spread: FloatArray | float = 1.0,
        distribution: str | None = None,
    ) -> FloatArray:
        if (name := distribution or self.distribution) == "binary":
            events = normals + shift > -special.ndtri(_EVENT_RATE)
            return np.asarray(events * spread - _EVENT_RATE * spread + self.baseline)
        return _ERRORS[name](normals) * spread + shift + self.baseline

    def shifts(self, exposure: Any) -> FloatArray:
        return np.outer(exposure, self.effect * ~self.true_nulls(self.m))


@attrs.frozen(kw_only=True)
class OneSample(Simulated):
    """One sample of n rows, each mean tested against 0.

    Parameters
    ----------
    n : int
        The number of rows.
    """

    n: int = attrs.field(default=30, validator=integer(2))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        data = self.outcomes(equicorrelated(self.n, self.m, self.rho, rng), self.shifts(np.ones(self.n)))
        return self.replicate(data, self.true_nulls(self.m), rng, popmean=self.baseline)


@attrs.frozen(kw_only=True)
class TwoGroups(Simulated):
    """Two groups, the first with a spread (sd1), correlation (rho1) and distribution1 of its own.

    Parameters
    ----------
    n1 : int
        The number of rows in the first group.
    n2 : int
        The number of rows in the second group, which has the effects.
    sd1 : float
        The first group's standard deviation, as a multiple of the second's.
    rho1 : float, optional
        The first group's `rho`, if it differs.
    distribution1 : str, optional
        The first group's `distribution`, if it differs.
    irrelevant : {"covariate", "strata"}, optional
        Adjusts for a normal covariate, or for two strata, that have nothing to do with the outcomes.
    """

    n1: int = attrs.field(default=15, validator=integer(2))
    n2: int = attrs.field(default=45, validator=integer(2))
    sd1: float = attrs.field(default=1.0, validator=number(0, ends="(]"))
    rho1: float | None = attrs.field(default=None, validator=number(-1, 1))
    distribution1: str | None = attrs.field(default=None, validator=_DISTRIBUTION)
    irrelevant: str | None = attrs.field(default=None, validator=choice("covariate", "strata"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        group = np.repeat([0, 1], [self.n1, self.n2])
        first = equicorrelated(self.n1, self.m, self.rho if self.rho1 is None else self.rho1, rng)
        second, shifts = equicorrelated(self.n2, self.m, self.rho, rng), self.shifts(group)
        data = np.vstack(
            [
                self.outcomes(first, shifts[: self.n1], self.sd1, self.distribution1),
                self.outcomes(second, shifts[self.n1 :]),
            ]
        )
        design: dict[str, Any] = {"group": group}
        if self.irrelevant == "covariate":
            design["covariates"] = rng.standard_normal(len(group))
        elif self.irrelevant == "strata":
            design["strata"] = np.arange(len(group)) % 2
        return self.replicate(data, self.true_nulls(self.m), rng, **design)


@attrs.frozen(kw_only=True)
class Confounded(Simulated):
    """A numeric predictor, and a covariate that drives both it and every outcome.

    Parameters
    ----------
    n : int
        The number of rows.
    confounding : float
        The correlation of the predictor with the covariate.
    """

    n: int = attrs.field(default=60, validator=integer(5))
    confounding: float = attrs.field(default=0.7, validator=number(-1, 1, "()"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        covariate, own = rng.standard_normal((2, self.n))
        predictor = self.confounding * covariate + np.sqrt(1 - self.confounding**2) * own
        data = self.outcomes(equicorrelated(self.n, self.m, self.rho, rng), self.shifts(predictor))
        design = {"predictor": predictor, "covariates": covariate}
        return self.replicate(data + covariate[:, None], self.true_nulls(self.m), rng, **design)


@attrs.frozen(kw_only=True)
class Clustered(Simulated):
    """A cluster-randomised trial, with intraclass correlation icc and cluster sizes that vary around size.

    Parameters
    ----------
    clusters : int
        The number of clusters. Every second one is treated.
    size : int
        The mean number of rows in a cluster. Each has one, plus a Poisson number.
    icc : float
        The share of the errors' variance that a cluster's rows have in common, before they are transformed.
    """

    clusters: int = attrs.field(default=20, validator=integer(4))
    size: int = attrs.field(default=5, validator=integer(1))
    icc: float = attrs.field(default=0.3, validator=number(0, 1))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        cluster = np.repeat(np.arange(self.clusters), 1 + rng.poisson(self.size - 1, self.clusters))
        shared = equicorrelated(self.clusters, self.m, self.rho, rng)[cluster]
        own = equicorrelated(len(cluster), self.m, self.rho, rng)
        data = self.outcomes(
            np.sqrt(self.icc) * shared + np.sqrt(1 - self.icc) * own, self.shifts(cluster % 2)
        )
        return self.replicate(data, self.true_nulls(self.m), rng, group=cluster % 2, cluster=cluster)
