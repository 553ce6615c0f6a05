"""The contract at the size that users run. It takes minutes, so it runs only as `pytest tests/contracts`."""

import pytest

import built_ins
import mtframe.testing
from mtframe._plugins.registry import REQUIRED_METHOD
from mtframe.testing._runner import run
from wrong_plugins import WRONG


@pytest.mark.parametrize(("kind", "name"), [*built_ins.CHECKED, ("calibrator", "fdr(adaptive=true)")])
def test_a_built_in_passes(kind, name):
    getattr(mtframe.testing, f"check_{kind}")(built_ins.ready(kind, name))


def test_a_function_passes():
    mtframe.testing.check_statistic(lambda first, second: second.mean(axis=0) - first.mean(axis=0))


@pytest.mark.parametrize(
    ("kind", "plugin", "checks", "reason"), WRONG, ids=[row[1].__name__ for row in WRONG]
)
def test_a_wrong_plugin_fails_for_its_fault_alone(kind, plugin, checks, reason):
    failures = {outcome.check: outcome.detail for outcome in run(kind, plugin) if not outcome.passed}
    assert ", ".join(failures) == checks, failures
    assert reason in next(iter(failures.values()))


def test_every_kind_has_a_wrong_plugin():
    assert {kind for kind, *_ in WRONG} == set(REQUIRED_METHOD)
