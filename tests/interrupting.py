"""Stopping a run on a result folder at each of its writes."""

import itertools
import shutil
from pathlib import Path
from unittest import mock

import pytest


class InterruptedWriteError(Exception):
    pass


def interruptions(folder, run):
    """Copies of the folder, in which `run(copy)` was stopped before its first renaming, its second, ….

    Every write ends in one. The last copy was stopped just before its summary.
    """
    replace = Path.replace
    for stop in itertools.count():
        copy, targets = shutil.copytree(folder, folder.with_name(f"stopped-{stop}")), []

        def interrupted(path, target, targets=targets, stop=stop):
            targets.append(target.name)
            if len(targets) > stop:
                raise InterruptedWriteError
            return replace(path, target)

        with mock.patch.object(Path, "replace", interrupted), pytest.raises(InterruptedWriteError):
            run(copy)
        yield copy
        if targets[-1] == "summary.csv":
            return
