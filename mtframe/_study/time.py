"""Serial dependence: cutting time into blocks long enough to be nearly independent."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import FloatArray
from mtframe._study.roles import Roles
from mtframe._study.study import Study

# The series of examples/studies.toml and examples/hard.toml measure these rules together.

# The fewest blocks whose sign patterns can show a two-sided p-value below 0.01: 2 / 256.
FEWEST_BLOCKS = 8
# Blocks of length L miss the share memory / L of the variance, which is made up for. Longer ones would need
# less of that, but leave fewer degrees of freedom. A judgement.
_BLOCK_LENGTH_PER_MEMORY = 8
# Blocks have at least √n over this many periods, in case the memory was underestimated. A judgement.
_ROOT_PERIODS_PER_BLOCK_LENGTH = 2
# A series is refused if its standard errors must be widened by more than this. A judgement.
_MOST_WIDENING = 2.5
# The longest lag that is examined: a year of monthly data. A judgement.
_MOST_LAGS = 12
# A series must be this many times as long as a lag to estimate it. A judgement.
_PERIODS_PER_LAG = 4
# This quantile of the outcomes' autocorrelations sets the blocks; the largest is too noisy. A judgement.
_AUTOCORRELATION_QUANTILE = 0.8
# So many standard errors are added to each autocorrelation. A judgement.
_AUTOCORRELATION_ERRORS_ADDED = 0.5
# The cap on that autocorrelation, at which the memory is still finite. A judgement.
_LARGEST_AUTOCORRELATION = 0.999
# The cap on ρ² in the standard error of a longer lag, which would else be unbounded. A judgement.
_LARGEST_SQUARED_AUTOCORRELATION = 0.99
# An autocorrelation is clear beyond this many standard errors; several lags are tried. A judgement.
_CLEAR_AUTOCORRELATION_Z = 3.0
# Serial dependence is judged from this many hypotheses, to bound the cost. A judgement.
_HYPOTHESES_EXAMINED_OVER_TIME = 100
# On a tall table it is judged from fewer, with this many cells in all. A judgement.
_CELLS_EXAMINED_OVER_TIME = 2**22
# If this share of the rows repeat a period, the table may be a panel. A judgement.
_CROWDED_PERIOD_SHARE = 0.25

_SHORT_SERIES = Wording(
    "short-series",
    "The series is too short for its serial dependence (autocorrelation about {rho:.2g}). It holds only a "
    "few independent stretches, so chance would often pass for an effect.",
    remedy="Use a longer series, test its changes, or adjust for a trend, the season or the last value.",
)
_UNDECLARED_PANEL = Wording(
    "undeclared-panel",
    "Periods hold several rows each, which were taken to be of different firms, people or places. If the "
    "same ones recur, as in a panel, declare them as the cluster, beside time.",
)


def n_examined(study: Study) -> int:
    """How many hypotheses are looked at for serial dependence."""
    return max(min(_HYPOTHESES_EXAMINED_OVER_TIME, _CELLS_EXAMINED_OVER_TIME // len(study.values)), 1)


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
    rho += _AUTOCORRELATION_ERRORS_ADDED * np.sqrt((1 - first**2) / n)
    for lag in range(2, min(_MOST_LAGS, n // _PERIODS_PER_LAG) + 1):
        own = _autocorrelations(residuals, lag)
        variance = (1 + 2 * first**2 / (1 - np.minimum(first**2, _LARGEST_SQUARED_AUTOCORRELATION))) / n
        clear = own > _CLEAR_AUTOCORRELATION_Z * np.sqrt(variance)
        rho = np.where(clear, np.maximum(rho, np.abs(own) ** (1 / lag)), rho)
    worst = float(np.clip(np.quantile(rho, _AUTOCORRELATION_QUANTILE), 0, _LARGEST_AUTOCORRELATION))
    memory = 2 * worst / (1 - worst**2)
    length = max(_BLOCK_LENGTH_PER_MEMORY * memory, np.sqrt(n) / _ROOT_PERIODS_PER_BLOCK_LENGTH)
    blocks = min(max(int(n / length), FEWEST_BLOCKS), n)
    whole, part = (_variance_of_a_mean(worst, periods) for periods in (n, n / blocks))
    widening = float(np.sqrt(whole * (blocks - 1) / (part - whole)))
    is_short = widening > _MOST_WIDENING
    return Blocks(blocks, min(widening, _MOST_WIDENING), [_SHORT_SERIES(rho=worst)] * is_short)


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
    if pd.DataFrame(dict(enumerate(keys))).dropna().duplicated().mean() < _CROWDED_PERIOD_SHARE:
        return []
    return [_UNDECLARED_PANEL()]
