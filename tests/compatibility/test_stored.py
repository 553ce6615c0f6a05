"""What each release stored opens whole, loses nothing, and grows to the numbers of a fresh run.

Nothing here needs today's code to repeat a release's digits. `core/test_folders.py` has more on format 1.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mtframe
from compatibility.folders import DATA, HOMES, compare_objects, folder_key, plan_power, stored_keys

KEYS = stored_keys()
FOLDERS = sorted(manifest.parent for manifest in DATA.glob("format-*/**/study.json"))
STUDIES = [(release, kind) for release in HOMES for kind in ("results", "from-objects")]
WITHOUT_PARAMETERS = ("81c91b1", "1f4df57", "e8bd3ee")


def name_of(folder):
    return folder.relative_to(DATA).as_posix()


def files(folder, pattern="*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def chunks(folder):
    """Their contents, whether they are in use or outdated."""
    return set(files(folder, "*.npz").values())


def keys(folder):
    sweeps = json.loads((folder / "study.json").read_text())["study"]["sweeps"]
    return [each["key"] for sweep in sweeps for each in (*sweep["settings"], *sweep["methods"])]


def assert_is_stored_summary(summary, stored):
    """Its `seconds` too. A scenario's new option adds a column among the others."""
    kept = pd.read_csv(stored / "summary.csv")
    assert_frame_equal(summary[[name for name in summary if name in kept]], kept, rtol=1e-9, atol=1e-13)


def assert_same_numbers(grown, fresh, release):
    grown, fresh = (pd.read_csv(folder / "summary.csv") for folder in (grown, fresh))
    columns = fresh.columns
    if release in WITHOUT_PARAMETERS:  # those of the fits, which come last
        columns = columns[: columns.get_loc("far_fwer_se" if "far_fwer_se" in columns else "tied") + 1]
    columns = columns.drop("seconds")
    assert_frame_equal(grown[columns], fresh[columns], rtol=1e-9, atol=1e-13)


@pytest.fixture
def run_study(cli):
    """Runs the study that wrote a stored folder; grown, it has more replications and a further method."""

    def run(release, kind, out, grown=False):
        replications = mtframe.load(HOMES[release] / kind).summary["replications"].max() + 3 * grown
        if kind == "from-objects":
            compare_objects(release, out, int(replications), ["sidak"] * grown)
            return
        for source in HOMES[release].glob("*.toml"):
            shutil.copy(source, source.name)
        if grown:
            study, holm = Path("study.toml").read_text(), '"statsmodels:holm"'
            further = '\nsidak = "sidak"' if "[methods]" in study else ', "sidak"'
            Path("study.toml").write_text(study.replace(holm, holm + further))
        done = cli("compare", "study.toml", "--out", out, "--replications", replications, "--n-jobs", 1)
        assert done.status == 0, done.err

    return run


@pytest.mark.parametrize("stored", FOLDERS, ids=name_of)
def test_a_read_only_folder_loads_whole_and_untouched(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy")
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)
    loaded = mtframe.load(folder)
    loaded.summary.to_csv(tmp_path / "loaded.csv", index=False)
    assert_is_stored_summary(pd.read_csv(tmp_path / "loaded.csv"), stored)
    assert len(loaded.replications) == loaded.summary[["replications", "failures"]].to_numpy().sum()
    assert files(folder) == files(stored)


@pytest.mark.parametrize(("release", "kind"), STUDIES)
def test_a_stored_study_finds_its_records(release, kind, run_study, tmp_path):
    """Each record is still in use, or was found and set aside, since today's digits differ."""
    stored = HOMES[release] / kind
    folder = shutil.copytree(stored, tmp_path / "copy")
    run_study(release, kind, folder)
    assert chunks(folder) >= chunks(stored)
    assert not list(folder.glob("replications/[0-9]*")), "a chunk of format 1 was not migrated"
    if release != "81c91b1":
        assert keys(folder) == keys(stored)
    if not (folder / "outdated").exists():
        assert_is_stored_summary(pd.read_csv(folder / "summary.csv"), stored)
        assert files(folder, "*.npz") == files(stored, "*.npz")


@pytest.mark.parametrize(("release", "kind"), STUDIES)
def test_a_grown_folder_has_the_numbers_of_a_fresh_run(release, kind, run_study, tmp_path):
    stored = HOMES[release] / kind
    folder = shutil.copytree(stored, tmp_path / "copy")
    for out in (folder, tmp_path / "fresh"):
        run_study(release, kind, out, grown=True)
    assert_same_numbers(folder, tmp_path / "fresh", release)
    assert "sidak" in set(mtframe.load(folder).summary["method"])
    assert chunks(folder) > chunks(stored)


def test_a_format_1_folder_that_version_0_4_has_grown_is_migrated(run_study, tmp_path):
    """That release left the chunks of format 1 where they lay, and listed them in its manifest."""
    folder = shutil.copytree(stored := HOMES["b786da0"] / "begun-in-format-1", tmp_path / "copy")
    for out in (folder, tmp_path / "fresh"):
        run_study("81c91b1", "results", out, grown=True)
    assert_same_numbers(folder, tmp_path / "fresh", "81c91b1")
    assert chunks(folder) > chunks(stored)
    assert not list(folder.glob("replications/[0-9]*"))
    assert (
        mtframe.load(stored).replications["seconds"].isin(mtframe.load(folder).replications["seconds"]).all()
    )


def test_a_format_1_folder_without_records_resumes(run_study, tmp_path):
    shutil.copytree(HOMES["81c91b1"] / "from-objects", "begun", ignore=shutil.ignore_patterns("*.npz"))
    for out in ("begun", "fresh"):
        run_study("81c91b1", "from-objects", out)
    assert_same_numbers(tmp_path / "begun", tmp_path / "fresh", "81c91b1")


def test_a_grown_power_folder_has_the_numbers_of_a_fresh_run(tmp_path):
    stored = HOMES["b786da0"] / "power"
    grown, fresh = shutil.copytree(stored, tmp_path / "copy"), tmp_path / "fresh"
    for out in (grown, fresh):
        plan_power(out, 8)
    for size in fresh.iterdir():
        assert_same_numbers(grown / size.name, size, "b786da0")
    assert chunks(grown) > chunks(stored)


def test_a_stored_power_plan_finds_its_folders(tmp_path):
    """Their names end in a key, which hashes the pilot and the text of the endpoints."""
    plan_power(tmp_path, 2)
    assert sorted(each.name for each in tmp_path.iterdir()) == sorted(
        each.name for each in (HOMES["b786da0"] / "power").iterdir()
    )


@pytest.mark.parametrize("plugin", KEYS)
def test_a_folder_recognises_the_object_of_a_built_in_plugin(plugin, tmp_path):
    """The key hashes the names of its class and fields, private ones too."""
    assert folder_key(plugin, tmp_path) == KEYS[plugin]


def test_saved_settings_are_still_understood(rng):
    table = pd.DataFrame(rng.normal(size=(30, 6)), columns=["a_0", "a_1", "a_2", "b_0", "b_1", "b_2"])
    for saved in json.loads((HOMES["e8bd3ee"] / "settings.json").read_text()).values():
        result = mtframe.analyze(table, group=np.arange(30) % 2, **saved)
        assert saved.items() <= json.loads(json.dumps(result.settings)).items()
