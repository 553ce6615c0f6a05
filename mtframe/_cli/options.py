"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from mtframe._cli.output import Format, PlotKind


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
CONTRASTS = "control, pairwise, or your own as 'NAME:LEVEL=1,LEVEL=-1'; repeat for several."
_STATISTIC = "What to test: NAME (see mtframe plugins), or your own as MODULE:FUNCTION."
_RANDOMIZED = "The groups were assigned at random: to any clusters, and within any strata."
_ENDPOINTS = (
    "A table with a column outcome, and any of baseline, better, margin, per, event, censored, label."
)
_WHERE = "Keep only these rows. Repeat for further columns, or for further values of one."
WEIGHTS = "Shares of alpha: 2,1,1 in order, or NAME=2,NAME=1,..."

Covariates = Annotated[list[str] | None, Option(help="Columns to adjust for; repeat, or use commas.")]
Strata = Annotated[list[str] | None, Option(help="Columns of blocks, or of subjects for a paired test.")]
Cluster = Annotated[str | None, Option(help="The column that marks dependent rows.")]
Contrasts = Annotated[list[str] | None, Option(help=CONTRASTS)]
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

Accept = Annotated[
    list[str] | None,
    Option(metavar="CODE", help="Says that the input is meant as it stands, after a refusal. Repeatable."),
]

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

Delimiter = Annotated[str | None, Option(help="The character between cells.  [default: detected]")]
Decimal = Annotated[str | None, Option(help="The decimal mark.  [default: detected]")]
Thousands = Annotated[str | None, Option(help="The thousands separator.  [default: detected]")]
Encoding = Annotated[str | None, Option(help="Such as cp1252.  [default: detected]")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet.")]
HeaderLine = Annotated[int | None, Option(help="The header's line, or 0 for none.  [default: detected]")]
Missing = Annotated[
    list[str] | None, Option("--na", help="A further spelling of a missing value. Repeatable.")
]
AsText = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Read its cells as labels, even NA, None and numbers. Repeatable."),
]
SkipHidden = Annotated[bool, Option("--skip-hidden", help="Leave out the rows that a sheet hides.")]

Folder = Annotated[Path, Option("--out", help="The result folder. An interrupted run resumes from it.")]
Replications = Annotated[int | None, Option(help="Override the study's replications.")]
Jobs = Annotated[int, Option("--n-jobs", "--jobs", help="Worker processes; -1 is one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", help="A further scenario, by name or as path/to/file.py:Class. Repeatable."),
]
