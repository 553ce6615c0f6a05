"""A user's program, written against release 1f4df57 with public names only. `compatibility.run` runs it.

`1f4df57.json` holds its results on that release.
Unlike the first program, it relies on the default samplers. It records no wording, and of the statistics
that are made from scores, under those samplers, only the labels and estimates.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import mtframe
from compatibility import extensions, surface
from compatibility.program import FIELDS, RATES, command, make_table, median_gap
from mtframe import extend

AUDIT = "sampler n_draws exact fwer low high rate".split()
PVALUE_AUDIT = "sampler n_draws level inflation too_small".split()
ENVELOPE = "observed reject ranks low high".split()
ARMS, PAIRS = {"group": "arm"}, {"group": "visit", "strata": "subject"}
WEIGHTS = [3, 1, 2]

FRIENDLY, GAPPY = make_table(), make_table(gaps=0.3)
OUTCOMES = ["y0", "y1", "y2"]
BINARY = FRIENDLY.assign(**(FRIENDLY[OUTCOMES] > [1, 0, 1.2]).astype(int))
CONSTANT_DIFFERENCES = FRIENDLY.assign(y1=FRIENDLY.subject + 2.0 * FRIENDLY.visit, half=FRIENDLY.subject // 9)
TINY_GROUP = FRIENDLY.assign(
    arm=np.where(FRIENDLY.index < 3, "b", "a"),
    **FRIENDLY[OUTCOMES].mul(np.where(FRIENDLY.index < 3, 5, 1), axis=0),
)


def draw_table(n, m=3, skewed=False, memory=0.0):
    """A quarter of the rows are in arm b, in which every third outcome is shifted."""
    rng, row = np.random.default_rng(2), np.arange(n)
    values = 0.7 * rng.normal(size=(n, 1)) + rng.normal(size=(n, m))
    for i in row[1:]:
        values[i] += memory * values[i - 1]
    values = np.exp(values) - 2 if skewed else values
    values[:, ::3] += np.where(row % 4 == 0, 6 if skewed else 1.2, 0)[:, None]
    roles = {"arm": np.where(row % 4, "a", "b"), "site": np.where(row % 3, "p", "q"), "x": rng.normal(size=n)}
    return pd.DataFrame(values).add_prefix("y").assign(**roles, day=row, clinic=row // 4)


SKEWED, SERIES = draw_table(120, skewed=True), draw_table(120, memory=0.5)


def run(table, **options):
    return mtframe.analyze(table, **{"outcomes": "y*", "n_resamples": 199, "rng": 1} | options)


def estimates(result):
    return [*map(str, result.hypotheses), *result.estimate]


def audits(result):
    return [
        *(getattr(audit, name) for audit in result.audit for name in AUDIT),
        *(getattr(audit, name) for audit in result.pvalue_audit for name in PVALUE_AUDIT),
    ]


def everything(result):
    return [
        *map(str, result.hypotheses),
        *np.concatenate([getattr(result, name) for name in (*FIELDS, "reject", "n")]),
        *(value for audit in result.audit for value in (audit.sampler, audit.n_draws, audit.fwer)),
        result.error_rate,
        bool(result.safeguards),
    ]


def analyze(table, **options):
    return everything(run(table, **options))


def defaults():
    for name, table in {"friendly": FRIENDLY, "skewed": SKEWED, "binary": BINARY, "gappy": GAPPY}.items():
        yield f"{name}, one sample", analyze(table, popmean=0.1)
        yield f"{name}, two groups", analyze(table, **ARMS)
        yield f"{name}, slope", analyze(table, predictor="x", covariates="site")
        yield f"{name}, clustered", analyze(table, cluster="clinic", **ARMS)
    for name, table in {"friendly": FRIENDLY, "gappy": GAPPY}.items():
        yield f"{name}, paired", analyze(table, **PAIRS)
        yield f"{name}, three groups", analyze(table, group="dose")
    yield "strata", analyze(FRIENDLY, strata="site", **ARMS)
    yield "tiny group", analyze(TINY_GROUP, **ARMS)
    yield "large effects", analyze(make_table(effect=9), **ARMS)
    yield "constant differences", analyze(CONSTANT_DIFFERENCES, **PAIRS)
    yield "constant differences, by", analyze(CONSTANT_DIFFERENCES, by="half", **PAIRS)
    for name, table in {"friendly": FRIENDLY, "skewed": SKEWED}.items():
        for alternative in ("greater", "less"):
            yield f"{name}, {alternative}", analyze(table, alternative=alternative, **ARMS)
        for sampler in (None, "permutation", "wild", "bootstrap"):
            yield f"{name}, weights, {sampler}", analyze(table, weights=WEIGHTS, sampler=sampler, **ARMS)
    chosen = run(SKEWED, **ARMS).samplers
    yield "samplers passed back", analyze(SKEWED, sampler=chosen, **ARMS)
    yield "samplers as a plain tuple", analyze(SKEWED, sampler=tuple(chosen), **ARMS)


def statistics():
    designs = {"one sample": {}, "two groups": ARMS, "paired": PAIRS, "three groups": {"group": "dose"}}
    for name, design in (designs | {"slope": {"predictor": "x"}}).items():
        yield f"rank, {name}", analyze(GAPPY.round(1), statistic="rank", **design)
        yield f"classical, {name}", analyze(FRIENDLY, statistic="classical", **design)
    for statistic in ("rank", "classical"):
        yield f"{statistic}, skewed", analyze(SKEWED, statistic=statistic, **ARMS)
    yield "function", analyze(GAPPY, statistic=median_gap, **ARMS)
    yield "function of pairs", analyze(FRIENDLY, statistic=np.mean, **PAIRS)
    yield "function, weights", analyze(FRIENDLY, statistic=median_gap, weights=WEIGHTS, **ARMS)
    events = draw_table(120)
    events[OUTCOMES] = (events[OUTCOMES] > 0.3).astype(int)
    for family in ("binomial", "poisson"):
        yield f"glm, {family}", estimates(run(events, statistic=f"glm(family={family})", **ARMS))
    for method in ("pearson", "spearman"):
        yield f"correlation, {method}", estimates(run(FRIENDLY, statistic=f"correlation(method={method})"))
    models = {"linear": smf.ols("y0 ~ x + day", events).fit(), "logit": smf.logit("y1 ~ x + day", events)}
    models["logit"] = models["logit"].fit(disp=False)
    yield "models", estimates(mtframe.analyze_models(models, ["x", "day"], n_resamples=99, rng=1))


def families():
    own = {"trend": [-1, 0, 1], "low": {"low": 1, "none": -1}}
    for name, contrasts in {"control": "control", "pairwise": "pairwise", "own": own}.items():
        yield f"contrasts, {name}", analyze(FRIENDLY, group="dose", contrasts=contrasts)
    control = {"group": "dose", "contrasts": "control", "reference": "none"}
    yield "contrasts, reference", analyze(FRIENDLY, **control)
    yield "contrasts, covariates", analyze(FRIENDLY, covariates="age", sampler="wild", **control)
    yield "reference", analyze(FRIENDLY, reference="b", **ARMS)
    yield "predictors", analyze(FRIENDLY, predictor=["x", "age"])
    yield "by", analyze(FRIENDLY, by="site", **ARMS)
    yield "by, skewed", analyze(SKEWED, by="site", **ARMS)
    yield "by, rank", analyze(FRIENDLY, by="site", statistic="rank", **ARMS)
    yield "time, in the rows' order", analyze(SERIES, time=True)
    yield "time, shuffled", analyze(SERIES.sample(frac=1, random_state=0), time="day", predictor="x")
    yield "time, by", analyze(SERIES, time="day", by="site")


def error_rates():
    weights = np.resize(WEIGHTS, 8)
    for name, table in {"friendly": draw_table(80, 8), "skewed": draw_table(120, 8, skewed=True)}.items():
        for calibrator in ("k-fwer(k=2)", "fdr", "fdp(gamma=0.3)"):
            for weighted, own in {"": None, ", weights": weights}.items():
                result = run(table, method=f"empirical+{calibrator}", weights=own, alpha=0.1, **ARMS)
                values = [*result.adjusted, *result.local_level, *result.ci_low, *audits(result)]
                if calibrator != "fdr":
                    values += [result.true_discoveries(), result.true_discoveries(["y0", "y1", "y3"])]
                yield f"{name}, {calibrator}{weighted}", [result.error_rate, *values]
    for method in ("control-variate", "control-variate+step-down", "bonferroni+fdp", "statsmodels:holm"):
        result = run(SKEWED, method=method, **ARMS)
        yield method, [*everything(result), *audits(result), result.true_discoveries()]
    yield "audit", audits(run(SKEWED, **ARMS))
    yield "audit, exact", audits(run(FRIENDLY[:6], **ARMS))
    envelope = run(draw_table(40, 20), **ARMS).envelope
    arrays = np.concatenate([getattr(envelope, name) for name in ENVELOPE])
    yield "envelope", [envelope.sampler, envelope.n_draws, *arrays]


def own_plugins():
    for name, (table, options) in {
        "default": (FRIENDLY, {}),
        "wild": (FRIENDLY, {"sampler": "wild"}),
        "bootstrap": (FRIENDLY, {"sampler": "bootstrap", "method": "gnz"}),
        "large effects": (FRIENDLY, {"sampler": "wild", "popmean": -3}),
        "paired": (FRIENDLY, PAIRS),
        "clustered": (FRIENDLY, {"cluster": "clinic", "alternative": "greater", "weights": WEIGHTS}),
        "time": (SERIES, {"time": "day"}),
        "time, by": (SERIES, {"time": "day", "by": "site"}),
    }.items():
        result = run(table, statistic="clipped(at=4)", **options)
        notes = " ".join(result.notes)
        told = [extensions.CAUTION in notes, extensions.REMAINING_CAUTION in notes]
        yield f"own kernel, {name}", [*everything(result), *told]
    yield "minimal kernel", analyze(FRIENDLY, statistic="trend", **ARMS)
    yield "minimal kernel, by", analyze(FRIENDLY, statistic=extensions.Trend(), predictor="x", by="site")
    for name, design in {"groups": ARMS, "paired": PAIRS, "clustered": ARMS | {"cluster": "clinic"}}.items():
        yield f"scores, {name}", analyze(FRIENDLY, statistic="mean-square", sampler="wild", **design)
    yield "scores, default", estimates(run(FRIENDLY, statistic="mean-square", **ARMS))
    for curve in extensions.CURVES:
        for name, weights in {"": None, ", weights": WEIGHTS}.items():
            result = run(FRIENDLY, method=f"built(curve={curve})+step-down", weights=weights, **ARMS)
            yield f"curve, {curve}{name}", [*result.adjusted, *result.local_level]
    for estimator in ("empirical", "bonferroni"):
        result = run(FRIENDLY, method=f"{estimator}+single-step-k", weights=WEIGHTS, **ARMS)
        yield f"own calibrator, {estimator}", [*everything(result), result.true_discoveries()]
    yield "own sampler", analyze(FRIENDLY, sampler="independent", **ARMS)


def tools():
    problem = extend.Problem.from_data(GAPPY.assign(y3=1.0), outcomes="y*", n_resamples=99, rng=1, **ARMS)
    yield "problem", [*problem.labels, *problem.tested, *problem.pvalues, len(problem.nulls)]
    null, levels, order = problem.nulls[0], np.array([0.02, 0.1, 0.3]), np.array([2, 0, 1])
    for name, values in {
        "count_remaining": null.count_remaining(levels, order, 2),
        "count_pooled": null.count_pooled(levels),
        "crossings": null.crossings(levels)[:5],
        "order_statistics": null.order_statistics(np.array([0, 2]), 99)[:3],
        "tally": null.tally(0.1, 99)[1],
        "take": null.take([2, 0]).count(levels),
        "kendall_tau": null.kendall_tau(),
    }.items():
        yield f"null sample, {name}", np.ravel(values)
    yield "given p-values", extend.Problem.from_pvalues({"a": 0.2, "b": np.nan, "c": 0.1}).tested
    Path("answers.csv").write_text("Agrees;score\nyes;1,5\nno;2,5\nyes;4\n")
    table = extend.read_table("answers.csv")
    agrees = table.iloc[:, extend.find_column("agrees", list(table))]
    yield "reading", [*extend.as_numbers(agrees), *table["score"]]
    yield "positions", extend.positions(["c", "a", "b"], ["a", "b", "c"], np.array([0, 2]), "The names")
    extend.require_memory(10, "Counting", "Count less.")
    with extend.progress(extend.listing(["a", "b"]), 5) as advance:
        for span in extend.slices(5, 3):
            advance(span.stop - span.start)
            yield f"slice from {span.start}", [span.stop]


def comparisons():
    methods = ["built+single-step-k", "empirical+fdr", "empirical[statistic=clipped, sampler=wild]"]
    mtframe.compare("shifted", methods, params={"shift": 0.6}, replications=10, n_jobs=1, rng=1, out="out")
    yield "load", mtframe.load("out").summary[RATES].to_numpy().ravel()
    summary = mtframe.league("built", replications=1, n_jobs=1).summary
    entered = summary[summary["method"] == "built"]
    yield "league", [*entered["sweep"], *entered[["power", "realized_fwer"]].to_numpy().ravel()]


NUMBERS = (defaults, statistics, families, error_rates, own_plugins, tools, comparisons)


def columns():
    """Of the tables, in order. It reads the folder that `comparisons` wrote."""
    contrasts = {"group": "dose", "contrasts": "control", "by": "site"}
    for name, result in {
        "two groups": run(FRIENDLY, **ARMS),
        "three groups": run(FRIENDLY, group="dose"),
        "contrasts, by": run(FRIENDLY, **contrasts),
        "p-values": mtframe.adjust([0.01, 0.2]),
    }.items():
        yield f"to_frame, {name}", list(result.to_frame().reset_index())
    for name, flags in {"two groups": "--group arm", "predictors, by": "--predictor x,age --by site"}.items():
        yield f"csv, {name}", printed(f"{flags} --format csv").splitlines()[0].split(",")
    Path("p.csv").write_text("name,p\na,0.01\nb,0.04\n")
    yield "csv, adjust", command("adjust p.csv --format csv").splitlines()[0].split(",")
    yield "summary.csv", list(pd.read_csv("out/summary.csv"))
    for name in ("summary", "ranking", "replications"):
        yield f"Comparison.{name}", list(getattr(mtframe.load("out"), name))


def printed(flags):
    FRIENDLY.to_csv("table.csv", index=False)
    return command(f"analyze table.csv --outcomes y* --n-resamples 99 --seed 1 {flags}")


def names():
    yield from surface.names()
    Path("set.txt").write_text("y0\ny1\n")
    document = json.loads(printed("--group arm --method sidak --true-discoveries set.txt --format json"))
    yield "json", list(document)
    for key in ("results", "audit", "pvalue_audit", "true_discoveries"):
        yield f"json, {key}", list(document[key][0])
