"""A user's program, written against release 81c91b1 with public names only. It prints its results as JSON.

`81c91b1.json` is what it printed on that release. It names its samplers, since the default may improve.
"""

import contextlib
import inspect
import io
import json
import re
import runpy
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import mtframe
import mtframe.testing
from mtframe.extend import Calibration, NotApplicableError, NullSample, Problem, Replicate

MODULES = (
    "mtframe mtframe.extend mtframe.testing "
    "mtframe_archimedean mtframe_calibrators mtframe_copulas mtframe_resampling"
).split()
COMMANDS = "demo,analyze,adjust,compare,reproduce,league,plugins check,plugins new".split(",")
FIELDS = "pvalues adjusted local_level statistic estimate ci_low ci_high".split()
RATES = "local_level power power_diff fwer realized_fwer failures".split()
MEANS = {
    "one sample": {"popmean": 0.1},
    "paired": {"group": "visit", "strata": "subject"},
    "two groups": {"group": "arm"},
}
REGRESSIONS = {
    "three groups": {"group": "dose"},
    "slope": {"predictor": "x"},
    "covariates": {"group": "arm", "covariates": ["age", "site"]},
    "strata": {"predictor": "x", "strata": "site"},
    "clusters": {"group": "arm", "cluster": "clinic"},
    "clustered mean": {"cluster": "clinic"},
    "clustered groups": {"group": "dose", "covariates": "age", "cluster": "clinic"},
}
# Releases that have several statistics keep these regressions under this name.
CLASSICAL = {"statistic": "classical"} if "Statistic" in mtframe.extend.__all__ else {}


class Discounted:
    """Šidák's curve for fewer tests."""

    def __init__(self, share=1.0):
        self.share = share

    def fit(self, null, rng):
        self.m = 1 + self.share * (null.m - 1)
        return self

    def fwer(self, level):
        return -np.expm1(self.m * np.log1p(-level))


class Counted:
    """Max-t, from the streaming methods of a null sample."""

    compares_statistics = True

    def fit(self, null, rng):
        self.null = null
        return self

    def fwer(self, level):
        return (1 + self.null.count(level)) / (1 + self.null.n_draws)

    def fwer_remaining(self, levels, order):
        return (1 + self.null.count_remaining(levels, order)) / (1 + self.null.n_draws)


class Balanced:
    """Flip half of the signs."""

    def sample(self, family, n_resamples, rng):
        if family.design is None:
            raise NotApplicableError("It needs raw data.")
        signs = np.resize([1, -1], len(family.design.units))
        return family.design.resample(
            "flip", lambda rng, size: rng.permuted(np.tile(signs, (size, 1)), axis=1), n_resamples, rng
        )


class Halved:
    """Spend half of alpha."""

    def calibrate(self, pvalues, curve, null, alpha):
        return Calibration(np.minimum(2 * curve.fwer(pvalues), 1), curve.local_level(alpha / 2))


class Walk:
    """Random walks, of which the last step drifts."""

    def __init__(self, steps=3):
        self.steps = steps

    def simulate(self, rng):
        is_null = np.arange(self.steps) < self.steps - 1
        data = rng.normal(size=(15, self.steps)).cumsum(axis=1) + ~is_null
        return Replicate(Problem.from_data(data, sampler="wild", n_resamples=59, rng=rng), is_null)


@mtframe.hookimpl
def mtframe_estimators():
    return {"discounted": Discounted}


@mtframe.hookimpl
def mtframe_samplers():
    return {"balanced": Balanced}


@mtframe.hookimpl
def mtframe_calibrators():
    return {"halved": Halved}


@mtframe.hookimpl
def mtframe_scenarios():
    return {"walk": Walk}


def median_gap(first, second, axis):
    return np.median(second, axis) - np.median(first, axis)


