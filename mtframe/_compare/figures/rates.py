"""Measures by setting and method: what goes on the axes, and in which panel."""

import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtframe._basics.errors import InputError, listing
from mtframe._compare.figures import marks
from mtframe._compare.figures.page import BELOW, WIDTH, TextFigure, name_settings, wrapped
from mtframe._compare.layout import Layout
from mtframe._compare.presenting import Presentation, as_setting
from mtframe._compare.summary import parameter_columns
from mtframe._compare.tables import has_other_rates, varying
from mtframe._results.styles import style_of
from mtframe._results.text import for_legend, for_plot

_TITLES = {
    "power": "power",
    "power_diff": "power vs first, paired",
    "rate": "FWER",
    "realized_fwer": "realised FWER",
    "local_level": "mean local level",
    "local_level_sd": "sd of the local level",
}
_FURTHER_TITLES = {"fwer": "FWER", "fdr": "FDR", "realized_fwer_sd": "sd of the realised FWER"}
_ERROR_RATES = ("rate", "fwer", "fdr", "realized_fwer")
_OF_SEVERAL_PANELS = ("power", "rate", "realized_fwer")
_MOST_COLUMNS = 4
_FEWEST_FOR_A_LINE = 3  # values of a parameter that is the only one to vary
_WIDE_RANGE = 30  # the ratio of the ends from which an axis is logarithmic

Group = tuple[str, pd.DataFrame]


@attrs.frozen(eq=False)
class Choice:
    """The columns of a summary to put on the `x` axis, on the `y` axes, and in `panels`; any may be open."""

    x: str | None = None
    y: Sequence[str] = ()
    panels: Sequence[str] = ()
    shown: Presentation = attrs.Factory(Presentation)


def rate_figures(
    layout: Layout, summary: pd.DataFrame, choice: Choice, most_groups: int = 4
) -> Iterator[Figure]:
    """Settings are never averaged: what varies, and is not on the x axis, gets panels."""
    rows = summary.assign(local_level_se=summary["local_level_sd"] / np.sqrt(summary["replications"]))
    x = _x_of(rows, choice)
    keys = [key for key in dict.fromkeys([*choice.panels, *varying(rows)]) if key != x]
    places = [
        ", ".join(choice.shown.setting(key, row[key]) for key in keys if not pd.isna(row[key]))
        for row in rows.to_dict("records")
    ]
    ticks: list[str] = []
    if x is not None and _is_numeric(rows[x]):
        rows["_x"] = rows[x].astype(float)
    elif x is not None:
        rows["_x"], values = pd.factorize(rows[x])
        ticks = [for_plot(as_setting(value), 24) for value in values]
    # By the values themselves, since two can be printed alike.
    by_setting = rows.assign(_place=places).groupby([*keys, "_place"], sort=False, dropna=False)
    groups = [(str(own["_place"].iloc[0]), own) for _, own in by_setting]
    measures = list(choice.y) or _usual_measures(rows, x, len(groups))
    for start in range(0, len(groups), most_groups):
        drawing = _Drawing(groups[start : start + most_groups], measures, layout.alpha, choice.shown)
        figure = drawing.by_method() if x is None else drawing.along(x, ticks)
        name_settings(figure, layout, *_heading(layout, rows), choice.shown)
        yield figure


def _x_of(rows: pd.DataFrame, choice: Choice) -> str | None:
    """None stands for the methods."""
    if choice.x == "method":
        return None
    if choice.x is not None:
        if len(lacking := rows[rows[choice.x].isna()]):
            where = f" in {listing(lacking['sweep'].unique().tolist())}" if "sweep" in rows else ""
            raise InputError(f"{choice.x} has no value{where}. Select the other settings, as with sweep=.")
        return choice.x
    keys = varying(rows)
    numeric = [key for key in keys if key not in choice.panels and _is_numeric(rows[key])]
    best = max(numeric, key=lambda key: rows[key].nunique(), default=None)
    return best if best and (len(keys) > 1 or rows[best].nunique() >= _FEWEST_FOR_A_LINE) else None


