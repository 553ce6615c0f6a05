"""What is drawn in one panel: the methods' values, with their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from mtframe._basics.types import FloatArray
from mtframe._compare.presenting import Presentation
from mtframe._results.styles import COLOURS, style_of
from mtframe._results.text import for_legend, for_plot

EXCESS: dict[str, Any] = {"marker": "X", "color": "#B00020", "linestyle": "none"}
CROSSES: dict[str, Any] = {"color": "black", "marker": "x", "markeredgewidth": 1.4, "linestyle": "none"}
EXCESS_LABEL = "exceeds α"
THIN: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.2}
GUIDE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}


def dots(axes: Axes, rows: pd.DataFrame, name: str, shown: Presentation) -> None:
    """A row for each method."""
    values = rows[name].to_numpy(float)
    bars = np.abs(shown.interval(rows, name) - values)
    held = {"color": COLOURS[0], "marker": "o"}
    for chosen, style in ((~rows["flagged"], held), (rows["flagged"], EXCESS)):
        at = np.flatnonzero(chosen)
        axes.errorbar(values[at], at, xerr=bars[:, at], **style | {"linestyle": "none"})
    axes.set_yticks(range(len(rows)), [for_plot(method, 44) for method in rows["method"]], fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, prune="upper"))


def series(
    axes: Axes, rows: pd.DataFrame, name: str, shown: Presentation, methods: Sequence[str], joined: bool
) -> None:
    """Each of the `methods` along the column "_x": `joined` by a line with a band, or apart with bars."""
    for i, method in enumerate(methods):
        own, style = rows[rows["method"] == method].sort_values("_x"), style_of(i)
        at, values, exceeds = own["_x"].to_numpy(float), own[name].to_numpy(float), own["flagged"].to_numpy()
        ends = shown.interval(own, name)
        if joined and len(own) > 1:
            band(axes, at, ends, style["color"])
        else:
            at = at if joined else at + 0.6 * ((i + 0.5) / len(methods) - 0.5)
            axes.vlines(at, *ends, color=style["color"], linewidth=1.2)
            style["linestyle"] = "none"
        marked = None if exceeds.all() else (~exceeds).tolist()
        axes.plot(at, values, label=for_legend(method), markevery=marked, **THIN, **style)
        crosses = CROSSES | {"color": style["color"]}  # in the method's colour, or none could be told apart
        axes.plot(at[exceeds], values[exceeds], markersize=6, zorder=5, **crosses)


def band(axes: Axes, x: Any, ends: FloatArray, colour: str) -> None:
    axes.fill_between(x, ends[0], ends[1], color=colour, alpha=0.15, linewidth=0)


def share_scale(alike: Sequence[Axes], along: str) -> None:
    limits = [getattr(axes, f"get_{along}lim")() for axes in alike if np.isfinite(axes.dataLim.bounds).all()]
    for axes in alike if limits else ():
        axes.set(**{f"{along}lim": (np.min(limits), np.max(limits))})
