"""Numbers as a paper prints them."""

import math

_FIXED_DECIMALS = range(-5, 7)  # others get an exponent
_DIGITS_OF_AN_ERROR, _PVALUE_DECIMALS = 2, 3


def decimals_for(*errors: float) -> int | None:
    """The decimals that show two digits of the first error that is known."""
    for error in errors:
        if 0 < abs(error) < math.inf:
            return _DIGITS_OF_AN_ERROR - 1 - math.floor(math.log10(abs(error)))
    return None


def numeral(value: float, decimals: int | None) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    style = f"z,.{max(decimals, 0)}f" if decimals is not None and decimals in _FIXED_DECIMALS else "z.4g"
    return format(value, style).replace("-", "−")


def interval(low: float, high: float, decimals: int | None) -> str:
    return "–" if math.isnan(low) else f"{numeral(low, decimals)} to {numeral(high, decimals)}"


def pvalue(value: float, alpha: float, in_full: bool) -> str:
    """With enough digits to show on which side of α it lies. A tiny one is only bounded, unless `in_full`."""
    if math.isnan(value):
        return "–"
    least = 10.0**-_PVALUE_DECIMALS
    if value < least and (not in_full or value == 0):
        return f"<{min(least, alpha):g}"
    for decimals in range(_PVALUE_DECIMALS, 17):
        text = f"{value:.{decimals}f}" if value >= least else f"{value:.{decimals - 2}e}"
        if (float(text) <= alpha) == (value <= alpha):
            break
    return text