def _is_numeric(values: "pd.Series[Any]") -> bool:
    is_number = (isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
    return all(is_number) and bool(np.isfinite(values.astype(float)).all())


def _usual_measures(rows: pd.DataFrame, x: str | None, n_groups: int) -> list[str]:
    measures = [name for name in _TITLES if rows[name].notna().any()] or ["rate"]
    measures = [name for name in measures if name != "power_diff" or rows["method"].nunique() > 1]
    if x is None:
        return measures[:_MOST_COLUMNS]
    return measures if n_groups == 1 else [name for name in measures if name in _OF_SEVERAL_PANELS]


def _heading(layout: Layout, rows: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    """The scenarios, and the parameters that have one value wherever they apply."""
    sweeps = [sweep for sweep in layout.sweeps if "sweep" not in rows or sweep.name in set(rows["sweep"])]
    keys = [key for key in parameter_columns(rows) if key != "sweep" and rows[key].nunique() == 1]
    fixed = {key: rows[key].dropna().tolist()[0] for key in keys if key != "scenario" or len(sweeps) == 1}
    return "; ".join(sweep.title for sweep in sweeps), fixed


@attrs.frozen(eq=False)
class _Drawing:
    """Some `measures` of some `groups` of settings, each of which has a place and rows."""

    groups: Sequence[Group]
    measures: Sequence[str]
    alpha: float
    shown: Presentation

    def by_method(self) -> Figure:
        """A row of panels for each group, with the methods down the side."""
        height = sum(0.55 + 0.24 * len(rows) for _, rows in self.groups)
        figure = TextFigure((min(3 + 2.4 * len(self.measures), WIDTH), 1.3 + height), layout="constrained")
        grid = figure.subplots(len(self.groups), len(self.measures), squeeze=False, sharey="row")
        for row, (place, rows) in zip(grid, self.groups, strict=True):
            for axes, name in zip(row, self.measures, strict=True):
                marks.dots(axes, rows, name, self.shown)
                self._finish(axes, name, axes.axvline)
                axes.set_title(self._title(name, 24), fontsize=10)
            row[0].set_ylabel(wrapped(place, 20), fontsize=9)
        self._share_scales(grid, "x")
        self._add_legend(figure, [], marks.EXCESS)
        return figure

    def along(self, x: str, ticks: Sequence[str]) -> Figure:
        """A line for each method. `ticks` name the values of an x that is no number."""
        every = pd.concat([rows for _, rows in self.groups])
        methods, is_alone = list(dict.fromkeys(every["method"])), not self.groups[0][0]
        figure, grid = self._panels()
        for own, (place, rows) in zip(grid, self.groups, strict=True):
            for axes, name in zip(own, self.measures, strict=True):
                marks.series(axes, rows, name, self.shown, methods, joined=not ticks)
                self._finish(axes, name, axes.axhline)
                _set_x(axes, every["_x"], ticks, self.shown.name(x))
                if name == "local_level" and 0 < _WIDE_RANGE * every[name].min() < every[name].max():
                    axes.set_yscale("log")
                if is_alone:
                    axes.set_title(self._title(name, 34), fontsize=10)
                elif axes.get_subplotspec().is_first_col():
                    axes.set_ylabel(self._title(name, 26))
            if not is_alone:
                own[0].set_title(wrapped(place, 30), fontsize=10)
        self._share_scales(grid, "y")
        styles: dict[str, Any] = ({"linestyle": "none"} if ticks else {}) | marks.THIN
        lines = [Line2D([], [], label=for_legend(m), **style_of(i) | styles) for i, m in enumerate(methods)]
        self._add_legend(figure, lines, marks.CROSSES)
        return figure

    def _panels(self) -> tuple[Figure, Any]:
        """A figure, and its axes as groups × measures. Groups stand side by side, or else the measures do."""
        n_groups, n_measures = len(self.groups), len(self.measures)
        across, down = (n_groups, n_measures) if self.groups[0][0] else (n_measures, 1)
        n_blocks = -(-across // _MOST_COLUMNS)
        columns = -(-across // n_blocks)
        size = (min(max(3.4 * columns, 5), WIDTH), 1.3 + 2.4 * n_blocks * down)
        figure = TextFigure(size, layout="constrained")
        blocks = figure.subplots(n_blocks * down, columns, squeeze=False).reshape(n_blocks, down, columns)
        stacks = blocks.transpose(0, 2, 1).reshape(-1, down)
        for spare in stacks[across:].ravel():
            spare.remove()
        return figure, stacks[:across].reshape(n_groups, n_measures)

    def _title(self, name: str, width: int) -> str:
        is_own_rate = name == "rate" and any(has_other_rates(rows) for _, rows in self.groups)
        usual = "own error rate" if is_own_rate else (_TITLES | _FURTHER_TITLES).get(name)
        return wrapped(self.shown.name(name, usual), width)

    def _finish(self, axes: Axes, name: str, draw_guide: Any) -> None:
        if name in (*_ERROR_RATES, "power_diff"):
            draw_guide(0 if name == "power_diff" else self.alpha, **marks.GUIDE)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)

    def _share_scales(self, grid: Any, along: str) -> None:
        """A measure has one scale in all its panels, and the error rates have the same."""
        kinds = np.array(["rate" if name in _ERROR_RATES else name for name in self.measures])
        for kind in set(kinds):
            marks.share_scale(grid[:, kinds == kind].ravel(), along)

    def _add_legend(self, figure: Figure, handles: list[Line2D], excess: dict[str, Any]) -> None:
        if any(rows["flagged"].any() for _, rows in self.groups):
            handles.append(Line2D([], [], label=marks.EXCESS_LABEL, **excess))
        guides = [f"α = {self.alpha:g}"] if set(_ERROR_RATES) & set(self.measures) else []
        guides += ["no difference"] if "power_diff" in self.measures else []
        if guides:
            handles.append(Line2D([], [], label=", or ".join(guides), **marks.GUIDE))
        if handles:
            widest = max(len(str(handle.get_label())) for handle in handles)
            columns = max(int(figure.get_figwidth() / (0.7 + 0.075 * widest)), 1)
            figure.legend(handles=handles, ncols=min(len(handles), columns), fontsize=9, **BELOW)


def _set_x(axes: Axes, values: "pd.Series[float]", ticks: Sequence[str], label: str) -> None:
    if ticks:
        is_crowded = len(ticks) * max(map(len, ticks)) > 30
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(ticks)), ticks, **slant)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    elif values.min() > 0 and values.max() / values.min() >= _WIDE_RANGE:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    elif values.nunique() <= _MOST_COLUMNS:
        axes.set_xticks(values.unique(), [as_setting(value) for value in values.unique()])
    axes.set_xlabel(for_plot(label))
