"""Whether to advise taking logarithms."""

import re

import numpy as np

from mtframe.extend import FloatArray, IntArray, Study
from mtframe_linear._constants import LARGEST_LOGARITHM, LEAST_SPAN_OF_RAW_VALUES, OUTCOMES_JUDGED_FOR_LOGS

_NAMED_AS_LOGGED = re.compile(r"(?<![A-Za-z])(?i:log|ln|npx)(?![a-z])")


def suits_logarithms(study: Study, outcomes: IntArray) -> bool:
    """Whether none of these outcomes has a negative value, and most do not look logged already."""
    chosen = outcomes[:OUTCOMES_JUDGED_FOR_LOGS].tolist()
    if (study.values[:, chosen] < 0).any():
        return False
    logged = [_looks_logged(str(study.outcomes[j]), study.values[:, j]) for j in chosen]
    return 2 * sum(logged) < len(chosen)


def _looks_logged(name: str, values: FloatArray) -> bool:
    """Small fractions look so if they are close together, or reach 0 as log(1 + count) does."""
    values = values[np.isfinite(values)]
    if _NAMED_AS_LOGGED.search(name) or not len(values):
        return True
    low, high = values.min(), values.max()
    are_small_fractions = high <= LARGEST_LOGARITHM and (values % 1 > 0).any()
    return bool(are_small_fractions and (low == 0 or high < LEAST_SPAN_OF_RAW_VALUES * low))
