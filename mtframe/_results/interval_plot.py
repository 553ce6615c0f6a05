"""The panel of a result's picture that shows the estimates with their intervals."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from mtframe._basics.types import FloatArray, IntArray
from mtframe._results.findings import Findings
from mtframe._results.paper_table import estimate_cells
from mtframe._results.text import for_plot
from mtframe._statistics.estimates import is_ratio

_MOST_UNEVEN_WIDTHS = 8  # of intervals that share an axis


def share_an_axis(result: Findings, shown: IntArray) -> bool:
    """Whether the estimates are of one kind, and no interval would shrink to a dot beside another."""
    details = result.details
    tested = shown[~np.isnan(result.pvalues[shown])]
    widths = _half_widths(*_positions(result, tested))
    are_even = not np.fmax.reduce(widths, initial=0) > _MOST_UNEVEN_WIDTHS * np.fmin.reduce(
        widths, initial=np.inf
    )
    return are_even and not (details.kinds_differ or details.nulls_differ)


def are_ratios(result: Findings) -> bool:
    measures = result.details.distinct_measures
    return (
        all(map(is_ratio, measures))
        if measures
        else result.null_value == 1 and " ratio" in result.description
    )


def on_one_scale(axes: Axes, result: Findings, shown: IntArray, colours: list[str]) -> None:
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
    axes.axvline(_null_value(result, shown), color="0.6", linewidth=0.8)
    axes.update_datalim([(end, 0) for end in ends])
    axes.autoscale_view()
    left, right = axes.get_xlim()
    axes.hlines(rows, np.maximum(low, left), np.minimum(high, right), colors=colours)
    measures = result.details.distinct_measures
    axes.set(
        xlim=(left, right), xlabel=_axis_label(result, measures[0] if len(measures) == 1 else "estimate")
    )


def on_own_scales(axes: Axes, result: Findings, shown: IntArray, colours: list[str]) -> None:
    """Each row is measured from its null value in its own half-width, and has its numbers beside it."""
    rows, positions = np.arange(len(shown)), _positions(result, shown)
    widths = _half_widths(*positions)
    known = np.max(np.abs(positions), axis=0, where=np.isfinite(positions), initial=np.finfo(float).tiny)
    estimate, low, high = positions / np.where(np.isnan(widths), known, widths)
    ends = np.concatenate([estimate, low, high, [-0.5, 0.5]])
    left, right = ends[np.isfinite(ends)].min() - 0.4, ends[np.isfinite(ends)].max() + 0.4
    axes.scatter(estimate, rows, c=colours, s=22, zorder=3)
    axes.hlines(rows, np.maximum(low, left), np.minimum(high, right), colors=colours)
    axes.axvline(0, color="0.6", linewidth=0.8)
    for row, j in enumerate(shown.tolist()):
        if not np.isnan(result.estimate[j]):
            value, _, simultaneous = estimate_cells(result, j)
            null, measure = result.details.null_values[j], for_plot(result.details.measures[j], 32)
            margin = f", against {null:.4g}" if null != result.details.no_effect(j) else ""
            words, at = f"{value} ({simultaneous})\n{measure}{margin}".strip(), axes.get_yaxis_transform()
            axes.text(1.02, row, words, transform=at, va="center", fontsize=8)
    axes.set_xticks([0], ["null value"])
    axes.set(xlim=(left, right), xlabel=_axis_label(result, "estimate") + "\n(each row on its own scale)")


def _positions(result: Findings, shown: IntArray) -> FloatArray:
    """The estimates and their two limits, measured from the null values: for ratios, in logarithms."""
    values = np.array([own[shown] for own in (result.estimate, result.ci_low, result.ci_high)])
    nulls, ratios = (
        result.details.null_values[shown],
        [is_ratio(each) for each in result.details.measures[shown]],
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(ratios, np.log(np.maximum(values, 0) / nulls), values - nulls)


def _half_widths(estimate: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """The distance to the nearer limit; NaN if there is none."""
    with np.errstate(invalid="ignore"):
        widths = np.fmin(np.abs(estimate - low), np.abs(high - estimate))
    return np.where((widths > 0) & np.isfinite(widths), widths, np.nan)


def _null_value(result: Findings, shown: IntArray) -> float:
    return float(np.fmax.reduce(result.details.null_values[shown], initial=np.nan))


def _axis_label(result: Findings, measure: str) -> str:
    return f"{for_plot(measure, 32)}, with simultaneous {100 * (1 - result.alpha):g}% interval"
