"""The picture of a result."""

import textwrap

import numpy as np
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._basics.types import IntArray
from mtframe._basics.validation import check_integer
from mtframe._calibration.method import label
from mtframe._results.findings import Findings
from mtframe._results.render import most_significant
from mtframe._results.text import for_plot

REJECTED, KEPT = "#D55E00", "#0072B2"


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
    longest = min(max(len(str(result.hypotheses[j])) for j in shown), 48)
    size = (2 + 3.5 * panels + 0.075 * max(longest, 13), 2 + 0.27 * len(shown))
    figure, (axes,) = plt.subplots(1, panels, sharey=True, squeeze=False, figsize=size, layout="constrained")
    colours = [REJECTED if reject else KEPT for reject in result.reject[shown]]
    if panels == 2:
        _intervals(axes[0], result, shown, colours)
    _pvalues(axes[-1], result, shown)
    axes[0].set_yticks(range(len(shown)), [for_plot(result.hypotheses[j], 48) for j in shown])
    axes[0].set_ylim(len(shown) - 0.5, -0.5)
    cut = f" (the {top} most significant shown)" if len(shown) < len(result.reject) else ""
    add_title(figure, result, 35 + 35 * panels, cut)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def add_title(figure: Figure, result: Findings, width: int, remark: str = "") -> None:
    verdict = f"{result.reject.sum():,} of {np.isfinite(result.pvalues).sum():,} rejected{remark}"
    lines = [f"{label(result.method)}: {verdict}", *textwrap.wrap(result.description, width, max_lines=2)]
    figure.suptitle("\n".join(for_plot(line, 120) for line in lines), fontsize=10)


def are_ratios(result: Findings) -> bool:
    return result.null_value == 1 and " ratio" in result.description


def _intervals(axes: Axes, result: Findings, shown: IntArray, colours: list[str]) -> None:
    rows, low, high = np.arange(len(shown)), result.ci_low[shown], result.ci_high[shown]
    axes.scatter(result.estimate[shown], rows, c=colours, s=22, zorder=3)
    ends = np.concatenate([low, high])
    ends = ends[np.isfinite(ends)]
    if are_ratios(result):
        ends = ends[ends > 0]
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        if ends.size and ends.max() < 300 * ends.min():
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.axvline(result.null_value, color="0.6", linewidth=0.8)
    axes.update_datalim([(end, 0) for end in ends])
    axes.autoscale_view()
    left, right = axes.get_xlim()
    axes.hlines(rows, np.maximum(low, left), np.minimum(high, right), colors=colours)
    axes.set(xlim=(left, right), xlabel=f"estimate, with simultaneous {100 * (1 - result.alpha):g}% interval")


def _pvalues(axes: Axes, result: Findings, shown: IntArray) -> None:
    rows, reject = np.arange(len(shown)), result.reject[shown]
    both = np.array([result.pvalues[shown], result.adjusted[shown]])
    least = max(both[both > 0].min(initial=result.alpha) / 2, 1e-300)  # a log axis has no 0
    raw, adjusted = np.maximum(both, least)
    axes.hlines(rows, raw, adjusted, colors="0.8", linewidth=1)
    axes.scatter(raw, rows, facecolors="white", edgecolors="0.4", s=22, zorder=3, label="raw")
    axes.scatter(
        adjusted[reject], rows[reject], c=REJECTED, marker="D", s=22, zorder=4, label="adjusted, rejected"
    )
    axes.scatter(adjusted[~reject], rows[~reject], c=KEPT, s=22, zorder=4, label="adjusted, not rejected")
    axes.axvline(result.alpha, color="black", linestyle="--", linewidth=0.8, label=f"α = {result.alpha:g}")
    axes.set(xscale="log", xlabel="p-value", xlim=(np.fmin.reduce(raw, initial=result.alpha) / 3, 1.5))
    axes.xaxis.set_minor_formatter("")
