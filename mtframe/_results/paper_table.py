"""A result as a table for a paper."""

import functools
import math
import re
import textwrap
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.types import IntArray
from mtframe._basics.validation import check_integer
from mtframe._calibrate.rates import ErrorRate
from mtframe._results import latex, text
from mtframe._results.details import CHANCE_HIGHER, explanation
from mtframe._results.findings import Findings, chances_of
from mtframe._results.render import most_significant
from mtframe._statistics.estimates import range_of
from mtframe._study.arms import Arms, Kind

# The pieces of a cell, between which its line may break.
Cell = tuple[str, ...]
Column = tuple[str, Callable[[int], Cell | str]]

_MOST_ARMS_AS_COLUMNS = 5
_LARGE_FAMILY = 100  # in which a tiny p-value keeps its digits
_HEADER_WIDTH, _TITLE_WIDTH = 14, 26
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$&]|<(?![\d =])|(?<=\w):(?=//)|(?<=www)\.|@")
_FIXED_DECIMALS = range(-5, 7)  # others get an exponent
_DIGITS_OF_AN_ERROR, _PVALUE_DECIMALS = 2, 3


@attrs.frozen
class PaperTable:
    """The first of the `rows` is the header. `footnotes` explain the cells."""

    rows: list[list[Cell]]
    footnotes: list[str]

    @classmethod
    def of(cls, result: Findings, top: int) -> "PaperTable":
        shown = most_significant(result, check_integer("top", top, 1))
        columns = [*_of_arms(result, shown), *_of_estimates(result, shown), *_of_tests(result, shown)]
        titles = (text.for_terminal(result.details.title(result.hypotheses, j)) for j in shown)
        rows = [[("Hypothesis",), *(_wrapped(header, _HEADER_WIDTH) for header, _ in columns)]]
        for title, j in zip(titles, shown.tolist(), strict=True):
            cells = (cell(j) for _, cell in columns)
            rows.append([_wrapped(title, _TITLE_WIDTH), *((c,) if isinstance(c, str) else c for c in cells)])
        return cls(rows, list(_footnotes(result, shown)))

    def as_frame(self) -> pd.DataFrame:
        header, *body = ([" ".join(cell) for cell in row] for row in self.rows)
        index = pd.Index([row[0] for row in body], name=header[0])
        frame = pd.DataFrame([row[1:] for row in body], index, header[1:])
        frame.attrs["footnotes"] = self.footnotes
        return frame

    def as_markdown(self) -> str:
        header, *body = ([_in_markdown(" ".join(cell)) for cell in row] for row in self.rows)
        lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))
        return "\n".join([*lines, "", " ".join(map(_in_markdown, self.footnotes)), ""])

    def as_latex(self) -> str:
        return latex.as_fitted_table(self.rows, " ".join(self.footnotes))


def _wrapped(words: str, width: int) -> Cell:
    lines = textwrap.wrap(text.for_terminal(words), width, break_long_words=False, break_on_hyphens=False)
    return tuple(lines) or ("",)


def _in_markdown(words: str) -> str:
    return _MARKDOWN.sub(lambda match: "\\" + match[0], text.for_terminal(words))


def _of_arms(result: Findings, shown: IntArray) -> list[Column]:
    arms, n = result.details.arms, result.n
    if arms is None:
        return [] if n is None else [("n", lambda j: f"{n[j]:,}")]
    used = np.flatnonzero(~np.isnan(arms.n[shown]).all(axis=0)).tolist()

    def of_arm(arm: int) -> Column:
        return arms.names[arm] or "Sample", lambda j: _summary(arms, j, arm)

    def of_all(j: int) -> Cell:
        own = [arm for arm in used if not np.isnan(arms.n[j, arm])]
        return tuple(
            text.for_terminal(f"{arms.names[arm]}: {' '.join(_summary(arms, j, arm))}") for arm in own
        )

    return list(map(of_arm, used)) if len(used) <= _MOST_ARMS_AS_COLUMNS else [("Groups", of_all)]


def _summary(arms: Arms, j: int, arm: int) -> Cell:
    n, mean, kind = arms.n[j, arm], arms.means[j, arm], arms.kinds[j]
    if np.isnan(n) or not n:
        return ("" if np.isnan(n) else "n = 0",)
    if kind in (Kind.EVENTS, Kind.TIME):
        return f"{n * mean:,.0f}/{n:,.0f}{' events' * int(kind == Kind.TIME)}", f"({mean:.1%})"
    if kind == Kind.RATIO:
        return f"{numeral(mean, decimals_for(np.fmax.reduce(np.abs(arms.means[j])) / 10))},", f"n = {n:,.0f}"
    decimals = decimals_for(np.fmax.reduce(arms.deviations[j]) / 10)
    return f"{numeral(mean, decimals)} ({numeral(arms.deviations[j, arm], decimals)}),", f"n = {n:,.0f}"


def estimate_cells(result: Findings, j: int) -> tuple[str, str, str]:
    """The estimate, and its ordinary and simultaneous intervals, all to one precision."""
    details, estimate = result.details, float(result.estimate[j])
    ends = [float(own[j]) for own in (details.low, details.high, result.ci_low, result.ci_high)]
    distances = [abs(end - estimate) for end in ends[:2] if end not in range_of(details.measures[j])]
    decimals = decimals_for(*sorted(each for each in distances if 0 < each < np.inf), estimate / 10)
    return (
        numeral(estimate, decimals),
        interval(ends[0], ends[1], decimals),
        interval(ends[2], ends[3], decimals),
    )


