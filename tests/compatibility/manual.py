"""The examples of a manual, and the snapshot of the last release's, which is `released.txt`.

To renew the snapshot, run `python -m compatibility.manual [CHECKOUT]` in `tests`, with the release installed.
CHECKOUT is the release's, and by default this one.
"""

import re
import sys
import tempfile
from pathlib import Path

from mtframe._plugins.registry import REQUIRED_METHOD
from mtframe._plugins.scaffold import write_package

REPOSITORY = Path(__file__).parents[2]
SNAPSHOT = Path(__file__).with_name("released.txt")
FILES = (
    "*.py",
    "*.toml",
    "graphs/*.toml",
    "mtframe-*/pyproject.toml",
    "mtframe-*/src/**/*.py",
    "mtframe-*/tests/*.py",
)


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))


def commands(page):
    """Those of mtframe itself, from the indented blocks and the shell blocks."""
    prose = re.sub(r"```.*?```", "", page, flags=re.DOTALL)
    lines = "\n".join([blocks(page, "sh"), *re.findall(r"^    (.*)", prose, re.MULTILINE)])
    found = re.findall(r"^mtframe .*", re.sub(r"\\\n\s*", "", lines), re.MULTILINE)
    return "".join(re.sub(r"\s+#.*", "", line) + "\n" for line in found)


def examples(repository):
    """Files by their paths, and a page's code by its path and language, as in `README.md:python`."""
    found = {}
    for path in [
        repository / "README.md",
        *sorted(repository.glob("docs/*.md")),
        *sorted(repository.glob("examples/*/README.md")),
    ]:
        name, page = path.relative_to(repository).as_posix(), path.read_text(encoding="utf-8")
        found |= {f"{name}:{language}": blocks(page, language) for language in ("python", "py", "toml")}
        found[f"{name}:sh"] = commands(page)
    for path in (path for pattern in FILES for path in sorted((repository / "examples").glob(pattern))):
        found[path.relative_to(repository).as_posix()] = path.read_text(encoding="utf-8")
    return {name: text for name, text in found.items() if text}


def scaffolds():
    """The files of a new package of each kind."""
    with tempfile.TemporaryDirectory() as folder:
        for kind in REQUIRED_METHOD:
            write_package(f"my-{kind}", kind, Path(folder, f"my-{kind}"))
        paths = sorted(path for path in Path(folder).rglob("*") if path.suffix in (".py", ".toml"))
        return {
            f"new/{path.relative_to(folder).as_posix()}": path.read_text(encoding="utf-8") for path in paths
        }


def released():
    _, *parts = re.split(r"^==> (.+) <==\n", SNAPSHOT.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


if __name__ == "__main__":
    repository = Path(sys.argv[1]) if sys.argv[1:] else REPOSITORY
    parts = [f"==> {name} <==\n{text}" for name, text in (examples(repository) | scaffolds()).items()]
    header = (
        "The last release's examples, as manual.py wrote them. Edits go in UPGRADES, in test_manual.py.\n"
    )
    SNAPSHOT.write_text(header + "".join(parts), encoding="utf-8")
