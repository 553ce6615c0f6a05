"""`mtframe compare`, `reproduce` and `league`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mtframe._cli import options as flags
from mtframe._cli.output import tell, tell_notes

if TYPE_CHECKING:
    from mtframe._compare.plan import Plan


def compare(
    study: Annotated[Path, Argument(metavar="STUDY.toml")],
    out: flags.Folder,
    replications: flags.Replications = None,
    seed: flags.Seed = None,
    n_jobs: flags.Jobs = -1,
    scheduler: flags.Scheduler = None,
) -> None:
    """Compare methods as a study file describes."""
    from mtframe._compare.study_file import read_study
    from mtframe._files import session

    with session() as files:
        _run(read_study(study, replications, seed), out, n_jobs, scheduler)
    tell_notes(files.notes)


def reproduce(
    out: flags.Folder,
    replications: flags.Replications = None,
    seed: flags.Seed = None,
    n_jobs: flags.Jobs = -1,
    scheduler: flags.Scheduler = None,
) -> None:
    """Run all the simulations of Neumann and Dickhaus's paper."""
    from mtframe._compare.study_file import BUNDLED, as_plan, read_bundled

    _run(as_plan(read_bundled(BUNDLED / "paper.toml"), replications, seed), out, n_jobs, scheduler)


def league(
    methods: Annotated[
        list[str] | None,
        Argument(
            metavar="[METHOD]...", help="Further methods to enter, by name or as path/to/file.py:Class."
        ),
    ] = None,
    part: Annotated[
        str,
        Option(help="power, on 10 tests; few-draws, for the share of α spent on up to 1,000; or copulas."),
    ] = "power",
    scenarios: flags.Scenarios = None,
    quick: Annotated[bool, Option("--quick", help="A first look, from 30 replications.")] = False,
    out: Annotated[Path | None, Option(help="A result folder, for the report and for resuming.")] = None,
    replications: flags.Replications = None,
    seed: flags.Seed = None,
    n_jobs: flags.Jobs = -1,
    scheduler: flags.Scheduler = None,
) -> None:
    """Rank methods against the built-ins and statsmodels."""
    from mtframe._compare.league import league_plan

    plan = league_plan(part, methods or (), replications, quick, seed, scenarios or ())
    _run(plan, out, n_jobs, scheduler, ranked=True)


def _run(plan: "Plan", out: Path | None, n_jobs: int, scheduler: str | None, ranked: bool = False) -> None:
    from mtframe._compare import engines
    from mtframe._compare.comparison import as_text
    from mtframe._compare.orchestrator import run

    try:
        with engines.connect(scheduler) as client:
            comparison = run(plan, out, n_jobs, client)
    except KeyboardInterrupt:
        tell("Interrupted." if out is None else "Interrupted. Run the same command again to resume.")
        raise
    print(as_text(comparison, ranked))
    tell_notes(comparison.notes)
    if out is not None:
        tell(f"Wrote {out / 'summary.csv'} and {out / 'report.html'}.")
