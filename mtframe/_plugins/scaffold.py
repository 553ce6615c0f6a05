"""Writing a new plugin package."""

import re
from importlib import metadata
from pathlib import Path

import jinja2

from mtframe._basics.errors import InputError
from mtframe._basics.validation import check_choice
from mtframe._plugins.registry import REQUIRED_METHOD, installed

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_TRY_IT = {
    "statistic": "mtframe analyze TABLE.csv --group COLUMN --statistic {}",
    "combiner": "mtframe analyze TABLE.csv --group COLUMN --combine {}",
    "estimator": "mtframe league {}",
    "calibrator": "mtframe league empirical+{}",
    "sampler": "mtframe analyze TABLE.csv --sampler {}",
    "scenario": """python -c 'import mtframe; print(mtframe.compare("{}", ["bonferroni", "empirical"]))'""",
}


def write_package(name: str, kind: str, folder: Path) -> None:
    check_choice("kind", kind, REQUIRED_METHOD)
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is no plugin name: use letters and digits, joined by - or _.")
    module = f"mtframe_{name.lower().replace('-', '_')}"
    for entry in installed().entries:
        if (entry.kind, entry.name) == (kind, name) or entry.factory.__module__.partition(".")[0] == module:
            raise InputError(f"The name {name!r} is taken by the package {entry.package}. Choose another.")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Choose another folder with --out.")
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    cls = re.sub(r"[-_]", "", name.title()) + kind.title()
    values = {"name": name, "kind": kind, "module": module, "cls": cls, "steps": next_steps(name, kind, ".")}
    values["version"] = metadata.version("mtframe")  # the templates may use all that this one has
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"src/{module}/__init__.py": f"{kind}.py",
        f"tests/test_{module}.py": "test.py",
    }
    for target, template in files.items():
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        content = templates.get_template(f"{template}.jinja").render(values)
        (folder / target).write_text(content, encoding="utf-8")


def next_steps(name: str, kind: str, folder: str) -> list[str]:
    checks = [f"pytest {folder}", f"mtframe plugins check {name}"]
    return [f"pip install pytest -e {folder}", *checks, _TRY_IT[kind].format(name)]
