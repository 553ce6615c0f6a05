"""A program written against release 1f4df57 still gets that release's numbers, and its folders still open."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mtframe
from compatibility.folders import STORED, compare_objects, folder_key
from compatibility.surface import built_in, keeps_columns, keeps_names, keeps_signature

HERE = Path(__file__).parent
KEYS = json.loads((STORED / "keys.json").read_text())


def keeps_numbers(released, today):
    near = functools.partial(pytest.approx, rel=1e-8, abs=1e-13, nan_ok=True)
    return today == [each if isinstance(each, str) else near(each) for each in released]


RULES = {
    "numbers": keeps_numbers,
    "columns": keeps_columns,
    "names": keeps_names,
    "signatures": keeps_signature,
}


def test_the_program_gets_the_released_numbers_and_finds_the_whole_surface():
    program = [sys.executable, "-m", "compatibility.second_program"]
    run = subprocess.run(program, cwd=HERE.parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    today, released = json.loads(run.stdout), json.loads((HERE / "1f4df57.json").read_text())
    broken = [
        f"{part}: {name}\n  released: {expected}\n  today:    {today[part].get(name)}"
        for part, keeps in RULES.items()
        for name, expected in released[part].items()
        if name not in today[part] or not keeps(expected, today[part][name])
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("today", "allowed"),
    [
        ("a b=1 c=2 :x=1 :y=2", True),
        ("a b=1 :x=1 :new=0 :y=2 **more", True),
        ("a c=2 b=1 :x=1 :y=2", False),
        ("a b=1 :x=1 :y=2 :required", False),
        ("a b=2 :x=1 :y=2", False),
        ("a :b=1 :x=1 :y=2", False),
        ("a b=1 :y=2 :x=1", False),
        ("a b=1 :x=1", False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(today, allowed):
    assert keeps_signature("a b=1 :x=1 :y=2".split(), today.split()) == allowed


@pytest.fixture(params=["results", "from-objects"])
def folder(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


@pytest.fixture
def run_study(folder, cli):
    """Runs the study that wrote `folder`; grown, it has more replications and a further method."""

    def run(out, grown=False):
        replications, further = (8, ["sidak"]) if grown else (5, [])
        if folder.name == "from-objects":
            compare_objects(out, replications, further)
        else:
            study = (STORED / "study.toml").read_text()
            Path("study.toml").write_text(study.replace('"statsmodels:holm"', '"statsmodels:holm", "sidak"'))
            file = "study.toml" if grown else STORED / "study.toml"
            done = cli("compare", file, "--out", out, "--replications", replications, "--n-jobs", 1)
            assert done.status == 0, done.err
        return pd.read_csv(out / "summary.csv")

    return run


def chunks(folder):
    return {path.name: path.read_bytes() for path in (folder / "replications").iterdir()}


def assert_is_stored_summary(summary, folder):
    """Its `seconds` too. A scenario's new option adds a column among the others."""
    stored = pd.read_csv(STORED / folder.name / "summary.csv")
    assert_frame_equal(summary[[name for name in summary if name in stored]], stored, rtol=1e-9, atol=1e-13)


def test_a_format_2_folder_loads(folder, tmp_path):
    mtframe.load(folder).summary.to_csv(tmp_path / "loaded.csv", index=False)
    assert_is_stored_summary(pd.read_csv(tmp_path / "loaded.csv"), folder)


def test_running_a_stored_study_again_computes_nothing(folder, run_study):
    (folder / "summary.csv").unlink()
    assert_is_stored_summary(run_study(folder), folder)
    assert chunks(folder) == chunks(STORED / folder.name)


def test_a_grown_folder_has_the_numbers_of_a_fresh_run(folder, run_study, tmp_path):
    grown, fresh = (run_study(out, grown=True) for out in (folder, tmp_path / "fresh"))
    assert_frame_equal(grown.drop(columns="seconds"), fresh.drop(columns="seconds"), rtol=1e-9, atol=1e-13)
    assert chunks(folder).items() > chunks(STORED / folder.name).items()


@pytest.mark.parametrize("plugin", KEYS)
def test_a_folder_recognises_the_object_of_a_built_in_plugin(plugin, tmp_path):
    """The key hashes the names of its class and fields, private ones too."""
    (found,) = (each for each in built_in() if plugin.split() == list(each[:2]))
    assert folder_key(*found, tmp_path) == KEYS[plugin]
