"""The flags that several commands share, and how their values are read."""

import functools
import inspect
import math
import pkgutil
import re
import sys
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from mtframe._basics.errors import InputError
from mtframe._cli.output import Format, PlotKind
from mtframe._values.names import as_names


def _resamples(given: str) -> int | str:
    try:
        return given if given == "auto" else int(given)
    except ValueError:
        raise BadParameter(f"{given!r} is neither a whole number nor auto.") from None


File = Annotated[
    str, Argument(metavar="FILE", help="CSV, Excel, Parquet, Stata, SPSS or SAS; - for standard input.")
]

METHOD = "ESTIMATOR, CALIBRATOR, ESTIMATOR+CALIBRATOR or statsmodels:NAME; see mtframe plugins."
_OUTCOMES = "Columns or patterns such as 'gene_*'.  [default: all numeric]"
_CONTRASTS = "control, pairwise, or your own as 'NAME:LEVEL=1,LEVEL=-1'; repeat for several."
_STATISTIC = "What to test: NAME (see mtframe plugins), or your own as MODULE:FUNCTION."
_RANDOMIZED = "The groups were assigned at random: to any clusters, and within any strata."
_ENDPOINTS = (
    "A table with a column outcome, and any of baseline, better, margin, per, event, censored, label."
)
_WHERE = "Keep only these rows. Repeat for further columns, or for further values of one."
_HEADER_LINE = "The header's line, or 0 for none.  [default: detected]"
_AS_TEXT = "Read its cells as labels, even NA, None and numbers. Repeatable."
_SKIP_HIDDEN = "Leave out the rows that a sheet hides."
_ACCEPT = "Says that the input is meant as it stands, after a refusal. Repeatable."
WEIGHTS = "Shares of alpha: 2,1,1 in order, or NAME=2,NAME=1,..."

Covariates = Annotated[list[str] | None, Option(help="Columns to adjust for; repeat, or use commas.")]
Strata = Annotated[list[str] | None, Option(help="Columns of blocks, or of subjects for a paired test.")]
Cluster = Annotated[str | None, Option(help="The column that marks dependent rows.")]
Contrasts = Annotated[list[str] | None, Option(help=_CONTRASTS)]
Reference = Annotated[str | None, Option(help="The group that others are compared with.")]
By = Annotated[list[str] | None, Option(help="Columns of subgroups, in each of which to test.")]
Randomized = Annotated[bool, Option("--randomized", help=_RANDOMIZED)]
Outcomes = Annotated[list[str] | None, Option(help=_OUTCOMES)]
Exclude = Annotated[list[str] | None, Option(help="Columns or patterns to leave out.")]
Statistic = Annotated[str | None, Option(help=_STATISTIC)]
Alternative = Annotated[str, Option(help="two-sided, greater or less.")]
Method = Annotated[str | None, Option(help=f"{METHOD}  [default: empirical+step-down]")]
Weights = Annotated[str | None, Option(help=WEIGHTS)]
Endpoints = Annotated[str | None, Option(metavar="FILE", help=_ENDPOINTS)]

Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help=_WHERE)]

Samplers = Annotated[
    list[str] | None,
    Option("--sampler", help="How to draw the null, as NAME or 'NAME(option=value)'. Repeat for several."),
]
Combine = Annotated[
    str | None,
    Option(help="Test sets or regions, as \"sets(file='domains.gmt')\" or 'tfce(shape=[64, 200])'."),
]
Alpha = Annotated[float, Option(help="The error rate to hold: the FWER, unless the calibrator has another.")]
Resamples = Annotated[
    Any,
    Option(
        parser=_resamples, metavar="N|auto", help="Null draws per sampler; auto draws until all is settled."
    ),
]
Seed = Annotated[int | None, Option(help="Makes the run repeatable.")]

Style = Annotated[Format | None, Option("--format", help="Print only this.  [default: table]")]
Out = Annotated[Path | None, Option(help="Write every row to this .csv, .json or .txt file.")]
Plot = Annotated[Path | None, Option(help="Draw the result into this .png, .pdf or .svg file.")]
Report = Annotated[Path | None, Option(help="Write the table, figure, methods and notes to this .html file.")]
Kind = Annotated[PlotKind, Option("--plot-kind", help="What --plot draws.")]
Sets = Annotated[
    list[str] | None,
    Option(
        "--true-discoveries", metavar="FILE", help="Bound the true effects among a file's labels. Repeatable."
    ),
]
Top = Annotated[int, Option(min=1, help="Rows to show in the table and the plot.")]