def _of_estimates(result: Findings, shown: IntArray) -> Iterator[Column]:
    details, level = result.details, f"{100 * (1 - result.alpha):g}% CI"
    if np.isnan(result.estimate).all():
        if not np.isnan(result.statistic).all():
            yield "Statistic", lambda j: numeral(result.statistic[j], 2)
        return
    measures = details.distinct_measures
    name = measures[0] if len(measures) == 1 else "estimate"
    name = name[0].upper() + name[1:]
    if len(measures) > 1:
        yield "Measure", lambda j: _wrapped(details.measures[j], _HEADER_WIDTH)

    def with_interval(j: int) -> Cell:
        estimate, ordinary, _ = estimate_cells(result, j)
        return (estimate,) if np.isnan(details.low[j]) else (estimate, f"({ordinary})")

    yield name if np.isnan(details.low).all() else f"{name} ({level})", with_interval
    if not np.isnan(result.ci_low).all():
        yield f"Simultaneous {level}", lambda j: estimate_cells(result, j)[2]
    if any(_relative_change(result, j) for j in shown.tolist()):
        yield "Relative change", lambda j: _relative_change(result, j)
    has_margin = any(details.no_effect(j) != details.null_values[j] for j in shown if details.measures[j])
    if details.sides_differ or details.nulls_differ or has_margin or result.null_value not in (0, 1):
        yield "Tested for", lambda j: _alternative(result, j)


def _relative_change(result: Findings, j: int) -> str:
    """The difference as a share of the control's mean, for an outcome that is never negative."""
    arms = result.details.arms
    if arms is None or arms.controls[j] < 0 or not result.details.measures[j].startswith("difference in"):
        return ""
    control = arms.means[j, arms.controls[j]]
    if arms.kinds[j] == Kind.MEAN or not control > 0:
        return ""
    return f"{result.estimate[j] / control:+z,.1%}".replace("-", "−")


def _alternative(result: Findings, j: int) -> str:
    direction, null = result.details.directions[j], result.details.null_values[j]
    return "–" if np.isnan(direction) else f"{'<≠>'[int(direction) + 1]} {numeral(null, None)}"


def _of_tests(result: Findings, shown: IntArray) -> Iterator[Column]:
    alpha = result.alpha
    in_full = len(result.pvalues) > _LARGE_FAMILY or alpha < 0.01
    for name, values in result.columns.items():
        varies = len(values) == 1 or len({text.brief(value) for value in values} - {text.brief(None)}) > 1
        if varies and name != CHANCE_HIGHER:
            yield name.replace("_", " ").capitalize(), functools.partial(_brief, list(values))
    if not np.isnan((chances := chances_of(result))[shown]).all():
        yield "Chance higher", lambda j: numeral(chances[j], decimals_for(chances[j] - 0.5))
    yield "P-value", lambda j: pvalue(result.pvalues[j], alpha, in_full)
    yield "Adjusted p-value", lambda j: pvalue(result.adjusted[j], alpha, in_full)
    yield "Rejected", lambda j: "yes" if result.reject[j] else "–" if np.isnan(result.pvalues[j]) else "no"


def _brief(values: list[object], j: int) -> Cell:
    return _wrapped(text.brief(values[j]), _TITLE_WIDTH)


def _footnotes(result: Findings, shown: IntArray) -> Iterator[str]:
    details, arms = result.details, result.details.arms
    if len(shown) < len(result.pvalues):
        yield f"The {len(shown):,} most significant of {len(result.pvalues):,} hypotheses are shown."
    if arms is not None:
        phrases = ("mean (SD)", "mean (SD)", "events/n (%)", "the ratio of the totals", "events/n (%)")
        yield f"The groups show {' or '.join(dict.fromkeys(phrases[kind] for kind in arms.kinds[shown]))}."
        if len(arms.names) == 2 and arms.controls.max() >= 0 and details.distinct_measures:
            control = int(arms.controls.max())
            yield f"Estimates compare {arms.names[1 - control]} with {arms.names[control]}."
    if any(_relative_change(result, j) for j in shown.tolist()):
        yield "The relative change is the estimate over the control's value."
    if not np.isnan((chances := chances_of(result))[shown]).all():
        yield explanation("the column Chance higher", chances, details)
    if (np.abs(details.directions[shown]) == 1).any() and not np.isnan(details.low).all():
        yield "One-sided tests have one-sided intervals."
    if not np.isnan(result.ci_low).all():
        yield "The simultaneous intervals allow for all the hypotheses at once."
    yield f"The adjusted p-values hold {ErrorRate.parse(result.error_rate).phrase} at {result.alpha:g}."


def decimals_for(*errors: float) -> int | None:
    """The decimals that show two digits of the first error that is known."""
    for error in errors:
        if 0 < abs(error) < math.inf:
            return _DIGITS_OF_AN_ERROR - 1 - math.floor(math.log10(abs(error)))
    return None


def numeral(value: float, decimals: int | None) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    style = f"z,.{max(decimals, 0)}f" if decimals is not None and decimals in _FIXED_DECIMALS else "z.4g"
    return format(value, style).replace("-", "−")


def interval(low: float, high: float, decimals: int | None) -> str:
    return "–" if math.isnan(low) else f"{numeral(low, decimals)} to {numeral(high, decimals)}"


def pvalue(value: float, alpha: float, in_full: bool) -> str:
    """With enough digits to show on which side of α it lies. A tiny one is only bounded, unless `in_full`."""
    if math.isnan(value):
        return "–"
    least = 10.0**-_PVALUE_DECIMALS
    if value < least and (not in_full or value == 0):
        return f"<{min(least, alpha):g}"
    for decimals in range(_PVALUE_DECIMALS, 17):
        text = f"{value:.{decimals}f}" if value >= least else f"{value:.{decimals - 2}e}"
        if (float(text) <= alpha) == (value <= alpha):
            break
    return text
