"""The manual's code and the examples run. The tutorials take longer, and have docs/run_tutorials.py."""

import re
import runpy
import typing

import pytest

import mtframe
import mtframe.extend
from mtframe._compare.orchestrator import run
from mtframe._compare.study_file import read_study
from obvious import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
CODE = {
    page: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL) for page in PAGES
}


def name_of(path):
    return path.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if CODE[page] and "tutorial" not in page.name], ids=name_of
)
@pytest.mark.usefixtures("brief_contract")
def test_the_python_in_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (script := tmp_path / "page.py").write_text("\n".join(CODE[page]), encoding="utf-8")
    assert "mtframe" in runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("study", sorted(REPOSITORY.glob("examples/*.toml")), ids=name_of)
def test_an_example_study_runs(study):
    assert run(read_study(study, replications=2), None, 1, None).summary["failures"].sum() == 0


@pytest.mark.parametrize("script", sorted(REPOSITORY.glob("examples/*.py")), ids=name_of)
def test_an_example_script_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert "winner" in capsys.readouterr().out


@pytest.mark.parametrize("module", [mtframe, mtframe.extend])
def test_public_names_exist_and_have_docstrings(module):
    values = [getattr(module, name) for name in module.__all__]
    assert [value for value in values if not value.__doc__ and not typing.get_origin(value)] == []
