import gc
import io
import os
import sys
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import obvious
from mtframe._compare import report
from mtframe.testing import _claims, _ordered, _runner

os.environ["MPLBACKEND"] = "agg"
# Workers take longer to start than a small comparison to run. Tests of them ask for two by number.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
PROGRAM = metadata.entry_points(group="console_scripts")["mtframe"]


def pytest_runtest_call():
    gc.freeze()  # statsmodels collects garbage on every call, which would sweep all that came before


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """The workers of pytest already fill the cores. Tests of threads raise the limit themselves."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def figures_only_where_checked(request, monkeypatch):
    """Saving them takes most of a small comparison's time."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(report, "_MOST_FIGURES", 0)


# Users get the contract only whole. The next five fixtures shorten it, so that no test need know its insides.


@pytest.fixture
def resize_contract(monkeypatch):
    """`resize_contract(tables=30)` sets one of the sizes below."""
    homes = {
        "looks": "_trials._TRIAL_LOOKS",
        "seconds": "_trials._TRIAL_SECONDS",
        "clock": "_trials.perf_counter",
        "tables": "_statistics._STATISTIC_TABLES",
        "hard_tables": "_statistics._STATISTIC_HARD_TABLES",
        "power_tables": "_statistics._POWER_TABLES",
        "combiner_tables": "_combiners._COMBINER_TABLES",
        "replicates": "_scenarios._SCENARIO_REPLICATIONS",
        "calibrations": "_calibrators._CALIBRATOR_REPLICATIONS",
    }

    def resize(**sizes):
        for name, size in sizes.items():
            monkeypatch.setattr(f"mtframe.testing.{homes[name]}", size)

    return resize


@pytest.fixture
def only_checks(monkeypatch):
    """`only_checks(*names)` leaves the other checks out, and returns the advice of those that remain."""

    def keep(*names):
        kept = {kind: [c for c in checks if c.name in names] for kind, checks in _runner.CONTRACTS.items()}
        monkeypatch.setattr(_runner, "CONTRACTS", kept)
        monkeypatch.setattr(_ordered, "CHECKS", [check for check in _ordered.CHECKS if check.name in names])
        return {kind: [check.advice for check in checks] for kind, checks in kept.items()}

    return keep


@pytest.fixture
def only_laws(monkeypatch):
    def keep(*names):
        monkeypatch.setattr(_claims, "LAWS", [law for law in _claims.LAWS if law.name in names])
        assert len(_claims.LAWS) == len(names)

    return keep


@pytest.fixture
def few_laws(only_laws):
    only_laws("independence", "Frank, τ = 0.8", "normal blocks")


@pytest.fixture
def brief_contract(resize_contract, few_laws):
    """It sees only gross excesses. `tests/contracts` sees small ones, in a CI step of its own."""
    resize_contract(looks=(4,), tables=30, hard_tables=12, power_tables=12)
    resize_contract(combiner_tables=50, replicates=60, calibrations=300)


@pytest.fixture
def spy(monkeypatch):
    """`spy(owner, *names)` is a list that gains the name of each of these functions whenever it is called.

    A test of a fast path uses it to show that the path ran. The functions work as before.
    """

    def watch(owner, *names):
        calls = []

        def recording(name, function):
            def call(*arguments, **options):
                calls.append(name)
                return function(*arguments, **options)

            return call

        for name in names:
            monkeypatch.setattr(owner, name, recording(name, getattr(owner, name)))
        return calls

    return watch


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def trial(rng):
    """Two arms and four correlated outcomes, of which `a` has an effect."""
    table = pd.DataFrame(rng.normal(size=(30, 1)) + rng.normal(size=(30, 4)), columns=list("abcd"))
    table["arm"] = ["control"] * 12 + ["treated"] * 18
    table.loc[12:, "a"] += 2.5
    return table


@pytest.fixture
def reference():
    def read(name):
        if not (path := obvious.REFERENCE_DATA / name).exists():
            pytest.skip(f"{name} is not shipped; set MTFRAME_REFERENCE_DATA to its folder")
        return pd.read_csv(path)

    return read


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    main = PROGRAM.load()

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
