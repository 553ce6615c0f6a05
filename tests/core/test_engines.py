"""Workers end with their run, and see today's code; a cluster without any is not waited for in silence."""

import importlib
import os
import subprocess
import sys
import time

import psutil
import pytest

import mtframe

KILLED = """
import os, signal, time
import mtframe
def work(pvalues):
    print(os.getpid(), flush=True)
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(100)
mtframe.compare("gumbel", work, replications=1, n_jobs=2)
"""


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_workers_end_when_their_run_is_killed():
    with subprocess.Popen(
        [sys.executable, "-c", KILLED], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        worker, deadline = int(run.stdout.readline()), time.monotonic() + 60
    while is_alive(worker):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_workers_are_not_reused_after_a_module_was_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for least in (0, 0.99):
        (tmp_path / "edited.py").write_text(f"def answer(pvalues): return pvalues.clip({least})")
        module = importlib.reload(importlib.import_module("edited"))
        summary = mtframe.compare("gumbel(effect=2)", module.answer, replications=1, n_jobs=2).summary
        assert summary["power"].item() == (least == 0)
    del sys.modules["edited"]


def test_a_cluster_with_no_workers_is_reported_and_given_up(monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("mtframe._compare.engines._SECONDS_BEFORE_NOTICE", 0.05)
    monkeypatch.setattr("mtframe._compare.engines._SECONDS_BEFORE_GIVING_UP", 0.2)
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with (
        cluster,
        distributed.Client(cluster) as client,
        pytest.raises(mtframe.InputError, match="no workers"),
    ):
        mtframe.compare("gumbel", "sidak", replications=5, client=client)
    assert capsys.readouterr().err.count("The Dask cluster has no workers") == 1