Folder = Annotated[Path, Option("--out", help="The result folder. An interrupted run resumes from it.")]
Replications = Annotated[int | None, Option(help="Override the study's replications.")]
Jobs = Annotated[int, Option("--n-jobs", "--jobs", help="Worker processes; -1 is one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", help="A further scenario, by name or as path/to/file.py:Class. Repeatable."),
]


def _reading(
    delimiter: Annotated[str | None, Option(help="The character between cells.  [default: detected]")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.  [default: detected]")] = None,
    thousands: Annotated[str | None, Option(help="The thousands separator.  [default: detected]")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1252.  [default: detected]")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None,
    header_line: Annotated[int | None, Option(help=_HEADER_LINE)] = None,
    na: Annotated[list[str] | None, Option(help="A further spelling of a missing value. Repeatable.")] = None,
    as_text: Annotated[list[str] | None, Option(metavar="COLUMN", help=_AS_TEXT)] = None,
    skip_hidden: Annotated[bool, Option("--skip-hidden", help=_SKIP_HIDDEN)] = False,
    accept: Annotated[list[str] | None, Option(metavar="CODE", help=_ACCEPT)] = None,
) -> AbstractContextManager[object]:
    from mtframe._files import ReadOptions, session

    options = ReadOptions(
        delimiter, decimal, thousands, encoding, sheet, header_line, na or (), as_text or (), skip_hidden
    )
    return session(options, as_names(accept, ()) or ())


def with_reading_flags(command: Callable[..., None], without: Collection[str] = ()) -> Callable[..., None]:
    """The command with the flags of `_reading` after its own. It finds them in `current_session()`."""
    added = {
        name: flag for name, flag in inspect.signature(_reading).parameters.items() if name not in without
    }

    @functools.wraps(command)
    def run(**given: Any) -> None:
        with _reading(**{name: given.pop(name) for name in added}):
            command(**given)

    # Typer has no groups of options, and reads a command's flags from these two.
    every = [*inspect.signature(command).parameters.values(), *added.values()]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in every}
    return run


def as_contrasts(values: list[str] | None) -> Any:
    if not values or (len(values) == 1 and ":" not in values[0]):
        return values[0] if values else None
    contrasts = {}
    for value in values:
        name, _, weights = value.partition(":")
        if name.strip() in contrasts:
            raise InputError(f"Two contrasts are called {name.strip()!r}. Give each a name of its own.")
        contrasts[name.strip()] = as_numbers(weights, f"--contrasts {value!r}. {_CONTRASTS}")
    return contrasts


def as_weights(text: str) -> dict[str, float] | list[float]:
    from mtframe._problem.alignment import NOT_SAMPLING_WEIGHTS

    return as_numbers(text, f"--weights {text!r}. Write 2,1,1 or NAME=2,NAME=1,... {NOT_SAMPLING_WEIGHTS}")


def as_numbers(text: str, flag: str) -> dict[str, float] | list[float]:
    items = [item.rpartition("=") for item in text.split(",")]
    try:
        if len({name.strip() for name, equals, _ in items if equals}) == len(items):
            return {name.strip(): _number(value) for name, _, value in items}
        return [_number(item) for item in text.split(",")]
    except InputError:
        raise
    except (ValueError, ZeroDivisionError):
        raise InputError(f"Cannot read {flag}") from None


def _number(text: str) -> float:
    """A decimal or a fraction. Exact arithmetic would spell out every digit of 1e-999999999."""
    above, slash, below = text.partition("/")
    value = float(above) / (float(below) if slash else 1)
    if not math.isfinite(value) or (value == 0 and re.match(r"[^e]*[1-9]", above, re.IGNORECASE)):
        raise InputError(
            f"{text.strip()} is out of range: a number's size must be 0, or from 1e-308 to 1e308."
        )
    return value


def as_statistic(name: str) -> str | Callable[..., Any]:
    """A plugin's name as it is, or the function that MODULE:FUNCTION or MODULE.FUNCTION stands for."""
    from mtframe._plugins.registry import installed
    from mtframe._plugins.spec import name_in

    stem = name_in(name)
    if not {":", "."} & set(stem) or installed().meant(stem, "statistic"):
        return name
    sys.path.append("")  # so that a file in the current folder is found
    try:
        return pkgutil.resolve_name(name)  # type: ignore[no-any-return]
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"Cannot load --statistic {name}: {error}. Write MODULE:FUNCTION.") from None