def make_table(gaps=0.0, effect=1.0):
    rng, row = np.random.default_rng(0), np.arange(36)
    clinic = row // 3
    values = rng.normal(size=(36, 1)) + rng.normal(size=(36, 3))
    values += effect * np.outer(clinic % 2, [1.5, -0.8, 0])
    values[:, 1:][rng.random((36, 2)) < [gaps / 2, gaps]] = np.nan
    return pd.DataFrame(values, columns=["y0", "y1", "y2"]).assign(
        clinic=clinic,
        arm=np.where(clinic % 2, "b", "a"),
        dose=np.array(["high", "low", "none"])[clinic % 3],
        site=rng.choice(list("pq"), 36),
        subject=row % 3 + row // 6 * 3,
        visit=clinic % 2,
        x=rng.normal(size=36) + clinic % 2,
        age=rng.normal(50, 9, size=36),
    )


def numbers(result):
    frame = result.to_frame()
    return [
        *np.concatenate([getattr(result, name) for name in FIELDS]),
        *frame["reject"],
        *(share for audit in result.audit for share in (audit.fwer, audit.n_draws)),
        result.null_value,
    ]


def analyze(table, **options):
    return numbers(mtframe.analyze(table, **{"outcomes": "y*", "n_resamples": 199, "rng": 1} | options))


def designs():
    for gaps in (0.0, 0.2, 0.55):
        for name, design in (MEANS | {k: v | CLASSICAL for k, v in REGRESSIONS.items()}).items():
            for sampler in ("permutation", "wild", "bootstrap"):
                with contextlib.suppress(NotApplicableError):
                    yield f"{name}, {sampler}, {gaps}", analyze(make_table(gaps), sampler=sampler, **design)


def options():
    table, both = make_table(), {"group": "arm", "sampler": ["permutation", "wild"]}
    estimators = "empirical gnz pairwise parametric gaussian(n_draws=999) sidak bonferroni".split()
    for method in [*estimators, "gnz+step-down", "empirical+guarded", "statsmodels:hommel"]:
        yield method, analyze(table, method=method, **both)
    for method in ("empirical+step-down", "gnz"):
        yield f"{method}, weights", analyze(table, method=method, weights=[3, 1, 2], **both)
    for alternative in ("greater", "less"):
        yield alternative, analyze(table, alternative=alternative, alpha=0.1, **both)
    yield "large effects", analyze(make_table(effect=9), **both)
    yield "large slopes", analyze(make_table(effect=9), covariates="age", **both, **CLASSICAL)
    yield "exact", analyze(table[:9].round(), **both | {"n_resamples": 999})
    yield "untestable", analyze(table.assign(y3=2.5, y4=np.nan), exclude="y1", **both)
    for sampler in ("permutation", "wild", "bootstrap"):
        own = {"group": "arm", "sampler": sampler}
        yield f"function, {sampler}", analyze(make_table(0.2), statistic=median_gap, **own)
    yield "function of pairs", analyze(table, statistic=np.mean, sampler="wild", **MEANS["paired"])
    yield "function, weights", analyze(table, statistic=median_gap, weights=[3, 1, 2], **both)
    slope = {"predictor": "x", "strata": "site", "sampler": "permutation"}
    yield "function of a predictor", analyze(table, statistic=lambda x, y: np.corrcoef(x, y)[0, 1], **slope)


def from_pvalues():
    pvalues, null = {"a": 0.004, "b": np.nan, "c": 0.03}, np.random.default_rng(0).random((99, 3))
    yield "holm", numbers(mtframe.adjust(pvalues))
    yield "given draws", numbers(mtframe.adjust(pvalues, null, weights={"a": 1, "b": 1, "c": 4}))
    streamed = NullSample.from_blocks(lambda: np.split(null, 3), 99, 3)
    yield "streamed draws", numbers(mtframe.adjust(pvalues, streamed))
    yield "copula", numbers(mtframe.adjust(pvalues, sampler="copula(correlation=0.5, df=9)", rng=1))
    yield "multipletests", np.hstack(mtframe.multipletests([0.004, 0.2, 0.03], 0.1, "fdr_bh"))


