"""The power curves of a plan."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from mtframe._results.styles import style_of
from mtframe._results.text import for_legend

_MOST_CURVES = 10


def power_figure(
    simulated: pd.DataFrame, curves: pd.DataFrame, with_effects: Sequence[str], n: int, target: float | None
) -> Figure:
    figure, axes = plt.subplots(figsize=(8, 4.6), layout="constrained")
    for i, name in enumerate(["success", *with_effects[:_MOST_CURVES]]):
        style = style_of(i - 1) if i else {"color": "black", "marker": "o", "linestyle": "-"}
        line: dict[str, Any] = {
            "color": style["color"],
            "linestyle": style["linestyle"],
            "linewidth": 1.1 if i else 2.4,
        }
        axes.plot(curves["n"], curves[name], **line)
        points = simulated["n"], simulated[name], 1.96 * simulated[f"{name}_se"]
        axes.errorbar(
            *points, fmt=style["marker"], color=style["color"], markersize=4, label=for_legend(name)
        )
    if target is not None:
        axes.axhline(target, color="0.5", linestyle="--", linewidth=0.8)
        axes.axvline(n, color="0.5", linestyle="--", linewidth=0.8, label=f"n = {n:,}")
    axes.set(xlabel="n, the rows in the control arm", ylabel="power", ylim=(0, 1.02))
    axes.set_title("Simulated powers with 95% intervals, and fitted curves", fontsize=10)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(color="0.93")
    figure.legend(loc="outside right center", frameon=False)
    return figure
