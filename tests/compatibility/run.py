"""Runs the second and later programs, and prints a JSON document for each.

In `tests`: `python -m compatibility.run second_program third_program`. One process saves their start-up.
"""

import contextlib
import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from compatibility import surface

ENTRY_POINTS = """[mtframe]
extensions = compatibility.extensions
more_extensions = compatibility.more_extensions
"""
SEPARATOR = "\n\n"


def numbers(program):
    for part in program.NUMBERS:
        for name, values in part():
            yield name, [each if isinstance(each, str) else float(f"{each:.10g}") for each in values]


def as_json(part, entries):
    """A line for each entry."""
    lines = (json.dumps({name: values}, separators=(",", ":"))[1:-1] for name, values in entries)
    return f'"{part}": {{\n' + ",\n".join(lines) + "\n}"


def document(program):
    parts = {
        "numbers": numbers(program),
        "columns": program.columns(),
        "names": program.names(),
        "signatures": surface.signatures(),
    }
    return "{" + ",\n".join(as_json(*each) for each in parts.items()) + "}"


if __name__ == "__main__":
    programs = [import_module(f"compatibility.{name}") for name in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        (package := Path("extensions-1.dist-info")).mkdir()
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: extensions\nVersion: 1\n")
        (package / "entry_points.txt").write_text(ENTRY_POINTS)
        sys.path.append(folder)
        print(SEPARATOR.join(map(document, programs)))
