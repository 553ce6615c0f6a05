"""The answer of `power`."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from mtframe._basics.notes import Note, printed
from mtframe._plan.success import OVERALL
from mtframe._results import text
from mtframe._results.styles import style_of
from mtframe._results.text import for_legend, for_terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FITTED = "fitted"
_MOST_SHOWN = 12  # hypotheses
_MOST_CURVES = 10


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PowerPlan:
    """The size that a study needs, or its power at given sizes.

    Attributes
    ----------
    n : int
        The rows in the control arm, before any dropout; with equal allocation, in each arm. Of several given
        sizes, the smallest.
    sizes, clusters : dict
        The rows in each arm, by name; and its clusters, if there are any.
    summary : DataFrame
        A row per `n`: the power of `success`, of `any` and `all` of the effects, and of each hypothesis,
        each with its Monte Carlo error in `_se`. `source` says how the row was found.
    target : float or None
        The power that was solved for. The next two are None without it.
    n_range : tuple of int, or None
        Where n lies, about 90 times in 100, given how small the pilot is. None without a pilot.
    bonferroni_n : int or None
        The n that Bonferroni's method would need.
    fwer, fwer_se : float
        The chance of any rejection at `n` if every null is true, and its Monte Carlo error.
    sentence : str
        The plan, as a protocol could state it.
    notes : tuple of str
        What was assumed, and any reason for doubt.
    seed : int
        Reproduces the numbers.
    """

    n: int
    sizes: dict[str, int]
    clusters: dict[str, int]
    summary: pd.DataFrame
    target: float | None
    n_range: tuple[int, float] | None
    bonferroni_n: int | None
    fwer: float
    fwer_se: float
    sentence: str
    notes: tuple[Note, ...]
    seed: int
    _curves: pd.DataFrame
    _with_effects: Sequence[str]

    def plot(self) -> "Figure":
        """The power against n: of success, and of each effect. Points are simulated, and lines fitted."""

        return _power_figure(
            self.summary[self.summary["source"] != FITTED],
            self._curves,
            self._with_effects,
            self.n,
            self.target,
        )

    def __repr__(self) -> str:
        return as_text(self, with_notes=True)


def as_text(plan: PowerPlan, with_notes: bool) -> str:
    summary = plan.summary
    names = list(summary.columns[1:-1:2])[: len(OVERALL) + _MOST_SHOWN]
    rows = [["power at n =", *(f"{n:,}" for n in summary["n"])]]
    for name in names:
        cells = zip(summary[name], summary[f"{name}_se"], strict=True)
        rows.append([name, *(f"{power:.3f} ± {error:.3f}" for power, error in cells)])
    lines = []
    if plan.n_range is not None:
        lines.append(f"Given the pilot's size, n could be from {plan.n_range[0]:,} to {plan.n_range[1]:,}.")
    if plan.bonferroni_n is not None:
        lines.append(f"Bonferroni's method would need n = {plan.bonferroni_n:,}.")
    lines.append(
        f"If every null is true, the FWER at n = {plan.n:,} is {plan.fwer:.3f} ± {plan.fwer_se:.3f}."
    )
    lines += map(for_terminal, printed(plan.notes if with_notes else ()))
    table = text.as_table([*rows, ["source", *summary["source"]]])
    sentence = textwrap.fill(text.for_terminal(plan.sentence), 110)
    return "\n".join([sentence, "", table, "", *map(text.for_terminal, lines)])


def _power_figure(
    simulated: pd.DataFrame, curves: pd.DataFrame, with_effects: Sequence[str], n: int, target: float | None
) -> "Figure":
    from matplotlib import pyplot as plt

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
