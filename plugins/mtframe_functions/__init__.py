"""The statistic that runs a plain function, such as a difference of medians."""

import mtframe
from mtframe_functions._function import Function

__all__: list[str] = []


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"function": Function}
