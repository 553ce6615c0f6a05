"""Run the tutorials, and fail if one prints anything other than its page shows.

With --update, write the output and the figures into the pages instead.
"""

import contextlib
import difflib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"```(python|text)\n(.*?)```", re.DOTALL)


def rendered(page):
    """The page, with each text block holding what the code since the last one printed."""
    names, printed = {"__name__": "__main__"}, io.StringIO()

    def run(block):
        if block[1] == "python":
            with contextlib.redirect_stdout(printed):
                exec(block[2], names)
            return block[0]
        output = "\n".join(line.rstrip() for line in printed.getvalue().rstrip().splitlines())
        printed.seek(0)
        printed.truncate()
        return f"```text\n{output}\n```"

    return BLOCK.sub(run, page)


def main(update, names):
    matplotlib.use("agg")
    differences = []
    for path in [DOCS / f"tutorial-{name}.md" for name in names] or sorted(DOCS.glob("tutorial-*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page = rendered(stored := path.read_text(encoding="utf-8"))
            if update:
                path.write_text(page, encoding="utf-8")
                for figure in Path().glob("tutorial-*.png"):
                    shutil.copy(figure, DOCS / "figures")
            else:
                differences += difflib.unified_diff(
                    stored.splitlines(), page.splitlines(), path.name, "today"
                )
        print(f"Ran {path.name}.")
    return "\n".join(differences) or 0


if __name__ == "__main__":
    sys.exit(main("--update" in sys.argv, [name for name in sys.argv[1:] if name != "--update"]))
