"""Every check fails on a plugin built to break it. The built-ins are checked in `tests/contracts`."""

import itertools
import os
import re
import threading
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy import stats
from statsmodels.api import OLS

import mtframe.testing
import wrong_plugins
from mtframe.extend import (
    Calibration,
    Combined,
    NotApplicableError,
    NullSample,
    Observed,
    Problem,
    Replicate,
    create,
)
from mtframe_linear import Robust
from mtframe_models import FittedModels
from mtframe_scenarios import FromCopula


def check(kind, plugin):
    return getattr(mtframe.testing, f"check_{kind}")(plugin)


@attrs.frozen
class Estimator:
    curve: object = lambda level, null: np.minimum(null.m * level, 1)
    holds_under: tuple = ()
    extras: dict = attrs.Factory(dict)
    cargo: object = None

    def fit(self, null, rng):
        return type("Fit", (), {"fwer": lambda _, level: self.curve(level, null), **self.extras})()


@attrs.frozen
class Sampler:
    draw: object

    def sample(self, family, n_resamples, rng):
        return self.draw(family, (n_resamples, family.m), rng)


@attrs.frozen
class Calibrator:
    adjust: object = lambda pvalues, curve: curve.fwer(pvalues)
    factor: float = 1.0
    error_rate: str | None = None

    def calibrate(self, pvalues, curve, null, alpha):
        return Calibration(self.adjust(pvalues, curve), curve.local_level(alpha) * self.factor)


@attrs.frozen
class Scenario:
    pvalues: object = lambda rng: rng.random(3)
    is_null: tuple = (True, True, True)
    truth: object = None

    def simulate(self, rng):
        return Replicate(Problem.from_pvalues(self.pvalues(rng)), np.array(self.is_null), self.truth)


@attrs.frozen
class Statistic:
    """The z test of a mean, whose outcomes have variance 2."""

    factor: object = lambda: 1.0
    tile_factor: float = 1.0
    fill: float = 0.0
    roles: tuple = ()
    extras: dict = attrs.Factory(dict)

    def prepare(self, study):
        values = np.nan_to_num(study.values.T, nan=self.fill) * self.factor() / np.sqrt(2 * len(study.values))
        return SimpleNamespace(
            observed=Observed(name="z test", statistic=values.sum(axis=1)),
            schemes=["flip"],
            tile=lambda batch, hypotheses: self.tile_factor * batch.product(values, hypotheses),
            **self.extras,
        )


@attrs.frozen
class Refitted:
    """Least squares for each outcome, through `FittedModels`."""

    roles = ("group", "predictor", "covariates", "cluster", "contrasts")

    def prepare(self, study):
        if len(study.tested_terms) != 1:
            raise NotApplicableError("It tests one term.")
        terms = np.vstack([np.ones(len(study.values)), study.tested_terms, *study.covariates.values()])
        fits = [OLS(y, terms.T, missing="drop").fit() for y in study.values.T]
        return FittedModels(dict(enumerate(fits)), "x1").prepare(study)


@pytest.mark.usefixtures("brief_contract")
def test_fitted_models_hold_on_the_hard_designs(only_checks):
    only_checks("hard designs")
    assert check("statistic", Refitted())


class CrashesOnALargeValue(Robust):
    def prepare(self, study):
        assert np.abs(study.values).max() < 100
        return super().prepare(study)


class FindsNothing(Robust):
    def prepare(self, study):
        return super().prepare(attrs.evolve(study, values=study.values[::-1]))


@pytest.mark.usefixtures("brief_contract")
def test_the_power_is_reported_beside_a_rivals(only_checks):
    only_checks("power")
    (line,) = check("statistic", FindsNothing())
    own, rival = map(float, re.search(r"with two groups, (\S+) against ([\d.]+)", line).groups())
    assert own < 0.2 < 0.4 < rival


@attrs.frozen
class Combiner:
    scores: object = lambda draws: np.nansum(draws**2, axis=1, keepdims=True)

    def combine(self, members):
        return Combined(name="A sum", labels=["all"], scores=self.scores)


def unseeded(shape=None):
    return np.random.default_rng().random(shape)


def by_process():
    return np.random.default_rng(os.getpid())


