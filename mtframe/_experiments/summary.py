"""From replications to rates with their standard errors."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mtframe._errors import InputError
from mtframe._experiments.replication import Records
from mtframe._experiments.study import SimulationStudy
from mtframe._types import FloatArray

# One-sided, and strict because a study makes this test for every setting and method.
FLAG_LEVEL = 0.005
# The realised FWER can be measured so finely that 0.05001 differs from 0.05; up to 1% of α is let pass.
NEGLIGIBLE_EXCESS = 1.01
COLUMNS = (
    "method local_level local_level_sd power power_se power_diff power_diff_se fwer fwer_se realized_fwer "
    "realized_fwer_sd realized_fwer_se diagonal_error diagonal_error_se flagged winner cautioned seconds "
    "replications failures error"
).split()


def check_parameter_names(study: SimulationStudy) -> None:
    for setting in study.settings:
        for name in set(setting.params) & {"sweep", "scenario", *COLUMNS}:
            raise InputError(f"A scenario's parameter cannot be called {name!r}, a column of the summary.")


def summarise(study: SimulationStudy, records: Sequence[Records]) -> pd.DataFrame:
    """A row per setting and method; `records` has an entry per setting."""
    rows, remaining = [], iter(records)
    for sweep in study.sweeps:
        place = {"sweep": sweep.name, "scenario": sweep.scenario} if sweep.name else {}
        for setting in sweep.settings:
            results = _setting_rows(list(setting.methods), next(remaining), study.alpha)
            rows += [place | setting.params | result for result in results]
    summary = pd.DataFrame(rows)
    return summary[
        [name for name in summary.columns if name not in COLUMNS] + [c for c in COLUMNS if c in summary]
    ]


def _setting_rows(methods: list[str], records: Records, alpha: float) -> list[dict[str, Any]]:
    rows = []
    for i, method in enumerate(methods):
        power, errors = records.measure("power")[:, i], records.errors[:, i]
        row: dict[str, Any] = {"method": method}
        row["local_level"], row["local_level_sd"], _ = _moments(records.measure("local_level")[:, i])
        row["power"], _, row["power_se"] = _moments(power)
        row["power_diff"], _, row["power_diff_se"] = _moments(power - records.measure("power")[:, 0])
        row["realized_fwer"], row["realized_fwer_sd"], row["realized_fwer_se"] = _moments(
            records.measure("realized_fwer")[:, i]
        )
        row |= {name: _moments(records.measure(name)[:, i])[0] for name in ("fwer", "cautioned", "seconds")}
        if records.curves.size:
            distances = np.abs(records.curves[:, i] - records.true_curves).mean(axis=1)
            row["diagonal_error"], _, row["diagonal_error_se"] = _moments(distances)
        row["failures"] = int(np.count_nonzero(errors))
        row["replications"] = n = len(errors) - row["failures"]
        row["error"] = next((str(error) for error in errors if error), "")
        row["fwer_se"] = np.sqrt(row["fwer"] * (1 - row["fwer"]) / n) if n else np.nan
        row["flagged"] = n > 0 and _exceeds(row, alpha)
        rows.append(row)
    best = max((row["power"] for row in rows if _eligible(row)), default=np.nan)
    return [row | {"winner": bool(_eligible(row) and row["power"] == best)} for row in rows]


def _moments(values: FloatArray) -> tuple[float, float, float]:
    """Mean, standard deviation and standard error of the values that exist."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return float(known[0]) if len(known) else np.nan, np.nan, np.nan
    shifted = known - known[0]  # so that a constant has exactly its own mean, and no spread
    sd = float(shifted.std(ddof=1))
    return float(known[0] + shifted.mean()), sd, sd / np.sqrt(len(known))


def _exceeds(row: dict[str, Any], alpha: float) -> bool:
    """By an exact binomial test of the errors made, or by a t test of the realised FWER."""
    n = row["replications"]
    observed = special.bdtrc(round(row["fwer"] * n) - 1, n, alpha) < FLAG_LEVEL
    margin = -special.stdtrit(max(n - 1, 1), FLAG_LEVEL) * row["realized_fwer_se"]
    return bool(observed or row["realized_fwer"] - margin > alpha * NEGLIGIBLE_EXCESS)


def _eligible(row: dict[str, Any]) -> bool:
    return not row["flagged"] and not row["failures"] and not np.isnan(row["power"])


def diagonal_errors(records: Records) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """On the grid: each method's mean diagonal, its mean absolute error, that error's SE; and the truth."""
    errors = np.abs(records.curves - records.true_curves[:, None])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a method may have no curve
        error_se = np.nanstd(errors, axis=0, ddof=1) / np.sqrt(np.sum(~np.isnan(errors), axis=0))
        means = [np.nanmean(values, axis=0) for values in (records.curves, errors, records.true_curves)]
    return means[0], means[1], error_se, means[2]


def ranking(summary: pd.DataFrame) -> pd.DataFrame:
    """Methods by their mean power, ranked among those that held the FWER and never failed."""
    by_method = summary.groupby("method", sort=False)
    table = pd.DataFrame(
        {
            "mean_power": by_method["power"].mean(),
            "worst_fwer": by_method["fwer"].max(),
            "worst_realized_fwer": by_method["realized_fwer"].max(),
            "flagged_in": by_method["flagged"].sum(),
            "failures": by_method["failures"].sum(),
        }
    )
    eligible = (table["flagged_in"] == 0) & (table["failures"] == 0)
    table.insert(0, "rank", table["mean_power"].where(eligible).rank(method="min", ascending=False))
    return table.sort_values(["rank", "mean_power"], ascending=[True, False], kind="stable").reset_index()
