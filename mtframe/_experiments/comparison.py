"""The outcome of a comparison."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, unknown
from mtframe._basics.validation import check_choice
from mtframe._experiments import latex, tables
from mtframe._experiments.doubts import doubts, with_whole_realised_rates
from mtframe._experiments.layout import Layout
from mtframe._experiments.ranking import rank
from mtframe._experiments.records import MEASURES, Records
from mtframe._experiments.summary import place, published, summarise
from mtframe._results import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS_PRINTED = 100


@attrs.frozen(eq=False)
class Outcome:
    """A layout with its records, and their summary before any parameter takes back a column's name."""

    layout: Layout
    records: Sequence[Records]
    summary: pd.DataFrame

    @functools.cached_property
    def ranking(self) -> pd.DataFrame:
        return rank(self.layout, self.records, self.summary)

    @property
    def has_ranking(self) -> bool:
        """Whether what the methods are ranked by was measured for any of them."""
        return bool(self.ranking["miss" if "miss" in self.ranking else "mean_power"].notna().any())

    def by_sweep(self) -> list["Outcome"]:
        parts, start = [], 0
        for sweep in self.layout.sweeps:
            rows = self.summary[self.summary["sweep"] == sweep.name] if sweep.name else self.summary
            records = self.records[start : start + len(sweep.settings)]
            start += len(records)
            parts.append(Outcome(attrs.evolve(self.layout, sweeps=[sweep]), records, rows))
        return parts


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """The outcome of `compare`, `league` or `load`.

    Attributes
    ----------
    summary : DataFrame
        A row per setting and method. `power_diff` is paired, against the first method.
    notes : tuple of str
        Failures, methods that exceeded α, and what the scenarios have to say.
    seed : int
        Reproduces the numbers, on any engine.
    """

    summary: pd.DataFrame
    notes: tuple[str, ...]
    seed: int
    _outcome: Outcome | None = None

    @property
    def ranking(self) -> pd.DataFrame:
        """A row per method, ordered by mean power over all settings.

        Only methods that held their error rate and never failed have a `rank`, and only against others of
        the same rate. One shares the rank of a better method if their paired difference is within 1.96
        standard errors. `behind` is the paired distance to the best.

        A study with a `far_alpha` is ordered by `miss`, the root mean square distance of the realised FWER
        from α. That and the further columns are multiples of α: the mean share that is `spent`, the
        `least_spent` and `most_spent` in any setting, its `spread` between replications, and the
        `least_far` and `most_far` share of `far_alpha`.
        """
        return outcome_of(self).ranking

    @functools.cached_property
    def replications(self) -> pd.DataFrame:
        """A row per setting, replication and method, with what was measured in it."""
        outcome, frames = outcome_of(self), []
        for (sweep, setting), own in zip(outcome.layout.cells, outcome.records, strict=True):
            n, labels = len(own.errors), sweep.labels
            columns = {"replication": np.arange(n).repeat(len(labels)), "method": labels * n}
            columns |= {name: own.measure(name).ravel() for name in MEASURES} | {"error": own.errors.ravel()}
            del columns["fell_back"], columns["curve_error"]
            far = columns.pop("far_fwer")
            if outcome.layout.far_alpha is not None:
                columns["far_fwer"] = far
            frames.append(pd.DataFrame(place(sweep, setting, columns) | columns))
        table = pd.concat(frames, ignore_index=True)
        return table[[*(name for name in table if name not in columns), *columns]]

    def plot(self, **where: Any) -> "Figure":
        """Draw the methods' power, paired differences and error rates.

        Parameters
        ----------
        **where
            Values of the summary's columns that select what to draw, such as `sweep="Gumbel"` or `m=10`.
            With several sweeps and no selection, the ranking is drawn.

        Returns
        -------
        matplotlib.figure.Figure
            It names its settings. Saved as PDF or SVG, its labels stay text.
        """
        from mtframe._experiments import figures

        outcome = outcome_of(self)
        if len(outcome.layout.sweeps) > 1 and not where and outcome.has_ranking:
            return figures.ranking_figure(outcome.layout, outcome.ranking)
        parts = [(part, rows) for part in outcome.by_sweep() if len(rows := _select(part.summary, where))]
        if not parts:
            raise InputError(f"No setting has {where}.")
        if len(parts) > 1:
            names = [part.layout.sweeps[0].name for part, _ in parts]
            raise InputError(f"Choose one sweep with sweep=, among {names}.")
        ((part, rows),) = parts
        return next(figures.rate_figures(part.layout, rows, most_rows=len(rows)))

    def to_latex(self, table: Literal["summary", "ranking"] | None = None, **where: Any) -> str:
        """A `tabular` for a paper, which needs the package booktabs.

        Parameters
        ----------
        table : {"summary", "ranking"}, optional
            By default the ranking if there are several sweeps and no selection, and else the summary.
        **where
            Select rows of the summary, as for `plot`.

        Returns
        -------
        str
            ASCII text in which every label is escaped.
        """
        outcome = outcome_of(self)
        overall = len(outcome.layout.sweeps) > 1 and not where and len(outcome.ranking)
        table = table or ("ranking" if overall else "summary")
        check_choice("table", table, ("summary", "ranking"))
        if table == "ranking":
            return latex.as_latex(tables.league(outcome.ranking, outcome.summary))
        if not len(rows := _select(outcome.summary, where)):
            raise InputError(f"No setting has {where}.")
        return latex.as_latex(tables.overview(rows))

    def __repr__(self) -> str:
        notes = [f"Note: {text.for_terminal(note)}" for note in self.notes]
        return "\n".join([as_text(self), *notes])


def new_comparison(layout: Layout, records: Sequence[Records], notes: Sequence[str]) -> Comparison:
    records = list(map(with_whole_realised_rates, records))
    summary = summarise(layout, records)
    every_note = (*layout.remarks, *tables.notes(summary, layout.alpha), *doubts(layout, records), *notes)
    return Comparison(published(summary), every_note, layout.seed, Outcome(layout, records, summary))


def outcome_of(comparison: Comparison) -> Outcome:
    if comparison._outcome is None:
        raise InputError("This comparison holds only a summary. Get it from compare or load.")
    return comparison._outcome


def as_text(comparison: Comparison, ranked: bool = False) -> str:
    """Every row if there are few; otherwise the ranking, where there is one."""
    outcome = comparison._outcome
    summary = comparison.summary if outcome is None else outcome.summary
    if outcome is not None and (ranked or len(summary) > _MOST_ROWS_PRINTED) and len(outcome.ranking):
        rows = tables.league(outcome.ranking, summary)
        words = [i for i, title in enumerate(rows[0]) if title in ("method", "controls", "remark")]
        return text.as_table(rows, left=words)
    return text.as_table(tables.overview(summary), left=())


def _select(summary: pd.DataFrame, where: dict[str, Any]) -> pd.DataFrame:
    for name, value in where.items():
        if name not in (columns := published(summary)):
            raise unknown("column", name, columns)
        summary = summary[columns[name].isin(value if isinstance(value, list | tuple) else [value])]
    return summary
