"""A program written against the first release still runs, and gets that release's numbers."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mtframe
from mtframe_archimedean import Pairwise
from mtframe_scenarios import TwoGroups
from obvious import REPOSITORY

HERE = Path(__file__).parent


def test_the_program_gets_the_released_numbers_and_finds_every_name():
    run = subprocess.run([sys.executable, HERE / "program.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    today, released = json.loads(run.stdout), json.loads((HERE / "81c91b1.json").read_text())
    for name, expected in released["numbers"].items():
        assert_allclose(today["numbers"][name], expected, rtol=1e-9, atol=1e-14, err_msg=name)
    for name, expected in released["surface"].items():
        assert [each for each in today["surface"][name] if each in expected] == expected, name


def compare_objects(folder):
    methods = [mtframe.Method(Pairwise(n_pairs=2), "step-down"), mtframe.Method("empirical")]
    scenario = TwoGroups(m=3, n_resamples=39, sampler="wild")
    return mtframe.compare(scenario, methods, replications=5, n_jobs=1, rng=3, out=folder)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_folder_that_was_made_from_objects_opens(resumed, tmp_path):
    stored = REPOSITORY / "tests/data/format-1/from-objects"
    shutil.copytree(stored, tmp_path / "copy", ignore=shutil.ignore_patterns("*.npz") if resumed else None)
    expected = (
        pd.read_csv(stored / "summary.csv").drop(columns="seconds").select_dtypes("number").dropna(axis=1)
    )
    assert_allclose(compare_objects(tmp_path / "copy").summary[expected.columns], expected, rtol=1e-9)
