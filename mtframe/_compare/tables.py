"""A comparison's summary in words and in rows for people to read."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from mtframe._basics.errors import listing
from mtframe._calibrate.rates import ErrorRate
from mtframe._compare.presenting import Presentation, as_setting
from mtframe._compare.summary import parameter_columns
from mtframe._results.text import brief

_RATES = {
    "power": "power",
    "power_diff": "vs first",
    "rate": "own rate",
    "fwer": "FWER",
    "fdr": "FDR",
    "realized_fwer": "realised FWER",
    "diagonal_error": "diagonal error",
}
_TITLES = {
    "local_level": "local level",
    "realized_fwer_sd": "sd of the realised FWER",
    "any_power": "any power",
}
VERDICT = "verdict"
_MOST_DIGITS = 6  # after the point
_POWER = ("controls", "mean power", "behind the best", "worst rate", "worst realised FWER")
_SPENDING = ("miss", "share of α spent", "by setting", "spread", "far tail")


def varying(summary: pd.DataFrame) -> list[str]:
    """The columns that tell the settings apart: the sweep, and what varies within any sweep."""
    parameters = summary[parameter_columns(summary)]
    if "sweep" not in summary:
        return [name for name in parameters if parameters[name].nunique(dropna=False) > 1]  # type: ignore[misc]
    counts = parameters.groupby("sweep").nunique(dropna=False).max()
    sweeps = ["sweep"] if summary["sweep"].nunique() > 1 else []
    return sweeps + counts.index[counts > 1].tolist()


def has_other_rates(summary: pd.DataFrame) -> bool:
    return bool((summary["controls"] != "fwer").any())


def overview(summary: pd.DataFrame, shown: Presentation, columns: Sequence[str] = ()) -> list[list[str]]:
    """A header, and a row for each of the summary's. Its setting and method come before the `columns`."""
    keys, by_rate = varying(summary), has_other_rates(summary)
    if not columns:
        rates = [name for name in _RATES if name in summary and summary[name].notna().any()]
        rates = [name for name in rates if by_rate or name not in ("rate", "fdr")]
        columns = [*(["controls"] if by_rate else []), "local_level", *rates, *shown.measures, VERDICT]
    columns = list(dict.fromkeys([*keys, "method", *columns]))
    rows = [[shown.name(name, (_RATES | _TITLES).get(name)) for name in columns]]
    for row in summary.to_dict("records"):
        rows.append(
            [_verdict(row, by_rate) if name == VERDICT else _cell(row, name, shown) for name in columns]
        )
    return rows


def _cell(row: Mapping[Hashable, Any], name: str, shown: Presentation) -> str:
    if f"{name}_se" not in row:
        return as_setting(row[name]) if isinstance(row[name], float) else brief(row[name])
    if shown.is_on_its_bound(row, name):
        low, high = shown.interval(pd.DataFrame([row]), name)[:, 0]
        return f"{_rate(row[name])} " + (f"(≥ {_rate(low)})" if row[name] else f"(≤ {_rate(high)})")
    value, error = row[name], row[f"{name}_se"]
    if name in _RATES:
        return _with_error(row, name)
    if not error > 0:
        return brief(value)
    digits = max(1 - math.floor(math.log10(error)), 0)  # two of the error's
    return (
        f"{value:.{digits}f} ± {error:.{digits}f}" if digits <= _MOST_DIGITS else f"{value:.3g} ± {error:.2g}"
    )


def league(ranking: pd.DataFrame, summary: pd.DataFrame) -> list[list[str]]:
    """A header, and a row for each ranked method."""
    titles, cells = (_SPENDING, _spending_cells) if "miss" in ranking else (_POWER, _power_cells)
    rows = [["rank", "method", *titles, "remark"]]
    shared = ranking.duplicated(["controls", "rank"], keep=False) & ranking["rank"].notna()
    for row, tied in zip(ranking.to_dict("records"), shared, strict=True):
        own = summary[summary["method"] == row["method"]]
        flagged = list(own.loc[own["flagged"], "sweep"].unique()) if "sweep" in own else _places(own)
        remarks = []
        if row["flagged_in"]:
            remarks.append(f"exceeds α: {listing(flagged, 3)}" if any(flagged) else "exceeds α")
        if row["failures"]:
            remarks.append(f"{row['failures']:,} failures")
        rank = brief(row["rank"]) + ("=" if tied else "")
        rows.append([rank, row["method"], *cells(row), "; ".join(remarks)])
    return rows


