"""The result of a multiple test."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import attrs

from mtframe._basics.validation import check_choice
from mtframe._results import render
from mtframe._results.findings import Findings
from mtframe._results.methods_section import MethodsSection
from mtframe._results.paper_table import PaperTable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PlotKind = Literal["intervals", "volcano", "envelope", "bound", "matrix", "fit"]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result(Findings):
    """Decisions on a family of hypotheses. Arrays are read-only and in input order.

    Attributes
    ----------
    hypotheses : tuple
        The labels.
    pvalues, adjusted : ndarray
        Raw and adjusted p-values; NaN where nothing could be tested.
    textbook_pvalues : ndarray
        Those of the `statistic` under its textbook law, such as Welch's. By default `pvalues` are more
        accurate; where the data are resampled, the two are the same.
    reject : ndarray of bool
        Whether `adjusted <= alpha`.
    undecided : ndarray of bool
        Whether the adjusted p-value is so close to `alpha` that another seed could change the decision.
    error_rate : str
        What is held at `alpha`: "fwer", "k-fwer(k=2)", "fdr" or "fdp(gamma=0.1)".
    local_level : ndarray
        A threshold on each raw p-value that suffices to reject it. Stepping down can reject more.
    statistic, estimate : ndarray
        The test statistic and the size of the effect, such as a difference; NaN where there is none.
    ci_low, ci_high : ndarray
        Simultaneous `1 - alpha` confidence limits, whatever the error rate.
    n : ndarray of int, or None
        The rows, or pairs, behind each test. Given p-values have none.
    null_value : float
        What the estimates were tested against; NaN if that differs, and `to_frame` then has it as a column.
    description : str
        What was tested.
    notes : tuple of str
        How the input was read, and any reason for doubt. Each also has a stable `code`, says whether it is
        a `caution`, and lists its `hypotheses`.
    audit : tuple
        For each sampler, how often the threshold errs on its null draws.
    pvalue_audit : tuple
        For a method that takes raw p-values at face value: how accurate they are in each sampler's draws.
    fits : dict
        For each sampler's name, the estimator's fit, with its `fwer(level)`, `parameters` and `notes`.
    safeguards : str
        How `pvalues` improve on the textbook's, as a phrase; empty if they do not.
    method, samplers, alpha, n_resamples, weights, seed
        What was used.
    settings : dict
        Plain data for JSON. Passed back as keywords, with the same table and roles, it gives this result.
    """

    def plot(self, top: int = 30, kind: PlotKind = "intervals") -> "Figure":
        """Draw the result.

        Parameters
        ----------
        top : int, default 30
            For "intervals", how many of the most significant hypotheses to show.
        kind : {"intervals", "volcano", "envelope", "bound", "matrix", "fit"}
            Estimates with their intervals, beside raw and adjusted p-values; p-values against estimates,
            with the threshold; the ordered p-values against the range of the null draws; the bound on
            false discoveries along the ranked list; a grid of the estimates, by outcome and term; or
            the estimator's curve over the one counted from the null draws.
            For a test of regions, the first is the line or grid with what was rejected.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from mtframe._results.fit_plot import fit_figure
        from mtframe._results.large_plots import bound, envelope, volcano
        from mtframe._results.matrix_plot import matrix
        from mtframe._results.plot import plot_result

        check_choice("kind of plot", kind, get_args(PlotKind))
        others = {
            "volcano": volcano,
            "envelope": envelope,
            "bound": bound,
            "matrix": matrix,
            "fit": fit_figure,
        }
        return plot_result(self, top) if kind == "intervals" else others[kind](self)

    def table(self, top: int = 30) -> "pd.DataFrame":
        """A DataFrame of text, ready to print, with a row for each hypothesis.

        It has each arm's rows with its mean (SD) or events (%), the estimate with its ordinary and its
        simultaneous interval, the relative change where that means something, and both p-values. Its
        `attrs["footnotes"]` explain the cells.

        Parameters
        ----------
        top : int, default 30
            A larger family shows only so many, the most significant first.

        Returns
        -------
        pandas.DataFrame
        """
        return PaperTable.of(self, top).as_frame()

    def to_latex(self, top: int = 30) -> str:
        """The `table` for LaTeX. It needs the package booktabs; with graphicx too, it shrinks to fit."""
        return PaperTable.of(self, top).as_latex()

    def to_markdown(self, top: int = 30) -> str:
        """The `table` in Markdown."""
        return PaperTable.of(self, top).as_markdown()

    def methods(self) -> str:
        """A paragraph for a methods section that says what was done, followed by its references."""
        return str(MethodsSection.of(self))

    def report(self, path: "str | os.PathLike[str]", top: int = 30) -> None:
        """Write the `table`, the `plot`, the `methods` and the notes as one self-contained HTML page."""
        from mtframe._results.page import write_page

        write_page(self, Path(path), top)

    def __repr__(self) -> str:
        return render.as_text(self)

    def _repr_html_(self) -> str:
        return render.as_html(self)
