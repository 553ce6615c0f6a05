import json
import os
import signal
import subprocess
import sys
import threading
import time
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mtframe
from mtframe.extend import Problem, Replicate, create
from mtframe_archimedean import Sidak

METHODS = ["bonferroni", "pairwise(n_pairs=3)", "empirical+step-down", "statsmodels:holm"]
STUDY = """scenario = "gumbel"
methods = ["bonferroni", "gnz"]
replications = 20
seed = 3
[params]
m = [2, 4]
"""


def run(methods=METHODS, scenario="gumbel", **options):
    return mtframe.compare(scenario, methods, **{"replications": 30, "n_jobs": 1, "rng": 1} | options)


def numbers(result):
    return result.summary.drop(columns="seconds")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Reckless:
    def fit(self, null, rng):
        return self

    def fwer(self, level):
        return level


class Flaky(Sidak):
    def fit(self, null, rng):
        if null.pvalues[0, 0] < 0.3:
            raise ZeroDivisionError("<b>oops</b>")
        return super().fit(null, rng)


@attrs.frozen
class Uniform:
    power: float = 4.0

    def simulate(self, rng):
        return Replicate(
            Problem.from_pvalues(rng.random(4) ** [1, 1, self.power, self.power]), np.arange(4) < 2
        )


def test_the_summary_equals_a_loop_by_hand():
    pvalues = np.array([np.random.default_rng([1, i]).random(4) ** [1, 1, 4, 4] for i in range(300)])
    strict, loose = pvalues <= 0.05 / 4, pvalues <= 0.05
    power, gain = loose[:, 2:].mean(axis=1), loose[:, 2:].mean(axis=1) - strict[:, 2:].mean(axis=1)
    fwer = loose[:, :2].any(axis=1).mean()

    class Scenario:
        simulate = Uniform().simulate

    row = run(["bonferroni", Reckless()], Scenario(), replications=300).summary.iloc[1]
    assert_allclose(
        row[["power", "power_se", "power_diff", "power_diff_se", "fwer", "fwer_se", "local_level"]].astype(
            float
        ),
        [
            *(power.mean(), power.std(ddof=1) / 300**0.5),
            *(gain.mean(), gain.std(ddof=1) / 300**0.5),
            *(fwer, (fwer * (1 - fwer) / 300) ** 0.5, 0.05),
        ],
    )


