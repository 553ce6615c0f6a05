import io
import json
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe

HOSTILE = ["<script>alert(1)</script>", "$x^$", "[bold]b", "=1+1", "\x1b[2Jc", "@cmd", "-5"]


@pytest.fixture
def hostile():
    return mtframe.adjust(pd.Series([0, 0.001, 0.2, np.nan, 1, 0.5, 0.6], HOSTILE))


@pytest.fixture
def adjusted_as(hostile, cli):
    """The command line's output on the same p-values."""
    pd.DataFrame({"name": HOSTILE, "p": hostile.pvalues}).to_csv("p.csv", index=False)
    return lambda style: cli("adjust", "p.csv", "--format", style).out


@pytest.mark.parametrize("seed", [None, 7, np.random.default_rng(1)])
def test_a_result_records_what_reproduces_it(trial, seed):
    first = pickle.loads(
        pickle.dumps(mtframe.analyze(trial, group="arm", n_resamples=99, weights=[1, 1, 2, 4], rng=seed))
    )
    again = mtframe.analyze(
        trial,
        group="arm",
        method=first.method,
        sampler=first.samplers,
        n_resamples=first.n_resamples,
        weights=first.weights,
        rng=first.seed,
    )
    assert first.samplers == ("normal",)
    assert_array_equal(again.adjusted, first.adjusted)


def test_it_is_frozen(hostile):
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        hostile.alpha = 0.1
    with pytest.raises(ValueError, match="read-only"):
        hostile.adjusted[0] = 0


def test_printing_says_what_was_done_and_what_the_classics_would_find():
    text = str(mtframe.adjust([0.01, 0.02, 0.04, 0.012], method="sidak"))
    assert "Method: sidak at α = 0.05" in text
    assert "Rejected 2 of 4 hypotheses; Bonferroni would reject 2 and Holm 4." in text


def test_a_long_result_prints_its_most_significant_rows():
    text = str(mtframe.adjust({f"h{i}": 1 - i / 100 for i in range(100)}))
    assert "\nh99 " in text
    assert "\nh69 " not in text


def test_labels_stay_text(hostile, adjusted_as):
    assert "<script>" not in hostile._repr_html_()
    assert "&lt;script&gt;" in hostile._repr_html_()
    assert "[bold]b" in str(hostile)
    assert "\x1b" not in str(hostile)
    labels = pd.read_csv(io.StringIO(adjusted_as("csv")))["hypothesis"].tolist()
    assert labels == [*HOSTILE[:3], "'=1+1", HOSTILE[4], "'@cmd", "-5"]
    figure = hostile.plot()
    figure.savefig(io.BytesIO())  # "$x^$" is no valid mathematics, so parsing it would raise
    plt.close(figure)


def test_json_is_strict(adjusted_as, trial, cli):
    rows = json.loads(adjusted_as("json"), parse_constant=pytest.fail)["results"]
    assert [row["hypothesis"] for row in rows] == HOSTILE
    assert (rows[3]["adjusted"], rows[3]["reject"]) == (None, False)
    trial.to_csv("t.csv", index=False)
    one_sided = cli("analyze", "t.csv", "--group", "arm", "--alternative", "greater", "--format", "json").out
    assert json.loads(one_sided, parse_constant=pytest.fail)["results"][0]["ci_high"] is None


def test_the_plot_draws_the_intervals(trial):
    result = mtframe.analyze(trial, group="arm", n_resamples=99, rng=0)
    plt.close(figure := result.plot())
    drawn = np.array(figure.axes[0].collections[-1].get_segments())[:, :, 0]
    assert_allclose(drawn, np.column_stack([result.ci_low, result.ci_high]))


@pytest.mark.parametrize("weights", [None, [1, 2, 3]])
def test_the_audit_counts_draws_and_objects_to_too_many(weights, rng):
    null = rng.random((2000, 3)) ** 1.3
    result = mtframe.adjust([0.5] * 3, null, method="bonferroni", weights=weights)
    count, (audit,) = (null <= result.local_level).any(axis=1).sum(), result.audit
    assert_allclose(
        [audit.fwer, audit.low, audit.high], [count / 2000, *stats.binomtest(count, 2000).proportion_ci()]
    )
    assert "clearly above α" in result.notes[0]
    assert not mtframe.adjust([0.5] * 3, null, weights=weights).notes


def test_the_audit_exposes_bonferroni_on_welch_pvalues(reference):
    result = mtframe.analyze(
        reference("golub.csv"),
        group="leukemia",
        method="bonferroni",
        sampler="permutation",
        n_resamples=1999,
        rng=0,
    )
    assert result.audit[0].low < 0.12 < result.audit[0].high


def test_notes_on_too_few_draws_or_relabellings(rng):
    assert "18 given null draws are too few" in mtframe.adjust([1e-9], rng.random((18, 1))).notes[0]
    assert mtframe.adjust([1e-9], rng.random((19, 1))).reject.all()
    for size, too_few in ((3, True), (4, False)):
        result = mtframe.analyze(rng.normal(size=(2 * size, 2)), group=[0, 1] * size, sampler="permutation")
        assert any("relabellings that exist are too few" in note for note in result.notes) == too_few


def test_a_note_names_the_borderline_decisions():
    null = np.linspace(0.0005, 1, 1000)[:, None].repeat(3, axis=1)
    (note,) = mtframe.adjust({"clear": 0.001, "close": 0.045, "far": 0.5}, null).notes
    assert "Monte Carlo error" in note
    assert "decision: close." in note


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (34, {"group": np.arange(34) < 4, "sampler": "permutation"}, "only 4 units against another's 30"),
        (20, {"statistic": np.mean}, "that is not checked"),
        (20, {"statistic": np.mean, "sampler": "bootstrap"}, "not studentised"),
    ],
)
def test_designs_that_cannot_be_vouched_for_say_so(rows, options, words, rng):
    assert words in mtframe.analyze(rng.normal(size=(rows, 2)), n_resamples=99, rng=0, **options).notes[0]


def test_draws_that_are_no_use_are_not_blamed_on_their_number():
    result = mtframe.adjust([0.0], np.tile([[0.0], [1.0]], (500, 1)))
    assert result.audit[0].fwer == 0
    assert result.notes == (
        "Nothing can be rejected: more than α of the given null draws have a p-value of 0.",
    )


def test_the_plot_marks_the_value_tested_against(rng):
    plt.close(figure := mtframe.analyze(rng.normal(100, size=(9, 2)), popmean=100).plot())
    assert figure.axes[0].lines[0].get_xdata()[0] == 100


def test_a_rejection_whose_interval_contains_zero_is_explained(rng):
    data = stats.zscore(rng.normal(size=(100, 6))) + np.array([1, 1, 1, 1, 1, 0.23])
    stepped, single = (mtframe.analyze(data, method=m, rng=1) for m in ("empirical+step-down", "empirical"))
    assert stepped.reject[5]
    assert stepped.ci_low[5] < 0
    assert "Rejected, although the interval contains 0: 5." in str(stepped)
    assert "although" not in str(single)
