"""The studies on which a statistic is tried. In each, every null is true."""

from typing import Any

import numpy as np
import pandas as pd

ROWS, OUTCOMES = 120, 3
# Each design, with the roles that a statistic must take to be tried on it.
PLAIN = {
    "one sample": set(),
    "two groups": {"group"},
    "three groups": {"group"},
    "pairs": {"pairs"},
    "predictor": {"predictor"},
    "covariates": {"group", "covariates"},
    "strata": {"group", "strata"},
    "clusters": {"group", "cluster"},
    "clustered sample": {"cluster"},
    "randomisation": {"group", "covariates", "strata", "randomized"},
}
HARD = {
    "a small arm": {"group"},
    "rare events": {"group"},
    "a rare level": {"group"},
    "contrasts with a rare level": {"contrasts"},
    "a skewed covariate": {"group", "covariates"},
    "a skewed predictor": {"predictor"},
    "few treated clusters": {"group", "cluster"},
    "uneven gaps": {"group"},
    "a sample with uneven gaps": set(),
    "subgroups": {"group"},
    "a sample in subgroups": set(),
    "time": {"group", "cluster"},
    "a sample over time": {"cluster"},
    "randomised clusters with rare events": {"group", "covariates", "cluster", "randomized"},
    "unlike outcomes": {"group"},
    "unlike randomised outcomes": {"group", "randomized"},
}


def study(statistic: Any, design: str, seed: int) -> dict[str, Any]:
    """The table and roles of a design, as arguments of `analyze`."""
    rng = np.random.default_rng(seed)
    if hasattr(statistic, "simulate_null"):
        data = pd.DataFrame(statistic.simulate_null(ROWS, rng)).astype(float)
    else:
        data = pd.DataFrame(rng.normal(size=(ROWS, 1)) + rng.normal(size=(ROWS, OUTCOMES)))
    confounder = data.iloc[:, 0].rank().to_numpy() / ROWS + rng.normal(0, 0.2, ROWS)
    designs = _plain if design in PLAIN else _hard
    return {"data": data} | designs(data, confounder, rng)[design]


def _plain(data: pd.DataFrame, confounder: Any, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Designs whose nulls would look false to a test that ignored a role."""
    row, high = np.arange(ROWS), confounder > np.median(confounder)
    confounded = rng.random(ROWS) < np.where(high, 0.75, 0.25)
    repeated = _rows(data, row // 2)
    return {
        "one sample": {},
        "two groups": {"group": row % 3 == 0},
        "three groups": {"group": row % 3},
        "pairs": {"group": row % 2, "strata": row // 2},
        "predictor": {"predictor": rng.normal(size=ROWS)},
        "covariates": {"group": confounded, "covariates": high},
        "strata": {"group": confounded, "strata": high},
        "clusters": {"data": repeated, "group": row // 2 % 2, "cluster": row // 2},
        "clustered sample": {"data": repeated, "cluster": row // 2},
        "randomisation": {"group": row % 3 == 0, "covariates": high, "strata": row < 30, "randomized": True},
    }


def _hard(data: pd.DataFrame, confounder: Any, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Designs in which few rows carry the estimate, or rows are far from alike."""
    row = np.arange(ROWS)
    lowest = data.rank().to_numpy().sum(axis=1).argmin()
    many = np.arange(2 * ROWS)
    rare = _rows(data, np.where(rng.random(len(many)) < 0.15, many % ROWS, lowest))
    levels = np.where(row < 4, 2, row % 2)
    is_gap = (rng.random(data.shape) < 0.8) & (row % 2 == 1)[:, None]
    gappy = pd.DataFrame(np.where(is_gap, np.nan, data), columns=data.columns)
    repeated, unlike = _rows(data, row // 3), _unlike(data)
    return {
        "a small arm": {"group": row < 6},
        "rare events": {"data": rare, "group": many < 8},
        "a rare level": {"group": levels},
        "contrasts with a rare level": {"group": levels, "contrasts": "pairwise"},
        "a skewed covariate": {"group": row % 3 == 0, "covariates": np.exp(8 * confounder)},
        "a skewed predictor": {"predictor": rng.lognormal(0, 1.5, ROWS)},
        "few treated clusters": {"data": repeated, "group": row < 12, "cluster": row // 3},
        "uneven gaps": {"data": gappy, "group": row % 2},
        "a sample with uneven gaps": {"data": gappy},
        "subgroups": {"group": row % 2, "by": row < 24},
        "a sample in subgroups": {"by": row < 24},
        "time": {"data": repeated, "group": row // 6 % 2, "time": True},
        "a sample over time": {"data": repeated, "time": True},
        "randomised clusters with rare events": {
            "data": _rows(rare, row // 3),
            "group": row < 24,
            "covariates": confounder,
            "cluster": row // 3,
            "randomized": True,
        },
        "unlike outcomes": {"data": unlike, "group": row % 5 == 0},
        "unlike randomised outcomes": {"data": unlike, "group": row % 5 == 0, "randomized": True},
    }


def with_an_effect(statistic: Any, design: str, seed: int, unlike: bool) -> dict[str, Any]:
    """A study in which the first outcome tends to be higher in the second group, with a predictor, or than 0.

    Rows are chosen and no value is changed, so the outcomes stay of the statistic's kind.
    """
    data, rng = study(statistic, design, seed)["data"], np.random.default_rng([seed, 1])
    tendency = data.iloc[:, 0].rank().to_numpy() / ROWS + rng.normal(0, 0.8, ROWS)
    data = _unlike(data) if unlike else data
    roles: dict[str, dict[str, Any]] = {
        "two groups": {"group": tendency > 0.9},
        "predictor": {"predictor": tendency},
        "one sample": {"data": data[tendency > 0.9]},
    }
    return {"data": data} | roles[design]


def _unlike(data: pd.DataFrame) -> pd.DataFrame:
    """The second outcome becomes a rare event. The last gets a slip in one cell, unless it is binary."""
    values = data.to_numpy(copy=True)
    second, last = values[:, 1], values[:, -1]
    second[np.argsort(second, kind="stable")[:-3]] = second.min()
    if len(np.unique(last)) > 2:
        last[last.argmax()] = 1000 * np.abs(last).max()
    return pd.DataFrame(values, columns=data.columns)


def _rows(data: pd.DataFrame, positions: Any) -> pd.DataFrame:
    return pd.DataFrame(data.to_numpy()[positions], columns=data.columns)
