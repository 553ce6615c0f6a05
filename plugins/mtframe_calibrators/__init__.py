"""The built-in calibrators."""

import mtframe
from mtframe_calibrators._fdp import Fdp
from mtframe_calibrators._fdr import Fdr
from mtframe_calibrators._k_fwer import KFwer
from mtframe_calibrators._stepping import Guarded, SingleStep, StepDown

__all__ = ["Fdp", "Fdr", "Guarded", "KFwer", "SingleStep", "StepDown"]


@mtframe.hookimpl
def mtframe_calibrators() -> dict[str, type]:
    return {
        "single-step": SingleStep,
        "step-down": StepDown,
        "guarded": Guarded,
        "k-fwer": KFwer,
        "fdr": Fdr,
        "fdp": Fdp,
    }


@mtframe.hookimpl
def mtframe_advice() -> dict[str, str]:
    return {
        "fwer above alpha": "The guarded calibrator would hold it with any estimator.",
        "no bound": "Use the calibrator fdp.",
    }
