"""`mtframe power`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
from typer import Argument, Option

import mtframe
from mtframe._basics.errors import InputError
from mtframe._basics.notes import notes_as_json
from mtframe._cli import options as flags
from mtframe._cli.options import as_contrasts, as_numbers, as_statistic, as_weights
from mtframe._cli.output import Destination, Format, tell_notes, with_notes_on_files
from mtframe._runtime.writing import write_figure
from mtframe._values.names import as_names

if TYPE_CHECKING:
    from mtframe._plan.power_plan import PowerPlan

_EFFECTS = "NAME=EFFECT,... in the outcomes' units, or relative as cost=-20%. For several arms, pain=-1/-2."
_CORRELATION = "In place of a pilot: one number, or a matrix's file. Effects are then in standard deviations."
_Name = str | None
_Names = list[str] | None


def power(
    effects: Annotated[list[str], Option(help=_EFFECTS)],
    file: Annotated[_Name, Argument(metavar="[PILOT]", help="Rows like those of the study.")] = None,
    n: Annotated[_Names, Option("--n", help="Rows in the control arm, at which to find the power.")] = None,
    target: Annotated[float | None, Option(help="The power for which to find n.  [default: 0.8]")] = None,
    success: Annotated[str, Option(help="any, all, or the outcomes that must all be found.")] = "any",
    correlation: Annotated[_Name, Option(help=_CORRELATION)] = None,
    allocation: Annotated[_Name, Option(help="The arms' relative sizes: 1,2 or NAME=1,NAME=2.")] = None,
    dropout: Annotated[str, Option(help="The share of rows that are lost, or one for each arm.")] = "0",
    group: Annotated[_Name, Option(help="The column of the pilot's arms, if it has any.")] = None,
    covariates: flags.Covariates = None,
    strata: flags.Strata = None,
    cluster: flags.Cluster = None,
    contrasts: flags.Contrasts = None,
    reference: flags.Reference = None,
    by: flags.By = None,
    randomized: flags.Randomized = False,
    outcomes: flags.Outcomes = None,
    exclude: flags.Exclude = None,
    endpoints: flags.Endpoints = None,
    statistic: flags.Statistic = None,
    alternative: flags.Alternative = "two-sided",
    method: flags.Method = None,
    sampler: flags.Samplers = None,
    alpha: flags.Alpha = 0.05,
    n_resamples: flags.Resamples = 9999,
    weights: flags.Weights = None,
    replications: Annotated[int, Option(help="Simulated studies.")] = 1600,
    seed: flags.Seed = None,
    n_jobs: flags.Jobs = -1,
    scheduler: flags.Scheduler = None,
    out: Annotated[Path | None, Option(help="A result folder. An interrupted run resumes from it.")] = None,
    style: flags.Style = None,
    plot: Annotated[
        Path | None, Option(help="Draw the power curves into this .png, .pdf or .svg file.")
    ] = None,
    where: flags.Where = None,
) -> None:
    """Find the rows that a study needs, or its power, from a pilot."""
    from mtframe import _files
    from mtframe._compare import engines

    destination = Destination(style, plot=plot)
    destination.check([file, endpoints])
    session = _files.current_session()
    if where and file is None:
        raise InputError("--where chooses rows of a pilot, and none is given.")
    table = None if file is None else _files.read_data(file, session.options, where or ())
    columns = _files.Columns(
        group=group,
        cluster=cluster,
        strata=strata,
        by=by,
        covariates=covariates,
        outcomes=outcomes,
        exclude=exclude,
        endpoints=endpoints,
    )
    table, keywords = columns.applied_to(table, session)
    keywords |= {"method": method} if method else {}
    with engines.connect(scheduler) as client:
        plan = mtframe.power(
            None if table is None else table.annotated_frame(),
            _effects(effects),
            n=None if n is None else [_whole(each) for each in as_names(n, ()) or ()],
            target=target,
            success=success if success in ("any", "all") else as_names([success], ()) or (),
            correlation=None if correlation is None else _correlation(correlation),
            allocation=None if allocation is None else as_numbers(allocation, f"--allocation {allocation!r}"),
            dropout=_one_or_each(as_numbers(dropout, f"--dropout {dropout!r}")),
            contrasts=as_contrasts(contrasts),
            reference=reference,
            randomized=randomized,
            statistic=as_statistic(statistic) if statistic else None,
            alternative=alternative,
            sampler=sampler,
            alpha=alpha,
            n_resamples=n_resamples,
            weights=as_weights(weights) if weights else None,
            replications=replications,
            n_jobs=n_jobs,
            out=out,
            client=client,
            rng=seed,
            accept=session.accept,
            **{name: value for name, value in keywords.items() if value is not None},
        )
    plan = attrs.evolve(plan, notes=with_notes_on_files(session, plan.notes))
    destination.write(lambda style, _: _rendered(plan, style))
    tell_notes(plan.notes)
    if plot:
        write_figure(plot, plan.plot(), dpi=150)


def _effects(values: list[str]) -> dict[str, Any]:
    effects: dict[str, Any] = {}
    for item in as_names(values, ()) or ():
        name, equals, sizes = (part.strip() for part in item.rpartition("="))
        if not equals or name in effects:
            raise InputError(f"Cannot read --effects {item!r}. Name each outcome once: {_EFFECTS}")
        effects[name] = _one_or_each(sizes.split("/"))
    return effects


def _one_or_each(values: Any) -> Any:
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def _whole(text: str) -> int:
    if not text.isdecimal() or text.startswith("0"):
        raise InputError(f"--n takes whole numbers with no separator of thousands, not {text!r}.")
    return int(text)


def _correlation(text: str) -> Any:
    from mtframe.extend import read_table

    try:
        return float(text)
    except ValueError:
        table = read_table(text)
        return table.set_index(table.columns[0]) if table.shape[1] == len(table) + 1 else table


def _rendered(plan: "PowerPlan", style: Format) -> str:
    from mtframe._plan.power_plan import as_text
    from mtframe._results.text import as_csv

    if style is not Format.JSON:
        return as_text(plan, with_notes=False) + "\n" if style is Format.TABLE else as_csv(plan.summary)
    names = ("n", "sizes", "clusters", "target", "bonferroni_n", "fwer", "fwer_se", "sentence", "seed")
    n_range = plan.n_range and [None if end == float("inf") else end for end in plan.n_range]
    rest = {"n_range": n_range, "summary": plan.summary.to_dict("records")}
    return (
        json.dumps(
            {name: getattr(plan, name) for name in names} | rest | notes_as_json(plan.notes),
            indent=1,
            default=str,
        )
        + "\n"
    )
