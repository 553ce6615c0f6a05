"""A user's program, written against release e8bd3ee with public names only. `compatibility.run` runs it.

`e8bd3ee.json` is what `python -m compatibility.run third_program`, run in `tests`, printed on that release.
It uses what the earlier programs do not, and records no wording. Of randomised studies, binary outcomes,
correlations, and logit and Cox models, it records only the labels and estimates.
"""

import functools
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse

import mtframe
import mtframe_scenarios as scenarios
from compatibility import more_extensions as own
from compatibility import surface
from compatibility.program import FIELDS, RATES, command
from compatibility.second_program import ARMS, PAIRS, estimates
from mtframe import extend
from mtframe_combiners import ClusterMass, Sets, Tfce
from mtframe_graphs import Graph
from mtframe_resampling import Weibull
from mtframe_rivals import Beta, Effective

OUTCOMES = ["a_0", "a_1", "a_2", "b_0", "b_1", "b_2"]
DOSES = {"group": "dose", "contrasts": "control", "reference": "none"}
WEIGHTS = [3, 1, 2, 1, 1, 2]


def draw_trial():
    """Normal outcomes, with effects that fall from the first to the fourth."""
    rng, row = np.random.default_rng(5), np.arange(60)
    values = 0.8 * rng.normal(size=(60, 1)) + rng.normal(size=(60, 6))
    values += np.outer(row % 2, [1.2, 0.9, 0.7, -0.6, 0, 0])
    return pd.DataFrame(values, columns=OUTCOMES).assign(
        arm=np.where(row % 2, "treated", "control"),
        dose=np.array(["none", "low", "high"])[row % 3],
        site=np.where(row < 28, "p", "q"),
        subject=row // 2,
        visit=row % 2,
        clinic=row // 6 * 2 + row % 2,
        x=rng.normal(size=60) + row % 2,
    )


TRIAL = draw_trial()
UNTESTED = TRIAL.assign(a_1=1.0)
PVALUES = dict(zip(OUTCOMES, [0.004, 0.02, 0.011, 0.03, 0.3, 0.0007], strict=True))
NULL = np.random.default_rng(6).random((120, 6)).cumsum(axis=1) % 1
NULL[:, 1::2] = np.where(np.arange(120)[:, None] % 3, NULL[:, ::2], NULL[:, 1::2])

GRAPH = Graph(
    {"a_0": "2/3", "a_1": "1/3"},
    {
        "a_0": {"a_1": 0.5, "a_2": 0.5},
        "a_1": {"a_0": 0.25, "b_0": 0.75},
        "a_2": {"b_1": 1},
        "b_0": {"a_2": 1},
    },
)
GRAPH_FILE = '[weights]\na_0 = 1\n\n[edges]\na_0 = { a_1 = 0.75, b_0 = "1/4" }\na_1 = { b_0 = 1 }\n'
PLANS = {
    "graph": GRAPH,
    "sequence": Graph.sequence(["a_0", "a_2", "a_1", "b_0"]),
    "gates": Graph.gates([["a_0", "a_1"], ["a_2", "b_0"], ["b_1", "b_2"]]),
}
DOMAINS = {"first": OUTCOMES[:3], "overlap": ["a_2", "b_0", "absent"], "last": OUTCOMES[4:]}

# `Result.settings` as that release wrote them, for the analyses in `settings`.
SAVED = json.loads(Path(__file__).with_name("e8bd3ee-settings.json").read_text())


def run(table=TRIAL, **options):
    return mtframe.analyze(table, **{"outcomes": "?_?", "n_resamples": 199, "rng": 1} | options)


def decisions(result):
    return [*map(str, result.hypotheses), *result.adjusted, *result.local_level]


def everything(result, *further):
    """With these further columns of its frame."""
    frame = result.to_frame()
    return [
        *map(str, result.hypotheses),
        *np.concatenate([getattr(result, name) for name in (*FIELDS, "reject")]),
        *frame[list(further)].astype(float).to_numpy().ravel(),
        *(value for audit in result.audit for value in (audit.sampler, audit.n_draws, audit.fwer)),
    ]


def tells(result, *sentences):
    return [sentence in " ".join(result.notes) for sentence in sentences]


