"""Every check of the contract. It takes minutes, so it runs only as `pytest tests/contracts`."""

import os
import re
import time

import pytest

import built_ins
import mtframe.testing
from wrong_plugins import WRONG

# A third of the time would leave these, and the calibrators, only a few samples of each law.
SLOW_ESTIMATORS = (
    type(built_ins.ready("estimator", "gaussian")),
    type(built_ins.ready("estimator", "select")),
)


@pytest.fixture
def check(resize_contract):
    """Smaller than users get, unless MTFRAME_WHOLE_CONTRACT is set. The wrong plugins show that it suffices.

    Trials are limited in CPU time, so other work on the machine does not weaken them.
    """

    def run(kind, plugin):
        resize_contract(clock=time.process_time)
        is_slow = kind == "calibrator" or isinstance(plugin, SLOW_ESTIMATORS)
        if not (os.environ.get("MTFRAME_WHOLE_CONTRACT") or is_slow):
            resize_contract(seconds=12, hard_tables=75, power_tables=10, replicates=200)
        getattr(mtframe.testing, f"check_{kind}")(plugin)

    return run


@pytest.mark.parametrize(("kind", "name"), built_ins.CHECKED)
def test_a_built_in_passes(kind, name, check):
    check(kind, built_ins.ready(kind, name))


def test_the_adaptive_fdr_passes(check):
    check("calibrator", "fdr(adaptive=true)")


def test_a_function_passes(check):
    check("statistic", lambda first, second: second.mean(axis=0) - first.mean(axis=0))


@pytest.mark.parametrize(
    ("kind", "plugin", "checks", "reason"), WRONG, ids=[row[1].__name__ for row in WRONG]
)
def test_a_wrong_plugin_fails_for_its_fault_alone(kind, plugin, checks, reason, check):
    with pytest.raises(AssertionError, match="breaks its contract") as failed:
        check(kind, plugin)
    failures = dict(re.findall(r"^FAIL ([^:]+): (.*)", str(failed.value), re.MULTILINE))
    assert ", ".join(failures) == checks, failures
    assert reason in next(iter(failures.values()))


def test_every_kind_has_a_wrong_plugin():
    assert {kind for kind, *_ in WRONG} == set(built_ins.KINDS)
