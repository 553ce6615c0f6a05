"""Lining null draws and weights up with the hypotheses: by name where both have names."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_floats
from mtframe._null.sample import NullSample
from mtframe._study.cells import numbers
from mtframe._study.selection import as_frame
from mtframe._values.foreign import as_values, labels_its_rows
from mtframe._values.precision import DOUBLE, precision_of

# Correlations may be this far from symmetric and possible, as those printed to three digits are. A judgement.
_ROUNDING_OF_A_CORRELATION = 1e-3

_WIDEST_WEIGHT_RATIO = 1e100
NOT_SAMPLING_WEIGHTS = (
    "They are the hypotheses' shares of alpha, and not sampling weights of the rows. To weight rows, fit "
    "statsmodels' WLS and pass the fits to analyze_models."
)


def positions(names: Sequence[Hashable], labels: Sequence[Hashable], wanted: IntArray, what: str) -> IntArray:
    """Where each `wanted` label stands among `names`."""
    if list(names) == list(labels):
        return wanted
    offered, needed = pd.Index(map(str, names)), pd.Index([str(labels[j]) for j in wanted])
    if _unnamed(names) or _unnamed(labels):
        if len(names) != len(labels):
            raise InputError(f"{what} cover {len(names)} hypotheses, but there are {len(labels)}.")
        if not (set(offered) == set(map(str, labels)) and offered.is_unique):
            return wanted
    for index in (offered, needed):
        if not index.is_unique:
            repeated = listing(index[index.duplicated()].unique().tolist())
            raise InputError(f"{what} cannot be matched by name, because names repeat: {repeated}.")
    found = offered.get_indexer(needed)
    if (found < 0).any():
        raise InputError(f"{what} lack {listing(needed[found < 0].tolist())}; they have {listing(names)}.")
    return found


def _unnamed(names: Sequence[Hashable]) -> bool:
    """Whether they are mere counters, as arrays and headerless files get."""
    return any(
        [str(name) for name in names] == [str(i + start) for i in range(len(names))] for start in (0, 1)
    )


def aligned_null(
    draws: Any, labels: Sequence[Hashable], tested: IntArray, pvalues: FloatArray | None = None
) -> NullSample:
    """Null draws of the tested hypotheses. `pvalues` are those that they will be compared with."""
    if isinstance(draws, NullSample):
        _check_shape((draws.n_draws, draws.m), len(labels))
        return draws if len(tested) == draws.m else draws.take(tested)
    if isinstance(draws := _as_draws(draws), pd.DataFrame):
        _refuse_transposed(draws, labels, tested)
        table = draws.iloc[:, positions(draws.columns.tolist(), labels, tested, "The null draws")]
        for _, column in table.select_dtypes(exclude="number").items():
            if numbers(column) is None:
                raise InputError(f"The null draws of {column.name!r} are not numeric.")
        values = as_floats(table, "The null p-values")
    else:
        values = as_floats(draws, "The null p-values")
        _check_shape(values.shape, len(labels))
        values = values[:, tested]
    if pvalues is not None and values.size:
        # A draw that equals a p-value must still reach it where one of them was rounded to 32 bits.
        precision = max(precision_of(each.reshape(1, -1))[0] for each in (values, pvalues))
        if precision > DOUBLE:
            values *= 1 - precision
    return NullSample.from_pvalues(values)


def all_null_draws(draws: Any) -> NullSample:
    """Null draws that no p-values need to be matched with."""
    if isinstance(draws, NullSample):
        return draws
    if isinstance(draws := _as_draws(draws), pd.DataFrame):
        return aligned_null(draws, draws.columns.tolist(), np.arange(draws.shape[1]))
    return NullSample.from_pvalues(draws)


def _as_draws(draws: Any) -> Any:
    """A table wherever the hypotheses have names, as in a mapping of columns or a list of labelled draws."""
    if isinstance(draws, list | tuple) and draws and all(map(_has_names, draws)):
        return pd.DataFrame([pd.Series(as_values(draw)) for draw in draws])
    draws = as_values(draws)
    return as_frame(draws) if isinstance(draws, Mapping) else draws


def _has_names(values: Any) -> bool:
    return isinstance(values, Mapping) or labels_its_rows(values)


def _refuse_transposed(draws: pd.DataFrame, labels: Sequence[Hashable], tested: IntArray) -> None:
    if len(draws) < len(tested) or _unnamed(labels):
        return
    needed = {str(labels[j]) for j in tested}
    if needed <= set(map(str, draws.index)) and not needed <= set(map(str, draws.columns)):
        raise InputError(
            "The null draws name the hypotheses in their rows. They need a row per draw and a column per "
            "hypothesis, so transpose them."
        )


def _check_shape(shape: tuple[int, ...], m: int) -> None:
    if len(shape) != 2 or shape[1] != m:
        raise InputError(
            f"The null draws have shape {shape}, but {m} p-values need a row per draw and {m} columns."
        )


def square_matrix(given: Any, labels: Sequence[Hashable], what: str) -> FloatArray:
    """A symmetric matrix with a row and a column for each label. A table's are matched by their names."""
    matrix, everyone = as_floats(given := as_values(given), what), np.arange(len(labels))
    if isinstance(given, pd.DataFrame):
        rows, columns = given.index.tolist(), given.columns.tolist()
        if len(rows) == len(columns) and _unnamed(rows) != _unnamed(columns):  # one side names both
            rows = columns = columns if _unnamed(rows) else rows
        across = positions(columns, labels, everyone, f"{what}'s columns")
        matrix = matrix[np.ix_(positions(rows, labels, everyone, f"{what}'s rows"), across)]
    if matrix.shape != (len(labels), len(labels)):
        raise InputError(f"{what} has shape {matrix.shape}, for {len(labels)} hypotheses.")
    return matrix


