"""Everything a plugin may use. The built-in plugins use nothing else."""

from pathlib import Path
from typing import TYPE_CHECKING

from mtframe._composition.alignment import positions
from mtframe._composition.curve import Curve
from mtframe._composition.problem import Problem
from mtframe._errors import NotApplicableError
from mtframe._names import find_column
from mtframe._null.sample import NullSample
from mtframe._protocols import (
    Calibration,
    Calibrator,
    Dependence,
    Design,
    Estimator,
    Family,
    HasSubsets,
    Replicate,
    Sampler,
    Scenario,
    SolvesLevel,
    TakesWeights,
    Units,
    WeightedDependence,
)
from mtframe._runtime.compiling import compiled
from mtframe._runtime.memory import require_memory
from mtframe._runtime.progress import progress
from mtframe._types import Alternative, FloatArray, IntArray
from mtframe._validation import choice, integer, number

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "Alternative",
    "Calibration",
    "Calibrator",
    "Curve",
    "Dependence",
    "Design",
    "Estimator",
    "Family",
    "FloatArray",
    "HasSubsets",
    "IntArray",
    "NotApplicableError",
    "NullSample",
    "Problem",
    "Replicate",
    "Sampler",
    "Scenario",
    "SolvesLevel",
    "TakesWeights",
    "Units",
    "WeightedDependence",
    "choice",
    "compiled",
    "find_column",
    "integer",
    "number",
    "positions",
    "progress",
    "read_table",
    "require_memory",
]


def read_table(path: str | Path) -> "pd.DataFrame":
    """Read a table as the command line does, indexed by its row names if it has any."""
    from mtframe import _reading

    table = _reading.read_table(path)
    return table.frame if table.row_names is None else table.frame.set_axis(list(table.row_names))
