"""`mtframe plugins`, with `show`, `check` and `new`."""

import inspect
import shlex
import shutil
from pathlib import Path
from typing import Annotated, cast

import typer

from mtframe._cli import options as flags
from mtframe._cli.output import tell_notes

_NARROWEST, _WIDEST = 40, 100
_Name = Annotated[str, typer.Argument(help="NAME, 'NAME(option=value)' or path/to/file.py:Class.")]

app = typer.Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def plugins(context: typer.Context) -> None:
    """List, show, check or create plugins."""
    if context.invoked_subcommand:
        return
    from mtframe._plugins.registry import installed
    from mtframe._results.text import as_table

    registry = installed()
    rows = [["kind", "name", "package", "version", "description", "options"]]
    for entry in registry.entries:
        parameters = inspect.signature(entry.factory).parameters.values()
        options = " ".join(map(_with_default, parameters))
        rows.append([entry.kind, entry.name, entry.package, entry.version, entry.description, options])
    description = "Any method of multipletests, such as holm."
    rows.append(["method", "statsmodels:NAME", "statsmodels", "", description, ""])
    print(as_table(rows, left=range(6)))
    tell_notes([*registry.failures, *registry.conflicts()])


def _with_default(option: inspect.Parameter) -> str:
    has_none = option.default is option.empty or option.default is None
    return option.name if has_none else f"{option.name}={option.default}"


@app.command()
def show(
    name: _Name, kind: Annotated[str | None, typer.Option(help="Show only the plugin of this kind.")] = None
) -> None:
    """Print a plugin's options, claims and citation."""
    from mtframe._basics.validation import check_choice
    from mtframe._cli.plugin_page import page
    from mtframe._plugins.registry import REQUIRED_METHOD, Kind
    from mtframe._plugins.subjects import subjects_named

    if kind is not None:
        check_choice("kind", kind, REQUIRED_METHOD)
    subjects = subjects_named(name, cast(Kind | None, kind))
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    print("\n\n\n".join(page(subject, width) for subject in subjects))
    tell_notes(dict.fromkeys(note for subject in subjects for note in subject.notes))


@app.command()
def check(
    name: _Name,
    kind: Annotated[str | None, typer.Option(help="Check only the plugin of this kind.")] = None,
    scenarios: flags.Scenarios = None,
) -> None:
    """Run the contract's checks on a plugin. The exit status is 1 if any fails."""
    from mtframe._results.text import for_terminal
    from mtframe.testing._runner import run_named

    failed = False
    for title, outcomes in run_named(name, kind, scenarios or ()):
        print(for_terminal(title))
        for outcome in outcomes:
            print(f"  {for_terminal(outcome)}", flush=True)
            failed |= not outcome.passed
    raise typer.Exit(int(failed))


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The plugin's name, such as my-estimator.")],
    kind: Annotated[
        str, typer.Option(help="statistic, sampler, combiner, estimator, calibrator or scenario.")
    ] = "estimator",
    out: Annotated[Path | None, typer.Option(help="The folder to create.  [default: ./NAME]")] = None,
) -> None:
    """Write an installable package with a working plugin and its tests."""
    from mtframe._plugins.scaffold import next_steps, write_package

    folder = out or Path(name)
    write_package(name, kind, folder)
    print(f"Wrote {folder}. Next, in the environment that has mtframe:\n")
    for step in next_steps(name, kind, shlex.quote(str(folder) if folder.is_absolute() else f"./{folder}")):
        print(f"  {step}")
