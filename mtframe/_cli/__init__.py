"""The command line. Its modules import the numerical stack only inside a command, so --help is quick."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from mtframe._basics.errors import InputError
from mtframe._cli import analysis, experiments, planning, plugins
from mtframe._cli.options import with_reading_flags
from mtframe._cli.output import tell

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    analysis.demo,
    with_reading_flags(analysis.analyze),
    with_reading_flags(analysis.adjust, without=["as_text"]),
    with_reading_flags(planning.power),
    with_reading_flags(analysis.diagnose, without=["as_text"]),
    experiments.compare,
    experiments.reproduce,
    experiments.league,
):
    app.command()(command)
app.add_typer(plugins.app, name="plugins")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"mtframe {metadata.version('mtframe')}")
        raise typer.Exit


_Version = Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")]


@app.callback()
def _root(version: _Version = False) -> None:
    """Multiple testing calibrated to the dependence between the tests. Try: mtframe demo"""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours, and would spend a tenth of its start and end collecting
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console in a legacy code page has no α
            stream.reconfigure(errors="backslashreplace")
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes on a backend that only it has
    try:
        # A pattern such as pain* names columns, and not files.
        app(arguments, prog_name="mtframe", windows_expand_args=False)
    except (InputError, OSError, MemoryError) as error:
        tell(f"Error: {str(error) or 'Out of memory. Use fewer resamples or outcomes.'}")
        sys.exit(2)
