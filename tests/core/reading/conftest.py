import itertools
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

import mtframe


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file whose name says nothing of its format."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def result_without_notes():
    return mtframe.adjust([0.5])


@pytest.fixture
def read(cli, save, monkeypatch, result_without_notes):
    """What a command would hand to the analysis from a file or its content, with the notes on the file.

    The analysis itself does not run, so a table may be too small for one. A refusal is raised.
    """

    def read(content, *flags, command="analyze", stdin=b""):
        given = SimpleNamespace(path=content if isinstance(content, Path) else save(content))

        def analysis(data, *_, **keywords):
            given.data, given.keywords = data, keywords
            return result_without_notes

        monkeypatch.setattr(mtframe, command, analysis)
        done = cli(command, given.path, *flags, "--format", "json", stdin=stdin)
        if done.status:
            raise mtframe.InputError(done.err)
        output = json.loads(done.out)
        given.notes, given.codes = output["notes"], [note["code"] for note in output["note_details"]]
        return given

    return read
