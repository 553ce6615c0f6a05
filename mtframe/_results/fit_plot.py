"""The picture of fitted curves over the counted one."""

from collections.abc import Mapping

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._basics.errors import InputError
from mtframe._calibrate.goodness import Counted, Goodness
from mtframe._results.findings import Findings
from mtframe._results.plot import add_title
from mtframe._results.styles import style_of
from mtframe._results.text import for_legend, for_plot


def fit_figure(result: Findings) -> Figure:
    if not result.goodness:
        raise InputError(
            "A plot of the fit needs null draws and an estimator's curve. This result lacks one."
        )
    n = len(result.goodness)
    figure, grid = plt.subplots(
        1, n, sharey=True, squeeze=False, figsize=(2.2 + 3.8 * n, 5), layout="constrained"
    )
    for axes, (sampler, goodness) in zip(grid[0], result.goodness.items(), strict=True):
        draw_fits(axes, goodness.counted, {"fitted": goodness}, result.alpha)
        axes.set_title(for_plot(f"{goodness.counted.n_draws:,} {sampler} draws"), fontsize=10)
        axes.label_outer()
    add_title(figure, result, 25 + 45 * n)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def draw_fits(axes: Axes, counted: Counted, fits: Mapping[str, Goodness], alpha: float) -> None:
    """Each curve has a mark at its local level."""
    axes.fill_between(counted.levels, *counted.band, color="0.85", linewidth=0, label="95% band")
    seen = counted.counts > 0
    axes.plot(counted.levels[seen], counted.shares[seen], ".", color="black", markersize=4, label="counted")
    for i, (name, own) in enumerate(fits.items()):
        marked = (own.counted.levels == own.level).tolist()
        axes.plot(own.counted.levels, own.fitted, label=for_legend(name), markevery=marked, **style_of(i))
    axes.axhline(alpha, color="black", linestyle=":", linewidth=1, label=f"α = {alpha:g}")
    axes.set(xscale="log", yscale="log", xlabel="local level", ylabel="FWER")
    axes.set_ylim(np.minimum(1 / counted.n_draws, alpha) / 3, 1.3)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(color="0.93")
    axes.set_axisbelow(True)
