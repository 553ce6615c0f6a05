"""Serial dependence: finding it, and cutting time into blocks long enough to be nearly independent."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics import wordings
from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray
from mtframe._study.roles import Roles
from mtframe._study.study import Study

FEWEST_BLOCKS = 8  # whose 256 sign patterns can still show a p-value below 0.01
# The variance from blocks of length L is too small by the share memory / L.
_LENGTH_PER_MEMORY, _LEAST_LENGTH_PER_MEMORY = 25, 12
_MOST_MISSED = 0.5
_MOST_LAGS, _TYPICAL_WORST = 12, 0.8
_CLEARLY, _NOTABLE = 3.0, 0.15
_CROWDED = 0.25  # the share of rows that repeat a period
_HYPOTHESES_EXAMINED, _CELLS_EXAMINED = 100, 2**22


def n_examined(study: Study) -> int:
    """How many hypotheses are looked at for serial dependence."""
    return max(min(_HYPOTHESES_EXAMINED, _CELLS_EXAMINED // len(study.values)), 1)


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
    for lag in range(2, min(_MOST_LAGS, n // 4) + 1):
        own = _autocorrelations(residuals, lag)
        clear = own > _CLEARLY * np.sqrt((1 + 2 * first**2 / (1 - np.minimum(first**2, 0.99))) / n)
        rho = np.where(clear, np.maximum(rho, np.abs(own) ** (1 / lag)), rho)
    worst = float(np.clip(np.quantile(rho, _TYPICAL_WORST), 0, 0.999))
    memory = 2 * worst / (1 - worst**2)
    length = max(_LENGTH_PER_MEMORY * memory, np.sqrt(n) / 2)
    blocks = min(max(int(n / length), FEWEST_BLOCKS), n)
    widening = (1 - min(memory * blocks / n, _MOST_MISSED)) ** -0.5
    if n / blocks >= _LEAST_LENGTH_PER_MEMORY * memory:
        return Blocks(blocks, widening, [])
    return Blocks(blocks, widening, [wordings.SHORT_SERIES(rho=worst, blocks=blocks)])


def on_crowded_periods(roles: Roles) -> list[Note]:
    """A caution for a table that may be a panel, whose clusters were not declared."""
    keys = [
        column.array for column in (roles.time, roles.group, roles.strata, roles.by) if column is not None
    ]
    if pd.DataFrame(dict(enumerate(keys))).dropna().duplicated().mean() < _CROWDED:
        return []
    return [wordings.UNDECLARED_PANEL()]


def on_autocorrelation(residuals: FloatArray, study: Study, n_other_predictors: int) -> list[Note]:
    """A caution for hypotheses × rows residuals that were taken to be independent.

    Their correlation does no harm unless a tested term is correlated along the rows too.
    """
    m, n = residuals.shape
    if n < FEWEST_BLOCKS:
        return []
    rho = _autocorrelations(residuals, 1)
    # Either most outcomes show it, or one shows it beyond what the largest of m would by chance.
    shared = np.median(rho) > max(_NOTABLE, (_CLEARLY - 1 + m**-0.5) / np.sqrt(n))
    if not shared and rho.max() <= max(_NOTABLE, np.sqrt(2 * np.log(1000 * m) / n)):
        return []
    if len(study.tested_terms):
        terms = pd.DataFrame(
            np.vstack([study.tested_terms, *list(study.covariates.values())[:n_other_predictors]]).T
        )
        within_strata = (terms - terms.groupby(study.strata).transform("mean")).to_numpy().T
        if _autocorrelations(within_strata, 1).max() <= max(_NOTABLE, _CLEARLY / np.sqrt(n)):
            return []
    return [wordings.AUTOCORRELATION(rho=rho.max())]
