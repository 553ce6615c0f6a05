"""`mtframe demo`, `analyze` and `adjust`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import attrs
from typer import Option

import mtframe
from mtframe._basics.errors import InputError
from mtframe._cli import options as flags
from mtframe._cli.output import Destination, PlotKind
from mtframe._cli.tables import Columns, as_contrasts, as_names, as_statistic, as_weights

if TYPE_CHECKING:
    from mtframe._files import ReadOptions, Table

_ADJUSTMENT = f"{flags.METHOD}  [default: empirical+step-down, or Holm's with no null draws]"
_LONG = "The columns of a table with a row per sample and assay. The ID may be several."

_Name = str | None
_Names = list[str] | None


def demo(plot: flags.Plot = None) -> None:
    """Run the main job on real data that is already installed."""
    from statsmodels.datasets import elnino

    from mtframe._files import Session

    destination = Destination(plot=plot)
    destination.check([])
    print(
        "How far into the year does January foretell the temperature of the sea off Peru and Ecuador?\n"
        "Each later month of 1950 to 2010 (°C; NOAA, as shipped with statsmodels) is regressed on it.\n"
        "The months are strongly correlated, which Bonferroni and Holm ignore. So are successive years,\n"
        "hence `time`.\n\n"
        '>>> mtframe.analyze(elnino, predictor="JAN", time="YEAR", rng=1)\n'
    )
    sea = elnino.load_pandas().data
    destination.deliver(mtframe.analyze(sea, predictor="JAN", time="YEAR", rng=1), Session())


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
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    thousands: flags.Thousands = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    header_line: flags.HeaderLine = None,
    na: flags.Missing = None,
    endpoints: flags.Endpoints = None,
    report: flags.Report = None,
    where: flags.Where = None,
    accept: flags.Accept = None,
    as_text: flags.AsText = None,
    skip_hidden: flags.SkipHidden = False,
) -> None:
    """Test every outcome of a table."""
    from mtframe import _files
    from mtframe._calibrate.method import DEFAULT_METHOD

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), report)
    destination.check([file, samples, endpoints])
    reading = _files.ReadOptions(
        delimiter, decimal, thousands, encoding, sheet, header_line, na or (), as_text or (), skip_hidden
    )
    columns = Columns(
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
    with _files.session(reading, as_names(accept, ()) or ()) as session:
        table, keywords = columns.applied_to(
            _read(file, transpose, long, samples, reading, where or (), combine is not None), session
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
            accept=as_names(accept, ()),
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
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    thousands: flags.Thousands = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    header_line: flags.HeaderLine = None,
    na: flags.Missing = None,
    report: flags.Report = None,
    accept: flags.Accept = None,
    skip_hidden: flags.SkipHidden = False,
) -> None:
    """Adjust the p-values in a file."""
    from mtframe import _files

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), report)
    destination.check([file, null])
    reading = _files.ReadOptions(
        delimiter, decimal, thousands, encoding, sheet, header_line, na or (), (), skip_hidden
    )
    listed = weights is not None and "," in weights
    weights_column = None if listed else weights
    given = _files.read_pvalues(file, reading, column=column, label=label, weights=weights_column)
    with _files.session(reading, as_names(accept, ()) or ()) as session:
        session.admit(given.notes)
        draws = (
            None
            if null is None
            else _files.read_table(null, attrs.evolve(reading, sheet=None, header_line=None))
        )
        session.admit(draws.notes if draws else (), null)
        result = mtframe.adjust(
            given.pvalues,
            None if draws is None else draws.frame,
            method=method,
            sampler=sampler,
            combine=combine,
            alpha=alpha,
            n_resamples=n_resamples,
            weights=as_weights(str(weights)) if listed else given.weights,
            rng=seed,
            accept=as_names(accept, ()),
        )
    destination.deliver(result, session)


def _read(
    file: str,
    transpose: bool,
    long: _Name,
    samples: _Name,
    options: "ReadOptions",
    where: Sequence[str],
    combined: bool,
) -> "Table":
    """The file with a row per sample, whatever its layout."""
    from mtframe import _files

    if transpose and long is not None:
        raise InputError("Give --transpose or --long, not both.")
    conditions = _files.as_conditions(where)
    if transpose:
        return _files.keep_rows(_files.read_transposed(file, samples, options), conditions)
    sheet = _files.read_samples(samples, options) if samples else None
    if long is not None:
        columns = [name.strip() for name in long.split(",")]
        return _files.read_long(file, columns, options, conditions, sheet, ordered=combined)
    table = _files.read_table(file, options, with_index=True)
    if sheet is None:
        return _files.keep_rows(table, conditions)
    own, of_samples = _files.apart(conditions, table)
    return _files.keep_rows(_files.with_samples(_files.keep_rows(table, own), sheet), of_samples)
