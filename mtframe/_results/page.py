"""A result as one HTML page, which needs no other file."""

import base64
import io
from pathlib import Path

import jinja2
from matplotlib import pyplot as plt

from mtframe._basics.errors import InputError
from mtframe._results import render
from mtframe._results.findings import Findings
from mtframe._results.methods_section import MethodsSection
from mtframe._results.paper_table import PaperTable
from mtframe._results.plot import plot_result
from mtframe._results.text import for_terminal
from mtframe._runtime.writing import write_atomically

_TEMPLATE = Path(__file__).with_name("page.html.jinja")
_WIDTH = 640  # of the figure in pixels, which a word processor takes as given


def write_page(result: Findings, path: Path, top: int) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: name a file that ends in .html, in a folder that exists.")
    table, figure, picture = PaperTable.of(result, top), plot_result(result, top), io.BytesIO()
    figure.savefig(picture, format="png", dpi=200)
    plt.close(figure)
    template = jinja2.Template(_TEMPLATE.read_text(encoding="utf-8"), autoescape=True, trim_blocks=True)
    page = template.render(
        verdict=render.verdict(result),
        description=result.description,
        table=table,
        picture=base64.b64encode(picture.getvalue()).decode(),
        width=_WIDTH,
        methods=MethodsSection.of(result),
        notes=result.notes,
        workings=render.workings(result),
    )
    write_atomically(path, "\n".join(map(for_terminal, page.split("\n"))))
