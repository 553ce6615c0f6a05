"""The picture of a result."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._basics.types import IntArray
from mtframe._basics.validation import check_integer
from mtframe._calibrate.method import label
from mtframe._results.findings import Findings
from mtframe._results.interval_plot import on_one_scale, on_own_scales, share_an_axis
from mtframe._results.render import most_significant
from mtframe._results.text import for_plot

REJECTED, KEPT = "#D55E00", "#0072B2"
_WIDEST_PVALUE_RANGE = 1e4  # below the median one, so that a tiny p-value does not crush the others


def plot_result(result: Findings, top: int) -> Figure:
    shown = most_significant(result, check_integer("top", top, 1))
    if result.draw is not None:
        figure = plt.figure(figsize=(8, 4.2), layout="constrained")
        result.draw(result, figure)
        add_title(figure, result, 95)
        return figure
    if "combined" in result.columns:
        shown = shown[np.lexsort((result.pvalues[shown], result.adjusted[shown]))]
    panels = 1 if np.isnan(result.ci_low).all() else 2
    titles = [for_plot(result.details.title(result.hypotheses, j), 48) for j in shown]
    apart = panels == 2 and not share_an_axis(result, shown)
    width = 2 + 3.5 * panels + 0.075 * max(*map(len, titles), 13) + apart
    size = width, 2 + (0.38 if apart else 0.27) * len(shown)
    figure, (axes,) = plt.subplots(1, panels, sharey=True, squeeze=False, figsize=size, layout="constrained")
    if panels == 2:
        colours = [REJECTED if reject else KEPT for reject in result.reject[shown]]
        (on_own_scales if apart else on_one_scale)(axes[0], result, shown, colours)
    _pvalues(axes[-1], result, shown)
    axes[0].set_yticks(range(len(shown)), titles)
    axes[0].set_ylim(len(shown) - 0.5, -0.5)
    cut = f" (the {top} most significant shown)" if len(shown) < len(result.reject) else ""
    add_title(figure, result, 35 + 35 * panels, cut)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def add_title(figure: Figure, result: Findings, width: int, remark: str = "") -> None:
    verdict = f"{result.reject.sum():,} of {np.isfinite(result.pvalues).sum():,} rejected{remark}"
    lines = [f"{label(result.method)}: {verdict}", *textwrap.wrap(result.description, width, max_lines=2)]
    figure.suptitle("\n".join(for_plot(line, 120) for line in lines), fontsize=10)


def _pvalues(axes: Axes, result: Findings, shown: IntArray) -> None:
    rows, reject = np.arange(len(shown)), result.reject[shown]
    both = np.array([result.pvalues[shown], result.adjusted[shown]])
    least = max(both[both > 0].min(initial=result.alpha) / 2, 1e-300)  # a log axis has no 0
    usual = np.nanmedian(np.append(np.minimum(both[0], result.alpha), result.alpha))
    least = max(least, usual / _WIDEST_PVALUE_RANGE)
    raw, adjusted = np.maximum(both, least)
    axes.hlines(rows, raw, adjusted, colors="0.8", linewidth=1)
    style: dict[str, Any] = {"facecolors": "white", "edgecolors": "0.4", "s": 22, "zorder": 3}
    beyond = both[0] < least
    axes.scatter(raw[~beyond], rows[~beyond], label="raw", **style)
    if beyond.any():
        axes.scatter(raw[beyond] / 1.8, rows[beyond], marker="<", label=f"raw, below {least:.0e}", **style)
    axes.scatter(
        adjusted[reject], rows[reject], c=REJECTED, marker="D", s=22, zorder=4, label="adjusted, rejected"
    )
    axes.scatter(adjusted[~reject], rows[~reject], c=KEPT, s=22, zorder=4, label="adjusted, not rejected")
    axes.axvline(result.alpha, color="black", linestyle="--", linewidth=0.8, label=f"α = {result.alpha:g}")
    axes.set(xscale="log", xlabel="p-value", xlim=(np.fmin.reduce(raw, initial=result.alpha) / 3, 1.5))
    axes.xaxis.set_minor_formatter("")
