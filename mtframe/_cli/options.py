"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mtframe._cli.output import Format, PlotKind

File = Annotated[
    str, Argument(metavar="FILE", help="CSV, Excel, Parquet, Stata, SPSS or SAS; - for standard input.")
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
Resamples = Annotated[int, Option(help="Null draws per sampler.")]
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

Folder = Annotated[Path, Option("--out", help="The result folder. An interrupted run resumes from it.")]
Replications = Annotated[int | None, Option(help="Override the study's replications.")]
Jobs = Annotated[int, Option("--n-jobs", "--jobs", help="Worker processes; -1 is one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", help="A further scenario, by name or as path/to/file.py:Class. Repeatable."),
]
