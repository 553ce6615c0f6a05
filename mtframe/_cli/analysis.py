"""`mtframe demo`, `analyze`, `adjust` and `diagnose`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
from typer import Argument, Option

import mtframe
from mtframe._basics.notes import Note, as_notes, notes_as_json
from mtframe._cli import options as flags
from mtframe._cli.options import as_contrasts, as_statistic, as_weights
from mtframe._cli.output import Destination, Format, PlotKind, tell_notes, with_notes_on_files
from mtframe._runtime.writing import write_figure

if TYPE_CHECKING:
    from mtframe._diagnose.diagnosis import Diagnosis

_ADJUSTMENT = f"{flags.METHOD}  [default: empirical+step-down, or Holm's with no null draws]"
_LONG = "The columns of a table with a row per sample and assay. The ID may be several."
_ESTIMATORS = "By name, or as path/to/file.py:Class.  [default: frailty gnz weibull]"

_Name = str | None
_Names = list[str] | None


def demo(plot: flags.Plot = None) -> None:
    """Run the main job on real data that is already installed."""
    from statsmodels.datasets import elnino

    from mtframe._files import Session

    destination = Destination(plot=plot)
    destination.check([])
    print(
        "How far into the year does February foretell the temperature of the sea off Peru and Ecuador?\n"
        "Each later month of 1950 to 2010 (°C; NOAA, as shipped with statsmodels) is regressed on it.\n"
        "The months are strongly correlated, which Bonferroni and Holm ignore. So are successive years,\n"
        "hence `time`.\n\n"
        '>>> mtframe.analyze(elnino, predictor="FEB", exclude="JAN", time="YEAR", rng=1)\n'
    )
    sea = elnino.load_pandas().data
    destination.deliver(mtframe.analyze(sea, predictor="FEB", exclude="JAN", time="YEAR", rng=1), Session())


def analyze(
    file: flags.File,
    group: Annotated[_Name, Option(help="The column of the groups to compare.")] = None,
    predictor: Annotated[
        _Names, Option(help="Columns whose slopes are tested; repeat, or use commas.")
    ] = None,
    covariates: flags.Covariates = None,
    strata: flags.Strata = None,
    cluster: flags.Cluster = None,
    contrasts: flags.Contrasts = None,
    reference: flags.Reference = None,
    by: flags.By = None,
    time: Annotated[_Name, Option(help="The column of times, or true for the rows' order.")] = None,
    randomized: flags.Randomized = False,
    outcomes: flags.Outcomes = None,
    exclude: flags.Exclude = None,
    popmean: Annotated[float, Option(help="The mean to test against, with no group or predictor.")] = 0.0,
    statistic: flags.Statistic = None,
    alternative: flags.Alternative = "two-sided",
    method: flags.Method = None,
    sampler: flags.Samplers = None,
    combine: flags.Combine = None,
    alpha: flags.Alpha = 0.05,
    n_resamples: flags.Resamples = 9999,
    weights: flags.Weights = None,
    nan_policy: Annotated[str, Option(help="omit or raise.")] = "omit",
    seed: flags.Seed = None,
    style: flags.Style = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    plot_kind: flags.Kind = PlotKind.INTERVALS,
    top: flags.Top = 30,
    true_discoveries: flags.Sets = None,
    transpose: Annotated[bool, Option("--transpose", help="Outcomes are rows, and samples columns.")] = False,
    samples: Annotated[str | None, Option(help="A file with a row per sample or subject, to join.")] = None,
    long: Annotated[_Name, Option(metavar="ID,NAME,VALUE", help=_LONG)] = None,
    endpoints: flags.Endpoints = None,
    report: flags.Report = None,
    where: flags.Where = None,
) -> None:
    """Test every outcome of a table."""
    from mtframe import _files
    from mtframe._calibrate.method import DEFAULT_METHOD

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), report)
    destination.check([file, samples, endpoints])
    session = _files.current_session()
    columns = _files.Columns(
        group=group,
        cluster=cluster,
        predictor=predictor,
        covariates=covariates,
        strata=strata,
        by=by,
        outcomes=outcomes,
        exclude=exclude,
        endpoints=endpoints,
        time=time,
    )
    table, keywords = columns.applied_to(
        _files.read_data(file, session.options, where or (), transpose, long, samples, combine is not None),
        session,
    )
    assert table is not None
    result = mtframe.analyze(
        table.annotated_frame(),
        **keywords,
        contrasts=as_contrasts(contrasts),
        reference=reference,
        time=True if time and time.lower() == "true" and time not in table.frame else time,
        randomized=randomized,
        popmean=popmean,
        statistic=as_statistic(statistic) if statistic else None,
        alternative=alternative,  # type: ignore[arg-type]
        method=DEFAULT_METHOD if method is None else method,
        sampler=sampler,
        combine=combine,
        alpha=alpha,
        n_resamples=n_resamples,
        weights=as_weights(weights) if weights else None,
        nan_policy=nan_policy,  # type: ignore[arg-type]
        rng=seed,
        accept=session.accept,
    )
    destination.deliver(result, session)


def adjust(
    file: flags.File,
    null: Annotated[_Name, Option(help="Null p-values: a row per draw, a column per hypothesis.")] = None,
    column: Annotated[_Name, Option(help="The p-values' column.  [default: detected]")] = None,
    label: Annotated[_Name, Option(help="The labels' column.  [default: detected]")] = None,
    method: Annotated[_Name, Option(help=_ADJUSTMENT)] = None,
    sampler: flags.Samplers = None,
    combine: flags.Combine = None,
    alpha: flags.Alpha = 0.05,
    n_resamples: flags.Resamples = 9999,
    weights: Annotated[str | None, Option(help=f"{flags.WEIGHTS} Or a column's name.")] = None,
    seed: flags.Seed = None,
    style: flags.Style = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    plot_kind: flags.Kind = PlotKind.INTERVALS,
    top: flags.Top = 30,
    true_discoveries: flags.Sets = None,
    report: flags.Report = None,
) -> None:
    """Adjust the p-values in a file."""
    from mtframe import _files

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), report)
    destination.check([file, null])
    session = _files.current_session()
    listed = weights is not None and "," in weights
    weights_column = None if listed else weights
    given = _files.read_pvalues(file, session.options, column=column, label=label, weights=weights_column)
    session.admit(given.notes)
    draws = None
    if null is not None:
        table = _files.read_table(null, attrs.evolve(session.options, sheet=None, header_line=None))
        session.admit(table.notes, null)
        draws = table.frame
    result = mtframe.adjust(
        given.pvalues,
        draws,
        method=method,
        sampler=sampler,
        combine=combine,
        alpha=alpha,
        n_resamples=n_resamples,
        weights=as_weights(str(weights)) if listed else given.weights,
        rng=seed,
        accept=session.accept,
    )
    destination.deliver(result, session)


def diagnose(
    file: flags.File,
    estimators: Annotated[list[str] | None, Argument(metavar="[ESTIMATOR]...", help=_ESTIMATORS)] = None,
    alpha: Annotated[float, Option(help="The FWER for which each gives its local level.")] = 0.05,
    seed: flags.Seed = None,
    style: flags.Style = None,
    out: flags.Out = None,
    plot: Annotated[Path | None, Option(help="Draw the curves into this .png, .pdf or .svg file.")] = None,
) -> None:
    """Test whether estimators fit null p-values: a row per draw, a column per hypothesis."""
    from mtframe import _files

    destination = Destination(style, out, plot)
    destination.check([file])
    session = _files.current_session()
    table = _files.read_table(file, session.options)
    session.admit(table.notes)
    found = mtframe.diagnose(table.frame, estimators or None, alpha=alpha, rng=seed)
    notes = with_notes_on_files(session, as_notes(found.notes, "other"))
    destination.write(lambda style, _: _rendered_diagnosis(found, notes, style))
    tell_notes(notes)
    if plot:
        write_figure(plot, found.plot(), dpi=150)


def _rendered_diagnosis(found: "Diagnosis", notes: tuple[Note, ...], style: Format) -> str:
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