def test_a_method_that_cannot_step_down_is_refused_before_the_study_starts(tmp_path):
    with pytest.raises(mtframe.InputError, match="Reckless cannot step down"):
        run(["sidak", mtframe.Method(Reckless(), "step-down")], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_parameter_named_like_a_column_gets_an_underscore():
    result = run(["bonferroni"], Uniform, params={"power": [1, 9]})
    assert result.summary["power_"].tolist() == result.replications["power_"].unique().tolist() == [1, 9]
    assert result.summary["power"].is_monotonic_increasing
    assert "power_" in repr(result)
    assert result.plot(x="power_").axes


def test_lists_are_swept_in_every_combination():
    table = run(["bonferroni"], params={"m": [2, 5], "tau": np.array([0, 0.5]), "n": 50}).summary
    assert table[["m", "tau", "n"]].to_numpy().tolist() == [
        [2, 0, 50],
        [2, 0.5, 50],
        [5, 0, 50],
        [5, 0.5, 50],
    ]
    assert_allclose(table["realized_fwer"], 1 - (1 - 0.05 / table["m"]) ** (table["m"] ** (1 - table["tau"])))


def test_numbers_depend_on_the_seed_alone():
    expected = numbers(run())
    assert_frame_equal(numbers(run(n_jobs=2)), expected, check_exact=True)
    assert not numbers(run(rng=2)).equals(expected)
    in_sevens, in_fives = (run(replications=n).replications.drop(columns="seconds") for n in (70, 30))
    assert_frame_equal(in_sevens[: len(in_fives)], in_fives, check_exact=True)  # the sizes of their chunks
    own = ["local_level", "power", "fwer", "realized_fwer"]
    among_others = run(["gaussian(n_draws=200)", METHODS[1]], params={"m": [3, 6]}).summary
    assert among_others.loc[3, own].tolist() == expected.loc[1, own].tolist()


def test_calibrators_share_one_fit():
    fits = []

    class Counting(Sidak):
        def fit(self, null, rng):
            fits.append(null)
            return super().fit(null, rng)

    estimator = Counting()
    run([mtframe.Method(estimator), mtframe.Method(estimator, "step-down")])
    assert len(fits) == 30 + 1  # one more shows, before the study starts, that it can step down


def test_methods_vary_the_statistic_and_sampler_on_the_same_data():
    @attrs.frozen
    class Skewed:
        statistic: str | None = None
        sampler: object = None

        def simulate(self, rng):
            data = rng.lognormal(size=(30, 4)) + np.outer(np.arange(30) % 2, [1, 1, 0, 0])
            options = attrs.asdict(self) | {"group": np.arange(30) % 2, "n_resamples": 99, "rng": rng}
            return Replicate(Problem.from_data(data, **options), np.arange(4) >= 2)

    methods = [
        "empirical",
        "empirical[statistic=rank]",
        mtframe.Method("empirical", sampler="bootstrap"),
        "statsmodels:holm[statistic=rank]",
        "[sampler=[wild, bootstrap]]",
    ]
    together = run(methods, Skewed(), replications=60, n_jobs=2).summary
    alone = [
        ("empirical", Skewed()),
        ("empirical", Skewed("rank")),
        ("empirical", Skewed(sampler="bootstrap")),
        ("statsmodels:holm", Skewed("rank")),
        ("empirical+step-down", Skewed(sampler="wild,bootstrap")),
    ]
    expected = pd.concat([run([method], scenario, replications=60).summary for method, scenario in alone])
    own = ["local_level", "power", "fwer"]
    assert_allclose(together[own], expected[own], rtol=1e-12)
    assert together["method"][2] == "empirical[sampler=bootstrap]"
    rank = together.iloc[1]
    assert rank["power_diff"] > 3 * rank["power_diff_se"]
    gains = []
    for i in range(60):
        rng = np.random.default_rng([1, i])
        data = rng.lognormal(size=(30, 4)) + np.outer(np.arange(30) % 2, [1, 1, 0, 0])
        options = {"group": np.arange(30) % 2, "n_resamples": 99, "rng": int(rng.integers(10**15))}
        plain, ranked = (mtframe.analyze(data, method=m, **options).reject[:2].mean() for m in methods[:2])
        gains.append(ranked - plain)
    assert rank["power_diff_se"] == pytest.approx(np.std(gains, ddof=1) / 60**0.5)


def test_a_method_above_alpha_is_flagged_and_never_wins():
    result = run(["bonferroni", "true", Reckless()], replications=200)
    assert result.summary["power"].idxmax() == 2
    assert result.summary["flagged"].tolist() == [False, False, True]
    assert result.summary["winner"].tolist() == [False, True, False]
    assert result.ranking[["method", "rank"]].fillna(0).to_numpy().tolist() == [
        ["true", 1],
        ["bonferroni", 2],
        ["Reckless", 0],
    ]
    assert "Reckless has an FWER significantly above" in repr(result)


@pytest.mark.figures
def test_failures_are_counted_shown_and_harm_no_other_method(tmp_path):
    result = run(["bonferroni", Flaky()], out=tmp_path)
    flaky = result.summary.iloc[1]
    assert 0 < flaky["failures"] == 30 - flaky["replications"] < 30
    assert flaky["error"] == "Estimator Flaky raised ZeroDivisionError: <b>oops</b>"
    assert not flaky["winner"]
    assert_frame_equal(numbers(result)[:1], numbers(run(["bonferroni"])))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;oops" in page
    assert "<b>oops" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 1


def test_a_folder_resumes_without_redoing_finished_work(tmp_path):
    expected = numbers(run(out=tmp_path))
    lost, damaged, *kept = sorted((tmp_path / "replications").iterdir())
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:100])
    inodes = [path.stat().st_ino for path in kept]
    assert_frame_equal(numbers(run(out=tmp_path, rng=None)), expected, check_exact=True)
    assert [path.stat().st_ino for path in kept] == inodes


