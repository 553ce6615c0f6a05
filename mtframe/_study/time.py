"""Serial dependence: cutting time into blocks long enough to be nearly independent."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.constants import (
    AUTOCORRELATION_QUANTILE,
    BLOCK_LENGTH_PER_MEMORY,
    CELLS_EXAMINED_OVER_TIME,
    CLEAR_AUTOCORRELATION_Z,
    CROWDED_PERIOD_SHARE,
    FEWEST_BLOCKS,
    HYPOTHESES_EXAMINED_OVER_TIME,
    LARGEST_AUTOCORRELATION,
    LARGEST_SQUARED_AUTOCORRELATION,
    LEAST_BLOCK_LENGTH_PER_MEMORY,
    MOST_LAGS,
    MOST_VARIANCE_MISSED,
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
    """The blocks for hypotheses × periods residuals, with a caution if the series is too short.

    The memory is that of an AR(1) process, 2ρ / (1 − ρ²). A clear correlation r at a longer lag k counts as
    ρ = r^(1/k), which catches seasons and overlapping windows.
    """
    n = residuals.shape[1]
    first = _autocorrelations(residuals, 1)
    rho = first + (1 + 3 * first) / n  # a sample's autocorrelation is biased downwards by this much
    for lag in range(2, min(MOST_LAGS, n // PERIODS_PER_LAG) + 1):
        own = _autocorrelations(residuals, lag)
        variance = (1 + 2 * first**2 / (1 - np.minimum(first**2, LARGEST_SQUARED_AUTOCORRELATION))) / n
        clear = own > CLEAR_AUTOCORRELATION_Z * np.sqrt(variance)
        rho = np.where(clear, np.maximum(rho, np.abs(own) ** (1 / lag)), rho)
    worst = float(np.clip(np.quantile(rho, AUTOCORRELATION_QUANTILE), 0, LARGEST_AUTOCORRELATION))
    memory = 2 * worst / (1 - worst**2)
    length = max(BLOCK_LENGTH_PER_MEMORY * memory, np.sqrt(n) / ROOT_PERIODS_PER_BLOCK_LENGTH)
    blocks = min(max(int(n / length), FEWEST_BLOCKS), n)
    widening = (1 - min(memory * blocks / n, MOST_VARIANCE_MISSED)) ** -0.5
    if n / blocks >= LEAST_BLOCK_LENGTH_PER_MEMORY * memory:
        return Blocks(blocks, widening, [])
    return Blocks(blocks, widening, [wordings.SHORT_SERIES(rho=worst, blocks=blocks)])


def on_crowded_periods(roles: Roles) -> list[Note]:
    """A note on periods with several rows. A panel that shows itself has been refused."""
    keys = [
        column.array for column in (roles.time, roles.group, roles.strata, roles.by) if column is not None
    ]
    if pd.DataFrame(dict(enumerate(keys))).dropna().duplicated().mean() < CROWDED_PERIOD_SHARE:
        return []
    return [wordings.UNDECLARED_PANEL()]
