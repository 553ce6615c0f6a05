"""From replications to rates with their standard errors."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mtframe._calibration.rates import FDR, FWER, ErrorRate
from mtframe._errors import InputError
from mtframe._experiments.replication import Records
from mtframe._experiments.study import Entrant, SimulationStudy
from mtframe._types import FloatArray

# One-sided, and strict because a study makes this test for every setting and method.
FLAG_LEVEL = 0.005
# The realised FWER can be measured so finely that 0.05001 differs from 0.05; up to 1% of α is let pass.
NEGLIGIBLE_EXCESS = 1.01
COLUMNS = (
    "method local_level local_level_sd power power_se power_diff power_diff_se fwer fwer_se realized_fwer "
    "realized_fwer_sd realized_fwer_se diagonal_error diagonal_error_se flagged winner cautioned seconds "
    "replications failures error controls rate rate_se fdr fdr_se any_power"
).split()
# A scenario may have a parameter with one of these names, since the first release allowed it.
_LATER_COLUMNS, _AS_PARAMETER = COLUMNS[COLUMNS.index("controls") :], " (parameter)"


def check_parameter_names(study: SimulationStudy) -> None:
    for setting in study.settings:
        for name in set(setting.params) & {"sweep", "scenario", *COLUMNS} - set(_LATER_COLUMNS):
            raise InputError(f"A scenario's parameter cannot be called {name!r}, a column of the summary.")


def summarise(study: SimulationStudy, records: Sequence[Records]) -> pd.DataFrame:
    """A row per setting and method; `records` has an entry per setting."""
    rows, remaining = [], iter(records)
    for sweep in study.sweeps:
        place = {"sweep": sweep.name, "scenario": sweep.scenario} if sweep.name else {}
        for setting in sweep.settings:
            params = {key + _AS_PARAMETER * (key in _LATER_COLUMNS): v for key, v in setting.params.items()}
            results = _setting_rows(setting.methods, next(remaining), study.alpha)
            rows += [place | params | result for result in results]
    summary = pd.DataFrame(rows)
    return summary[
        [name for name in summary.columns if name not in COLUMNS] + [c for c in COLUMNS if c in summary]
    ]


def published(summary: pd.DataFrame) -> pd.DataFrame:
    """A parameter keeps its name, and a later column of the same name gets a trailing underscore."""
    taken = [name for name in _LATER_COLUMNS if name + _AS_PARAMETER in summary]
    return summary.rename(
        columns={name: f"{name}_" for name in taken} | {name + _AS_PARAMETER: name for name in taken}
    )


def _setting_rows(methods: Mapping[str, Entrant], records: Records, alpha: float) -> list[dict[str, Any]]:
    rows = []
    for i, (method, entrant) in enumerate(methods.items()):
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
        rate = entrant.procedure.error_rate
        false, true = (records.measure(f"{kind}_rejections")[:, i] for kind in ("false", "true"))
        losses = records.measure("fwer")[:, i] if rate == FWER else rate.loss(false, false + true)
        row["controls"], (row["rate"], row["rate_se"]) = str(rate), _rate(losses, rate)
        row["fdr"], row["fdr_se"] = _rate(FDR.loss(false, false + true), FDR)
        row["any_power"] = _moments(np.where(np.isnan(power), np.nan, power > 0))[0]
        row["flagged"] = _exceeds(row, losses[~np.isnan(losses)], alpha)
        rows.append(row)
    eligible = [row for row in rows if _eligible(row)]
    for row in rows:
        rivals = [other["power"] for other in eligible if other["controls"] == row["controls"]]
        row["winner"] = _eligible(row) and bool(row["power"] == max(rivals))
    return rows


def _rate(losses: FloatArray, rate: ErrorRate) -> tuple[float, float]:
    """The mean loss, and its standard error."""
    mean, _, error = _moments(losses)
    n = np.count_nonzero(~np.isnan(losses))
    return mean, float(np.sqrt(mean * (1 - mean) / n)) if rate.is_chance and n else error


def _moments(values: FloatArray) -> tuple[float, float, float]:
    """Mean, standard deviation and standard error of the values that exist."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return float(known[0]) if len(known) else np.nan, np.nan, np.nan
    shifted = known - known[0]  # so that a constant has exactly its own mean, and no spread
    sd = float(shifted.std(ddof=1))
    return float(known[0] + shifted.mean()), sd, sd / np.sqrt(len(known))


def _exceeds(row: dict[str, Any], losses: FloatArray, alpha: float) -> bool:
    """By a binomial test of errors that are 0 or 1, and else by a t test; or by the realised FWER."""
    if not (n := len(losses)):
        return False
    critical = -special.stdtrit(max(n - 1, 1), FLAG_LEVEL)
    if np.isin(losses, (0, 1)).all():
        observed = special.bdtrc(round(losses.sum()) - 1, n, alpha) < FLAG_LEVEL
    else:
        observed = row["rate"] - critical * row["rate_se"] > alpha
    return bool(
        observed or row["realized_fwer"] - critical * row["realized_fwer_se"] > alpha * NEGLIGIBLE_EXCESS
    )


def _eligible(row: dict[str, Any]) -> bool:
    return not (row["flagged"] or row["failures"] or np.isnan(row["power"]) or np.isnan(row["rate"]))


def diagonal_errors(records: Records) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """On the grid: each method's mean diagonal, its mean absolute error, that error's SE; and the truth."""
    errors = np.abs(records.curves - records.true_curves[:, None])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a method may have no curve
        error_se = np.nanstd(errors, axis=0, ddof=1) / np.sqrt(np.sum(~np.isnan(errors), axis=0))
        means = [np.nanmean(values, axis=0) for values in (records.curves, errors, records.true_curves)]
    return means[0], means[1], error_se, means[2]


def ranking(summary: pd.DataFrame) -> pd.DataFrame:
    """Methods by mean power, ranked among those of the same error rate that held it and never failed."""
    by_method = summary.groupby("method", sort=False)
    table = pd.DataFrame(
        {
            "mean_power": by_method["power"].mean(),
            "controls": by_method["controls"].first(),
            "worst_rate": by_method["rate"].max(),
            "worst_realized_fwer": by_method["realized_fwer"].max(),
            "flagged_in": by_method["flagged"].sum(),
            "failures": by_method["failures"].sum(),
        }
    )
    eligible = (table["flagged_in"] == 0) & (table["failures"] == 0)
    powers = table["mean_power"].where(eligible & table["worst_rate"].notna())
    table.insert(0, "rank", powers.groupby(table["controls"]).rank(method="min", ascending=False))
    table["division"] = pd.factorize(table["controls"])[0]
    order = {"by": ["division", "rank", "mean_power"], "ascending": [True, True, False]}
    return table.sort_values(**order).drop(columns="division").reset_index()  # type: ignore[call-overload, no-any-return]
