"""The statistic for columns that have been prepared so that only their means have a meaning."""

import attrs
import numpy as np

from mtframe._basics.errors import InputError, NotApplicableError, PluginError
from mtframe._basics.types import FloatArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.kernel_design import UNCHANGED_TOLERANCE
from mtframe._study.study import Study, with_values
from mtframe.protocols import Observed

_NEAR_THE_ESTIMATE = 1e-3  # in standard errors


@attrs.frozen(eq=False)
class OfMeans:
    """The `default` statistic of means and, if the user has `named` another, that one."""

    default: ChosenStatistic
    named: ChosenStatistic | None

    @classmethod
    def of(cls, statistic: ChosenStatistic) -> "OfMeans":
        defaults = [ChosenStatistic.of(None, randomized) for randomized in (False, True)]
        is_default = any(type(statistic.plugin) is type(each.plugin) for each in defaults)
        return cls(defaults[0], None if is_default else statistic)

    def kernel(self, study: Study, column: FloatArray) -> CheckedKernel:
        """With this column in the outcome's place. A named statistic must estimate means."""
        prepared = with_values(study, column[:, None])
        usual = self.default.kernel(prepared)
        if self.named is None:
            return usual
        refusal = NotApplicableError(
            f"A margin, ratio or time is tested by means, and the statistic {self.named.name} does not "
            "estimate their difference. Leave the statistic out, or fit models for analyze_models."
        )
        try:
            own = self.named.kernel(prepared)
        except (NotApplicableError, PluginError):
            raise
        except InputError:
            raise refusal from None
        if self.named.ordinal or not _agree(own.observed, usual.observed):
            raise refusal
        return own

    def estimates(self, study: Study, column: FloatArray) -> Observed:
        """The estimate and interval of a column that is not resampled."""
        return self.default.kernel(with_values(attrs.evolve(study, exact=False), column[:, None])).observed


def standard_error(observed: Observed) -> float:
    low, high = observed.interval(np.array([_NEAR_THE_ESTIMATE]))
    return float((high[0] - low[0]) / (2 * _NEAR_THE_ESTIMATE))


def _agree(own: Observed, usual: Observed) -> bool:
    if own.estimate is None or usual.estimate is None or own.numerator_df > 1:
        return False
    size = abs(usual.estimate[0]) + np.nan_to_num(standard_error(usual))
    return not abs(own.estimate[0] - usual.estimate[0]) > UNCHANGED_TOLERANCE * size