def ordered():
    for name, plan in PLANS.items():
        yield name, everything(run(method=plan, **ARMS))
        yield f"{name}, untested", decisions(run(UNTESTED, method=plan, **ARMS))
        yield f"{name}, given p-values", decisions(mtframe.adjust(PVALUES, method=plan))
        yield f"{name}, given draws", decisions(mtframe.adjust(PVALUES, NULL, method=plan))
        for estimator in ("sidak", "gnz"):
            yield f"{name}, {estimator}", decisions(run(method=mtframe.Method(estimator, plan), **ARMS))
    Path("plan.toml").write_text(GRAPH_FILE)
    for method in ("graph(file='plan.toml')", "weibull+gates(families=[[a_0], [a_1, a_2]])"):
        yield method, decisions(run(method=method, **ARMS))
    by_label = Graph.sequence(["a_0 [site=q]", "a_0 [site=p]", "a_1 [site=q]"])
    yield "sequence, by", decisions(run(method=by_label, by="site", **ARMS))
    ring = Graph(dict.fromkeys(range(16), "1/16"), {j: {(j + 1) % 16: 1} for j in range(16)})
    yield "graph, too large to close", decisions(mtframe.adjust(np.geomspace(1e-4, 0.2, 16), method=ring))


def sets():
    for test in ("fisher", "mean", "max"):
        yield f"sets, {test}", everything(run(combine=Sets(DOMAINS, test), **ARMS), "combined", "size")
    Path("sets.gmt").write_text("first\t\ta_0\ta_1\nsecond\t\ta_2\tb_0\tb_1\n")
    frame = pd.DataFrame({"set": list("uuvv"), "outcome": OUTCOMES[1:5]})
    stems = {"combine": "sets(separator='_')"}
    for name, options in {
        "file": ARMS | {"combine": "sets(file='sets.gmt')"},
        "frame, paired": PAIRS | {"combine": Sets(frame)},
        "signs": ARMS | {"combine": Sets(DOMAINS, "mean", signs={"b_0": -1}), "alternative": "greater"},
        "weights": ARMS | stems | {"weights": {"a": 1, "b": 3}},
        "untested": ARMS | stems | {"table": UNTESTED},
        "three groups": stems | {"group": "dose"},
        "contrasts": DOSES | stems,
        "rank, by": ARMS | stems | {"statistic": "rank", "by": "site"},
        "sequence": ARMS | stems | {"method": "sequence(order=[b, a])"},
    }.items():
        yield f"sets, {name}", everything(run(**options), "combined", "size")
    yield "sets, given draws", everything(mtframe.adjust(PVALUES, NULL, **stems), "combined")


def regions():
    signal = np.random.default_rng(7).normal(size=(24, 13))
    signal = signal[:, 1:] + signal[:, :-1] + [0, 0.4, 1, 1.3, 1, 0, 0, 1, 0, -0.9, -1.2, 0]
    ring = sparse.csr_array(np.roll(np.eye(12), 2, axis=1) + np.roll(np.eye(12), -2, axis=1))
    masked = np.where(np.arange(12) == 3, np.nan, signal)
    for name, (combiner, further) in {"tfce": (Tfce, []), "cluster-mass": (ClusterMass, ["region"])}.items():
        for layout, (values, options) in {
            "line": (signal, {"combine": name}),
            "grid, masked": (masked, {"combine": combiner(shape=[3, 4])}),
            "adjacency": (signal, {"combine": combiner(adjacency=ring)}),
            "three groups": (signal, {"combine": name, "group": np.arange(24) % 3}),
        }.items():
            result = mtframe.analyze(values, n_resamples=99, rng=1, **options)
            yield f"{name}, {layout}", everything(result, "combined", *further)
    for text in ("tfce(e=1, h=1.5)", "cluster-mass(threshold=0.2)"):
        yield text, everything(run(combine=text, **ARMS), "combined")


def estimators():
    rules = [f"effective(rule={rule})" for rule in ("li-ji", "galwey", "gao", "nyholt")]
    for method in ("weibull", "weibull+step-down", "weibull(accurate=false)", "beta", *rules):
        yield method, decisions(run(method=method, **ARMS))
        yield f"{method}, given draws", decisions(mtframe.adjust(PVALUES, NULL, method=method))
    for estimator in (Weibull(), Effective("galwey")):
        result = run(method=mtframe.Method(estimator, "step-down"), weights=WEIGHTS, **ARMS)
        yield f"{type(estimator).__name__}, weights", everything(result)
    yield "Beta, far", decisions(mtframe.adjust(PVALUES, NULL, method=Beta(), alpha=1e-5))
    yield "weibull, few draws", decisions(run(method="weibull", n_resamples=39, **ARMS))
    for estimator in ("bonferroni", "empirical"):
        for name, weights in {"": None, ", weights": WEIGHTS}.items():
            result = run(method=f"{estimator}+fdr(adaptive=true)", weights=weights, **ARMS)
            yield f"adaptive fdr, {estimator}{name}", [result.error_rate, *result.adjusted]


