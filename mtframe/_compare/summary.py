"""From replications to rates with their standard errors."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mtframe._basics.types import FloatArray
from mtframe._calibrate.rates import FDR, FWER, ErrorRate
from mtframe._compare.layout import Layout, MethodInfo, SettingInfo, SweepInfo
from mtframe._compare.records import MEASURES, MEASURES_RAISED, OWN, Records, further_keys

# A rate is flagged at this one-sided level, which is strict since every row is tested. A judgement.
FLAG_LEVEL = 0.005
# A realised FWER is so precise that 0.05001 differs from 0.05, so this multiple of α passes. A judgement.
NEGLIGIBLE_EXCESS = 1.01
# Methods tie within this many standard errors, which error bars show too. The conventional 95%.
COMPARISON_Z = 1.96

COLUMNS = (
    "method local_level local_level_sd power power_se power_diff power_diff_se fwer fwer_se realized_fwer "
    "realized_fwer_sd realized_fwer_se diagonal_error diagonal_error_se flagged winner cautioned seconds "
    "replications failures error controls rate rate_se fdr fdr_se any_power tied far_fwer far_fwer_se"
).split()
# The columns of `summary` and `replications` that are no parameter, measure of the user's or of a fit.
RESERVED = frozenset({*COLUMNS, *MEASURES, "sweep", "scenario", "setting", "replication", "local_level_se"})


def place(sweep: SweepInfo, setting: SettingInfo) -> dict[str, Any]:
    """The columns that say which setting a row belongs to. A name that is taken gets an underscore."""
    columns: dict[str, Any] = {"sweep": sweep.name, "scenario": sweep.scenario} if sweep.name else {}
    for name, value in setting.params.items():
        while name in RESERVED or name in columns:
            name += "_"
        columns[name] = value
    return columns


def summarise(layout: Layout, records: Sequence[Records]) -> pd.DataFrame:
    """A row per setting and method; `records` has an entry per setting."""
    further = further_columns(layout, records)
    rows = [
        place(sweep, setting) | row | _further_row(own, i, further)
        for (sweep, setting), own in zip(layout.cells, records, strict=True)
        for i, row in enumerate(_setting_rows(sweep.methods, own, layout.alpha))
    ]
    summary = pd.DataFrame(rows)
    measured = [*COLUMNS, *(name + end for name in further.values() for end in ("", "_se"))]
    parameters = [name for name in summary.columns if name not in measured]
    return summary[parameters + [name for name in measured if name in summary]]


def further_columns(layout: Layout, records: Sequence[Records]) -> dict[str, str]:
    """For each key of the records' further measures, its column. A name that is taken gets an underscore."""
    taken, columns = {*RESERVED, *(name for cell in layout.cells for name in place(*cell))}, {}
    for key in (key for key in further_keys(records) if not key.startswith(MEASURES_RAISED)):
        name = key.partition(":")[2]
        while not taken.isdisjoint((name, f"{name}_se")):
            name += "_"
        columns[key] = name
        taken |= {name, f"{name}_se"}
    return columns


def measure_columns(layout: Layout, records: Sequence[Records]) -> list[str]:
    return [name for key, name in further_columns(layout, records).items() if key.startswith(OWN)]


def parameter_columns(summary: pd.DataFrame) -> list[str]:
    """Those that say which setting a row belongs to."""
    return summary.columns[: summary.columns.tolist().index("method")].tolist()


def _further_row(records: Records, method: int, columns: Mapping[str, str]) -> dict[str, float]:
    row = {}
    for key, name in columns.items():
        row[name], _, row[f"{name}_se"] = moments(records.further_measure(key)[:, method])
    return row


