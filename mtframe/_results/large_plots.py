"""The pictures of a result with many hypotheses."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.envelope import FEWEST_HYPOTHESES
from mtframe._results.bounds import true_effects_along
from mtframe._results.findings import Findings, bounds_of
from mtframe._results.interval_plot import are_ratios
from mtframe._results.plot import KEPT, REJECTED, add_title
from mtframe._results.text import for_plot

_MOST_NAMED = 6  # points with a label
_MOST_AS_VECTORS = 5000  # more points are drawn as an image


def _figure(result: Findings) -> tuple[Figure, Axes]:
    figure, axes = plt.subplots(figsize=(7.5, 5), layout="constrained")
    add_title(figure, result, 80)
    axes.grid(color="0.93")
    axes.set_axisbelow(True)
    return figure, axes


def _heights(pvalues: FloatArray) -> FloatArray:
    """−log₁₀ p. A p-value of 0 is drawn just above the others."""
    return np.asarray(-np.log10(np.maximum(pvalues, pvalues[pvalues > 0].min(initial=0.1) / 3)))


def _scatter(axes: Axes, x: FloatArray, y: FloatArray, reject: BoolArray, alpha: float | None = None) -> None:
    """A point for each hypothesis, with the rejected ones on top."""
    style: dict[str, Any] = {"s": 9, "alpha": alpha, "linewidths": 0, "rasterized": len(x) > _MOST_AS_VECTORS}
    axes.scatter(x[~reject], y[~reject], c=KEPT, marker="o", label="not rejected", **style)
    axes.scatter(x[reject], y[reject], c=REJECTED, marker="D", label="rejected", **style)


def volcano(result: Findings) -> Figure:
    effects, name = result.estimate, "estimate"
    if are_ratios(result):
        effects, name = np.log2(np.where(effects > 0, effects, np.nan)), "log₂ of the ratio"
    if np.isnan(effects).all() or result.details.nulls_differ:
        effects, name = result.statistic, "statistic"
    if np.isnan(effects).all():
        raise InputError("A volcano plot needs estimates, and given p-values have none. Try the envelope.")
    figure, axes = _figure(result)
    heights = _heights(result.pvalues)
    _scatter(axes, effects, heights, result.reject, alpha=0.6)
    thresholds = result.local_level[result.local_level > 0]
    if not len(thresholds):  # statsmodels' step-up methods report none
        thresholds = np.sort(result.pvalues[result.reject & (result.pvalues > 0)])[-1:]
    if len(thresholds):
        low, middle, high = np.quantile(thresholds, [0.25, 0.5, 0.75])
        label = f"threshold, p = {middle:.2g}"
        if high > 1.01 * low:
            label = f"median {label} (band: quartiles)"
        axes.axhline(-np.log10(middle), color="black", linestyle="--", linewidth=0.9, label=label)
        axes.axhspan(-np.log10(high), -np.log10(low), color="black", alpha=0.07, linewidth=0)
    axes.margins(x=0.1, y=0.08)
    _name_the_top(axes, result, effects, heights)
    axes.set(xlabel=name, ylabel="−log₁₀ raw p-value")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=2)
    return figure


def _name_the_top(axes: Axes, result: Findings, effects: FloatArray, heights: FloatArray) -> None:
    """The most significant rejections, skipping any whose name would overlap another."""
    width, height = np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())
    placed: list[int] = []
    for j in [j for j in np.argsort(result.pvalues)[: 3 * _MOST_NAMED].tolist() if result.reject[j]]:
        near = np.abs(effects[placed] - effects[j]) < width / 4
        near &= np.abs(heights[placed] - heights[j]) < height / 25
        if len(placed) < _MOST_NAMED and not near.any() and np.isfinite(effects[j]):
            placed.append(j)
            text, at = for_plot(result.hypotheses[j], 36), (effects[j], heights[j])
            axes.annotate(text, at, (0, 4), textcoords="offset points", ha="center", fontsize=7.5)


def envelope(result: Findings) -> Figure:
    if (band := result.envelope) is None:
        raise InputError(f"The envelope needs null draws, and at least {FEWEST_HYPOTHESES} hypotheses.")
    figure, axes = _figure(result)
    m = len(band.observed)
    expected = -np.log10(np.arange(1, m + 1) / (m + 1))
    label = f"95% of {band.n_draws} {for_plot(band.sampler, 30)} null draws, rank by rank"
    low, high = _heights(band.low), _heights(band.high)
    axes.fill_between(expected[band.ranks], low, high, color="0.85", label=label)
    axes.plot([0, expected[0]], [0, expected[0]], color="0.4", linewidth=0.8, label="uniform")
    _scatter(axes, expected, _heights(band.observed), band.reject)
    axes.set(xlabel="−log₁₀ expected p-value", ylabel="−log₁₀ observed p-value, as ranked")
    axes.legend(frameon=False, markerscale=2)
    return figure


def bound(result: Findings) -> Figure:
    bounds = np.sort(bounds_of(result)[~np.isnan(result.pvalues)])
    true, rejected = true_effects_along(bounds), int(result.reject.sum())
    shown = min(max(2 * rejected, 2 * int(true.max(initial=0)), 20), len(bounds))
    sizes = np.arange(1, shown + 1)
    figure, axes = _figure(result)
    label = f"most false discoveries, {100 * (1 - result.alpha):g}% confidence"
    axes.step(sizes, sizes - true[:shown], where="mid", color=KEPT, label=label)
    axes.step(sizes, true[:shown], where="mid", color=REJECTED, linestyle="-.", label="fewest true effects")
    axes.axvline(rejected, color="black", linestyle="--", linewidth=0.9, label=f"{rejected:,} rejected")
    axes.set(xlabel="length of the list, from the most significant down", ylabel="hypotheses in the list")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)
    return figure
