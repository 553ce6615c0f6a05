"""`mtframe demo`, `analyze` and `adjust`."""

import contextlib
import pkgutil
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import attrs
from typer import Option

import mtframe
from mtframe._basics.errors import InputError
from mtframe._cli import options as flags
from mtframe._cli.output import Destination, PlotKind

if TYPE_CHECKING:
    from mtframe._reading import ReadOptions, Table
    from mtframe._results.result import Result

_METHOD = "ESTIMATOR, CALIBRATOR, ESTIMATOR+CALIBRATOR or statsmodels:NAME; see mtframe plugins."
_ADJUSTMENT = f"{_METHOD}  [default: empirical+step-down, or Holm's with no null draws]"
_OUTCOMES = "Columns or patterns such as 'gene_*'.  [default: all numeric]"
_CONTRASTS = "control, pairwise, or your own as 'NAME:LEVEL=1,LEVEL=-1'; repeat for several."
_STATISTIC = "What to test: NAME (see mtframe plugins), or your own as MODULE:FUNCTION."
_RANDOMIZED = "The groups were assigned at random: to any clusters, and within any strata."
_LONG = "The columns of a table with a row per sample and assay. The ID may be several."
_ENDPOINTS = "A table with a column outcome, and any of baseline, better, margin, per, event and label."
_WEIGHTS = "Shares of alpha: 2,1,1 in order, or NAME=2,NAME=1,..."

_Name = str | None
_Names = list[str] | None


def demo(plot: flags.Plot = None) -> None:
    """Run the main job on real data that is already installed."""
    from statsmodels.datasets import elnino

    destination = Destination(plot=plot)
    destination.check([])
    print(
        "Did the sea off Peru and Ecuador warm between 1950 and 2010? The temperature of each month from\n"
        "January to June (°C; NOAA, as shipped with statsmodels) is tested for a trend. The months are\n"
        "strongly correlated, which Bonferroni and Holm ignore. So are successive years, hence `time`.\n\n"
        '>>> mtframe.analyze(elnino.loc[:, :"JUN"], predictor="YEAR", time="YEAR", rng=1)\n'
    )
    first_half = elnino.load_pandas().data.loc[:, :"JUN"]
    destination.deliver(mtframe.analyze(first_half, predictor="YEAR", time="YEAR", rng=1))


