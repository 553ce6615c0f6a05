"""A plain function of the p-values as a whole method."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, PluginError, blame
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.rates import ErrorRate
from mtframe._null.curve import checked
from mtframe._plugins.registry import REQUIRED_METHOD
from mtframe._plugins.spec import describe
from mtframe._plugins.traits import Traits

PValueFunction = Callable[..., Any]


def is_own_function(given: object) -> bool:
    is_plugin = inspect.isclass(given) or any(hasattr(given, method) for method in REQUIRED_METHOD.values())
    return callable(given) and not is_plugin


@attrs.frozen(eq=False)
class OwnFunction:
    """It gets the raw p-values, and `alpha` if it has a parameter of that name.

    It returns adjusted p-values, decisions as booleans, or both as statsmodels' `multipletests` does. Like a
    calibrator, it may have an `error_rate`.
    """

    function: PValueFunction

    traits: ClassVar = Traits(uses_draws=False)
    may_need_subsets: ClassVar = False

    @property
    def error_rate(self) -> ErrorRate:
        return ErrorRate.of(self.function)

    def check_takes_weights(self) -> None:
        raise InputError(
            f"The function {describe(self.function)} gets only p-values, so it takes no weights."
        )

    def apply(self, pvalues: FloatArray, alpha: float) -> tuple[BoolArray, FloatArray, float]:
        """The decisions and the adjusted p-values. No threshold is known."""
        source = f"The function {describe(self.function)}"
        with blame(source):
            answer = self.function(pvalues.copy(), **({"alpha": alpha} if self._takes_alpha else {}))
            if isinstance(answer, tuple) and len(answer) > 1 and np.ndim(answer[0]):
                answer = answer[1]
            values = np.asarray(_by_position(answer))
        if values.dtype == bool:
            adjusted = np.where(checked(values, pvalues.shape, source), alpha, 1.0)
        else:
            adjusted = checked(values, pvalues.shape, source)
            # Decisions written as 0 and 1 would be read the wrong way round.
            is_binary = np.isin(values, (0, 1)).all() and (pvalues[values == 0] > alpha).any()
            if is_binary or values.dtype.kind in "iu":
                raise PluginError(f"{source} returned only 0 and 1. Return decisions as True and False.")
        return adjusted <= alpha, adjusted, np.nan

    @property
    def _takes_alpha(self) -> bool:
        try:
            return "alpha" in inspect.signature(self.function).parameters
        except ValueError:  # a compiled function may have no signature
            return False


def _by_position(answer: Any) -> Any:
    """A Series that was sorted still knows each value's place."""
    is_shuffled = isinstance(answer, pd.Series) and set(answer.index) == set(range(len(answer)))
    return answer.sort_index() if is_shuffled else answer
