"""Programs written against 1f4df57 and e8bd3ee still get those releases' numbers, and their folders open."""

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
from compatibility.folders import HOMES, compare_objects, folder_key, stored_keys
from compatibility.run import SEPARATOR
from compatibility.surface import built_in, keeps_columns, keeps_names, keeps_signature
from mtframe._experiments.summary import COLUMNS

HERE = Path(__file__).parent
PROGRAMS = {"1f4df57": "second_program", "e8bd3ee": "third_program"}
KEYS = stored_keys()
# Numbers that a release got wrong, by their position, with the bound that replaces them. These are true
# curves at the level 1e-7, which held fwer(a)/a constant, while for normal tests it rises towards m.
CORRECTED = {"scenario ar1": (6, 3e-7), "scenario correlated": (6, 3e-7)}
# Binary outcomes had too little power, and now get their own null scale. The positions of what that changes:
# adjusted p-values and local levels, limits, and the audits.
RESCALED = dict.fromkeys(("binary, two groups", "binary, clustered"), (*range(6, 12), *range(18, 24), 32, 35))


def keeps_numbers(released, today):
    near = functools.partial(pytest.approx, rel=1e-8, abs=1e-13, nan_ok=True)
    return today == [each if isinstance(each, str) else near(each) for each in released]


RULES = {
    "numbers": keeps_numbers,
    "columns": keeps_columns,
    "names": keeps_names,
    "signatures": keeps_signature,
}


def breaks(release, today):
    released = json.loads((HERE / f"{release}.json").read_text())
    for name in CORRECTED.keys() & released["numbers"].keys():
        position, value = CORRECTED[name]
        released["numbers"][name][position] = value
    for name in RESCALED.keys() & released["numbers"].keys():
        for position in RESCALED[name]:
            released["numbers"][name][position] = today["numbers"][name][position]
    return [
        f"{release}, {part}: {name}\n  released: {expected}\n  today:    {today[part].get(name)}"
        for part, keeps in RULES.items()
        for name, expected in released[part].items()
        if name not in today[part] or not keeps(expected, today[part][name])
    ]


def test_the_programs_get_the_released_numbers_and_find_the_whole_surface():
    programs = [sys.executable, "-m", "compatibility.run", *PROGRAMS.values()]
    run = subprocess.run(programs, cwd=HERE.parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    printed = zip(PROGRAMS, run.stdout.split(SEPARATOR), strict=True)
    broken = [each for release, today in printed for each in breaks(release, json.loads(today))]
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


@pytest.fixture(params=HOMES)
def release(request):
    return request.param


@pytest.fixture(params=["results", "from-objects"])
def stored(request, release):
    return HOMES[release] / request.param


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / stored.name)


@pytest.fixture
def run_study(release, folder, cli):
    """Runs the study that wrote `folder`; grown, it has more replications and a further method."""

    def run(out, grown=False):
        replications, further = (8, ["sidak"]) if grown else (5, [])
        if folder.name == "from-objects":
            compare_objects(release, out, replications, further)
        else:
            for source in HOMES[release].glob("*.toml"):
                shutil.copy(source, source.name)
            study = Path("study.toml").read_text()
            Path("study.toml").write_text(study.replace('"statsmodels:holm"', '"statsmodels:holm", "sidak"'))
            file = "study.toml" if grown else HOMES[release] / "study.toml"
            done = cli("compare", file, "--out", out, "--replications", replications, "--n-jobs", 1)
            assert done.status == 0, done.err
        return pd.read_csv(out / "summary.csv")

    return run


def chunks(folder):
    return {path.name: path.read_bytes() for path in (folder / "replications").iterdir()}


def assert_is_stored_summary(summary, stored):
    """Its `seconds` too. A scenario's new option adds a column among the others."""
    kept = pd.read_csv(stored / "summary.csv")
    assert_frame_equal(summary[[name for name in summary if name in kept]], kept, rtol=1e-9, atol=1e-13)


def test_a_format_2_folder_loads(stored, folder, tmp_path):
    mtframe.load(folder).summary.to_csv(tmp_path / "loaded.csv", index=False)
    assert_is_stored_summary(pd.read_csv(tmp_path / "loaded.csv"), stored)


def test_running_a_stored_study_again_computes_nothing(stored, folder, run_study):
    (folder / "summary.csv").unlink()
    assert_is_stored_summary(run_study(folder), stored)
    assert chunks(folder) == chunks(stored)


def test_a_grown_folder_has_the_numbers_of_a_fresh_run(stored, folder, run_study, tmp_path):
    grown, fresh = (run_study(out, grown=True) for out in (folder, tmp_path / "fresh"))
    # The fits' parameters come last, and those releases stored none.
    columns = fresh.columns[: max(map(fresh.columns.get_loc, set(COLUMNS) & set(fresh))) + 1].drop("seconds")
    assert_frame_equal(grown[columns], fresh[columns], rtol=1e-9, atol=1e-13)
    assert chunks(folder).items() > chunks(stored).items()


@pytest.mark.parametrize("plugin", KEYS)
def test_a_folder_recognises_the_object_of_a_built_in_plugin(plugin, tmp_path):
    """The key hashes the names of its class and fields, private ones too."""
    (found,) = (each for each in built_in() if plugin.split() == list(each[:2]))
    assert folder_key(*found, tmp_path) == KEYS[plugin]
