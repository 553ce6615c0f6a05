"""Everything a plugin may use, by the kind of plugin that needs it. The built-ins use nothing else."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtframe._accurate.pivot import Pivot
from mtframe._accurate.shape import Shape
from mtframe._basics.errors import NotApplicableError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray, Scheme
from mtframe._basics.validation import as_floats, choice, integer, number
from mtframe._basics.validation import check_choice as _check_choice
from mtframe._null.curve import Curve
from mtframe._null.dependence import Dependence, HasSubsets, SolvesLevel, TakesWeights, WeightedDependence
from mtframe._null.law import INFINITE
from mtframe._null.own_scale import tail_quantiles
from mtframe._null.sample import NullSample
from mtframe._null.tiles import Resampled, successive_maxima
from mtframe._plugins import registry as _registry
from mtframe._problem.alignment import positions
from mtframe._problem.problem import Problem
from mtframe._runtime.compiling import compiled
from mtframe._runtime.memory import require_memory, slices
from mtframe._runtime.progress import progress
from mtframe._statistics.endpoints import EndpointData
from mtframe._study.arguments import Table
from mtframe._study.batch import Batch
from mtframe._study.cells import as_outcome
from mtframe._study.planting import Planting
from mtframe._study.selection import as_frame
from mtframe._study.study import Study, Units
from mtframe._values.names import find_column, names_censoring
from mtframe.protocols import (
    Calibration,
    Calibrator,
    Combined,
    Combiner,
    Design,
    Estimator,
    Family,
    HasOwnTable,
    Kernel,
    Members,
    Observed,
    OrderedCalibrator,
    Replicate,
    Roster,
    Sampler,
    Scenario,
    Statistic,
)

if TYPE_CHECKING:
    import pandas as pd

__all__ = [  # noqa: RUF022 - by the kind of plugin that needs each name
    # Any plugin: options, notes and errors
    "choice",
    "integer",
    "number",
    "create",
    "Note",
    "Wording",
    "listing",
    "NotApplicableError",
    # Any plugin: types, speed and memory
    "Alternative",
    "BoolArray",
    "FloatArray",
    "IntArray",
    "compiled",
    "progress",
    "require_memory",
    "slices",
    # Any plugin that reads the user's values, names or files
    "as_floats",
    "as_numbers",
    "find_column",
    "names_censoring",
    "positions",
    "read_table",
    "read_text",
    # Statistics
    "Statistic",
    "HasOwnTable",
    "Study",
    "Units",
    "Kernel",
    "Observed",
    "Batch",
    "Scheme",
    "Resampled",
    "Pivot",
    "Shape",
    "INFINITE",
    "successive_maxima",
    "tail_quantiles",
    # Tests of endpoints, which return a Kernel
    "EndpointData",
    # Samplers
    "Sampler",
    "Family",
    "Design",
    "NullSample",
    # Combiners
    "Combiner",
    "Members",
    "Combined",
    # Estimators, which also read a NullSample
    "Estimator",
    "Dependence",
    "SolvesLevel",
    "HasSubsets",
    "TakesWeights",
    "WeightedDependence",
    # Calibrators, which do too
    "Calibrator",
    "Calibration",
    "Curve",
    "OrderedCalibrator",
    "Roster",
    # Scenarios
    "Scenario",
    "Replicate",
    "Problem",
    "Planting",
]


def create(kind: _registry.Kind, name: Any, options: Mapping[str, Any] | None = None) -> Any:
    """Build a plugin from its name, so that one plugin can wrap another.

    Parameters
    ----------
    kind : {"statistic", "sampler", "combiner", "estimator", "calibrator", "scenario"}
    name : str, class or object
        Such as "pairwise(n_pairs=50)". Write "mtframe:beta" or "lab:beta" to say whose plugin is meant. A
        class is built with its defaults, and an object comes back as it is.
    options : mapping, optional
        Further keyword arguments for it, such as a table.

    Returns
    -------
    object
        The plugin, ready to use.

    Examples
    --------
    >>> create("estimator", "mtframe:pairwise(n_pairs=50)")
    Pairwise(n_pairs=50)
    """
    _check_choice("kind", kind, _registry.REQUIRED_METHOD)
    return _registry.create(kind, name, options)


def read_table(path: "str | Path | Table", as_text: bool = False, *, strict: bool = True) -> "pd.DataFrame":
    """Read a file as the command line does, indexed by its row names if it has any.

    A table of any library that `analyze` takes comes back as a DataFrame. With `as_text`, a file's cells
    stay as they are spelled, and an empty one is missing. Within a command, its flags apply, and the notes on
    the file reach the user. If not `strict`, what would be refused as doubtful is read as it stands.
    """
    if not isinstance(path, str | Path):
        return as_frame(path)
    from mtframe import _files

    session = _files.current_session()
    table = (_files.read_as_text if as_text else _files.read_table)(path, session.for_settings)
    session.admit(table.notes, path, strict)
    return table.frame if table.row_names is None else table.frame.set_axis(list(table.row_names))


def read_text(path: str | Path) -> str:
    """A text file's content, unpacked and decoded as the command line would."""
    from mtframe import _files

    return _files.read_text(path, _files.current_session())


def as_numbers(column: "pd.Series[Any]") -> FloatArray | None:
    """A column as `analyze` reads an outcome, such as yes and no as 1 and 0; None if it holds no numbers."""
    return as_outcome(column, ordinal=False)[0]
