"""Write the list in notes.md from every `Wording` of the source: python docs/list_notes.py"""

import ast
import importlib
import re
import string
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
PAGE = REPOSITORY / "docs/notes.md"
START, END = "<!-- Written by list_notes.py, from here -->\n", "<!-- to here. -->\n"
CAUTIONS, OTHERS = "Cautions", "Remarks on an analysis"
BY_FOLDER = {
    "plugins": "Remarks of particular plugins",
    "mtframe/_files": "Remarks on reading a file",
    "mtframe/_plan": "Remarks on planning",
}
# Markdown would join the dashes of a flag, and curl the quotes of an argument.
TYPED = re.compile(r"--[a-z-]+|\w+\(\w+=\w+\)|\w+=(?:'[^']*'|\w*)")


def wordings():
    """Each one, with the file that it stands in."""
    for root, folder in ((REPOSITORY, "mtframe"), (REPOSITORY / "plugins", "")):
        for path in sorted((root / folder).rglob("*.py")):
            source = path.read_text(encoding="utf-8")
            for node in ast.walk(ast.parse(source)) if "Wording(" in source else ():
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "Wording":
                    name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
                    yield eval(ast.unparse(node), vars(importlib.import_module(name))), path


def heading(wording, path):
    own = (title for folder, title in BY_FOLDER.items() if path.is_relative_to(REPOSITORY / folder))
    return CAUTIONS if wording.caution else next(own, OTHERS)


def readable(template):
    """With each blank's name in angle brackets."""
    return "".join(
        TYPED.sub(r"`\g<0>`", re.sub(r"[|*<]", r"\\\g<0>", text))
        + (f"⟨{blank.replace('_', ' ')}⟩" if blank else "")
        for text, blank, *_ in string.Formatter().parse(template)
    )


def page():
    """The page, with its list as the source has it now."""
    tables = {title: {} for title in (CAUTIONS, OTHERS, *BY_FOLDER.values())}
    for wording, path in wordings():
        if not wording.remedy:  # refusals.md has those
            tables[heading(wording, path)].setdefault(wording.code, set()).add(readable(wording.template))
    listed = ""
    for title, table in tables.items():
        listed += f"\n## {title}\n\n| Code | Says |\n|---|---|\n"
        listed += "".join(f"| `{code}` | {'<br>'.join(sorted(table[code]))} |\n" for code in sorted(table))
    before, rest = PAGE.read_text(encoding="utf-8").split(START)
    return f"{before}{START}{listed}\n{END}{rest.split(END)[1]}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
