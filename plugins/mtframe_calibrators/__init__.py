"""The built-in calibrators."""

import mtframe
from mtframe_calibrators._guarded import Guarded
from mtframe_calibrators._stepping import SingleStep, StepDown

__all__ = ["Guarded", "SingleStep", "StepDown"]


@mtframe.hookimpl
def mtframe_calibrators() -> dict[str, type]:
    return {"single-step": SingleStep, "step-down": StepDown, "guarded": Guarded}