def statistics():
    spread = TRIAL[:18].assign(**TRIAL[OUTCOMES][:18] * [1, 2, 0.6, 1.5, 1, 0.8])
    for name, design in {
        "one sample": {},
        "two groups": ARMS,
        "paired": PAIRS,
        "three groups": {"group": "dose"},
        "contrasts": DOSES,
        "covariates": ARMS | {"covariates": "x"},
    }.items():
        yield f"moderated, {name}", everything(run(spread, statistic="moderated", **design))
    grades = pd.cut(TRIAL["a_0"], 4, labels=["none", "mild", "bad", "worst"])
    for name, (table, design) in {
        "strata": (TRIAL, ARMS | {"strata": "site"}),
        "Friedman": (TRIAL, {"group": "dose", "strata": np.arange(60) // 3}),
        "contrasts": (TRIAL, DOSES),
        "ordered categories": (TRIAL.assign(a_0=grades), ARMS),
    }.items():
        yield f"rank, {name}", everything(run(table, statistic="rank", **design))
    yield "visits", everything(run(strata=np.arange(60) // 3, **DOSES))
    rng, row = np.random.default_rng(8), np.arange(12 * 40)
    values = rng.normal(size=(len(row), 2)) + rng.normal(size=(12, 2))[row % 12] / 2
    values += rng.normal(size=(40, 2))[row // 12] / 2 + [0.6, 0]
    panel = pd.DataFrame(values, columns=OUTCOMES[:2]).assign(firm=row % 12, month=row // 12)
    panel["x"] = rng.normal(size=len(row)) + 0.1 * panel["a_1"]
    yield "panel, mean", everything(run(panel, cluster="firm", time="month"))
    yield "panel, slope", everything(run(panel, predictor="x", cluster="firm", time="month"))


def models():
    rng = np.random.default_rng(9)
    table = TRIAL.assign(
        c_0=rng.poisson(8 + 3 * TRIAL["visit"]),
        c_1=rng.poisson(12, 60),
        event=(TRIAL["a_0"] > 0.5) * 1,
        days=np.exp(TRIAL["a_1"] / 2),
        weight=rng.uniform(1, 2, 60),
    )
    counts = {"outcomes": "c_*", "statistic": "glm(family=poisson)"}
    for name, design in {"groups": ARMS, "slope": {"predictor": "x", "covariates": "site"}}.items():
        yield f"glm, counts, {name}", everything(run(table, **counts, **design))
    fits = {
        "ols": smf.ols("a_0 ~ arm + x", table).fit(),
        "wls": smf.wls("a_1 ~ arm + x", table[6:], weights=table["weight"][6:]).fit(),
        "counts": smf.glm("c_0 ~ arm + x", table, family=sm.families.Poisson()).fit(),
    }
    for name, options in {
        "rows": {},
        "clustered": {"cluster": "clinic"},
        "sets": {"combine": Sets({"linear": ["ols", "wls"], "all": list(fits)})},
    }.items():
        result = mtframe.analyze_models(fits, ["arm", "x"], n_resamples=199, rng=1, **options)
        yield f"models, {name}", everything(result)
    fits = {
        "probit": smf.probit("event ~ arm", table).fit(disp=False),
        "cox": smf.phreg("days ~ arm", table, status=np.arange(60) % 5 > 0).fit(),
    }
    yield "models, of events", estimates(mtframe.analyze_models(fits, "arm", n_resamples=19, rng=1))
    result = run(table, outcomes="event", statistic="glm", n_resamples=19, **DOSES)
    yield "glm, binary, contrasts", estimates(result)
    partial = {"statistic": "correlation", "covariates": "x", "n_resamples": 19}
    yield "correlation, partial", estimates(run(outcomes="a_*", **partial))
    yield "correlation, sets", list(map(str, run(combine="sets(separator='_')", **partial).hypotheses))


def randomized():
    for name, design in {
        "rows": {},
        "covariates and strata": {"covariates": "x", "strata": "site"},
        "clusters": {"cluster": "clinic"},
    }.items():
        yield f"randomized, {name}", estimates(run(randomized=True, n_resamples=39, **ARMS, **design))


def settings():
    for name, options in {
        "default": {},
        "graph": {"method": GRAPH, "alpha": 0.1},
        "objects": {"method": mtframe.Method(Weibull(accurate=False), PLANS["sequence"])},
        "combined": {"combine": Sets(DOMAINS, "max"), "weights": [2, 1, 1], "sampler": ["wild", "bootstrap"]},
    }.items():
        result = run(**options, **ARMS)
        for when, saved in {
            "today": json.loads(json.dumps(result.settings)),
            "released": SAVED[name],
        }.items():
            again = mtframe.analyze(TRIAL, outcomes="?_?", **ARMS, **saved)
            yield f"settings, {name}, {when}", decisions(again)
    saved = mtframe.adjust(PVALUES, sampler="copula(correlation=0.5)", n_resamples=199, rng=2).settings
    yield "settings, adjust", decisions(mtframe.adjust(PVALUES, **json.loads(json.dumps(saved))))


def own_plugins():
    result = run(UNTESTED, combine="cauchy(largest=0.9)", **ARMS)
    told = [own.CLAIM in repr(result), *tells(result, own.COMBINER_NOTE)]
    yield "own combiner", [*everything(result, "combined", "members"), *told]
    yield "own combiner, by", everything(run(combine=own.Cauchy(), by="site", **ARMS), "combined")
    yield "own regions", everything(run(combine="supported", **ARMS), "combined")
    result = run(method="primary-first(primary=a_2)", **ARMS)
    yield "own order", [*everything(result), *tells(result, own.CALIBRATOR_NOTE)]
    yield "own order, untested", decisions(run(UNTESTED, method=own.PrimaryFirst("a_1"), **ARMS))
    yield "own order, given p-values", decisions(mtframe.adjust(PVALUES, method=own.PrimaryFirst()))
    result = run(method="median-minimum(share=0.2)", **ARMS)
    yield "own estimator", [*decisions(result), *tells(result, own.CAUTION, own.ADVICE["fwer above alpha"])]
    result = mtframe.adjust(PVALUES, NULL**2, method="sidak")
    yield "own advice", tells(result, own.ADVICE["small p-values"])
    yield "own statistic without a law", everything(run(statistic="lawless", **ARMS), "largest")


def tools():
    problem = extend.Problem.from_data(TRIAL, outcomes="?_?", n_resamples=99, rng=1, **ARMS)
    null, levels, order = problem.nulls[0], np.linspace(0.02, 0.3, 6), np.array([2, 0, 5, 1, 4, 3])
    for name, values in {
        "traits": [null.given, null.rarest],
        "minima": null.minima[:4],
        "minima_remaining": null.minima_remaining(order, np.array([1, 4]))[:, :3],
        "count_in_blocks": null.count_in_blocks(levels, order, np.array([2, 4])),
        "count_subsets": null.count_subsets(np.tril(np.tile(levels, (6, 1)))),
        **{
            f"reduce, {kind}": null.reduce(lambda draws: draws.sum(axis=1), kind)[:4]
            for kind in ("pvalues", "statistics", "normal scores")
        },
    }.items():
        yield f"null sample, {name}", np.ravel(values)
    scores = np.random.default_rng(3).normal(size=(4, 999)) * [[1], [1], [1], [2]]
    yield "tail_quantiles", extend.tail_quantiles(np.split(scores, 2)).ravel()
    yield "as_floats", extend.as_floats([1, None, pd.NA], "The values")
    Path("words.txt").write_text("größer;n\n1;2\n", encoding="utf-16")
    yield "text", [*extend.read_text("words.txt").split(), *extend.read_table("words.txt", as_text=True)["n"]]


def simulated():
    levels, matrix = np.array([1e-7, 1e-3, 0.02, 0.3]), 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    for name, scenario in {
        "gumbel": scenarios.Gumbel(m=4),
        "clayton": scenarios.Clayton(m=4),
        "frank": scenarios.Frank(m=4),
        "joe, two-sided": scenarios.Joe(m=4, alternative="two-sided"),
        "gaussian": scenarios.Equicorrelated(m=4),
        "block": scenarios.Blocks(m=5),
        "ar1": scenarios.Autoregressive(m=3, rho=-0.7),
        "correlated": scenarios.Correlated(correlation=matrix),
    }.items():
        replicate = scenario.simulate(np.random.default_rng(1))
        curve = replicate.truth.fwer(levels)
        yield f"scenario {name}", [*replicate.is_null, *replicate.problem.pvalues, *curve]
    for name, scenario in {
        "in-sets": scenarios.InSets(sizes=[1, 2, 4], affected=0.5),
        "smooth": scenarios.Smooth(shape=[2, 5], smoothness=1, pi0=0.6, n2=0),
        "one-sample": scenarios.OneSample(m=3),
        "arms": scenarios.Arms(m=2, contrasts="control"),
        "confounded": scenarios.Confounded(m=3),
        "clustered": scenarios.Clustered(m=3),
        "predictors": scenarios.Predictors(m=2),
        "series": scenarios.Series(m=3),
    }.items():
        replicate = scenario.simulate(np.random.default_rng(1))
        problem = replicate.problem
        yield f"scenario {name}", [*map(str, problem.labels), *replicate.is_null, *problem.pvalues]


@functools.cache
def few_draws():
    return mtframe.league("median-minimum", part="few-draws", replications=1, n_jobs=1)


def comparisons():
    for name, scenario, methods in (
        ("sets", scenarios.InSets(sizes=[2, 3], n_resamples=59), ["empirical[combine=cauchy]"]),
        (
            "regions",
            scenarios.Smooth(shape=[20], effect=2, n_resamples=59),
            ["[combine=tfce]", "[combine=supported]"],
        ),
        ("order", scenarios.Equicorrelated(m=3, effect=0.25), ["gates(families=[[2], [0, 1]])", "weibull"]),
    ):
        summary = mtframe.compare(scenario, methods, replications=4, n_jobs=1, rng=1).summary
        yield f"comparison of {name}", summary[RATES].to_numpy().ravel()
    summary = few_draws().summary
    for method in ("median-minimum", "weibull"):
        rows = summary[summary["method"] == method]
        spent = rows[["m", "realized_fwer", "far_fwer"]].to_numpy().ravel()
        yield f"league, few draws, {method}", [*rows["sweep"], *spent]


def printed(flags):
    TRIAL.to_csv("trial.csv", index=False)
    return command(f"analyze trial.csv --outcomes ?_? --group arm --n-resamples 99 --seed 1 {flags}")


def flags():
    def cells(text, *names):
        table = pd.read_csv(io.StringIO(text))
        return [*table["hypothesis"], *table[list(names)].to_numpy().ravel()]

    yield "--combine", cells(printed("--combine sets(separator='_') --format csv"), "combined", "adjusted")
    yield "--randomized", cells(printed("--randomized --format csv"), "estimate")
    rows = TRIAL.rename(index="s{}".format).reset_index(names="id")
    rows.melt("id", OUTCOMES, "assay", "level").to_csv("long.csv", index=False)
    rows[["id", "arm"]][::-1].to_csv("subjects.csv", index=False)
    line = "analyze long.csv --long id,assay,level --samples subjects.csv --group arm --n-resamples 99"
    yield "--long, --samples", cells(command(f"{line} --seed 1 --format csv"), "estimate", "adjusted")
    pd.Series(PVALUES, name="p").to_csv("given.csv", index_label="name")
    line = "adjust given.csv --column p --label name --combine cauchy --sampler copula(correlation=0.3)"
    yield "adjust --combine", cells(command(f"{line} --n-resamples 99 --seed 1 --format csv"), "adjusted")


NUMBERS = (
    *(ordered, sets, regions, estimators, statistics, models, randomized, settings),
    *(own_plugins, tools, simulated, comparisons, flags),
)


def columns():
    """Of the tables, in order."""
    for name, options in {
        "sets": ARMS | {"combine": Sets(DOMAINS)},
        "sets, contrasts, by": DOSES | {"combine": Sets(DOMAINS), "by": "site"},
        "tfce": ARMS | {"combine": "tfce"},
        "cluster-mass": ARMS | {"combine": "cluster-mass"},
        "graph": ARMS | {"method": GRAPH},
        "randomized": ARMS | {"randomized": True},
        "moderated": ARMS | {"statistic": "moderated"},
        "correlation": {"statistic": "correlation"},
    }.items():
        yield f"to_frame, {name}", list(run(n_resamples=39, **options).to_frame().reset_index())
    for flag in ("--randomized", "--combine cluster-mass"):
        yield f"csv, {flag}", printed(f"{flag} --format csv").splitlines()[0].split(",")
    for name in ("summary", "ranking", "replications"):
        # The scenarios' options come first, and a release may add to those.
        yield f"Comparison.{name}, few draws", list(getattr(few_draws(), name).loc[:, "method":])


def names():
    yield from surface.names()
    fit = smf.ols("a_0 ~ x", TRIAL).fit()
    for name, result in {
        "analyze": run(**ARMS),
        "analyze, with options": run(combine=Sets(DOMAINS), weights=[2, 1, 1], randomized=True, **ARMS),
        "analyze_models": mtframe.analyze_models({"ols": fit}, "x", n_resamples=39, rng=1),
        "adjust": mtframe.adjust(PVALUES),
    }.items():
        yield f"settings, {name}", list(result.settings)
    for flag in ("--randomized", "--combine cluster-mass"):
        document = json.loads(printed(f"{flag} --format json"))
        yield f"json, {flag}", list(document)
        yield f"json, {flag}, results", list(document["results"][0])
        yield f"json, {flag}, settings", list(document["settings"])
