"""Notes have a code, and are worded last so that they are true. The printed result leads with the answer."""

import inspect
import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mtframe
from mtframe.extend import Calibration, Note, Problem, Wording, create
from mtframe_combiners import Sets
from mtframe_graphs import Gates, Sequence


def analyze(data, **options):
    return mtframe.analyze(data, **{"n_resamples": 199, "rng": 1} | options)


def coded(result, code):
    return [note for note in result.notes if note.code == code]


def test_a_note_is_a_string_that_keeps_its_facts(trial, cli):
    trial.loc[3, "b"], trial["flat"] = np.nan, 1.0
    result = analyze(trial, group="arm")
    for notes in (result.notes, pickle.loads(pickle.dumps(result.notes))):
        facts = {note.code: (note.caution, note.hypotheses) for note in notes}
        assert facts["gaps"] == (False, ("b",))
        assert facts["not-tested"] == (False, ("flat",))
        assert "Not tested (constant): flat." in notes
    trial.to_csv("t.csv", index=False)
    document = json.loads(cli("analyze", "t.csv", "--group", "arm", "--format", "json").out)
    at = document["notes"].index("Not tested (constant): flat.")
    assert document["note_details"][at] == {"code": "not-tested", "caution": False, "hypotheses": ["flat"]}


@pytest.mark.parametrize("weights", [None, [1, 2]])
@pytest.mark.parametrize(
    ("said", "shown"), [("Poor.", ["Poor."]), (["A.", "B."], ["A.", "B."]), ({"own": 1}, []), (None, [])]
)
def test_a_fits_notes_reach_the_result(said, shown, weights):
    class Fit:
        notes = said
        curve = mtframe.curves.from_effective_tests(2, 2)
        fwer, weighted = curve.fwer, curve.weighted

    class Estimator:
        def fit(self, null, rng):
            return Fit()

    assert coded(mtframe.adjust([0.1, 0.2], method=Estimator(), weights=weights), "fit") == shown


def test_a_plugins_plain_text_gets_a_code_and_stays_as_it_is():
    class Chatty:
        caution = "An {estimator's} caution."

        def fit(self, null, rng):
            return mtframe.curves.from_effective_tests(null.m, null.m)

        def calibrate(self, pvalues, curve, null, alpha):
            own = Note("Mine.", "mine", hypotheses=[1])
            return Calibration(curve.fwer(pvalues), curve.local_level(alpha), notes=("A {remark}.", own))

    notes = mtframe.adjust([0.1, 0.2], method=mtframe.Method(Chatty(), Chatty())).notes
    assert [(note, note.code, note.caution, note.hypotheses) for note in notes] == [
        ("A {remark}.", "calibrator", False, ()),
        ("Mine.", "mine", False, (1,)),
        ("An {estimator's} caution.", "estimator", True, ()),
    ]


@pytest.mark.parametrize(("sizes", "due"), [([1200, 8], "8 or 1,200"), ([7, 6, 9, 8], "6 to 9")])
def test_like_cautions_merge_and_keep_every_figure(sizes, due, rng):
    few, robust = Wording("few", "Only {n:,} rows.", caution=True), create("statistic", "robust")

    class Doubting:
        roles = ()

        def prepare(self, study):
            kernel = robust.prepare(study)
            return SimpleNamespace(
                observed=kernel.observed,
                schemes=kernel.schemes,
                tile=kernel.tile,
                cautions=lambda *_: [few(n=np.int64(len(study.values)))],
            )

    site = np.repeat(range(len(sizes)), sizes)
    result = analyze(rng.normal(size=len(site)), by=site, statistic=Doubting(), sampler="wild")
    assert coded(result, "few") == [f"Only {due} rows."]


def test_other_notes_merge_only_if_their_figures_agree(rng):
    table = pd.DataFrame(rng.normal(size=(30, 3)), columns=list("yab")).assign(arm=[0, 1] * 15)
    table.loc[0, "a"] = table.loc[[1, 2], "b"] = np.nan
    endpoints = [mtframe.Endpoint("y", per=name, label=name) for name in "ab"]
    table[["y", "a", "b"]] += 9
    assert (
        len(
            coded(
                analyze(table, group="arm", outcomes=endpoints, accept="blank-counts"),
                "endpoint-rows-left-out",
            )
        )
        == 2
    )


def test_notes_name_the_results_own_hypotheses(trial):
    trial["site"], trial["place"] = ["n", "s"] * 15, np.arange(30) * 7 % 30
    trial.loc[[2, 20], "b"] = np.nan
    result = analyze(trial, group="arm", by="site", accept="like-an-id")
    assert coded(result, "gaps")[0].hypotheses == ("b [site=n]",)
    assert coded(result, "like-an-id")[0].hypotheses == ("place [site=n]", "place [site=s]")
    combined = analyze(trial, group="arm", combine="sets(sets={'all': ['a', 'b']})", accept="like-an-id")
    assert {label for note in combined.notes for label in note.hypotheses} <= {"all"}


