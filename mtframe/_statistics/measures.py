"""What the name of an estimate's measure says about its values."""

import math
import re

_RATIO = re.compile(r"(?!log |difference ).*\bratio")


def is_ratio(measure: str) -> bool:
    return bool(_RATIO.fullmatch(measure))


def range_of(measure: str) -> tuple[float, float]:
    """The values that an interval with no limit reaches."""
    if measure.endswith("correlation"):
        return -1.0, 1.0
    return 0.0 if is_ratio(measure) else -math.inf, math.inf