def shuffling(family, shape, rng):
    rng.shuffle(family.design.units.cells)
    return rng.random(shape)


def declaring(base, **traits):
    return type("Misspelt", (base,), traits)()


BROKEN = [
    ("statistic", "spelling", declaring(Statistic, ordinals=True)),
    ("estimator", "spelling", declaring(Estimator, compare_statistics=True)),
    ("estimator", "spelling", declaring(Estimator, use_draws=False)),
    ("calibrator", "spelling", declaring(Calibrator, usesCurve=False)),
    ("calibrator", "spelling", declaring(Calibrator, citations="A paper.")),
    ("sampler", "spelling", declaring(object, sample=lambda *_: None, citaton="A paper.")),
    ("scenario", "spelling", declaring(Scenario, takes_list=("m",))),
    ("statistic", "optional methods", Statistic(extras={"caution": lambda schemes, labels: []})),
    ("estimator", "optional methods", Estimator(extras={"fwer_remainig": lambda _, levels, order: levels})),
    ("statistic", "shape", Statistic(lambda: np.nan)),
    ("statistic", "shape", Statistic(roles=("groups",))),
    ("statistic", "shape", Statistic(tile_factor=0.9)),
    ("statistic", "null p-values", Statistic(lambda: 1.25)),
    ("statistic", "null p-values", Statistic(roles=("cluster",))),
    ("statistic", "hard designs", wrong_plugins.Unguarded()),
    ("statistic", "missing values", Statistic(fill=np.nan)),
    ("statistic", "determinism", Statistic(unseeded)),
    ("statistic", "worker processes", Statistic(lambda: by_process().random())),
    ("combiner", "spelling", declaring(Combiner, example_label=("a",))),
    ("combiner", "shape", Combiner(lambda draws: np.nansum(draws, axis=1))),
    ("combiner", "draw by draw", Combiner(lambda draws: np.nan_to_num(draws - draws.mean(axis=0))[:, :1])),
    ("combiner", "effects", Combiner(lambda draws: -np.abs(draws[:, :1]))),
    ("combiner", "untested members", Combiner(lambda draws: np.abs(draws).sum(axis=1, keepdims=True))),
    ("combiner", "error rate", Combiner(lambda draws: np.abs(draws[:, :1]) + (len(draws) == 1))),
    ("combiner", "determinism", Combiner(lambda draws: draws[:, :1] + 1e-6 * unseeded())),
    (
        "combiner",
        "worker processes",
        Combiner(lambda draws: draws @ by_process().normal(size=(12, 1))),
    ),
    ("statistic", "power", CrashesOnALargeValue()),
    ("estimator", "shape", Estimator(lambda level, null: 0.5)),
    ("estimator", "range", Estimator(lambda level, null: level * np.nan)),
    ("estimator", "range", Estimator(lambda level, null: level * null.m)),
    ("estimator", "monotonicity", Estimator(lambda level, null: np.sin(3 * level))),
    ("estimator", "inputs unchanged", Estimator(lambda level, null: np.sqrt(level, out=level))),
    ("estimator", "inputs unchanged", Estimator(lambda level, null: null.pvalues.sort())),
    ("estimator", "edge cases", Estimator(lambda level, null: level ** (1 / (null.m - 1)))),
    ("estimator", "tiny p-values", Estimator(lambda level, null: 1 - (1 - level) ** null.m)),
    ("estimator", "optional methods", Estimator(extras={"local_level": lambda _, alpha: alpha})),
    ("estimator", "optional methods", Estimator(extras={"fwer_remaining": lambda _, levels, order: levels})),
    (
        "estimator",
        "optional methods",
        Estimator(extras={"fwer_remaining": lambda _, a, order: a * [5, 1, 1, 1, 1]}),
    ),
    ("estimator", "determinism", Estimator(lambda level, null: level ** unseeded())),
    ("estimator", "worker processes", Estimator(cargo=threading.Lock())),
    ("estimator", "realised FWER", wrong_plugins.WeibullForAll()),
    ("estimator", "realised FWER", Estimator(lambda level, null: np.minimum(0.9 * null.m * level, 1))),
    ("sampler", "shape and range", Sampler(lambda family, shape, rng: rng.random((7, family.m)))),
    ("sampler", "shape and range", Sampler(lambda family, shape, rng: rng.normal(size=shape))),
    ("sampler", "uniform margins", Sampler(lambda family, shape, rng: rng.random(shape) ** 0.7)),
    ("sampler", "inputs unchanged", Sampler(shuffling)),
    ("sampler", "edge cases", Sampler(lambda family, shape, rng: rng.random(shape).squeeze())),
    ("sampler", "determinism", Sampler(lambda family, shape, rng: unseeded(shape))),
    ("sampler", "worker processes", Sampler(lambda family, shape, rng: by_process().random(shape))),
    ("calibrator", "shape", Calibrator(lambda pvalues, curve: pvalues[1:])),
    ("calibrator", "range", Calibrator(lambda pvalues, curve: pvalues * 8)),
    ("calibrator", "monotonicity", Calibrator(lambda pvalues, curve: curve.fwer(np.sort(pvalues)))),
    (
        "calibrator",
        "error rate",
        Calibrator(lambda pvalues, curve: stats.false_discovery_control(pvalues)),
    ),
    ("calibrator", "error rate", Calibrator(lambda pvalues, curve: pvalues, error_rate="fdr")),
    ("calibrator", "error rate", Calibrator(lambda pvalues, curve: pvalues, error_rate="k-fwer(k=2)")),
    ("calibrator", "error rate", Calibrator(error_rate="fdx")),
    ("calibrator", "claims", wrong_plugins.Storey()),
    ("calibrator", "agreement", Calibrator(factor=0.5)),
    ("calibrator", "error rate", Calibrator(lambda pvalues, curve: curve.fwer(pvalues / 2), factor=2)),
    ("calibrator", "inputs unchanged", Calibrator(lambda pvalues, curve: np.sqrt(pvalues, out=pvalues))),
    ("calibrator", "edge cases", Calibrator(lambda pvalues, curve: 1 - (1 - pvalues) ** len(pvalues))),
    ("calibrator", "determinism", Calibrator(lambda pvalues, curve: pvalues ** unseeded())),
    ("calibrator", "worker processes", Calibrator(lambda pvalues, curve: pvalues ** by_process().random())),
    ("scenario", "shape", Scenario(is_null=(True,))),
    ("scenario", "variation", Scenario(lambda rng: np.random.default_rng(0).random(3))),
    ("scenario", "true nulls", Scenario(lambda rng: rng.random(3) ** 3)),
    ("scenario", "true curve", Scenario(truth=Estimator(lambda level, null: level / 2).fit(None, None))),
    ("scenario", "true curve", wrong_plugins.IdenticalByItsCurve()),
    ("scenario", "true curve", wrong_plugins.CurveIgnoresBlocks()),
    ("scenario", "true curve", wrong_plugins.SubsetsIgnoreBlocks()),
    ("scenario", "determinism", Scenario(lambda rng: unseeded(3))),
    ("scenario", "worker processes", Scenario(lambda rng: by_process().random(3))),
]


