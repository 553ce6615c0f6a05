"""The outcome of a comparison."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.notes import printed
from mtframe._basics.validation import check_choice, check_integer
from mtframe._compare import tables
from mtframe._compare.doubts import doubts, first_failures, with_whole_realised_rates
from mtframe._compare.layout import Layout
from mtframe._compare.plan import Plan
from mtframe._compare.presenting import Presentation
from mtframe._compare.ranking import rank
from mtframe._compare.records import MEASURES, Records
from mtframe._compare.replication import simulate
from mtframe._compare.selection import Columns, Selection
from mtframe._compare.summary import (
    further_columns,
    measure_columns,
    parameter_columns,
    place,
    summarise,
)
from mtframe._results import latex, text
from mtframe.protocols import Replicate, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS_PRINTED = 100


@attrs.frozen(eq=False)
class Outcome:
    """A layout with its records and their summary."""

    layout: Layout
    records: Sequence[Records]
    summary: pd.DataFrame
    shown: Presentation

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
            parts.append(Outcome(attrs.evolve(self.layout, sweeps=[sweep]), records, rows, self.shown))
        return parts


@attrs.frozen(eq=False)
class _Scenarios:
    """Each setting's scenario. They are not pickled, since one may hold a lambda."""

    each: Sequence[Scenario] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Scenarios, ()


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
    _scenarios: _Scenarios = attrs.field(factory=_Scenarios, kw_only=True)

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
        """A row per setting, replication and method, with what was measured in it.

        Its `setting` and `replication` are those that `replay` takes.
        """
        outcome, frames = outcome_of(self), []
        further, cells = further_columns(outcome.layout, outcome.records), outcome.layout.cells
        for number, ((sweep, setting), own) in enumerate(zip(cells, outcome.records, strict=True)):
            n, labels = len(own.errors), sweep.labels
            columns: dict[str, Any] = {"replication": np.arange(n).repeat(len(labels)), "method": labels * n}
            columns |= {name: own.measure(name).ravel() for name in MEASURES} | {"error": own.errors.ravel()}
            del columns["fell_back"], columns["curve_error"], columns["pvalue_sum"]
            far = columns.pop("far_fwer")
            if outcome.layout.far_alpha is not None:
                columns["far_fwer"] = far
            columns["setting"] = number
            columns |= {name: own.further_measure(key).ravel() for key, name in further.items()}
            frames.append(pd.DataFrame(place(sweep, setting) | columns))
        table = pd.concat(frames, ignore_index=True)
        return table[[*(name for name in table if name not in columns), *columns]]

    def replay(self, setting: int = 0, replication: int = 0) -> Replicate:
        """Simulate one replication again, exactly as the methods saw it.

        Parameters
        ----------
        setting : int, default 0
            Its position among the settings, as in the summary and in the column of `replications`.
        replication : int, default 0
            Counted from 0.

        Returns
        -------
        mtframe.extend.Replicate
            Its `problem` has the `pvalues` and `nulls`, and `is_null` says which hypotheses are true.
        """
        scenarios, last = self._scenarios.each, outcome_of(self).layout.replications - 1
        if not scenarios:
            raise InputError(
                "A loaded or pickled comparison does not have its scenarios. Call compare again with the "
                "same out=, which reuses its records, and replay that."
            )
        scenario = scenarios[check_integer("setting", setting, 0, len(scenarios) - 1)]
        return simulate(scenario, self.seed, check_integer("replication", replication, 0, last))

    def plot(
        self,
        *,
        x: str | None = None,
        y: Columns | None = None,
        panels: Columns | None = None,
        labels: Mapping[str, str] | None = None,
        **where: Any,
    ) -> "Figure":
        """Draw the methods' power and error rates, or any other columns of the summary, with 95% intervals.

        Parameters
        ----------
        x : str, optional
            The parameter for the x axis, "sweep" for the scenarios, or "method". By default, the numeric
            parameter with the most values.
        y : str or list of str, optional
            The columns to draw.
        panels : str or list of str, optional
            The parameters whose values get panels. Whatever else varies gets them too.
        labels : mapping, optional
            Your own words for columns, such as `{"tau": "Kendall's τ"}`.
        **where
            Values of the summary's columns that select what to draw, such as `sweep="Gumbel"` or `m=10`.
            With several sweeps and no argument, the ranking is drawn.

        Returns
        -------
        matplotlib.figure.Figure
            It names its settings. Saved as PDF or SVG, its labels stay text.
        """
        from mtframe._compare.figures.ranking import ranking_figure
        from mtframe._compare.figures.rates import Choice, rate_figures

        outcome = outcome_of(self)
        asked = Selection.of(outcome.summary, where, x=x, y=y, panels=panels, labels=labels)
        if len(outcome.layout.sweeps) > 1 and asked.is_empty and outcome.has_ranking:
            return ranking_figure(outcome.layout, outcome.ranking)
        rows, shown = asked.rows(), attrs.evolve(outcome.shown, labels=asked.labels())
        settings = [*parameter_columns(rows), "method"]
        axis = asked.columns("x", settings)
        if len(axis) > 1:
            raise InputError(f"x must be one column, not {x!r}.")
        numeric = [str(name) for name in rows.select_dtypes("number") if name not in settings]
        choice = Choice(
            next(iter(axis), None), asked.columns("y", numeric), asked.columns("panels", settings[:-1]), shown
        )
        return next(rate_figures(outcome.layout, rows, choice, most_groups=len(rows)))

    def to_latex(
        self,
        table: Literal["summary", "ranking"] | None = None,
        *,
        columns: Columns | None = None,
        labels: Mapping[str, str] | None = None,
        **where: Any,
    ) -> str:
        """A `tabular` for a paper, which needs the package booktabs.

        Parameters
        ----------
        table : {"summary", "ranking"}, optional
            By default the ranking if there are several sweeps and no other argument, and else the summary.
        columns : str or list of str, optional
            The summary's columns to show after the setting and method, each with its standard error.
            "verdict" says which method won, and which exceeded α.
        labels, **where
            As for `plot`.

        Returns
        -------
        str
            ASCII text in which every label is escaped.
        """
        outcome = outcome_of(self)
        asked = Selection.of(outcome.summary, where, columns=columns, labels=labels)
        overall = len(outcome.layout.sweeps) > 1 and asked.is_empty and len(outcome.ranking)
        table = table or ("ranking" if overall else "summary")
        check_choice("table", table, ("summary", "ranking"))
        chosen = asked.columns("columns", [*outcome.summary.columns, tables.VERDICT])
        if table == "ranking" and chosen:
            raise InputError("Columns can be chosen only of the summary.")
        if table == "ranking":
            return latex.as_latex(tables.league(outcome.ranking, outcome.summary))
        shown = attrs.evolve(outcome.shown, labels=asked.labels())
        return latex.as_latex(tables.overview(asked.rows(), shown, chosen))

    def __repr__(self) -> str:
        notes = list(map(text.for_terminal, printed(self.notes)))
        return "\n".join([as_text(self), *notes])


def new_comparison(
    layout: Layout, records: Sequence[Records], notes: Sequence[str], plan: Plan | None = None
) -> Comparison:
    records = list(map(with_whole_realised_rates, records))
    summary = summarise(layout, records)
    on_rates = tables.notes(summary, layout.alpha, first_failures(layout, records))
    every_note = (*layout.remarks, *on_rates, *doubts(layout, records), *notes)
    outcome = Outcome(layout, records, summary, Presentation(measure_columns(layout, records)))
    scenarios = _Scenarios([setting.scenario for setting in plan.settings] if plan else ())
    return Comparison(summary.copy(), every_note, layout.seed, outcome, scenarios=scenarios)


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
    # Printed, a parameter has the name that selects it.
    labels = {name: name for name in parameter_columns(summary)}
    shown = Presentation(outcome.shown.measures if outcome else (), labels)
    return text.as_table(tables.overview(summary, shown), left=())
