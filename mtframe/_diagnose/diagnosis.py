"""What `diagnose` finds, and the ways to show it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from mtframe._basics.notes import Note, printed
from mtframe._calibrate.goodness import Counted, Goodness
from mtframe._results import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Diagnosis:
    """How well some estimators' curves fit a null sample.

    Attributes
    ----------
    uniform : float
        The p-value of the hypothesis that every null p-value is uniform.
    exchangeable : float
        That of the hypothesis that the tests are exchangeable, as they are under every Archimedean law.
    summary : DataFrame
        A row per `estimator`: its `local_level`, the `counted_fwer` of the draws there, the `pvalue` of its
        curve, and its `parameters`. `counted_low` and `counted_high` bound the FWER with 95% confidence.
    fits : dict
        Each estimator's fit, as in `Result.fits`.
    notes : tuple of str
        What the fits say, and why an estimator has no numbers.
    alpha, seed, n_draws, m
        What was used.
    """

    uniform: float
    exchangeable: float
    summary: pd.DataFrame
    fits: Mapping[str, Any]
    notes: tuple[Note, ...]
    alpha: float
    seed: int
    m: int
    _counted: Counted
    _goodness: Mapping[str, Goodness]

    @property
    def n_draws(self) -> int:
        return self._counted.n_draws

    def plot(self) -> "Figure":
        """Draw each estimator's curve over the counted one and its band, with a mark at its local level.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot as plt

        from mtframe._results.fit_plot import draw_fits

        figure, axes = plt.subplots(figsize=(7.5, 4.6), layout="constrained")
        draw_fits(axes, self._counted, self._goodness, self.alpha)
        axes.set_title(_heading(self), fontsize=10)
        figure.legend(loc="outside right center", frameon=False)
        return figure

    def __repr__(self) -> str:
        return "\n".join([as_text(self), *map(text.for_terminal, printed(self.notes))])


def _heading(found: Diagnosis) -> str:
    return f"{found.n_draws:,} null draws of {found.m:,} {'hypothesis' if found.m == 1 else 'hypotheses'}"


def as_text(found: Diagnosis) -> str:
    rows = [["estimator", "local level", "counted FWER (95%)", "curve's p", "parameters"]]
    for row in found.summary.to_dict("records"):
        if pd.isna(row["pvalue"]):
            rows.append([row["estimator"], "–", "–", "–", ""])
            continue
        counted = f"{row['counted_fwer']:.3g} ({row['counted_low']:.2g}–{row['counted_high']:.2g})"
        numbers = [f"{row['local_level']:.3g}", counted, _pvalue(row["pvalue"])]
        rows.append([row["estimator"], *numbers, spelled(row["parameters"])])
    return "\n".join(
        [
            f"{_heading(found)}; α = {found.alpha:g}, seed {found.seed}",
            f"Uniform margins: p {_pvalue(found.uniform, '= ')}",
            f"Exchangeable, as every Archimedean law is: p {_pvalue(found.exchangeable, '= ')}",
            "",
            text.as_table(rows, left=(0, 4)),
            "",
            "A small p refutes that one curve, and not the family that it was fitted from.",
        ]
    )


def spelled(parameters: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={text.brief(value) or 'no'}" for name, value in parameters.items())


def _pvalue(value: float, equals: str = "") -> str:
    return "< 0.0001" if value < 1e-4 else f"{equals}{value:.2g}"
