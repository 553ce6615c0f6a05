"""`mtframe diagnose`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import mtframe
from mtframe._basics.notes import Note, as_notes, notes_as_json
from mtframe._cli import options as flags
from mtframe._cli.output import Destination, Format, tell_notes, with_notes_on_files
from mtframe._cli.tables import as_names
from mtframe._runtime.writing import write_figure

if TYPE_CHECKING:
    from mtframe._diagnose.diagnosis import Diagnosis

_ESTIMATORS = "By name, or as path/to/file.py:Class.  [default: frailty gnz weibull]"


def diagnose(
    file: flags.File,
    estimators: Annotated[list[str] | None, Argument(metavar="[ESTIMATOR]...", help=_ESTIMATORS)] = None,
    alpha: Annotated[float, Option(help="The FWER for which each gives its local level.")] = 0.05,
    seed: flags.Seed = None,
    style: flags.Style = None,
    out: flags.Out = None,
    plot: Annotated[Path | None, Option(help="Draw the curves into this .png, .pdf or .svg file.")] = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    thousands: flags.Thousands = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    header_line: flags.HeaderLine = None,
    na: flags.Missing = None,
    accept: flags.Accept = None,
    skip_hidden: flags.SkipHidden = False,
) -> None:
    """Test whether estimators fit null p-values: a row per draw, a column per hypothesis."""
    from mtframe import _files

    destination = Destination(style, out, plot)
    destination.check([file])
    reading = _files.ReadOptions(
        delimiter, decimal, thousands, encoding, sheet, header_line, na or (), (), skip_hidden
    )
    table = _files.read_table(file, reading)
    with _files.session(reading, as_names(accept, ()) or ()) as session:
        session.admit(table.notes)
        found = mtframe.diagnose(table.frame, estimators or None, alpha=alpha, rng=seed)
    notes = with_notes_on_files(session, as_notes(found.notes, "other"))
    destination.write(lambda style, _: _rendered(found, notes, style))
    tell_notes(notes)
    if plot:
        write_figure(plot, found.plot(), dpi=150)


def _rendered(found: "Diagnosis", notes: tuple[Note, ...], style: Format) -> str:
    from mtframe._diagnose.diagnosis import as_text, spelled
    from mtframe._results.text import as_csv

    tests = {"uniform": found.uniform, "exchangeable": found.exchangeable}
    if style is Format.TABLE:
        return as_text(found) + "\n"
    if style is Format.CSV:
        return as_csv(found.summary.assign(parameters=found.summary["parameters"].map(spelled), **tests))
    used = {name: getattr(found, name) for name in ("n_draws", "m", "alpha", "seed")}
    rows = json.loads(found.summary.to_json(orient="records", double_precision=15, default_handler=str))
    return json.dumps(used | tests | {"summary": rows} | notes_as_json(notes), indent=2, default=str) + "\n"
