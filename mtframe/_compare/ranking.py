"""Ranking methods over many settings, with standard errors and ties."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mtframe._basics.types import FloatArray
from mtframe._compare.layout import Layout
from mtframe._compare.records import Records
from mtframe._compare.summary import are_level, moments


def rank(layout: Layout, records: Sequence[Records], summary: pd.DataFrame) -> pd.DataFrame:
    """A row per method that ran in every setting; see `Comparison.ranking`."""
    labels = [label for label in layout.sweeps[0].labels if all(label in s.labels for s in layout.sweeps)]
    powers = {label: _over_settings(_measured(layout, records, label, "power")) for label in labels}
    by_method = summary.groupby("method", sort=False)
    columns = {
        "rank": np.nan,
        "controls": by_method["controls"].first(),
        "mean_power": pd.Series({label: moments(own)[0] for label, own in powers.items()}, dtype=float),
        "mean_power_se": pd.Series({label: moments(own)[2] for label, own in powers.items()}, dtype=float),
        "behind": np.nan,
        "behind_se": np.nan,
        "worst_rate": by_method["rate"].max(),
        "worst_rate_se": summary.sort_values("rate").groupby("method")["rate_se"].last(),
        "worst_realized_fwer": by_method["realized_fwer"].max(),
        "flagged_in": by_method["flagged"].sum(),
        "failures": by_method["failures"].sum(),
    }
    table = pd.DataFrame(columns).loc[labels]
    scores = powers
    if layout.far_alpha is not None:
        shares = {
            label: _measured(layout, records, label, "realized_fwer") / layout.alpha for label in labels
        }
        scores = {label: -_over_settings((own - 1) ** 2) for label, own in shares.items()}
        table["miss"] = [np.sqrt(abs(moments(scores[label])[0])) for label in labels]
        table = table.join(_spending(summary, layout.alpha, layout.far_alpha))
    table["score"] = [moments(scores[label])[0] for label in labels]
    held = table[(table["flagged_in"] == 0) & (table["failures"] == 0)]
    eligible = held.dropna(subset=["score", "worst_rate"])
    for _, rivals in eligible.sort_values("score", ascending=False, kind="stable").groupby("controls"):
        names, leader = rivals.index.tolist(), 0
        for place, name in enumerate(names):
            leader = leader if are_level(scores[name], scores[names[leader]]) else place
            behind, _, error = moments(powers[names[0]] - powers[name])
            table.loc[name, ["rank", "behind", "behind_se"]] = [leader + 1, behind, error]
    order = np.lexsort((-table.pop("score"), table["rank"], pd.factorize(table["controls"])[0]))
    return table.iloc[order].rename_axis("method").reset_index()


def _spending(summary: pd.DataFrame, alpha: float, far_alpha: float) -> pd.DataFrame:
    """For each method, its realised FWER as a share of the α that was asked for."""
    rates = summary.reindex(columns=["realized_fwer", "realized_fwer_sd", "far_fwer"])
    shares = (rates / [alpha, alpha, far_alpha]).groupby(summary["method"])
    return shares.agg(
        spent=("realized_fwer", "mean"),
        least_spent=("realized_fwer", "min"),
        most_spent=("realized_fwer", "max"),
        spread=("realized_fwer_sd", "mean"),
        least_far=("far_fwer", "min"),
        most_far=("far_fwer", "max"),
    )


def _measured(layout: Layout, records: Sequence[Records], label: str, measure: str) -> FloatArray:
    """Settings × replications: one measure of one method."""
    n = min(len(own.errors) for own in records)
    columns = [sweep.labels.index(label) for sweep, _ in layout.cells]
    return np.array([own.measure(measure)[:n, column] for own, column in zip(records, columns, strict=True)])


def _over_settings(values: FloatArray) -> FloatArray:
    """Each replication's mean over the settings, which share its random numbers and so covary."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # there may be no false null
        return np.asarray(np.nanmean(values, axis=0))
