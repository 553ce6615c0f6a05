"""What a methodologist brings to a comparison: measures, labels, several scenarios and plain functions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

import mtframe
from mtframe import InputError, curves

SMALL = {"m": 4, "n_resamples": 49}
RATES = ["power", "fwer", "fdr"]


def compare(scenario="gumbel", methods="sidak", **options):
    return mtframe.compare(scenario, methods, **{"params": SMALL, "replications": 12, "rng": 1} | options)


def found(result, replicate):
    return {"found": np.sum(result.reject & ~replicate.is_null), "least": result.adjusted.min()}


class WithTau:
    def fit(self, null, rng):
        parameters = {"tau": null.kendall_tau(), "word": "text"}
        return curves.annotated(curves.from_effective_tests(null.m, null.m), parameters)


def test_a_measure_is_a_column_with_its_standard_error():
    comparison = compare(methods=["sidak", "statsmodels:holm"], measures=found)
    each = comparison.replications
    assert_array_equal(each["found"], each["true_rejections"])
    by_method = each.groupby("method", sort=False)["least"]
    assert_allclose(comparison.summary["least"], by_method.mean())
    assert_allclose(comparison.summary["least_se"], by_method.sem())
    assert list(comparison.summary)[-4:] == ["found", "found_se", "least", "least_se"]
    assert "least" in repr(comparison)


def test_a_measure_sees_the_intervals_that_analyze_gives():
    def width(result, replicate):
        return {"width": np.mean(result.ci_high - result.ci_low)}

    summary = compare(
        "two-groups", ["empirical", "bonferroni"], params={"m": 4, "rho": 0.9}, measures=width
    ).summary
    assert 0 < summary["width"][0] < summary["width"][1] < np.inf


def test_replay_gives_the_replicate_that_the_methods_saw():
    comparison = compare(params=SMALL | {"tau": [0.1, 0.8]}, measures=found)
    for row in comparison.replications.iloc[[3, 20]].itertuples():
        least = comparison.replay(row.setting, row.replication).problem.pvalues.min()
        assert row.least == pytest.approx(1 - (1 - least) ** 4)
    with pytest.raises(InputError, match="setting"):
        comparison.replay(2)
    with pytest.raises(InputError, match="Call compare again"):
        pickle.loads(pickle.dumps(comparison)).replay()


def test_a_failure_says_where_to_replay_it():
    def fragile(pvalues):
        if pvalues[0] > 0.7:
            raise ZeroDivisionError
        return pvalues

    comparison = compare(methods=fragile, params=SMALL | {"pi0": 1.0})
    first = next(i for i in range(12) if comparison.replay(0, i).problem.pvalues[0] > 0.7)
    assert f"The first is setting 0, replication {first}." in " ".join(comparison.notes)


def test_a_fits_numbers_are_columns_that_yield_to_a_scenarios_parameters():
    comparison = compare(methods=[WithTau(), "sidak"], params=SMALL | {"tau": [0.2, 0.7]})
    summary = comparison.summary
    assert summary["tau"].tolist() == [0.2, 0.2, 0.7, 0.7]
    assert_allclose(summary["tau_"], [0.2, np.nan, 0.7, np.nan], atol=0.05)
    assert comparison.replications["tau_"][0] == comparison.replay().problem.nulls[0].kendall_tau()
    assert "word" not in summary


def test_a_folder_stores_them_and_grows(tmp_path):
    options = {"methods": [WithTau(), "sidak"], "measures": found}
    compare(out=tmp_path, replications=5, **options)
    grown, fresh = compare(out=tmp_path, **options), compare(**options)
    for own in (grown, mtframe.load(tmp_path)):
        pd.testing.assert_frame_equal(
            own.summary.drop(columns="seconds"), fresh.summary.drop(columns="seconds")
        )
    assert_allclose(pd.read_csv(tmp_path / "summary.csv")["least"], fresh.summary["least"])
    chunks = {path: path.read_bytes() for path in tmp_path.rglob("*.npz")}
    compare(out=tmp_path, **options | {"methods": {"A": WithTau(), "B": "sidak"}})
    assert chunks == {path: path.read_bytes() for path in tmp_path.rglob("*.npz")}, "labels are in no key"


def test_a_changed_or_new_measure_is_not_served_from_the_folder(tmp_path):
    compare(out=tmp_path)
    assert compare(out=tmp_path, measures=lambda result, replicate: {"x": 1}).summary["x"][0] == 1
    assert compare(out=tmp_path, measures=lambda result, replicate: {"x": 2}).summary["x"][0] == 2


@pytest.mark.parametrize(
    ("answer", "message"),
    [(1.0, "dict of numbers"), ({"power": 1}, "cannot be called 'power'"), ({"a": [1, 2]}, "one number")],
)
def test_a_wrong_measure_is_refused_before_the_run(answer, message):
    with pytest.raises(InputError, match=message):
        compare(measures=lambda result, replicate: answer)


def test_several_scenarios_give_the_numbers_of_separate_calls():
    params = {"m": 4, "tau": [0.2, 0.6], "df": 3}
    summary = compare({"t": "student", "G": "gumbel"}, {"Mine": "sidak"}, params=params).summary
    assert summary[["sweep", "method"]].to_numpy().tolist() == [["t", "Mine"], ["G", "Mine"], ["G", "Mine"]]
    alone = [compare("student", params={"m": 4, "df": 3}), compare(params={"m": 4, "tau": [0.2, 0.6]})]
    assert_array_equal(summary["realized_fwer"], pd.concat(own.summary for own in alone)["realized_fwer"])
    with pytest.raises(InputError, match="None of the scenarios takes the parameter 'rho'"):
        compare(["gumbel", "joe"], params={"rho": 0.5})


def test_a_study_file_may_label_its_methods(cli, tmp_path):
    (tmp_path / "a.toml").write_text(
        'scenario = "gumbel"\nreplications = 2\n[methods]\n"Šidák" = "sidak"', "utf-8"
    )
    assert cli("compare", "a.toml", "--out", "out").status == 0
    assert mtframe.load(tmp_path / "out").summary["method"].tolist() == ["Šidák"]


def test_a_function_of_the_pvalues_is_a_rival_in_any_of_its_forms():
    methods = {
        "built in": "statsmodels:holm",
        "adjusted": lambda p: multipletests(p, method="holm")[1],
        "decisions": lambda p, alpha: multipletests(p, alpha, "holm")[0],
        "both": lambda p: multipletests(p, method="holm"),
    }
    rates = compare(methods=methods, alpha=0.3).summary[RATES].to_numpy()
    assert rates[0].all()
    assert_array_equal(rates, np.tile(rates[0], (4, 1)))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: p[:2], "shape"),
        (lambda p: (p < 0.5) * 1, "True and False"),
        (lambda p: p - 1, "negative"),
    ],
)
def test_a_function_whose_answer_could_be_misread_fails(function, message):
    with pytest.raises(InputError, match=message):
        mtframe.adjust([0.01, 0.2, 0.7], method=function)


def test_a_function_may_round_its_answer_or_sort_it_in_a_series():
    pvalues = np.array([0.7, 1e-6, 0.6])
    for function in (lambda p: np.minimum(3 * p, 1).round(3), lambda p: pd.Series(p).sort_values()):
        assert mtframe.adjust(pvalues, method=function).reject.tolist() == [False, True, False]
    with pytest.raises(InputError, match="True and False"):
        mtframe.adjust(pvalues, method=lambda p: (p < 0.05) * 1.0)


def test_a_measure_that_raises_leaves_the_methods_rates_alone(tmp_path):
    plain = compare(replications=40)
    first = plain.replications.query("true_rejections != true_rejections[0]")["replication"].min()
    usual = plain.replications["true_rejections"][0]

    def fragile(result, replicate):
        return {"one": 1 / int(found(result, replicate)["found"] == usual)}

    compare(replications=40, measures=fragile, out=tmp_path)
    measured = mtframe.load(tmp_path)
    assert_array_equal(measured.summary[[*RATES, "failures"]], plain.summary[[*RATES, "failures"]])
    assert list(measured.summary)[-2:] == ["one", "one_se"]
    assert f"ZeroDivisionError for sidak in setting 0, replication {first}." in " ".join(measured.notes)


def test_sweeps_may_share_a_setting_and_differ_in_their_methods(cli, tmp_path):
    sweeps = (f'[[sweep]]\nname = "{name}"\nmethods = ["{name}"]\n' for name in ("sidak", "bonferroni"))
    (tmp_path / "a.toml").write_text('scenario = "gumbel"\nreplications = 2\n' + "".join(sweeps))
    for _ in range(2):
        assert cli("compare", "a.toml", "--out", "out").status == 0
    assert mtframe.load(tmp_path / "out").summary["local_level"].tolist() == pytest.approx(
        [1 - 0.95 ** (1 / 6), 0.05 / 6]
    )
