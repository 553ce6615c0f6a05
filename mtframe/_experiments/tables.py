"""A comparison's summary in words and in rows for people to read."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from mtframe._errors import listing
from mtframe._experiments.summary import COLUMNS, ranking
from mtframe._results.text import brief

_RATES = {
    "power": "power",
    "power_diff": "vs first",
    "fwer": "FWER",
    "realized_fwer": "realised FWER",
    "diagonal_error": "diagonal error",
}


def varying(summary: pd.DataFrame) -> list[str]:
    """The columns that tell the settings apart: the sweep, and what varies within any sweep."""
    parameters = summary.drop(columns=COLUMNS, errors="ignore")
    if "sweep" not in summary:
        return [name for name in parameters if parameters[name].nunique(dropna=False) > 1]  # type: ignore[misc]
    counts = parameters.groupby("sweep").nunique().max()
    return ["sweep"] * (summary["sweep"].nunique() > 1) + counts.index[counts > 1].tolist()


def overview(summary: pd.DataFrame) -> list[list[str]]:
    """A header, and a row for each of the summary's."""
    keys = varying(summary)
    rates = [name for name in _RATES if name in summary and summary[name].notna().any()]
    header = [*keys, "method", "local level", *(_RATES[name] for name in rates), "verdict"]
    return [header] + [
        [
            *(brief(row[key]) for key in keys),
            row["method"],
            brief(row["local_level"]),
            *(_with_error(row, name) for name in rates),
            _verdict(row),
        ]
        for row in summary.to_dict("records")
    ]


def league(summary: pd.DataFrame) -> list[list[str]]:
    header = ["rank", "method", "mean power", "worst FWER", "worst realised FWER", "remark"]
    rows = []
    for row in ranking(summary).to_dict("records"):
        flagged = summary[(summary["method"] == row["method"]) & summary["flagged"]]
        remarks = [f"exceeds α: {listing(_places(flagged, ['sweep']), 3)}"] * bool(row["flagged_in"])
        remarks += [f"{row['failures']:,} failures"] * bool(row["failures"])
        rates = (_rate(row[name]) for name in ("mean_power", "worst_fwer", "worst_realized_fwer"))
        rows.append([brief(row["rank"]), row["method"], *rates, "; ".join(remarks)])
    return [header, *rows]


def notes(summary: pd.DataFrame, alpha: float) -> list[str]:
    found, keys = [], varying(summary)
    for method, rows in summary.groupby("method", sort=False):
        if failures := rows["failures"].sum():
            found.append(
                f"{method} failed in {failures:,} of {failures + rows['replications'].sum():,} replications, "
                f"which its averages leave out. First error: {next(filter(None, rows['error']))}"
            )
        if rows["flagged"].any():
            where = f" ({listing(_places(rows[rows['flagged']], keys), 4)})" if keys else ""
            found.append(f"{method} has an FWER significantly above α = {alpha:g}{where}.")
    return found


def _places(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    def place(row: Mapping[Hashable, Any]) -> str:
        known = [key for key in keys if key in row and not pd.isna(row[key])]
        return " ".join(row[key] if key == "sweep" else f"{key}={brief(row[key])}" for key in known)

    return list(dict.fromkeys(map(place, rows.to_dict("records"))))


def _rate(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.3f}"


def _with_error(row: Mapping[Hashable, Any], name: str) -> str:
    return "–" if pd.isna(row[name]) else f"{_rate(row[name])} ± {_rate(row[f'{name}_se'])}"


def _verdict(row: Mapping[Hashable, Any]) -> str:
    marks = {
        "winner": row["winner"],
        "exceeds α": row["flagged"],
        f"{row['failures']:,} failed": row["failures"],
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)
