"""Tests of sets, against their formulas and a slow count."""

import gzip
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError
from mtframe.extend import Problem
from mtframe_combiners import Sets

SETS = {"sleep": ["a", "b", "c"], "mood": ["c", "d"], "pain": ["e"]}
ARM = np.arange(40) % 2


@pytest.fixture
def table(rng):
    values = rng.normal(size=(40, 1)) / 2 + rng.normal(size=(40, 5)) + np.outer(ARM, [1.2, 1.2, 0, 0, 0])
    return pd.DataFrame(values, columns=list("abcde"))


def analyze(data, combine, **options):
    return mtframe.analyze(data, combine=combine, **{"rng": 1, "n_resamples": 199, **options})


def by_formula(table, test, alternative="two-sided", signs=1):
    tests = stats.ttest_1samp(table * signs, 0, alternative=alternative)
    t, p = (pd.Series(each, table.columns) for each in tests)
    z = pd.Series(stats.norm.isf(stats.t.sf(t, len(table) - 1)), table.columns)
    largest = t.abs() if alternative == "two-sided" else t
    formulas = {"fisher": -np.log(p), "mean": z, "max": largest}
    return np.array([formulas[test][own].agg({"fisher": "sum"}.get(test, test)) for own in SETS.values()])


@pytest.mark.parametrize("test", ["fisher", "mean", "max"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_scores_and_pvalues_are_those_of_listing_all_sign_flips(table, test, alternative):
    data, signs = table[:7], np.array([1, 1, 1, -1, 1])
    flips = np.array(list(itertools.product([1, -1], repeat=7)))
    listed = np.array([by_formula(data * each[:, None], test, alternative, signs) for each in flips])
    result = analyze(data, Sets(SETS, test, signs={"d": -1}), alternative=alternative, sampler="wild")
    assert_allclose(result.to_frame()["combined"], listed[0], 1e-6)
    scores = np.abs(listed) if alternative == "two-sided" else listed
    assert_allclose(result.pvalues, np.mean(scores >= scores[0] - 1e-9, axis=0))
    assert (result.adjusted >= result.pvalues).all()
    assert result.to_frame()["size"].tolist() == [3, 2, 1]


def test_sets_of_very_different_sizes_get_like_shares_of_alpha(rng):
    sets = {"one": [0], "some": range(1, 11), "many": range(11, 200)}
    problem = Problem.from_data(rng.normal(size=(30, 200)), combine=Sets(sets), sampler="wild", rng=1)
    (own,) = problem._tests.by_statistic
    assert_allclose(own.null.tally(0.01, 9999)[1] / 9999, 0.01, atol=0.004)


def test_streaming_agrees_with_holding_the_draws(table):
    """So many copies of the sets are too many to hold, and change no largest score."""
    held = analyze(table, Sets(SETS), group=ARM)
    copies = {f"{name} {copy}": members for copy in range(7100) for name, members in SETS.items()}
    streamed = analyze(table, Sets(copies), group=ARM)
    assert_allclose([streamed.pvalues[:3], streamed.adjusted[:3]], [held.pvalues, held.adjusted])


def difference(first, second):
    return second.mean(axis=0) - first.mean(axis=0)


@pytest.mark.parametrize(
    "options",
    [
        *({"statistic": name} for name in ("rank", "moderated", difference)),
        {"randomized": True},
        {"sampler": "bootstrap"},
        {"sampler": "copula(correlation=0.2)"},
        {"weights": {"sleep": 2, "mood": 1, "pain": 1}},
        *({"method": f"empirical+{name}"} for name in ("fdr", "fdp", "k-fwer(k=2)")),
        *(
            {"method": name}
            for name in (
                "gnz",
                "gaussian(n_draws=2000)",
                "statsmodels:holm",
                "sequence(order=[sleep, mood, pain])",
            )
        ),
    ],
    ids=lambda options: str(getattr(*options.values(), "__name__", options)),
)
def test_it_works_with_every_kind_of_method(table, options):
    result = analyze(table, Sets(SETS), group=ARM, **options)
    assert result.hypotheses == tuple(SETS)
    assert result.reject[0]
    assert result.pvalues[1:].min() > 0.05


def test_each_contrast_has_the_sets(table):
    result = analyze(table, Sets(SETS), group=np.arange(40) % 4, contrasts="control")
    assert result.hypotheses[:4] == ("sleep: 1 - 0", "sleep: 2 - 0", "sleep: 3 - 0", "mood: 1 - 0")
    assert result.pvalues[1] > 0.05 > result.pvalues[[0, 2]].max()


def test_given_pvalues_get_fishers_pvalue_if_they_are_independent(rng):
    p, null = pd.Series([0.02, 0.3, 0.1, 0.6, 0.5], list("abcde")), rng.random((19999, 5))
    for test, method in {"fisher": "fisher", "mean": "stouffer", "max": "tippett"}.items():
        expected = [stats.combine_pvalues(p[own], method).pvalue for own in SETS.values()]
        assert_allclose(mtframe.adjust(p, null, combine=Sets(SETS, test)).pvalues, expected, atol=0.012)
    with pytest.raises(InputError, match="needs null draws"):
        mtframe.adjust(p, combine=Sets(SETS))


def test_absent_and_untested_members_are_left_out_with_a_note(table):
    sets = {"sleep": ["a", "a", "b", "c", "zz"], "gone": ["flat", "yy"]}
    result = analyze(table.assign(flat=1.0), Sets(sets), group=ARM)
    plain = analyze(table, Sets({"sleep": ["a", "b", "c"]}), group=ARM)
    assert_allclose(result.adjusted, [plain.adjusted[0], np.nan])
    assert result.notes[0].startswith("A rejected set has at least one member")
    for words in ("not among the outcomes): zz, yy.", "(not tested): flat.", "left): gone.", "no set: d, e."):
        assert any(words in note for note in result.notes)


GMT = "sleep\tabout it\ta\tb\tc\t\r\n\r\nmood\t\tc\td\r\npain\tna\te\r\n"
ROWS = "".join(f"{name},{member}\n" for name, own in SETS.items() for member in own)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sets.gmt", GMT.encode("utf-8-sig")),
        ("sets.GMT.gz", gzip.compress(GMT.encode("utf-16"), mtime=0)),
        ("sets.csv", f"domain,item\n{ROWS}".encode()),
        ("sets.csv", ("Outcome;Set\n" + "".join(f"{m};{n}\n" for n in SETS for m in SETS[n])).encode()),
    ],
)
def test_files_and_the_flag(table, cli, name, content):
    Path(name).write_bytes(content)
    table.assign(arm=ARM).to_csv("table.csv", index=False)
    flags = ["--group", "arm", "--seed", 1, "--n-resamples", 199, "--format", "json"]
    document = json.loads(cli("analyze", "table.csv", "--combine", f"sets(file='{name}')", *flags).out)
    expected = analyze(table, Sets(SETS), group=ARM)
    assert [row["adjusted"] for row in document["results"]] == expected.adjusted.tolist()
    for settings in (document["settings"], json.loads(json.dumps(expected.settings))):
        assert_allclose(mtframe.analyze(table, group=ARM, **settings).adjusted, expected.adjusted)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sets.gmt", "sleep a b\n", "Line 1"),
        ("sets.gmt", "s\t\ta\ns\t\tb\n", "'s' twice"),
        ("sets.gmt", "s\t\ta\nt\t\ta\ns\t\tb\nt\t\tc\n", "'s', 't' twice"),
        ("sets.gmt", "s\ta\n", "descriptions=False"),
        ("sets.txt", "s\tabout\ta\nt\tabout\ta\tb\tc\n", "end its name in .gmt"),
        ("sets.csv", ROWS, "no header"),
        ("sets.csv", "x,y,z\n1,2,3\n", "needs the columns"),
        ("sets.csv", "set,outcome\ns,Z\n", "No set has any of the outcomes"),
    ],
)
def test_bad_files(table, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        analyze(table, Sets(file=tmp_path / name))


def test_a_comparison_knows_which_sets_are_null():
    methods = [f"[combine=sets(separator='_', test={test})]" for test in ("fisher", "max")]
    params = {"effect": 4.0, "sizes": [3, 3, 3, 3], "affected": 0.3, "n_resamples": 99}
    summary = mtframe.compare("in-sets", methods, params=params, replications=10, n_jobs=1, rng=1).summary
    assert summary["power"].tolist() == [1, 1]
    assert (summary["fwer"] <= 0.2).all()


def test_whole_draws_are_reduced_in_order(rng):
    (null,) = Problem.from_data(rng.normal(size=(20, 3000)), sampler="wild", n_resamples=999, rng=1).nulls
    assert_allclose(null.reduce(lambda t: t[:, ::1000], of="statistics"), null.statistics[:, ::1000])


def test_names_keep_their_spelling(table, tmp_path):
    data = table.set_axis(["1.1", "NA", "1.10", "007", "1_1"], axis=1)
    (tmp_path / "sets.csv").write_text("set,outcome\nNA,1.1\nNA,NA\n2.10,1.10\n2.1,007\n")
    result = analyze(data, Sets(file=tmp_path / "sets.csv"), group=ARM)
    expected = analyze(table, Sets({"NA": ["a", "b"], "2.10": "c", "2.1": "d"}), group=ARM)
    assert (result.hypotheses, result.adjusted.tolist()) == (expected.hypotheses, expected.adjusted.tolist())
    by_name, quoted = (
        analyze(data, None, group=ARM, method=f"sequence(order={order})").adjusted
        for order in ("[1.10, 1_1, 1.1]", "['1.10', '1_1', '1.1']")
    )
    assert_allclose(by_name, quoted)


def test_each_term_of_fitted_models_has_the_sets(table):
    data = table.assign(arm=np.arange(40) % 4)
    fits = {name: smf.ols(f"{name} ~ C(arm)", data).fit() for name in table}
    result = mtframe.analyze_models(fits, "arm", combine=Sets(SETS, "mean"), rng=1, n_resamples=199)
    assert result.hypotheses[:2] == ("sleep: C(arm)[T.1]", "sleep: C(arm)[T.2]")
    contrasts = analyze(table, Sets(SETS, "mean"), group=data["arm"], contrasts="control")
    assert np.corrcoef(result.to_frame()["combined"], contrasts.to_frame()["combined"])[0, 1] > 0.98


def test_a_member_of_four_rows_costs_the_others_little(table):
    tiny = table.assign(f=np.r_[0, 0.01, 1, 1.01, [np.nan] * 36])
    whole = analyze(tiny, Sets({"all": list("abcdef")}, "max"), group=ARM, sampler="wild", n_resamples=999)
    rest = analyze(table, Sets({"all": list("abcde")}, "max"), group=ARM, sampler="wild", n_resamples=999)
    assert_allclose(whole.adjusted, rest.adjusted, atol=0.005)


def test_other_ways_to_give_sets():
    assert Sets(pd.Series({"s": [4609, 25, np.nan]})).sets == {"s": [4609, 25]}
    with pytest.raises(InputError, match="not a column for each set"):
        Sets(pd.DataFrame({"sleep": ["a", "b"], "mood": ["c", "d"]}))
    with pytest.raises(InputError, match="dict is no combiner"):
        analyze(np.eye(5), SETS)


def test_a_separator_groups_correlations_by_both_names(rng):
    table = pd.DataFrame(rng.normal(size=(40, 5)), columns=["s_1", "m_1", "s_2", "m_2", "s_3"])
    result = mtframe.analyze(
        table, statistic="correlation", combine="sets(separator='_')", n_resamples=99, rng=1
    )
    assert result.to_frame()["size"].to_dict() == {"s ~ m": 6, "s ~ s": 3, "m ~ m": 1}


def codes(result):
    return {note.code for note in result.notes} - {"claim", "borderline"}


@pytest.mark.parametrize(
    ("name", "content", "options", "expected"),
    [
        ("s.gmt", "sleep\ta\tb\tc\nmood\tc\td\npain\te\n", {"descriptions": False}, set()),
        ("s.gmt", GMT + "mood\t\td\tc\t\n", {}, {"repeated-sets"}),
        ("s.gmt", "sleep\ta\ta\tb\tc\nmood\t\tc\td\npain\t\te\n", {}, set()),
        (
            "s.txt",
            "sleep\t\ta,1.0\tb,1\tc,.5\t\nmood\t\tc,1\td,-2e-3\npain\t\te,1\n",
            {},
            {"member-weights-ignored"},
        ),
        ("s.gmt", "sleep\t\tA\ta\tB\tc\nmood\t\tC\tD\npain\t\tE\n", {}, {"members-in-other-case"}),
    ],
)
def test_variants_of_gmt_hold_the_same_sets(table, tmp_path, name, content, options, expected):
    (tmp_path / name).write_text(content)
    plain = analyze(table, Sets(SETS), group=ARM)
    for sets in (Sets(file=tmp_path / name, **options), Sets(tmp_path / name, **options)):
        result = analyze(table, sets, group=ARM)
        pd.testing.assert_frame_equal(result.to_frame(), plain.to_frame())
        assert codes(result) - codes(plain) == expected
        again = mtframe.analyze(table, group=ARM, **json.loads(json.dumps(result.settings)))
        assert_allclose(again.adjusted, plain.adjusted)


def test_a_description_that_names_an_outcome_is_refused(table, tmp_path):
    (tmp_path / "s.gmt").write_text("sleep\ta\tb\tc\nmood\tabout\tc\td\n")
    with pytest.raises(mtframe.InputError, match=r"an outcome in sleep\..* descriptions=False") as refusal:
        analyze(table, Sets(file=tmp_path / "s.gmt"), group=ARM)
    assert refusal.value.code == "description-is-an-outcome"


def test_outcomes_that_differ_in_case_stay_apart(table):
    data = table.set_axis(["ab", "Ab", "c", "d", "e"], axis=1)
    result = analyze(data, Sets({"s": ["Ab", "AB"]}), group=ARM)
    assert result.adjusted == analyze(table, Sets({"s": ["b"]}), group=ARM).adjusted
    assert "unknown-members" in codes(result)


def test_only_names_that_a_set_holds_must_be_distinct(table):
    data = table.set_axis(list("abcdd"), axis=1)
    got, expected = (analyze(each, Sets({"s": ["a", "b"]}), group=ARM) for each in (data, table))
    assert got.adjusted == expected.adjusted
    with pytest.raises(InputError, match="these names repeat: d"):
        analyze(data, Sets(SETS), group=ARM)


def test_signs_and_members_are_matched_by_their_labels(table):
    labelled = Sets({"s": pd.Series(1, ["b", "a"])}, "mean", signs=pd.Series({"b": -1, "a": 1}))
    turned = analyze(table.assign(b=-table["b"]), Sets({"s": ["a", "b"]}, "mean"), group=ARM)
    assert_allclose(analyze(table, labelled, group=ARM).to_frame()["combined"], turned.to_frame()["combined"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": {"s": {"a": 1, "b": -1}}}, "no weights"),
        ({"sets": {"s": pd.Series([True, False], ["a", "b"])}}, "no weights"),
        ({"sets": pd.DataFrame({"s": [1, 1, 0], "t": [0, 1, 1]})}, "only 0 and 1"),
        ({"sets": SETS, "signs": [1, -1]}, "by outcome"),
        ({"sets": SETS, "signs": pd.DataFrame({"a": [1, -1]})}, "not a table"),
        ({"sets": SETS, "signs": pd.Series([1, -1], ["a", "a"])}, "two signs to a"),
    ],
)
def test_labels_that_would_be_lost_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Sets(**options)


def test_random_sets_are_rejected_on_strong_data_and_the_result_says_so(rng):
    values = rng.normal(size=(40, 60)) + np.outer(ARM, 3 * (np.arange(60) % 2))
    result = analyze(values, Sets({j: rng.choice(60, 20, replace=False) for j in range(5)}), group=ARM)
    assert result.reject.all()
    assert any("random sets are rejected too" in note for note in result.notes)
