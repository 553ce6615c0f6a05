"""The plots of a comparison."""

import io
import numbers
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtframe._basics.constants import COMPARISON_Z
from mtframe._basics.types import FloatArray
from mtframe._experiments.layout import Layout, SweepInfo
from mtframe._experiments.records import Records
from mtframe._experiments.summary import diagonal_errors, published
from mtframe._experiments.tables import as_setting, has_other_rates
from mtframe._results.text import brief, for_plot

# Okabe and Ito's colours; markers and dashes tell the methods apart without them.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^Dv<>P*", ("-", "--", "-.", ":")
_EXCESS: dict[str, Any] = {"marker": "X", "color": "#B00020", "linestyle": "none"}
_CROSSES: dict[str, Any] = {"color": "black", "marker": "x", "markeredgewidth": 1.4, "linestyle": "none"}
_EXCESS_LABEL = "exceeds α"
_BELOW: dict[str, Any] = {"loc": "outside lower center", "frameon": False}
_THIN: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.2}
_WIDTH = 11  # inches
_MOST_DIAGONALS = 4  # settings in one figure
_FEWEST_FOR_A_LINE = 3  # values of a parameter
_MOST_ON_A_LINEAR_AXIS = 3
_DIFFERENCES = ("power_diff", "behind")
_PANELS = {
    "power": "power",
    "power_diff": "power vs first, paired",
    "rate": "FWER",
    "realized_fwer": "realised FWER",
    "local_level": "mean local level",
    "local_level_sd": "sd of the local level",
}
AS_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42}