@pytest.mark.parametrize(
    ("method", "is_exact"),
    [
        ("empirical+step-down", True),
        (Sequence(list("abcd")), True),
        ("parametric", False),
        ("weibull", False),
        ("empirical+fdr", False),
        ("statsmodels:holm", False),
    ],
)
def test_a_randomised_test_is_called_exact_only_where_it_is(method, is_exact, trial):
    note = analyze(trial, group="arm", randomized=True, method=method).notes[0]
    assert (note.code, "exact" in note) == ("exact" if is_exact else "randomized", is_exact)


def test_a_subjects_repeated_rows_are_noticed_in_python(trial):
    trial["subject"] = [f"s{i // 2}" for i in range(30)]
    for table in (trial, trial.set_index("subject")):
        with pytest.raises(mtframe.InputError, match=r"same subject.* cluster"):
            analyze(table, group="arm")
    trial["visit"] = [0, 1] * 15
    for declared in (
        {"group": "arm", "cluster": "subject"},
        {"group": "visit", "strata": np.arange(30) // 2},
    ):
        assert not coded(analyze(trial, outcomes=["a"], **declared), "repeated-subjects")
    assert not coded(analyze(trial.assign(subject=range(30)), group="arm"), "repeated-subjects")


def test_a_long_table_is_noticed_in_python(rng):
    long = pd.DataFrame(
        {"mouse": list("abcdefgh") * 3, "assay": np.repeat(list("xyz"), 8), "y": rng.random(24)}
    )
    assert "same mouse recurs" in coded(analyze(long, by="assay"), "long-layout")[0]


def test_intervals_do_not_stop_a_test_whose_estimator_takes_no_weights(rng):
    class Plain:
        def fit(self, null, rng):
            self.m = null.m
            return self

        def fwer(self, level):
            return np.minimum(self.m * level, 1)

    data = rng.normal(size=(30, 3))
    result = analyze(data, method=mtframe.Method(Plain(), "fdr"), weights=[2, 1, 1])
    assert_allclose(result.adjusted, analyze(data, method="gnz+fdr", weights=[2, 1, 1]).adjusted)
    assert_allclose(result.ci_low, analyze(data, method=mtframe.Method(Plain())).ci_low)
    assert coded(result, "unweighted-intervals")


def test_the_printed_result_leads_with_the_answer(trial):
    lines = repr(analyze(trial, group="arm")).splitlines()
    assert lines[0].startswith("Rejected 1 of 4 hypotheses")
    assert lines[3].startswith("hypothesis")
    assert sum(line.startswith("Audit") for line in lines) == 1
    cautioned = repr(
        analyze(trial.assign(flat=1.0), group="arm", sampler="permutation", n_resamples=9)
    ).splitlines()
    assert cautioned[0].endswith("See the caution.")
    assert "too few" in next(line for line in cautioned if line.startswith("Caution"))


def test_a_plan_and_a_plain_class_print_as_they_could_be_typed(rng):
    class Plain:
        def __init__(self, helper=None):
            self.helper = helper

        def fit(self, null, rng):
            return mtframe.curves.from_effective_tests(null.m, null.m)

    names = [f"endpoint_{i}" for i in range(6)]
    data = pd.DataFrame(rng.normal(size=(20, 6)), columns=names)
    assert f"empirical+gates(families={[names[:3], names[3:]]})" in repr(
        analyze(data, method=Gates([names[:3], names[3:]]))
    )
    assert " at 0x" not in repr(analyze(data, method=Plain(object())))


def test_a_screen_does_not_explain_its_intervals_at_length(rng):
    data = rng.normal(size=(40, 30)) + np.linspace(0, 0.8, 30)
    screen = analyze(data, method="fdr")
    assert (screen.reject & (screen.ci_low < 0)).any()
    assert not coded(screen, "interval-disagrees")
    assert "intervals are stricter" in repr(screen)


def test_a_problem_takes_the_keywords_of_analyze_with_the_same_defaults():
    keywords = dict(inspect.signature(mtframe.analyze).parameters)
    own = {
        name: each.default
        for name, each in keywords.items()
        if name not in ("method", "alpha", "weights", "accept")
    }
    assert {
        name: each.default for name, each in inspect.signature(Problem.from_data).parameters.items()
    } == own


def test_the_command_passes_on_every_keyword_of_analyze(trial, cli, monkeypatch):
    passed, real = {}, mtframe.analyze
    monkeypatch.setattr(mtframe, "analyze", lambda data, **own: passed.update(own) or real(data, **own))
    trial.to_csv("t.csv", index=False)
    cli("analyze", "t.csv", "--group", "arm")
    assert set(passed) == set(inspect.signature(real).parameters) - {"data"}


@pytest.mark.parametrize("role", ["group", "predictor", "covariates", "strata", "cluster", "by", "time"])
def test_a_role_keeps_to_its_rows_when_others_are_left_out(role, rng):
    row = np.arange(80)
    x = {"cluster": row // 4, "time": row // 2}.get(role, row // 2 % 2)
    table = pd.DataFrame(
        {"y": rng.normal(size=80), "x": x, "z": np.where(row % 9, rng.normal(size=80), np.nan)}
    )
    design = (
        {"covariates": "z", role: "x"} if role in ("group", "predictor") else {"predictor": "z", role: "x"}
    )
    assert_allclose(analyze(table, **design).statistic, analyze(table.dropna(), **design).statistic)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"group": "a", "predictor": "b"}, "not both"),
        ({"strata": "a"}, "need a group"),
        ({"alternative": "more"}, "Unknown alternative"),
        ({"method": "statsmodels:holm", "weights": [1, 2]}, "take no weights"),
        ({"method": Sequence(["a"]), "weights": [1, 2]}, "takes no weights"),
    ],
)
def test_what_needs_no_data_is_refused_before_they_are_read(options, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        mtframe.analyze(None, **options)


def test_a_plugin_sees_only_what_it_may_read():
    public = {name for name in dir(Problem.from_pvalues([0.5])) if not name.startswith("_")}
    assert public == {
        *"from_data from_pvalues labels tested description notes cautions pvalues nulls".split()
    }


def test_a_statistics_caution_names_only_the_subgroup_that_it_concerns():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(160, 2)), columns=["a", "b"])
    table["arm"], table["site"] = np.tile([0, 1], 80), np.repeat(["north", "south"], 80)
    table.loc[(table.site == "south") & (table.arm == 1), "b"] = 1
    result = analyze(table, group="arm", by="site", statistic="glm")
    (note,) = coded(result, "perfect-prediction")
    assert note.hypotheses == ("b [site=south]",)


