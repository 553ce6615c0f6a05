"""Scenarios whose families have several terms or subgroups, other estimates than means, or time."""

import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe.extend import Replicate, choice, integer, number
from mtframe_models import FittedModels
from mtframe_scenarios._normal import equicorrelated
from mtframe_scenarios._raw_data import Analysed, Simulated

# A series drops this many first periods, so that it is nearly stationary. A judgement.
_BURN_IN = 100


@attrs.frozen(kw_only=True)
class Arms(Simulated):
    """A control arm of n1 rows and spread sd1, and further arms of n2 rows, in `subgroups` of equal size.

    The effect is in the last arm of the last subgroup.

    Parameters
    ----------
    arms : int
        The number of arms, with the control.
    n1 : int
        The number of rows in the control arm of each subgroup.
    n2 : int
        The number of rows in each other arm of each subgroup.
    sd1 : float
        The control arm's standard deviation, as a multiple of the others'.
    contrasts : {"control", "pairwise"}, optional
        Compares each arm with the control, or every two arms. Without it, each outcome gets one F test.
    subgroups : int
        The number of subgroups, each with tests of its own.
    """

    arms: int = attrs.field(default=3, validator=integer(2))
    n1: int = attrs.field(default=15, validator=integer(2))
    n2: int = attrs.field(default=30, validator=integer(2))
    sd1: float = attrs.field(default=1.0, validator=number(0, ends="(]"))
    contrasts: Any = attrs.field(default=None, validator=choice("control", "pairwise"))
    subgroups: int = attrs.field(default=1, validator=integer(1))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        own = np.repeat(np.arange(self.arms), [self.n1] + [self.n2] * (self.arms - 1))
        arm, subgroup = np.tile(own, self.subgroups), np.arange(self.subgroups).repeat(len(own))
        normals, spread = equicorrelated(len(arm), self.m, self.rho, rng), np.where(arm, 1.0, self.sd1)
        treated = (arm == self.arms - 1) & (subgroup == self.subgroups - 1)
        data = self.outcomes(normals, self.shifts(treated), spread[:, None])
        later: dict[str | None, Any] = {
            None: [self.arms - 1],
            "control": range(1, self.arms),
            "pairwise": np.triu_indices(self.arms, 1)[1],
        }
        affected = np.outer(
            np.equal(later[self.contrasts], self.arms - 1), np.arange(self.subgroups) == self.subgroups - 1
        )
        is_null = ~np.outer(~self.true_nulls(self.m), affected).ravel()
        by = subgroup if self.subgroups > 1 else None
        return self.replicate(data, is_null, rng, group=arm, contrasts=self.contrasts, by=by)


@attrs.frozen(kw_only=True)
class Predictors(Simulated):
    """Several correlated predictors, of which the last has the effect and makes the spread vary.

    Parameters
    ----------
    n : int
        The number of rows.
    predictors : int
        The number of predictors. Any two have the correlation 0.5, and each is tested on every outcome.
    """

    n: int = attrs.field(default=100, validator=integer(5))
    predictors: int = attrs.field(default=3, validator=integer(2))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        x = equicorrelated(self.n, self.predictors, 0.5, rng)
        spread = np.sqrt((1 + x[:, -1:] ** 2) / 2)
        data = self.outcomes(equicorrelated(self.n, self.m, self.rho, rng), self.shifts(x[:, -1]), spread)
        is_null = ~np.outer(
            ~self.true_nulls(self.m), np.arange(self.predictors) == self.predictors - 1
        ).ravel()
        return self.replicate(data, is_null, rng, predictor=x)