def analyze(
    file: flags.File,
    group: Annotated[_Name, Option(help="The column of the groups to compare.")] = None,
    predictor: Annotated[
        _Names, Option(help="Columns whose slopes are tested; repeat, or use commas.")
    ] = None,
    covariates: Annotated[_Names, Option(help="Columns to adjust for; repeat, or use commas.")] = None,
    strata: Annotated[_Names, Option(help="Columns of blocks, or of subjects for a paired test.")] = None,
    cluster: Annotated[_Name, Option(help="The column that marks dependent rows.")] = None,
    contrasts: Annotated[_Names, Option(help=_CONTRASTS)] = None,
    reference: Annotated[_Name, Option(help="The group that others are compared with.")] = None,
    by: Annotated[_Names, Option(help="Columns of subgroups, in each of which to test.")] = None,
    time: Annotated[_Name, Option(help="The column of times, or true for the rows' order.")] = None,
    randomized: Annotated[bool, Option("--randomized", help=_RANDOMIZED)] = False,
    outcomes: Annotated[_Names, Option(help=_OUTCOMES)] = None,
    exclude: Annotated[_Names, Option(help="Columns or patterns to leave out.")] = None,
    popmean: Annotated[float, Option(help="The mean to test against, with no group or predictor.")] = 0.0,
    statistic: Annotated[_Name, Option(help=_STATISTIC)] = None,
    alternative: Annotated[str, Option(help="two-sided, greater or less.")] = "two-sided",
    method: Annotated[_Name, Option(help=f"{_METHOD}  [default: empirical+step-down]")] = None,
    sampler: flags.Samplers = None,
    combine: flags.Combine = None,
    alpha: flags.Alpha = 0.05,
    n_resamples: flags.Resamples = 9999,
    weights: Annotated[str | None, Option(help=_WEIGHTS)] = None,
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
    endpoints: Annotated[_Name, Option(metavar="FILE", help=_ENDPOINTS)] = None,
    report: flags.Report = None,
) -> None:
    """Test every outcome of a table."""
    from mtframe import _reading
    from mtframe._calibration.method import DEFAULT_METHOD

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), encoding, report)
    destination.check([file, samples, endpoints])
    reading = _reading.ReadOptions(delimiter, decimal, thousands, encoding, sheet, header_line, na or ())
    table = _read(file, transpose, long, samples, reading)
    columns = table.frame.columns.tolist()
    blocks, subgroups = (table.find(_names(each, columns) or ()) for each in (strata, by))
    factors = [*table.find(filter(None, (group, cluster))), *blocks, *subgroups]
    measures = table.find(_names([*(predictor or ()), *(covariates or ())], columns) or ())
    stated = [] if endpoints is None else _reading.read_endpoints(endpoints, columns)
    measures += table.find(name for each in stated for name in each.get("baseline", ()))
    table = table.with_factors(factors, measures)
    entries: list[Any] = [*stated, *(_names(outcomes, columns) or ())]
    result = mtframe.analyze(
        table.annotated_frame(),
        outcomes=entries or None,
        exclude=_names(exclude, columns),
        group=group,
        predictor=_names(predictor, columns),
        covariates=_names(covariates, columns),
        strata=_names(strata, columns),
        contrasts=_contrasts(contrasts),
        reference=reference,
        by=_names(by, columns),
        time=True if time and time.lower() == "true" and time not in columns else time,
        cluster=cluster,
        randomized=randomized,
        popmean=popmean,
        statistic=_statistic(statistic) if statistic else None,
        alternative=alternative,  # type: ignore[arg-type]
        method=DEFAULT_METHOD if method is None else method,
        sampler=sampler,
        combine=combine,
        alpha=alpha,
        n_resamples=n_resamples,
        weights=_weights(weights) if weights else None,
        nan_policy=nan_policy,  # type: ignore[arg-type]
        rng=seed,
    )
    destination.deliver(_with_notes(table.notes, result))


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
    weights: Annotated[str | None, Option(help=f"{_WEIGHTS} Or a column's name.")] = None,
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
) -> None:
    """Adjust the p-values in a file."""
    from mtframe import _reading

    destination = Destination(style, out, plot, top, plot_kind, true_discoveries or (), encoding, report)
    destination.check([file, null])
    reading = _reading.ReadOptions(delimiter, decimal, thousands, encoding, sheet, header_line, na or ())
    listed = weights is not None and "," in weights
    weights_column = None if listed else weights
    given = _reading.read_pvalues(file, reading, column=column, label=label, weights=weights_column)
    null_reading = attrs.evolve(reading, sheet=None, header_line=None)
    draws = None if null is None else _reading.read_table(null, null_reading)
    result = mtframe.adjust(
        given.pvalues,
        None if draws is None else draws.frame,
        method=method,
        sampler=sampler,
        combine=combine,
        alpha=alpha,
        n_resamples=n_resamples,
        weights=_weights(str(weights)) if listed else given.weights,
        rng=seed,
    )
    destination.deliver(_with_notes([*given.notes, *(draws.notes if draws else ())], result))


def _read(file: str, transpose: bool, long: _Name, samples: _Name, options: "ReadOptions") -> "Table":
    """The file with a row per sample, whatever its layout."""
    from mtframe import _reading

    if transpose and long is not None:
        raise InputError("Give --transpose or --long, not both.")
    if transpose:
        return _reading.read_transposed(file, samples, options)
    if long is None:
        table = _reading.read_table(file, options, with_index=True)
    else:
        table = _reading.read_long(file, [name.strip() for name in long.split(",")], options)
    return _reading.with_samples(table, samples, options) if samples else table


def _with_notes(notes: Sequence[str], result: "Result") -> "Result":
    return attrs.evolve(result, notes=(*notes, *result.notes))


def _names(values: list[str] | None, columns: Sequence[Any]) -> list[str] | None:
    """The names in a flag's values, split at commas except in a value that is a column's whole name."""
    if not values:
        return None
    return [name.strip() for value in values for name in ([value] if value in columns else value.split(","))]


def _contrasts(values: list[str] | None) -> Any:
    if not values or (len(values) == 1 and ":" not in values[0]):
        return values[0] if values else None
    contrasts = {}
    for value in values:
        name, _, weights = value.partition(":")
        contrasts[name.strip()] = _weights(weights, f"--contrasts {value!r}. {_CONTRASTS}")
    return contrasts


def _weights(text: str, flag: str | None = None) -> dict[str, float] | list[float]:
    items = [item.rpartition("=") for item in text.split(",")]
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if len({name.strip() for name, equals, _ in items if equals}) == len(items):
            return {name.strip(): float(Fraction(value)) for name, _, value in items}
        return [float(Fraction(item)) for item in text.split(",")]
    raise InputError(f"Cannot read {flag or f'--weights {text!r}. {_WEIGHTS}'}")


def _statistic(name: str) -> str | Callable[..., Any]:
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