def test_a_combiners_note_lists_the_sets_of_every_subgroup():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["a", "b", "c"])
    table["arm"], table["site"] = np.tile([0, 1], 40), np.repeat(["north", "south"], 40)
    combiner = Sets({"all": ["a", "b", "c"], "none": ["x"]})
    (note,) = coded(analyze(table, group="arm", by="site", combine=combiner), "not-tested")
    assert note.hypotheses == ("none [site=north]", "none [site=south]")


def codes_of(result):
    return {note.code: list(note.hypotheses) for note in result.notes}


@pytest.mark.parametrize("method", ["bonferroni+fdr", "bonferroni", "statsmodels:fdr_bh"])
def test_real_effects_among_few_relabellings_raise_no_alarm(method, rng):
    table = rng.normal(size=(6, 2000))
    table[3:, :100] += 5
    result = mtframe.analyze(table, group=np.arange(6) // 3, statistic="moderated", method=method, rng=1)
    assert result.reject[:100].mean() > 0.5
    assert not {"rate-above-alpha", "small-pvalues"} & set(codes_of(result))


def test_pvalues_that_are_really_too_small_still_do(rng):
    table = rng.standard_cauchy(size=(10, 500))
    table[5:, :5] += 1000
    result = mtframe.analyze(
        table, group=np.arange(10) >= 8, method="bonferroni", sampler="permutation", rng=1
    )
    assert "small-pvalues" in codes_of(result)


def test_a_rejection_against_its_estimate_is_named(rng):
    arm = np.arange(200) % 2
    table = pd.DataFrame(rng.normal(size=(200, 2)) + arm[:, None], columns=["against", "along"])
    table.loc[0, "against"] = 500
    result = mtframe.analyze(table, group=arm, randomized=True, n_resamples=199, rng=1)
    assert result.estimate[0] < 0 < result.estimate[1]
    assert codes_of(result)["opposite-directions"] == ["against"]


def test_uneven_strata_are_averaged_as_the_note_says(rng):
    site, table = np.repeat([0, 1], 100), rng.normal(size=200)
    even, uneven = np.tile(np.arange(100) < 20, 2), np.r_[np.arange(100) < 50, np.arange(100) < 10]
    assert "uneven-strata" not in codes_of(mtframe.analyze(table, group=even, strata=site, n_resamples=19))
    result = mtframe.analyze(table, group=uneven, strata=site, n_resamples=19)
    effects = [table[(site == s) & uneven].mean() - table[(site == s) & ~uneven].mean() for s in (0, 1)]
    assert result.estimate[0] == pytest.approx(np.average(effects, weights=[0.25, 0.09]))
    assert "uneven-strata" in codes_of(result)