@pytest.mark.parametrize("change", [{"rng": 2}, {"scenario": "clayton"}, {"alpha": 0.1}])
def test_another_studys_folder_is_refused_untouched(change, tmp_path):
    run(["bonferroni"], out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(mtframe.InputError, match="different study"):
        run(**{"methods": ["bonferroni"], "out": tmp_path} | change)
    assert contents(tmp_path) == before


class Private:
    fit = Sidak().fit

    def __init__(self, value=1):
        self._hidden = value


@pytest.mark.parametrize(
    ("first", "second"), [(1, 2), (lambda m: m, lambda m: 9 * m), (np.eye(2), np.eye(3))]
)
def test_an_object_with_other_state_is_another_method(first, second, tmp_path):
    files = []
    for value in (first, first, second):
        run([Private(value)], out=tmp_path, replications=2)
        files.append(len(list(tmp_path.glob("replications/*"))))
    assert files == [1, 1, 2]


def test_sweeping_an_object_keeps_its_other_arguments_or_refuses():
    class Forgetful:
        def __init__(self, n=1, effect=0):
            self.n, self.shift = n, effect

    table = run(["bonferroni"], create("scenario", "gumbel(tau=0.9)"), params={"m": [2, 3]}).summary
    assert table["tau"].tolist() == [0.9, 0.9]
    with pytest.raises(mtframe.InputError, match="does not keep effect"):
        run(["bonferroni"], Forgetful(effect=2), params={"n": [2, 3]})


def test_the_table_scenario_takes_lists_whole_and_says_what_it_tests(trial):
    params = {"data": [trial, trial[1:]], "group": "arm", "exclude": ["a", "b"]}
    result = run(["bonferroni"], "table", params=params, replications=2)
    assert result.summary["local_level"].tolist() == [0.025, 0.025]
    assert result.summary["data"].is_unique
    assert result.notes[0].startswith("The table has 2 outcomes.")


def test_a_broken_true_curve_is_a_failure_with_its_cause():
    class Scenario:
        def simulate(self, rng):
            return attrs.evolve(Uniform().simulate(rng), truth=self)

        def fwer(self, level):
            return level * np.nan

    assert run(["bonferroni"], Scenario()).summary["error"][0] == "The scenario's true curve returned NaN."


def test_a_method_that_cannot_reach_or_kills_a_worker_gets_a_message():
    class Fatal:
        def fit(self, null, rng):
            os._exit(1)

    for method, cause in ((Private(threading.Lock()), "such as a lock"), (Fatal(), "worker process died")):
        with pytest.raises(mtframe.InputError, match=cause):
            run([method], n_jobs=2)


def test_a_changed_table_is_another_setting(trial, tmp_path):
    options = {
        "params": {"data": tmp_path / "t.csv", "group": "arm"},
        "out": tmp_path / "out",
        "replications": 5,
    }
    trial.to_csv(tmp_path / "t.csv", index=False)
    run(["empirical"], "table", **options)
    trial[1:].to_csv(tmp_path / "t.csv", index=False)
    again, fresh = (run(["empirical"], "table", **options | {"out": out}) for out in (tmp_path / "out", None))
    assert_frame_equal(numbers(again), numbers(fresh))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("thesis.txt", "mine", "neither empty"),
        ("study.json", "[", "damaged"),
        ("study.json", '{"format": 99}', "format 99"),
    ],
)
def test_a_foreign_folder_is_refused_untouched(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(mtframe.InputError, match=cause):
        run(out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_command_resumes_to_the_same_numbers(stop, cli, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.replace("20", "600"))
    command = [sys.executable, "-m", "mtframe", "compare", "s.toml", "--out", "cut", "--n-jobs", "1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for(lambda: any(tmp_path.glob("cut/replications/*.npz")))
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.stderr.read()
    assert not (tmp_path / "cut/summary.csv").exists()
    for folder in ("cut", "whole"):
        assert cli("compare", "s.toml", "--out", folder, "--n-jobs", 1).status == 0
    resumed, whole = (
        pd.read_csv(f"{folder}/summary.csv").drop(columns="seconds") for folder in ("cut", "whole")
    )
    assert_frame_equal(resumed, whole, check_exact=True)
    assert json.loads((tmp_path / "cut/study.json").read_text())["format"] == 2


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    trigger = tmp_path / "trigger"

    class Fatal:
        """Kills the first worker process that gets well into the run."""

        def fit(self, null, rng):
            if null.pvalues[0, 0] < 0.02 and trigger.exists():
                trigger.unlink()
                os.kill(os.getpid(), signal.SIGKILL)
            return Sidak().fit(null, rng)

    methods, options = [*METHODS, Fatal()], {"replications": 200}
    expected = numbers(run(methods, **options))
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        trigger.touch()
        assert_frame_equal(numbers(run(methods, client=client, **options)), expected, check_exact=True)
        assert workers - set(client.run(os.getpid).values())
        (tmp_path / "s.toml").write_text(STUDY)
        remote = cli("compare", "s.toml", "--out", "remote", "--scheduler", cluster.scheduler_address)
    assert remote.out == cli("compare", "s.toml", "--out", "local", "--n-jobs", 1).out != ""


def test_a_class_from_a_script_runs_in_workers_that_use_one_blas_thread(tmp_path):
    (script := tmp_path / "script.py").write_text(
        """
import os, numpy as np, mtframe, threadpoolctl
PARENT = os.getpid()
class Mine:
    def fit(self, null, rng):
        assert os.getpid() != PARENT
        assert {library["num_threads"] for library in threadpoolctl.threadpool_info()} == {1}
        self.m = null.m
        return self
    def fwer(self, level):
        return np.minimum(self.m * level, 1)
summary = mtframe.compare("gumbel", [mtframe.Method(Mine()), "bonferroni"], replications=20, n_jobs=2).summary
print(summary["failures"].sum(), summary["power"].nunique())
"""
    )
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["0", "1"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("replications", "replicatons", "Did you mean 'replications'"),
        ('"gumbel"', '"gumble"', "Did you mean 'gumbel'"),
        ('"gnz"', '"gzn"', "Did you mean 'gnz'"),
        ('"gnz"', '"pairwise(n_pairs=0)"', "n_pairs must be at least 1"),
        ('"gnz"', '"gnz[statistic=rank]"', "scenario with raw data"),
        ('"gnz"', '"gnz[statistics=rank]"', "Did you mean 'statistic'"),
        ('"gnz"', '"gnz[rank]"', "in the brackets"),
        ('"gnz"', '"bonferroni"', "listed twice"),
        ("m = [2, 4]", "tua = 0.5", "Did you mean 'tau'"),
        ("m = [2, 4]", "tau = [0.5, 1.5]", "tau must lie in [0, 1)"),
        ("m = [2, 4]", "m = []", "empty list"),
        ("m = [2, 4]", "m = 2.5", "whole number"),
        ("= 20", "= 0", "replications must be"),
        ("seed = 3", "alpha = 5", "alpha must lie"),
        ("m = [2, 4]", "seed = 1", "goes above [params]"),
        ('"gumbel"', '"gumbel(m=3)"', "set both"),
        ("seed = 3", "format = 2", "format 2"),
        ("seed = 3", "seed = ", "line 4"),
        ('scenario = "gumbel"', "", "'scenario' is missing"),
        ('scenario = "gumbel"', 'scenario = "two-groups(sampler=wilde)"', "Did you mean 'wild'"),
    ],
)
def test_a_mistake_in_a_study_is_reported_before_any_work(old, new, cause, cli, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.replace(old, new))
    done = cli("compare", "s.toml", "--out", "out")
    assert done.status == 2
    assert cause in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.figures
def test_the_reproduction_runs_every_sweep_of_the_paper(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # it takes most of the time
    assert cli("reproduce", "--out", "paper", "--replications", 1, "--n-jobs", 1).status == 0
    table = pd.read_csv("paper/summary.csv")
    settings = table[table["method"] == "gnz"].groupby("sweep", sort=False).size()
    assert settings.filter(like="Simulation").tolist() == [3, 3, 4, 19, 27, 19, 2, 19, 27, 20, 19]
    assert (table["m"].max(), table["failures"].sum()) == (1000, 0)
    (study,) = Path(mtframe.__file__).parent.rglob("paper.toml")
    assert tomllib.loads(study.read_text(encoding="utf-8"))["replications"] == 1000
    assert len(list(tmp_path.glob("paper/figures/*simulation*.png"))) == 11


def test_the_diagonals_error_equals_its_formula(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'figures = ["diagonal"]\n' + STUDY.replace('"bonferroni", "gnz"', '"sidak", "true"')
    )
    cli("compare", "s.toml", "--out", "out", "--n-jobs", 1)
    u = np.arange(102) / 101
    expected = [error for m in (2, 4) for error in (np.abs(u**m - u**m**0.5).mean(), 0)]
    assert_allclose(pd.read_csv("out/summary.csv")["diagonal_error"], expected, atol=1e-12)
