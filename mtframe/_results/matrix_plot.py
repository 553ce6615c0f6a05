"""A result as a grid of estimates: a correlation matrix, or outcomes by contrasts and subgroups."""

import math

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from mtframe._basics.errors import InputError
from mtframe._results.findings import Findings
from mtframe._results.plot import add_title
from mtframe._results.text import for_plot

_MOST_WRITTEN = 14  # rows or columns of a grid whose cells show their numbers
_MOST_NAMED = 60  # labels on an axis


def matrix(result: Findings) -> Figure:
    components = {name: list(map(str, values)) for name, values in result.components.items()}
    parts = [components[name] for name in ("term", "subgroup") if name in components]
    if not parts:
        raise InputError("A matrix needs several terms or subgroups, or the statistic 'correlation'.")
    outcomes, terms = components["outcome"], [" ".join(each) for each in zip(*parts, strict=True)]
    pairs = bool(set(outcomes) & set(components.get("term", ()))) or len(outcomes) == 1
    is_correlation = pairs and not (np.abs(result.estimate) > 1).any()
    # A correlation matrix is shown as its lower triangle.
    rows, row_names = pd.factorize(pd.Series(terms if is_correlation else outcomes))
    columns, column_names = pd.factorize(pd.Series(outcomes if is_correlation else terms))
    # Other estimates have different units, so their colours come from the statistics.
    shades = result.estimate if is_correlation else result.statistic
    limit = 1 if is_correlation else np.max(np.abs(shades), where=np.isfinite(shades), initial=1)
    grid = np.full((len(row_names), len(column_names)), np.nan)
    grid[rows, columns] = shades.clip(-limit, limit)
    size = np.clip([3.5 + 0.6 * len(column_names), 2.4 + 0.45 * len(row_names)], (6.5, 3), 12)
    figure, axes = plt.subplots(figsize=tuple(size), layout="constrained")
    image = axes.imshow(grid, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    figure.colorbar(image, label="correlation" if is_correlation else "statistic", shrink=0.8)
    written = max(grid.shape) <= _MOST_WRITTEN
    if written:
        values = result.statistic if np.isnan(result.estimate).all() else result.estimate
        for j in np.flatnonzero(~np.isnan(shades)).tolist():
            text = f"{values[j]:.2f}" if is_correlation else f"{values[j]:.3g}"
            colour = "white" if abs(shades[j]) > 0.6 * limit else "black"
            cell = axes.text(columns[j], rows[j], text, ha="center", va="center", color=colour, fontsize=8.5)
            if result.reject[j]:
                cell.set(text=f"{text}*", weight="bold")
    else:
        area = max(200 / max(grid.shape), 0.3)
        axes.scatter(columns[result.reject], rows[result.reject], c="black", s=area, linewidths=0)
    for axis, names in ((axes.xaxis, column_names), (axes.yaxis, row_names)):
        step = math.ceil(len(names) / _MOST_NAMED)
        labels = [for_plot(name, 30) for name in names[::step]]
        axis.set_ticks(range(0, len(names), step), labels, fontsize=8.5)
    plt.setp(axes.get_xticklabels(), rotation=40, ha="right", rotation_mode="anchor")
    axes.spines[:].set_visible(False)
    add_title(figure, result, int(10 * size[0]), f" (marked {'*' if written else '•'})")
    return figure