@pytest.mark.parametrize(
    ("kind", "name", "plugin"), BROKEN, ids=[f"{kind}-{name}" for kind, name, _ in BROKEN]
)
@pytest.mark.usefixtures("few_laws")
def test_each_check_fails_with_advice(kind, name, plugin, only_checks):
    (advice,) = only_checks(name)[kind]
    with pytest.raises(AssertionError, match=f"(?s)FAIL {name}: .*{re.escape(advice)}"):
        check(kind, plugin)


@pytest.mark.parametrize(
    ("kind", "plugin"),
    [
        ("statistic", Statistic(extras={"residual": 0.0})),
        ("statistic", lambda first, second: second.mean(axis=0) - first.mean(axis=0)),
        ("combiner", Combiner()),
        ("estimator", Estimator()),
        ("sampler", Sampler(lambda family, shape, rng: NullSample.from_pvalues(rng.random(shape)))),
        ("calibrator", Calibrator()),
        ("calibrator", Calibrator(lambda p, curve: np.minimum(p * len(p) / 3, 1), 2, "k-fwer(k=3)")),
        ("scenario", declaring(Scenario, nodes=3)),
    ],
)
@pytest.mark.usefixtures("brief_contract")
def test_those_plugins_pass_until_they_are_broken(kind, plugin):
    passed = {line[5:].partition(":")[0] for line in check(kind, plugin)}
    assert passed == {
        name for own, name, _ in BROKEN if own == kind
    }  # no check lacks a plugin that breaks it