def _setting_rows(methods: Sequence[MethodInfo], records: Records, alpha: float) -> list[dict[str, Any]]:
    rows = []
    for i, method in enumerate(methods):
        power, errors = records.measure("power")[:, i], records.errors[:, i]
        row: dict[str, Any] = {"method": method.label}
        row["local_level"], row["local_level_sd"], _ = moments(records.measure("local_level")[:, i])
        row["power"], _, row["power_se"] = moments(power)
        row["power_diff"], _, row["power_diff_se"] = moments(power - records.measure("power")[:, 0])
        realised = records.measure("realized_fwer")[:, i]
        row["realized_fwer"], row["realized_fwer_sd"], row["realized_fwer_se"] = moments(realised)
        # The error of a simulated true curve is the same in every replication, so more do not lessen it.
        curve_error = np.nan_to_num(moments(records.measure("curve_error")[:, i])[0])
        row["realized_fwer_se"] = np.hypot(row["realized_fwer_se"], curve_error)
        row |= {name: moments(records.measure(name)[:, i])[0] for name in ("fwer", "cautioned", "seconds")}
        if records.curves.size:
            distances = np.abs(records.curves[:, i] - records.true_curves).mean(axis=1)
            row["diagonal_error"], _, row["diagonal_error_se"] = moments(distances)
        row["failures"] = int(np.count_nonzero(errors))
        row["replications"] = n = len(errors) - row["failures"]
        row["error"] = next((str(error) for error in errors if error), "")
        row["fwer_se"] = np.sqrt(row["fwer"] * (1 - row["fwer"]) / n) if n else np.nan
        rate = ErrorRate.parse(method.controls)
        false, true = (records.measure(f"{kind}_rejections")[:, i] for kind in ("false", "true"))
        losses = records.measure("fwer")[:, i] if rate == FWER else rate.loss(false, false + true)
        row["controls"], (row["rate"], row["rate_se"]) = str(rate), _rate(losses, rate)
        row["fdr"], row["fdr_se"] = _rate(FDR.loss(false, false + true), FDR)
        row["any_power"] = moments(np.where(np.isnan(power), np.nan, power > 0))[0]
        far = records.measure("far_fwer")[:, i]
        if not np.isnan(far).all():
            row["far_fwer"], _, row["far_fwer_se"] = moments(far)
        row["flagged"] = _exceeds(row, losses[~np.isnan(losses)], alpha)
        rows.append(row)
    powers, eligible = records.measure("power"), [j for j, row in enumerate(rows) if _eligible(row)]
    for i, row in enumerate(rows):
        rivals = [j for j in eligible if rows[j]["controls"] == row["controls"]]
        best = max(rivals, key=lambda j: rows[j]["power"], default=i)
        row["winner"] = i in rivals and bool(row["power"] == rows[best]["power"])
        row["tied"] = i in rivals and not row["winner"] and are_level(powers[:, i], powers[:, best])
    return rows


def are_level(first: FloatArray, second: FloatArray) -> bool:
    """Whether the 95% interval of the mean paired difference includes 0."""
    mean, _, error = moments(first - second)
    return not abs(mean) > COMPARISON_Z * error


def _rate(losses: FloatArray, rate: ErrorRate) -> tuple[float, float]:
    """The mean loss, and its standard error."""
    mean, _, error = moments(losses)
    n = np.count_nonzero(~np.isnan(losses))
    return mean, float(np.sqrt(mean * (1 - mean) / n)) if rate.is_chance and n else error


def moments(values: FloatArray) -> tuple[float, float, float]:
    """Mean, standard deviation and standard error of the values that exist."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return float(known[0]) if len(known) else np.nan, np.nan, np.nan
    if np.isinf(known).any():  # such as the width of an open interval
        return sum(np.unique(known[np.isinf(known)]).tolist()), np.nan, np.nan
    shifted = known - known[0]  # so that a constant has exactly its own mean, and no spread
    sd = float(shifted.std(ddof=1))
    return float(known[0] + shifted.mean()), sd, sd / np.sqrt(len(known))


def _exceeds(row: dict[str, Any], losses: FloatArray, alpha: float) -> bool:
    """Whether a rate exceeds α: by a binomial test if errors are 0 or 1, else a t test; or as realised."""
    if not (n := len(losses)):
        return False
    critical = -special.stdtrit(max(n - 1, 1), FLAG_LEVEL)
    if np.isin(losses, (0, 1)).all():
        observed = special.bdtrc(round(losses.sum()) - 1, n, alpha) < FLAG_LEVEL
    else:
        observed = row["rate"] - critical * row["rate_se"] > alpha
    realised = row["realized_fwer"] - critical * row["realized_fwer_se"] > alpha * NEGLIGIBLE_EXCESS
    return bool(observed or realised)


def _eligible(row: dict[str, Any]) -> bool:
    return not (row["flagged"] or row["failures"] or np.isnan(row["power"]) or np.isnan(row["rate"]))


def diagonal_errors(records: Records) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """On the grid: each method's mean diagonal, its mean absolute error, that error's SE; and the truth."""
    errors = np.abs(records.curves - records.true_curves[:, None])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a method may have no curve
        error_se = np.nanstd(errors, axis=0, ddof=1) / np.sqrt(np.sum(~np.isnan(errors), axis=0))
        means = [np.nanmean(values, axis=0) for values in (records.curves, errors, records.true_curves)]
    return means[0], means[1], error_se, means[2]
