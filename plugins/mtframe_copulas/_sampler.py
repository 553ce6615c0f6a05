"""The sampler that needs no data."""

import numbers
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import Family, FloatArray, NullSample, choice, number, positions, read_table
from mtframe_archimedean import FAMILIES, ArchimedeanCurve, family_generator
from mtframe_copulas import _elliptical
from mtframe_copulas._equicorrelated import EquicorrelatedCurve

_MOST_CELLS_HELD = 2**24


def _loaded(correlation: Any) -> Any:
    """A square table gets its rows in the order of its columns, which then name both."""
    matrix = _as_table(correlation)
    if not isinstance(matrix, pd.DataFrame) or len(matrix) != matrix.shape[1]:
        return matrix
    rows, columns = _names(matrix)
    order = positions(rows, columns, np.arange(len(rows)), "The correlation matrix's rows")
    if rows == columns == matrix.columns.tolist():
        return matrix
    return matrix.iloc[order].set_axis(pd.Index(columns), axis=1)


def _as_table(correlation: Any) -> Any:
    if isinstance(correlation, list | tuple) and {type(row) for row in correlation} == {pd.Series}:
        return pd.DataFrame(correlation)
    if not (isinstance(correlation, str | Path) or hasattr(correlation, "to_pandas")):
        return correlation
    is_xarray = hasattr(correlation, "coords")  # whose further coordinates are no columns
    table = correlation.to_pandas() if is_xarray else read_table(correlation)
    return table.set_index(table.columns[0]) if table.shape[1:] == (len(table) + 1,) else table


def _names(matrix: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    """Those of its rows and of its columns. A side that is only numbered has the other's."""
    rows, columns = matrix.index.tolist(), matrix.columns.tolist()
    if set(map(str, rows)) == set(map(str, columns)):
        return rows, columns
    if _are_numbers(matrix.index):
        return columns, columns
    return (rows, rows) if _are_numbers(matrix.columns) else (rows, columns)


def _are_numbers(names: "pd.Index[Any]") -> bool:
    """Whether they only count upwards, as an array's rows or a file's lines do."""
    texts = list(map(str, names))
    return all(map(str.isdecimal, texts)) and bool((np.diff(list(map(float, texts))) > 0).all())


@attrs.frozen(eq=False)
class Copula:
    """Direct draws from a known copula: Gumbel, Clayton, Frank, Joe, Gaussian or t.

    Give either `tau` or `correlation`.

    Parameters
    ----------
    family : {"gumbel", "clayton", "frank", "joe", "gaussian", "t"}, optional
        By default t if there is a `df`, Gaussian if there is a `correlation`, and else Gumbel.
    tau : float, optional
        Kendall's τ between the p-values, from 0 to below 1.
    correlation : float, matrix or path, optional
        That of the normal or t statistics: one number, a matrix, or a matrix's file. A table's rows and
        columns are matched to the hypotheses by their names.
    df : float, optional
        The degrees of freedom of the t family, which needs them.
    alternative : {"two-sided", "greater", "less"}, optional
        How the normal or t statistics are tested. With `correlation`, the default is the analysis's own, and
        two-sided in `adjust`. With `tau`, it is "greater".
    """

    family: str | None = attrs.field(default=None, validator=choice(*FAMILIES, "gaussian", "t"))
    tau: float | None = attrs.field(default=None, validator=number(0, 1, "[)"))
    correlation: Any = attrs.field(default=None, converter=_loaded)
    df: float | None = attrs.field(default=None, validator=number(1))
    alternative: Any = attrs.field(default=None, validator=choice("two-sided", "greater", "less"))

    def __attrs_post_init__(self) -> None:
        if (self.tau is None) == (self.correlation is None):
            raise InputError("Give either tau or correlation, as in copula(family=gumbel, tau=0.5).")
        if (self._family == "t") != (self.df is not None):
            raise InputError("The t family needs df, and no other takes it.")
        if self._family in FAMILIES and (self.tau is None or self.alternative is not None):
            raise InputError(
                f"The {self._family} family describes the p-values themselves, and takes only tau."
            )
        if isinstance(self.correlation, numbers.Real) and not abs(float(self.correlation)) <= 1:
            raise InputError(f"correlation must lie in [-1, 1], not {self.correlation}.")

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        if self._family in FAMILIES:
            return self._archimedean(family.m, n_resamples, rng)
        m, rho = family.m, self.correlation if self.tau is None else np.sin(np.pi / 2 * self.tau)
        alternative = self.alternative or (family.alternative if self.tau is None else "greater")
        truth = None
        if isinstance(rho, numbers.Real):
            draw = _elliptical.equicorrelated_normals(rho := float(rho), m)
            if self.df is None and rho >= 0:
                truth = EquicorrelatedCurve(m, rho, alternative == "two-sided")
        else:
            draw = _elliptical.correlated_normals(self._matrix(family))
        draw = draw if self.df is None else _elliptical.studentised(draw, self.df)
        blocks = _elliptical.replayable(draw, n_resamples, m, rng)

        def pvalues(statistics: FloatArray) -> FloatArray:
            return _elliptical.pvalues_of(statistics, alternative, self.df)

        if n_resamples * m > _MOST_CELLS_HELD:
            return NullSample.from_blocks(
                lambda: map(pvalues, blocks()), n_resamples, m, alternative=alternative, truth=truth
            )
        signed = np.concatenate(list(blocks()))
        return NullSample.from_pvalues(
            pvalues(signed), statistics=signed, alternative=alternative, truth=truth
        )

    @property
    def _family(self) -> str:
        return self.family or ("t" if self.df else "gumbel" if self.correlation is None else "gaussian")

    def _archimedean(self, m: int, n_draws: int, rng: np.random.Generator) -> NullSample:
        generator = family_generator(self._family, self.tau)
        blocks = _elliptical.replayable(lambda size, rng: generator.draw(size, m, rng), n_draws, m, rng)
        truth = ArchimedeanCurve(generator, m)
        if n_draws * m > _MOST_CELLS_HELD:
            return NullSample.from_blocks(blocks, n_draws, m, alternative="greater", truth=truth)
        return NullSample.from_pvalues(np.concatenate(list(blocks())), alternative="greater", truth=truth)

    def _matrix(self, family: Family) -> FloatArray:
        try:
            matrix = np.array(self.correlation, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The correlation matrix must hold only numbers: {error}.") from None
        if matrix.ndim == 2 and len(matrix) == matrix.shape[1] and isinstance(self.correlation, pd.DataFrame):
            names = self.correlation.columns.tolist()
            order = positions(names, family.labels, np.arange(family.m), "The correlations")
            return np.asarray(matrix[np.ix_(order, order)])
        if matrix.shape != (family.m, family.m):
            raise InputError(f"The correlation matrix has shape {matrix.shape}, for {family.m} hypotheses.")
        return matrix
