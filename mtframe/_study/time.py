"""Serial dependence: cutting time into blocks long enough to be nearly independent."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import (
    AUTOCORRELATION_ERRORS_ADDED,
    AUTOCORRELATION_QUANTILE,
    BLOCK_LENGTH_PER_MEMORY,
    CELLS_EXAMINED_OVER_TIME,
    CLEAR_AUTOCORRELATION_Z,
    CROWDED_PERIOD_SHARE,
    FEWEST_BLOCKS,
    HYPOTHESES_EXAMINED_OVER_TIME,
    LARGEST_AUTOCORRELATION,
    LARGEST_SQUARED_AUTOCORRELATION,
    MOST_LAGS,
    MOST_WIDENING,
    PERIODS_PER_LAG,
    ROOT_PERIODS_PER_BLOCK_LENGTH,
)
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._study.roles import Roles
from mtframe._study.study import Study


def n_examined(study: Study) -> int:
    """How many hypotheses are looked at for serial dependence."""
    return max(min(HYPOTHESES_EXAMINED_OVER_TIME, CELLS_EXAMINED_OVER_TIME // len(study.values)), 1)


def _autocorrelations(residuals: FloatArray, lag: int) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        products = np.einsum("ji,ji->j", residuals[:, lag:], residuals[:, :-lag])
        return np.asarray(np.nan_to_num(products / np.einsum("ji,ji->j", residuals, residuals)))


@attrs.frozen
class Blocks:
    """How to cut a series. A statistic really varies `widening` times as much as independent blocks imply."""

    count: int
    widening: float
    cautions: list[Note]


def choose_blocks(residuals: FloatArray) -> Blocks:
    """The blocks for hypotheses × periods residuals, with a refusal if the series is too short.

    The memory is that of an AR(1) process, 2ρ / (1 − ρ²). A clear correlation r at a longer lag k counts as
    ρ = r^(1/k), which catches seasons and overlapping windows.
    """
    n = residuals.shape[1]
    first = _autocorrelations(residuals, 1)
    rho = first + (1 + 3 * first) / n  # a sample's autocorrelation is biased downwards by this much
    # Near 1, too small a value costs far more than too large a one.
    rho += AUTOCORRELATION_ERRORS_ADDED * np.sqrt((1 - first**2) / n)
    for lag in range(2, min(MOST_LAGS, n // PERIODS_PER_LAG) + 1):
        own = _autocorrelations(residuals, lag)
        variance = (1 + 2 * first**2 / (1 - np.minimum(first**2, LARGEST_SQUARED_AUTOCORRELATION))) / n
        clear = own > CLEAR_AUTOCORRELATION_Z * np.sqrt(variance)
        rho = np.where(clear, np.maximum(rho, np.abs(own) ** (1 / lag)), rho)
    worst = float(np.clip(np.quantile(rho, AUTOCORRELATION_QUANTILE), 0, LARGEST_AUTOCORRELATION))
    memory = 2 * worst / (1 - worst**2)
    length = max(BLOCK_LENGTH_PER_MEMORY * memory, np.sqrt(n) / ROOT_PERIODS_PER_BLOCK_LENGTH)
    blocks = min(max(int(n / length), FEWEST_BLOCKS), n)
    whole, part = (_variance_of_a_mean(worst, periods) for periods in (n, n / blocks))
    widening = float(np.sqrt(whole * (blocks - 1) / (part - whole)))
    is_short = widening > MOST_WIDENING
    return Blocks(blocks, min(widening, MOST_WIDENING), [wordings.SHORT_SERIES(rho=worst)] * is_short)


def _variance_of_a_mean(rho: float, periods: float) -> float:
    """For an AR(1) process with the variance 1."""
    return float(
        ((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**periods) / (periods * (1 - rho) ** 2)) / periods
    )


def on_crowded_periods(roles: Roles) -> list[Note]:
    """A note on periods with several rows. A panel that shows itself has been refused."""
    keys = [
        column.array for column in (roles.time, roles.group, roles.strata, roles.by) if column is not None
    ]
    if pd.DataFrame(dict(enumerate(keys))).dropna().duplicated().mean() < CROWDED_PERIOD_SHARE:
        return []
    return [wordings.UNDECLARED_PANEL()]