def _power_cells(row: Mapping[Hashable, Any]) -> list[str]:
    powers = (_with_error(row, name) for name in ("mean_power", "behind"))
    rates = (_rate(row[name]) for name in ("worst_rate", "worst_realized_fwer"))
    return [row["controls"], *powers, *rates]


def _spending_cells(row: Mapping[Hashable, Any]) -> list[str]:
    near, far = _span(row["least_spent"], row["most_spent"]), _span(row["least_far"], row["most_far"])
    return [_share(row["miss"]), _share(row["spent"]), near, _share(row["spread"]), far]


def _share(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.2f}"


def _span(least: float, most: float) -> str:
    return "–" if pd.isna(least) else f"{_share(least)}–{_share(most)}"


def conclusion(ranking: pd.DataFrame, alpha: float) -> list[str]:
    """What the ranking comes to, in a few sentences for each error rate."""
    sentences = []
    for controls, rivals in ranking.groupby("controls", sort=False):
        held = f"{ErrorRate.parse(str(controls)).phrase} at {alpha:g}"
        best, rest = (rivals[which].to_dict("records") for which in (rivals["rank"] == 1, rivals["rank"] > 1))
        exceeding = rivals.loc[rivals["flagged_in"] > 0, "method"].tolist()
        others = rivals.loc[(rivals["flagged_in"] == 0) & rivals["worst_rate"].notna(), "method"].tolist()
        if best:
            names = [row["method"] for row in best]
            several = f"{listing(names[:-1])} and {names[-1]}" if len(names) <= 6 else listing(names, 5)
            leads = f"{several} are tied for" if names[1:] else f"{names[0]} has"
            sentences.append(f"Of the methods that held {held}, {leads} {_lead(best[0], rest)}")
        elif others:
            sentences.append(f"No excess was found for {listing(others)}, in holding {held}.")
        if exceeding:
            sentences.append(f"Failed to hold {held}: {listing(exceeding)}.")
    return sentences


def _lead(best: Mapping[Hashable, Any], rest: Sequence[Mapping[Hashable, Any]]) -> str:
    """What the best method leads in, and by how much."""
    if "miss" in best:
        lead = (
            f"the least miss: {_share(best['spent'])} of α spent, with a spread of {_share(best['spread'])}."
        )
    else:
        lead = f"the most power: {_with_error(best, 'mean_power')}."
        if rest:
            lead += f" The next, {rest[0]['method']}, is {_with_error(rest[0], 'behind')} behind."
    return lead


def notes(summary: pd.DataFrame, alpha: float, first_failures: Mapping[str, tuple[int, int]]) -> list[str]:
    found = []
    if summary["controls"].nunique() > 1:
        found.append(
            f"These methods hold different error rates ({listing(list(summary['controls'].unique()))}). "
            "Each is judged by its own, and ranked only against others that hold the same."
        )
    for method, rows in summary.groupby("method", sort=False):
        if failures := rows["failures"].sum():
            setting, replication = first_failures[str(method)]
            found.append(
                f"{method} failed in {failures:,} of {failures + rows['replications'].sum():,} replications, "
                f"which its averages leave out. The first is setting {setting}, replication {replication}. "
                f"First error: {next(filter(None, rows['error']))}"
            )
        if rows["flagged"].any():
            places = _places(rows)
            where = f" ({listing(places, 4)})" if any(places) else ""
            subject = _subject(rows["controls"].iloc[0])
            found.append(f"{method} has {subject} significantly above α = {alpha:g}{where}.")
    return found


def _subject(controls: str) -> str:
    return {"fwer": "an FWER", "fdr": "an FDR"}.get(controls, f"a rate {controls}")


def _places(rows: pd.DataFrame) -> list[str]:
    """Where one method's rows are flagged: by sweep, and by what varies within it."""
    places = []
    for name, sweep in rows.groupby("sweep", sort=False) if "sweep" in rows else [("", rows)]:
        keys = varying(sweep)
        for row in sweep[sweep["flagged"]].to_dict("records"):
            places.append(" ".join([str(name), *(f"{key}={brief(row[key])}" for key in keys)]).strip())
    return places


def _rate(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.3f}"


def _with_error(row: Mapping[Hashable, Any], name: str) -> str:
    return "–" if pd.isna(row[name]) else f"{_rate(row[name])} ± {_rate(row[f'{name}_se'])}"


def _verdict(row: Mapping[Hashable, Any], by_rate: bool) -> str:
    marks = {
        f"winner for {row['controls']}" if by_rate else "winner": row["winner"],
        "tied with the winner": row["tied"],
        "exceeds α": row["flagged"],
        f"{row['failures']:,} failed": row["failures"],
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)
