"""The plots of a comparison."""

import itertools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._calibration.method import Calibrated
from mtframe._errors import InputError
from mtframe._experiments.replication import Records, Solvers, simulate
from mtframe._experiments.study import SimulationStudy, Sweep
from mtframe._experiments.summary import diagonal_errors
from mtframe._experiments.tables import has_other_rates
from mtframe._results.text import brief, for_plot

# Okabe and Ito's colours; markers and dashes tell the methods apart without them.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^Dv<>PX*", ("-", "--", "-.", ":")
_Z = 1.96
_MOST_FIGURES = 12
_FEWEST_FOR_A_LINE = 3
_PANELS = {
    "power": "power",
    "rate": "error rate",
    "realized_fwer": "realised FWER",
    "local_level": "mean local level",
    "local_level_sd": "sd of the local level",
}


def sweep_figures(
    study: SimulationStudy, sweep: Sweep, summary: pd.DataFrame, records: Sequence[Records]
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its caption; `summary` and `records` are the sweep's own."""
    if "fit" in sweep.figures:
        yield from _fits(study, sweep)
    if "diagonal" in sweep.figures:
        yield (
            "Mean estimated diagonal of the copula, and its mean absolute error.",
            _diagonals(sweep, records),
        )
    if sweep.figures:
        return
    rates = summary.assign(local_level_se=summary["local_level_sd"] / np.sqrt(summary["replications"]))
    lines = [key for key in sweep.swept if _spans_a_line(rates[key])]
    x = max(lines, key=lambda key: rates[key].nunique(), default=None)
    others = [key for key in sweep.swept if key != x]
    groups: Any = rates.groupby(others, sort=False, dropna=False) if others else [((), rates)]
    for values, rows in itertools.islice(groups, _MOST_FIGURES):
        where = "".join(f"{key} = {brief(value)}. " for key, value in zip(others, values, strict=True))
        marks = "Bars" if x is None else "Bands"
        yield (
            f"{where}{marks} are 95% Monte Carlo intervals; the dotted line is α.",
            _rates(rows, x, study.alpha),
        )


def _spans_a_line(values: "pd.Series[Any]") -> bool:
    return values.nunique() >= _FEWEST_FOR_A_LINE and all(isinstance(value, numbers.Real) for value in values)


def _style(i: int) -> dict[str, Any]:
    dashes = _DASHES[i // len(_COLOURS) % len(_DASHES)]
    return {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)], "linestyle": dashes}


def _rates(rows: pd.DataFrame, x: str | None, alpha: float) -> Figure:
    panels = [name for name in _PANELS if rows[name].notna().any()] or ["rate"]
    if x is None:
        figure = Figure((11, 1.1 + 0.27 * len(rows)), layout="constrained")
        panels = panels[:4]
        grid = figure.subplots(1, len(panels), sharey=True, squeeze=False).ravel()
        grid[0].set_yticks(range(len(rows)), [for_plot(method, 36) for method in rows["method"]])
        grid[0].invert_yaxis()
    else:
        n_rows = len(panels) // 3 + 1
        figure = Figure((11, 3 * n_rows), layout="constrained")
        grid = figure.subplots(n_rows, 3, squeeze=False).ravel()
    for axes, name in zip(grid, panels, strict=False):
        if x is None:
            _dots(axes, rows, name)
        else:
            _lines(axes, rows, x, name)
        if name in ("rate", "realized_fwer"):
            (axes.axvline if x is None else axes.axhline)(
                alpha, color="black", linestyle=":", label=f"α = {alpha:g}"
            )
        own = "own error rate" if has_other_rates(rows) else "FWER"
        axes.set_title(own if name == "rate" else _PANELS[name], fontsize=11)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    for spare in grid[len(panels) :]:
        spare.axis("off")
    if x is not None:
        entries = grid[panels.index("rate") if "rate" in panels else 0].get_legend_handles_labels()
        grid[len(panels)].legend(*entries, loc="center", frameon=False)
    return figure


def _dots(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    for i, row in enumerate(rows.to_dict("records")):
        colour, marker = (_COLOURS[1], "X") if row["flagged"] else (_COLOURS[0], "o")
        axes.errorbar(
            row[name], i, xerr=_Z * np.nan_to_num(row.get(f"{name}_se", 0)), color=colour, marker=marker
        )
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, prune="upper"))


def _lines(axes: Axes, rows: pd.DataFrame, x: str, name: str) -> None:
    for i, (method, unsorted) in enumerate(rows.groupby("method", sort=False)):
        own = unsorted.sort_values(x)
        at, style = own[x].astype(float), _style(i)
        axes.plot(at, own[name], markersize=3.5, linewidth=1.2, label=for_plot(method, 36), **style)
        if f"{name}_se" in own:
            margin = _Z * own[f"{name}_se"]
            axes.fill_between(
                at, own[name] - margin, own[name] + margin, color=style["color"], alpha=0.15, linewidth=0
            )
    if rows[x].min() > 0 and rows[x].max() / rows[x].min() >= 50:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    if name == "local_level" and 0 < 30 * rows[name].min() < rows[name].max():
        axes.set_yscale("log")
    axes.set_xlabel(for_plot(x))


def _diagonals(sweep: Sweep, records: Sequence[Records]) -> Figure:
    settings = list(zip(sweep.settings, records, strict=True))[:_MOST_FIGURES]
    figure = Figure((max(3.3 * len(settings), 6), 6), layout="constrained")
    grid = figure.subplots(2, len(settings), sharex=True, sharey="row", squeeze=False)
    for (upper, lower), (setting, own) in zip(grid.T, settings, strict=True):
        u = np.linspace(0, 1, own.curves.shape[-1])
        means, errors, error_se, truth = diagonal_errors(own)
        upper.plot(
            u, truth, color="black", linewidth=2.5, alpha=0.5, label=None if np.isnan(truth).all() else "true"
        )
        for i, method in enumerate(sweep.methods):
            style = _style(i) | {"markevery": max(len(u) // 10, 1), "markersize": 3.5, "linewidth": 1.2}
            upper.plot(u, means[i], label=None if np.isnan(means[i]).all() else for_plot(method, 36), **style)
            lower.plot(u, errors[i], **style)
            margin = _Z * error_se[i]
            lower.fill_between(
                u, errors[i] - margin, errors[i] + margin, color=style["color"], alpha=0.15, linewidth=0
            )
        upper.set_title(for_plot(", ".join(f"{key} = {brief(setting.params[key])}" for key in sweep.swept)))
        lower.set_xlabel("u")
    grid[0, 0].set_ylabel("C(u, …, u)")
    grid[1, 0].set_ylabel("mean absolute error" + " (no true curve)" * bool(np.isnan(truth).all()))
    grid[0, 0].legend(frameon=False)
    return figure


def _fits(study: SimulationStudy, sweep: Sweep) -> Iterator[tuple[str, Figure]]:
    """The first replication's fits, for the estimators whose fit can plot itself."""
    solvers = Solvers(simulate(sweep.settings[0].scenario, study.seed, 0), study.alpha)
    for method, entrant in sweep.settings[0].methods.items():
        procedure = entrant.procedure
        try:
            fits = solvers.of(entrant).fit(procedure) if isinstance(procedure, Calibrated) else ()
        except InputError:
            continue  # the summary reports it
        if fits and (plot := getattr(fits[0].curve.dependence, "plot", None)):
            plt.close(figure := plot(study.alpha))
            yield f"The fit of {method} in the first replication.", figure