def plugins():
    table = make_table()
    yield "by name", analyze(table, group="arm", method="discounted(share=0.5)+halved", sampler="balanced")
    method = mtframe.Method(Counted(), "step-down")
    yield "as objects", analyze(table, group="arm", method=method, sampler=Balanced())
    problem = Problem.from_data(table, outcomes="y*", group="arm", sampler="wild", n_resamples=5, rng=1)
    (null,) = problem.nulls
    yield "problem", np.hstack([problem.tested, problem.pvalues, *null.pvalues, *null.statistics])
    mtframe.testing.check_calibrator("halved")
    mtframe.testing.check_scenario(Walk)
    methods = ["statsmodels:holm", "discounted+halved", mtframe.Method("empirical", Halved())]
    for scenario, params in (
        ("walk", {"steps": [2, 4]}),
        ("gumbel", {"m": 3}),
        ("two-groups", {"m": 4, "sampler": "permutation"}),
        ("table", {"data": table, "group": "arm", "outcomes": "y*", "sampler": "wild"}),
    ):
        comparison = mtframe.compare(scenario, methods, params=params, replications=10, n_jobs=1, rng=1)
        yield f"comparison on {scenario}", comparison.summary[RATES].to_numpy().ravel()


def command(line):
    sys.argv = ["mtframe", *line.split()]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_module("mtframe", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise
    return printed.getvalue()


def flags():
    def cells(text, n_columns):
        table = pd.read_csv(io.StringIO(text))
        return table.iloc[:, :n_columns].select_dtypes("number").to_numpy(float).ravel()

    make_table(0.2).to_csv("table.csv", index=False, sep=";", decimal=",", na_rep="gone")
    common = "analyze table.csv --na gone --outcomes y* --n-resamples 199 --seed 1 --format csv"
    classical = "--statistic classical" if CLASSICAL else ""
    for name, own in {
        "groups": "--group arm --sampler permutation --sampler wild --weights y0=2,y1=1,y2=1",
        "one sample": "--popmean 0.1 --alternative greater --alpha 0.1 --sampler wild --method gnz",
        "slope": f"--predictor x --covariates age --strata site --cluster clinic --sampler wild {classical}",
        "function": "--group arm --exclude y2 --statistic program:median_gap --sampler balanced",
    }.items():
        yield f"analyze, {name}", cells(command(f"{common} {own}"), 6 if name == "function" else 9)
    Path("p.csv").write_text("name,p,w\na,0.01,2\nb,0.04,1\n")
    yield "adjust", cells(command("adjust p.csv --column p --label name --weights w --format csv"), 5)
    Path("study.toml").write_text('scenario = "walk"\nmethods = ["discounted", "empirical+halved"]')
    command("compare study.toml --out out --replications 10 --seed 2 --n-jobs 1")
    yield "compare", pd.read_csv("out/summary.csv")[RATES].to_numpy().ravel()


def surface():
    """Each public name with its parameters, and each command with its flags."""
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, parameters = getattr(module, name), []
            constructible = name not in ("NullSample", "Problem", "Result", "Comparison")
            if constructible and (inspect.isfunction(value) or hasattr(value, "__attrs_attrs__")):
                parameters = list(inspect.signature(value).parameters)
            yield f"{module.__name__}.{name}", parameters
    for name in COMMANDS:
        yield f"mtframe {name}", sorted(set(re.findall(r"--[a-z-]+", command(f"{name} --help"))))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("program-1.dist-info").mkdir()
        Path("program-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: program\nVersion: 1\n")
        Path("program-1.dist-info/entry_points.txt").write_text("[mtframe]\nprogram = program\n")
        sys.path.append(folder)
        results = {
            name: [float(f"{value:.12g}") for value in values]
            for part in (designs, options, from_pvalues, plugins, flags)
            for name, values in part()
        }
        lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in results.items())
        print('{"numbers": {', ",\n".join(lines), f'}}, "surface": {json.dumps(dict(surface()))}}}', sep="\n")