@pytest.mark.usefixtures("few_laws")
def test_an_estimator_is_held_only_to_its_claims(only_checks):
    class Modest:
        fit = create("estimator", "parametric").fit

    class Boastful(Modest):
        holds_under = ("frank",)

    only_checks("realised FWER")
    lines = check("estimator", Modest())
    assert [line[:4] == "ok  " for line in lines] == [float(line.split()[3]) <= 0.05 for line in lines]
    assert "under Frank, τ = 0.8 (6 tests, 1,000 draws); above α, where it makes no claim" in lines[1]
    with pytest.raises(AssertionError, match="under Frank"):
        mtframe.testing.check_estimator(Boastful())
    with pytest.raises(AssertionError, match="Did you mean 'frank'"):
        mtframe.testing.check_estimator(declaring(Modest, holds_under="franck"))


@pytest.mark.usefixtures("few_laws")
def test_an_estimator_is_held_to_the_users_scenarios(only_checks):
    only_checks()
    opposite = FromCopula(lambda rng, n: (rng.random((n, 1)) + np.arange(4) / 4) % 1)
    mtframe.testing.check_estimator("bonferroni", scenarios=[opposite])
    with pytest.raises(AssertionError, match=r"0\.0510 ± 0\.0000 under mine"):  # 4·(1 − 0.95^¼)
        mtframe.testing.check_estimator("sidak", scenarios={"mine": opposite})
    with pytest.raises(AssertionError, match="under Scenario"):  # it has no true curve, so errors are counted
        mtframe.testing.check_estimator(Estimator(lambda level, null: level), scenarios=Scenario())


@pytest.mark.usefixtures("few_laws")
def test_a_check_says_when_it_runs_out_of_time_or_is_refused(only_checks, resize_contract):
    class Picky(Estimator):
        def fit(self, null, rng):
            if null.m > self.cargo:
                raise mtframe.InputError("Too many tests.")
            return super().fit(null, rng)

    only_checks("realised FWER")
    with pytest.raises(AssertionError, match="it refuses independence, where it claims to hold"):
        check("estimator", Picky(cargo=2))
    lines = check("estimator", Picky(cargo=10))
    assert "note realised FWER: it refuses independence (50 tests, 100 draws)" in "".join(lines)
    resize_contract(seconds=0)
    assert "note realised FWER: time ran out" in check("estimator", Estimator())[0]


def test_a_few_equal_counts_are_no_proof_of_an_excess(only_checks, only_laws, resize_contract):
    calls = itertools.count()

    def two_in_twenty(pvalues, curve):
        return np.full(len(pvalues), float(next(calls) % 10 > 0))

    only_checks("claims")
    only_laws("independence")
    resize_contract(looks=(3,))
    assert "0.1000" in check("calibrator", Calibrator(two_in_twenty, error_rate="fdr"))[0]


def test_the_step_curve_of_discrete_pvalues_passes(only_checks):
    tails = stats.binom(20, 0.5).sf(np.arange(20, -2, -1))

    def curve(level, null):
        return 1 - (1 - tails[np.searchsorted(tails, np.multiply(level, 1 + 1e-12), side="right") - 1]) ** 3

    scenario = Scenario(
        lambda rng: tails[21 - rng.binomial(20, 0.5, 3)], truth=Estimator(curve).fit(None, None)
    )
    only_checks("true curve")
    assert check("scenario", scenario)


@pytest.mark.usefixtures("few_laws")
def test_only_an_estimator_with_a_caution_may_claim_nothing(only_checks):
    reckless = Estimator(lambda level, null: level, holds_under=("nothing",))
    only_checks("realised FWER")
    with pytest.raises(AssertionError, match="no caution"):
        check("estimator", reckless)
    assert check("estimator", "beta")
