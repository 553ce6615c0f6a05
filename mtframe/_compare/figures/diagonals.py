"""The estimated diagonals of the copula."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._compare.figures import marks
from mtframe._compare.figures.page import WIDTH, TextFigure, fixed_in, name_settings
from mtframe._compare.layout import Layout
from mtframe._compare.presenting import Presentation
from mtframe._compare.records import Records
from mtframe._compare.summary import COMPARISON_Z, diagonal_errors
from mtframe._results.styles import style_of
from mtframe._results.text import for_plot

_MOST_DIAGONALS = 4  # settings in one figure


def diagonal_figures(layout: Layout, records: Sequence[Records]) -> Iterator[Figure]:
    """For one sweep: the mean estimated diagonal of the copula, and its mean absolute error."""
    (sweep,) = layout.sweeps
    every = list(zip(sweep.settings, records, strict=True))
    for start in range(0, len(every), _MOST_DIAGONALS):
        settings = every[start : start + _MOST_DIAGONALS]
        figure = TextFigure((min(max(3.3 * len(settings), 6), WIDTH), 6.4), layout="constrained")
        grid = figure.subplots(2, len(settings), sharex=True, sharey="row", squeeze=False)
        for (upper, lower), (setting, own) in zip(grid.T, settings, strict=True):
            _diagonal(upper, lower, sweep.labels, own)
            title = ", ".join(Presentation().setting(key, setting.params[key]) for key in sweep.swept)
            upper.set_title(for_plot(title))
        grid[0, 0].set_ylabel("C(u, …, u)")
        remark = " (no true curve)" if np.isnan(own.true_curves).all() else ""
        grid[1, 0].set_ylabel(f"mean absolute error{remark}")
        grid[0, 0].legend(frameon=False)
        name_settings(figure, layout, sweep.title, fixed_in(sweep))
        yield figure


def _diagonal(upper: Axes, lower: Axes, methods: Sequence[str], records: Records) -> None:
    u = np.linspace(0, 1, records.curves.shape[-1])
    means, errors, error_se, truth = diagonal_errors(records)
    label = None if np.isnan(truth).all() else "true"
    upper.plot(u, truth, color="black", linewidth=2.5, alpha=0.5, label=label)
    for i, method in enumerate(methods):
        style: dict[str, Any] = style_of(i) | marks.THIN | {"markevery": max(len(u) // 10, 1)}
        upper.plot(u, means[i], label=None if np.isnan(means[i]).all() else for_plot(method, 36), **style)
        lower.plot(u, errors[i], **style)
        ends = errors[i] + COMPARISON_Z * np.outer([-1, 1], error_se[i])
        marks.band(lower, u, np.maximum(ends, 0), style["color"])
    lower.set_xlabel("u")
