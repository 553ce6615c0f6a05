"""A figure as a whole: how it is saved, and its title."""

import io
import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from mtframe._compare.layout import Layout, SweepInfo
from mtframe._compare.presenting import Presentation
from mtframe._results.text import for_plot

WIDTH = 11  # inches
BELOW: dict[str, Any] = {"loc": "outside lower center", "frameon": False}
AS_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}


class TextFigure(Figure):
    """Saves its labels as text, which can be searched and edited, and not as outlines."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(AS_TEXT):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def name_settings(
    figure: Figure, layout: Layout, title: str, params: Mapping[str, Any], shown: Presentation | None = None
) -> None:
    """Title a figure with its settings, so that it can stand alone."""
    settings = [(shown or Presentation()).setting(name, value) for name, value in params.items()]
    settings += [f"α = {layout.alpha:g}", f"{layout.replications:,} replications", f"seed {layout.seed}"]
    width = int(12.5 * figure.get_figwidth())
    figure.suptitle(
        f"{for_plot(title, width)}\n{wrapped(', '.join(settings), width, 3 * width)}", fontsize=10
    )


def wrapped(text: str, width: int, most: int = 120) -> str:
    """At `most` so many characters, broken after their commas where they can be."""
    lines = [""]
    for part in for_plot(text, most).split(", "):
        if lines[-1] and len(lines[-1]) + len(part) + 2 > width:
            lines.append("")
        lines[-1] += f", {part}" if lines[-1] else part
    return "\n".join(textwrap.fill(line, width) for line in lines)


def fixed_in(sweep: SweepInfo) -> dict[str, Any]:
    params = {name: value for name, value in sweep.settings[0].params.items() if name not in sweep.swept}
    return ({"scenario": sweep.scenario} if sweep.name else {}) | params