class _TextFigure(Figure):
    """Saves its labels as text, which can be searched and edited, and not as outlines."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(AS_TEXT):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def name_settings(figure: Figure, layout: Layout, title: str, params: dict[str, Any]) -> None:
    """Title a figure with its settings, so that it can stand alone."""
    settings = [f"{name} = {as_setting(value)}" for name, value in params.items()]
    settings += [f"α = {layout.alpha:g}", f"{layout.replications:,} replications", f"seed {layout.seed}"]
    lines = [title, *textwrap.wrap(", ".join(settings), int(13 * figure.get_figwidth()), max_lines=3)]
    figure.suptitle("\n".join(for_plot(line, 200) for line in lines), fontsize=10)


def _fixed(sweep: SweepInfo, varied: Sequence[str]) -> dict[str, Any]:
    params = {name: value for name, value in sweep.settings[0].params.items() if name not in varied}
    return ({"scenario": sweep.scenario} if sweep.name else {}) | params


def _style(i: int) -> dict[str, Any]:
    dashes = _DASHES[i // len(_COLOURS) % len(_DASHES)]
    return {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)], "linestyle": dashes}


def rate_figures(layout: Layout, summary: pd.DataFrame, most_rows: int = 4) -> Iterator[Figure]:
    """One sweep's rates. One parameter runs along the x axis if it can; the others' values get rows."""
    (sweep,) = layout.sweeps
    params = published(summary)[list(sweep.swept)]
    rates = summary.assign(local_level_se=summary["local_level_sd"] / np.sqrt(summary["replications"]))
    numeric = [str(key) for key in params if _spans_a_line(params[key])]
    x = max(numeric, key=lambda key: params[key].nunique(), default=None)
    rates["_x"] = np.nan if x is None else params[x].astype(float)
    others = [key for key in sweep.swept if key != x]
    places = [
        ", ".join(f"{key} = {as_setting(row[key])}" for key in others) for row in params.to_dict("records")
    ]
    groups = list(rates.groupby(pd.Series(places or "", rates.index), sort=False))
    panels = [name for name in _PANELS if rates[name].notna().any()] or ["rate"]
    panels = [name for name in panels if name != "power_diff" or rates["method"].nunique() > 1]
    for start in range(0, len(groups), most_rows):
        figure = _rates(groups[start : start + most_rows], panels, x, layout.alpha)
        name_settings(figure, layout, sweep.title, _fixed(sweep, sweep.swept))
        yield figure


def _spans_a_line(values: "pd.Series[Any]") -> bool:
    return values.nunique() >= _FEWEST_FOR_A_LINE and all(isinstance(value, numbers.Real) for value in values)


def _rates(groups: list[tuple[Any, pd.DataFrame]], panels: list[str], x: str | None, alpha: float) -> Figure:
    wrapped = x is not None and len(groups) == 1 and len(panels) > 4
    panels, n_methods = panels if wrapped else panels[:4], groups[0][1]["method"].nunique()
    shape = (2, 3) if wrapped else (len(groups), len(panels))
    row_height = 0.55 + 0.24 * n_methods if x is None else 2.6
    figure = _TextFigure((_WIDTH, 1.3 + row_height * shape[0]), layout="constrained")
    grid = figure.subplots(*shape, squeeze=False, sharey=x is None).reshape(len(groups), -1)
    for row, (place, rows) in zip(grid, groups, strict=True):
        for spare in row[len(panels) :]:
            spare.axis("off")
        for axes, name in zip(row, panels, strict=False):
            _dots(axes, rows, name) if x is None else _lines(axes, rows, x, name)
            if (mark := {"rate": alpha, "realized_fwer": alpha, "power_diff": 0}.get(name)) is not None:
                (axes.axvline if x is None else axes.axhline)(mark, color="black", linestyle=":", linewidth=1)
            title = "own error rate" if name == "rate" and has_other_rates(rows) else _PANELS[name]
            axes.set_title(title, fontsize=10)
            axes.grid(color="0.92")
            axes.set_axisbelow(True)
        row[0].set_ylabel(textwrap.fill(for_plot(place, 80), 20), fontsize=9)
    _share_scales(grid, panels, along="x" if x is None else "y")
    handles = [] if x is None else grid[0, 0].get_legend_handles_labels()[0]
    if any(rows["flagged"].any() for _, rows in groups):
        handles.append(Line2D([], [], label=_EXCESS_LABEL, **(_EXCESS if x is None else _CROSSES)))
    handles.append(Line2D([], [], color="black", linestyle=":", label=f"α = {alpha:g}, or no difference"))
    figure.legend(handles=handles, ncols=min(len(handles), 4), fontsize=9, **_BELOW)
    return figure


def _share_scales(grid: Any, panels: list[str], along: str) -> None:
    """A measure has one scale in all rows, and the two error rates have the same."""
    kinds = ["rate" if name == "realized_fwer" else name for name in panels]
    for kind in set(kinds):
        alike = grid[:, [i for i, other in enumerate(kinds) if other == kind]].ravel()
        limits = [getattr(axes, f"get_{along}lim")() for axes in alike]
        for axes in alike:
            axes.set(**{f"{along}lim": (np.min(limits), np.max(limits))})


def _dots(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    values = rows[name].to_numpy(float)
    errors = rows[f"{name}_se"].fillna(0) if f"{name}_se" in rows else 0
    bars = np.abs(_interval(values, errors, name) - values)
    held = {"color": _COLOURS[0], "marker": "o"}
    for chosen, style in ((~rows["flagged"], held), (rows["flagged"], _EXCESS)):
        at = np.flatnonzero(chosen)
        axes.errorbar(values[at], at, xerr=bars[:, at], **style | {"linestyle": "none"})
    axes.set_yticks(range(len(rows)), [for_plot(method, 44) for method in rows["method"]], fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, prune="upper"))


def _lines(axes: Axes, rows: pd.DataFrame, x: str, name: str) -> None:
    for i, (method, unsorted) in enumerate(rows.groupby("method", sort=False)):
        own, style = unsorted.sort_values("_x"), _style(i)
        x_values, y_values, exceeds = own["_x"], own[name], own["flagged"].to_numpy()
        label = for_plot(method, 44)
        if label.startswith("_"):  # a legend skips "_name"
            label = " " + label
        marked = None if exceeds.all() else (~exceeds).tolist()
        axes.plot(x_values, y_values, label=label, markevery=marked, **_THIN, **style)
        crosses = _CROSSES | {"color": style["color"]}  # in the method's colour, or none could be told apart
        axes.plot(x_values[exceeds], y_values[exceeds], markersize=6, zorder=5, **crosses)
        if f"{name}_se" in own:
            _band(axes, x_values, _interval(y_values, own[f"{name}_se"], name), style["color"])
    if rows["_x"].min() > 0 and rows["_x"].max() / rows["_x"].min() >= 50:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    if name == "local_level" and 0 < 30 * rows[name].min() < rows[name].max():
        axes.set_yscale("log")
    axes.set_xlabel(for_plot(x))


def _interval(values: Any, errors: Any, name: str) -> FloatArray:
    """The lower and upper ends of 95% intervals. Only those of a difference can leave [0, 1]."""
    ends = np.array([values - COMPARISON_Z * errors, values + COMPARISON_Z * errors], float)
    return ends if name in _DIFFERENCES else np.clip(ends, 0, np.fmax(np.asarray(values, float), 1))


def _band(axes: Axes, x: Any, ends: FloatArray, colour: str) -> None:
    axes.fill_between(x, ends[0], ends[1], color=colour, alpha=0.15, linewidth=0)


def ranking_figure(layout: Layout, ranking: pd.DataFrame) -> Figure:
    rows = ranking.assign(flagged=ranking["flagged_in"] > 0)
    figure = _TextFigure((_WIDTH, 1.9 + 0.24 * len(rows)), layout="constrained")
    if layout.far_alpha is None:
        _power_panels(figure, rows, layout.alpha)
    else:
        _spending_panels(figure, rows, layout.far_alpha)
    if rows["flagged"].any():
        figure.legend(handles=[Line2D([], [], label=_EXCESS_LABEL, **_EXCESS)], **_BELOW)
    name_settings(figure, layout, layout.title, {"sweeps": "; ".join(sweep.title for sweep in layout.sweeps)})
    return figure


def _power_panels(figure: Figure, rows: pd.DataFrame, alpha: float) -> None:
    panels = {"mean_power": "mean power", "behind": "behind the best, paired"}
    panels["worst_rate"] = "worst error rate"
    if rows["worst_realized_fwer"].notna().any():
        panels["worst_realized_fwer"] = "worst realised FWER"
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (name, title) in zip(grid[0], panels.items(), strict=True):
        _dots(axes, rows, name)
        if name != "mean_power":
            axes.axvline(0 if name == "behind" else alpha, color="black", linestyle=":", linewidth=1)
        axes.set_title(title, fontsize=10)
        axes.grid(color="0.92")
    _share_scales(grid, ["rate" if name.startswith("worst") else name for name in panels], along="x")


def _spending_panels(figure: Figure, rows: pd.DataFrame, far_alpha: float) -> None:
    panels = {
        "miss": "miss, as a share of α",
        "spent": "share of α spent:\nmean, and range of the settings",
        "spread": "spread, as a share of α",
        "most_far": f"share of α = {far_alpha:g} spent:\nmost, and range of the settings",
    }
    ranges = {"spent": ("least_spent", "most_spent"), "most_far": ("least_far", "most_far")}
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (name, title) in zip(grid[0], panels.items(), strict=True):
        _dots(axes, rows, name)
        if name in ranges:
            axes.hlines(range(len(rows)), *(rows[end] for end in ranges[name]), color="0.6", zorder=1)
            axes.axvline(1, color="black", linestyle=":", linewidth=1)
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


def diagonal_figures(layout: Layout, records: Sequence[Records]) -> Iterator[Figure]:
    """For one sweep: the mean estimated diagonal of the copula, and its mean absolute error."""
    (sweep,) = layout.sweeps
    every = list(zip(sweep.settings, records, strict=True))
    for start in range(0, len(every), _MOST_DIAGONALS):
        settings = every[start : start + _MOST_DIAGONALS]
        figure = _TextFigure((min(max(3.3 * len(settings), 6), _WIDTH), 6.4), layout="constrained")
        grid = figure.subplots(2, len(settings), sharex=True, sharey="row", squeeze=False)
        for (upper, lower), (setting, own) in zip(grid.T, settings, strict=True):
            _diagonal(upper, lower, sweep.labels, own)
            title = ", ".join(f"{key} = {brief(setting.params[key])}" for key in sweep.swept)
            upper.set_title(for_plot(title))
        grid[0, 0].set_ylabel("C(u, …, u)")
        remark = " (no true curve)" if np.isnan(own.true_curves).all() else ""
        grid[1, 0].set_ylabel(f"mean absolute error{remark}")
        grid[0, 0].legend(frameon=False)
        name_settings(figure, layout, sweep.title, _fixed(sweep, sweep.swept))
        yield figure


def _diagonal(upper: Axes, lower: Axes, methods: Sequence[str], records: Records) -> None:
    u = np.linspace(0, 1, records.curves.shape[-1])
    means, errors, error_se, truth = diagonal_errors(records)
    label = None if np.isnan(truth).all() else "true"
    upper.plot(u, truth, color="black", linewidth=2.5, alpha=0.5, label=label)
    for i, method in enumerate(methods):
        style: dict[str, Any] = _style(i) | _THIN | {"markevery": max(len(u) // 10, 1)}
        upper.plot(u, means[i], label=None if np.isnan(means[i]).all() else for_plot(method, 36), **style)
        lower.plot(u, errors[i], **style)
        _band(lower, u, _interval(errors[i], error_se[i], "diagonal_error"), style["color"])
    lower.set_xlabel("u")