def correlation_matrix(given: Any, labels: Sequence[Hashable]) -> FloatArray:
    what = "The correlation matrix"
    matrix = square_matrix(given, labels, what)
    if not np.allclose(np.diag(matrix), 1):
        raise InputError(f"{what} must have 1 on its diagonal.")
    return checked_correlations(matrix, labels, what)


def checked_correlations(matrix: FloatArray, labels: Sequence[Hashable], what: str) -> FloatArray:
    """The matrix made exactly symmetric, if it is one of correlations up to the rounding of a printout."""
    for i, j in np.argwhere(~(np.abs(matrix - matrix.T) <= _ROUNDING_OF_A_CORRELATION))[:1]:
        raise InputError(
            f"{what} must be finite and symmetric, but is not at {labels[i]!r} and {labels[j]!r}."
        )
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING_OF_A_CORRELATION * np.sqrt(len(matrix)):
        raise InputError(f"{what} is not positive semi-definite, so no estimates could have it.")
    return matrix


def aligned_shares(weights: Any, labels: Sequence[Hashable], tested: IntArray) -> FloatArray | None:
    """The tested hypotheses' weights, scaled so that the smallest is 1; None if they are all equal."""
    if weights is None:
        return None
    try:
        values = _one_for_each(as_values(weights), labels, tested)
    except InputError as error:
        raise InputError(f"{error} {NOT_SAMPLING_WEIGHTS}") from None
    for j in np.flatnonzero(~(np.isfinite(values) & (values > 0))):
        raise InputError(
            f"Weights must be positive and finite, but {labels[tested[j]]!r} has {values[j]}. "
            "To give a hypothesis no weight, leave it out."
        )
    if values.max() > _WIDEST_WEIGHT_RATIO * float(values.min()):
        raise InputError(f"Weights must lie within a factor of {_WIDEST_WEIGHT_RATIO:g} of each other.")
    return None if np.ptp(values) == 0 else values / values.min()


def _one_for_each(weights: Any, labels: Sequence[Hashable], tested: IntArray) -> FloatArray:
    if isinstance(weights, str):
        raise InputError(f"weights takes a number for each hypothesis, and no name such as {weights!r}.")
    if isinstance(weights, Mapping | pd.Series):
        named = pd.Series(weights)
        return as_floats(named, "weights")[positions(named.index.tolist(), labels, tested, "The weights")]
    values = as_floats(weights, "weights")
    if values.shape != (len(labels),):
        raise InputError(f"weights has shape {values.shape}, but there are {len(labels)} hypotheses.")
    return values[tested]