@attrs.frozen(kw_only=True)
class Events(Analysed):
    """Binary or overdispersed count outcomes, with a `treated` share of the rows and a covariate.

    Parameters
    ----------
    m : int
        The number of outcomes.
    n : int
        The number of rows.
    rho : float
        The correlation of the latent normals behind any two outcomes. It may be negative, down to −1/(m − 1).
    treated : float
        The share of the rows that are treated.
    family : {"binomial", "poisson"}
        Whether the outcomes are binary or counts.
    base : float
        The event rate or the mean count of an untreated row whose covariate is 0.
    effect : float
        The log odds ratio or log rate ratio. With 0, every null is true.
    """

    m: int = attrs.field(default=10, validator=integer(1))
    n: int = attrs.field(default=200, validator=integer(10))
    rho: float = attrs.field(default=0.6, validator=number(-1, 1))
    family: str = attrs.field(default="binomial", validator=choice("binomial", "poisson"))
    base: float = attrs.field(default=0.3, validator=number(0, ends="(]"))
    treated: float = attrs.field(default=0.5, validator=number(0, 1, "()"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        arm, covariate, is_null = (
            np.arange(self.n) < self.treated * self.n,
            rng.normal(size=self.n),
            self.true_nulls(self.m),
        )
        linear = np.outer(arm, self.effect * ~is_null) + covariate[:, None] / 2
        latent = equicorrelated(self.n, self.m, self.rho, rng)
        if self.family == "binomial":
            data = special.ndtr(latent) < special.expit(special.logit(self.base) + linear)
        else:
            data = rng.poisson(self.base * np.exp(linear + latent / 2 - 1 / 8))
        design = {"group": arm, "covariates": covariate, "statistic": f"mtframe:glm(family={self.family})"}
        return self.replicate(data * 1.0, is_null, rng, **design)


@attrs.frozen(kw_only=True)
class Correlations(Analysed):
    """Variables of which a share 1 − pi0 have the correlation `effect` with each other; the rest have none.

    Parameters
    ----------
    variables : int
        The number of variables. Every pair is a hypothesis.
    n : int
        The number of rows.
    distribution : {"normal", "t", "lognormal"}
        The variables' joint law. "t" is multivariate, with 5 degrees of freedom.
    effect : float
        The correlation of any two linked variables, from 0 to 1. For log-normal ones, it is that of their
        logarithms.
    pi0 : float
        The share of the variables that are linked to no other.
    n_effects : int, optional
        The number of linked variables, in place of the share 1 − pi0.
    """

    effect: float = attrs.field(default=0.3, validator=number(0, 1))
    variables: int = attrs.field(default=8, validator=integer(2))
    n: int = attrs.field(default=100, validator=integer(4))
    distribution: str = attrs.field(default="normal", validator=choice("normal", "t", "lognormal"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        linked = ~self.true_nulls(self.variables)
        data = np.where(
            linked,
            equicorrelated(self.n, self.variables, self.effect, rng),
            rng.normal(size=(self.n, self.variables)),
        )
        if self.distribution == "t":
            data /= np.sqrt(rng.chisquare(5, (self.n, 1)) / 5)
        is_null = ~np.outer(linked, linked)[np.triu_indices(self.variables, 1)]
        return self.replicate(
            np.exp(data) if self.distribution == "lognormal" else data,
            is_null,
            rng,
            statistic="mtframe:correlation",
        )


@attrs.frozen(kw_only=True)
class Series(Simulated):
    """AR(1) series with the coefficient `phi`, summed over overlapping windows.

    Parameters
    ----------
    m : int
        The number of series.
    n : int
        The number of times.
    phi : float
        The correlation of successive values, before they are summed.
    window : int
        The number of successive values in each sum.
    test : {"mean", "trend"}
        Whether to test each series' mean, or its slope on a time that runs from −1 to 1.
    declared : bool
        Whether the analysis is told that the rows are in time order. If not, it takes them as independent.
    """

    m: int = attrs.field(default=10, validator=integer(1))
    n: int = attrs.field(default=250, validator=integer(8))
    phi: float = attrs.field(default=0.5, validator=number(-1, 1, "()"))
    window: int = attrs.field(default=1, validator=integer(1))
    test: str = attrs.field(default="mean", validator=choice("mean", "trend"))
    declared: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        from scipy import signal

        shocks = equicorrelated(self.n + self.window + _BURN_IN, self.m, self.rho, rng)
        sums = signal.lfilter(
            np.full(self.window, np.sqrt((1 - self.phi**2) / self.window)), [1, -self.phi], shocks, axis=0
        )
        x = np.linspace(-1, 1, self.n) if self.test == "trend" else np.ones(self.n)
        design = {"predictor": x} if self.test == "trend" else {"popmean": self.baseline}
        data = self.outcomes(sums[-self.n :], self.shifts(x))
        return self.replicate(data, self.true_nulls(self.m), rng, time=self.declared or None, **design)


@attrs.frozen(kw_only=True)
class Models(Analysed):
    """A trial whose outcomes get, in turn, a linear, a logistic and a Poisson model.

    Each misses a tenth of the rows.

    Parameters
    ----------
    m : int
        The number of outcomes.
    n : int
        The number of rows.
    rho : float
        The correlation of the latent normals behind any two outcomes. It may be negative, down to −1/(m − 1).
    treated : float
        The share of the rows that are treated.
    effect : float
        The treatment's coefficient in each model that has an effect. With 0, every null is true.
    """

    m: int = attrs.field(default=6, validator=integer(1))
    n: int = attrs.field(default=300, validator=integer(20))
    rho: float = attrs.field(default=0.6, validator=number(-1, 1))
    treated: float = attrs.field(default=1 / 3, validator=number(0, 1, "()"))

    def simulate(self, rng: np.random.Generator) -> Replicate:
        from statsmodels.api import OLS, Logit, Poisson

        arm, is_null = np.arange(self.n) < self.treated * self.n, self.true_nulls(self.m)
        x = np.column_stack([np.ones(self.n), arm, rng.normal(size=self.n)])
        latent, fits = equicorrelated(self.n, self.m, self.rho, rng), {}
        for j, noise in enumerate(latent.T):
            linear = x @ [0, self.effect * (not is_null[j]), 0.5]
            model, y = (
                (OLS, linear + noise * (1 + arm)),
                (Logit, special.ndtr(noise) < special.expit(linear - 0.5)),
                (Poisson, rng.poisson(np.exp(linear + noise / 2))),
            )[j % 3]
            with warnings.catch_warnings(action="ignore"):
                fits[j] = model(np.where(rng.random(self.n) < 0.1, np.nan, y), x, missing="drop").fit(disp=0)
        statistic = FittedModels(fits, "x1")
        return self.replicate(pd.DataFrame(statistic.table), is_null, rng, statistic=statistic)
