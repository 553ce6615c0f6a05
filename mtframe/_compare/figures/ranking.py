"""The ranking of the methods over all settings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtframe._compare.figures import marks
from mtframe._compare.figures.page import BELOW, WIDTH, TextFigure, name_settings
from mtframe._compare.layout import Layout
from mtframe._compare.presenting import Presentation

_MOST_ON_A_LINEAR_AXIS = 3


def ranking_figure(layout: Layout, ranking: pd.DataFrame) -> Figure:
    rows = ranking.assign(flagged=ranking["flagged_in"] > 0, replications=layout.replications)
    figure = TextFigure((WIDTH, 1.9 + 0.24 * len(rows)), layout="constrained")
    if layout.far_alpha is None:
        _power_panels(figure, rows, layout.alpha)
    else:
        _spending_panels(figure, rows, layout.far_alpha)
    if rows["flagged"].any():
        figure.legend(handles=[Line2D([], [], label=marks.EXCESS_LABEL, **marks.EXCESS)], **BELOW)
    name_settings(
        figure, layout, layout.title, {"scenarios": "; ".join(sweep.title for sweep in layout.sweeps)}
    )
    return figure


def _power_panels(figure: Figure, rows: pd.DataFrame, alpha: float) -> None:
    panels = {"mean_power": "mean power", "behind": "behind the best,\npaired"}
    panels["worst_rate"] = "worst error rate"
    if rows["worst_realized_fwer"].notna().any():
        panels["worst_realized_fwer"] = "worst realised FWER"
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (name, title) in zip(grid[0], panels.items(), strict=True):
        marks.dots(axes, rows, name, Presentation())
        if name != "mean_power":
            axes.axvline(0 if name == "behind" else alpha, **marks.GUIDE)
        axes.set_title(title, fontsize=10)
        axes.grid(color="0.92")
    marks.share_scale(list(grid[0, 2:]), "x")


def _spending_panels(figure: Figure, rows: pd.DataFrame, far_alpha: float) -> None:
    panels = {
        "miss": "miss,\nas a share of α",
        "spent": "share of α spent:\nmean and range",
        "spread": "spread,\nas a share of α",
        "most_far": f"share of {far_alpha:g} spent:\nmost and range",
    }
    ranges = {"spent": ("least_spent", "most_spent"), "most_far": ("least_far", "most_far")}
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (name, title) in zip(grid[0], panels.items(), strict=True):
        marks.dots(axes, rows, name, Presentation())
        if name in ranges:
            axes.hlines(range(len(rows)), *(rows[end] for end in ranges[name]), color="0.6", zorder=1)
            axes.axvline(1, **marks.GUIDE)
        _logarithmic_above_1(axes)
        axes.set_title(title, fontsize=10)
        axes.grid(color="0.92")


def _logarithmic_above_1(axes: Axes) -> None:
    """A method that spends many times α would otherwise squeeze all the others into a corner."""
    most = axes.get_xlim()[1]
    if most > _MOST_ON_A_LINEAR_AXIS:
        axes.set_xscale("symlog", linthresh=1, linscale=1.5)
        beyond = np.geomspace(1, most, 3)[1:]
        axes.set_xticks([0, 0.5, 1, *(float(f"{tick:.1g}") for tick in beyond)])
        axes.minorticks_off()
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(-0.05, 1.5 * most)
