"""Other libraries' tables and columns as pandas', so that they keep their names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mtframe._errors import InputError
from mtframe._runtime.memory import require_memory

_FAMILIAR = ("builtins", "numpy", "pandas", "mtframe")


def as_pandas(value: Any) -> Any:
    """A DataFrame or Series, or an array for a sparse matrix. Anything else stays as it is."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pd.DataFrame({name: value[name] for name in value.dtype.names})
    library = type(value).__module__.partition(".")[0]
    if library in _FAMILIAR or isinstance(value, pd.DataFrame | pd.Series):
        return value
    if hasattr(value, "toarray"):
        cells = np.prod(value.shape, dtype=float)
        require_memory(cells, "Filling in the sparse matrix", "Keep fewer columns.")
        return value.toarray()
    return _from_xarray(value) if library == "xarray" else _from_data_frame(value)


def labels_its_rows(value: Any) -> bool:
    """Whether a table or column has an index, as pandas' and some of xarray's do."""
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        return any(map(labels_its_rows, value.values()))
    if isinstance(value, pd.DataFrame | pd.Series):
        return True
    return bool(getattr(value, "indexes", None)) and next(iter(value.dims)) in value.indexes


def _from_xarray(value: Any) -> Any:
    is_dataset = hasattr(value, "data_vars")
    if not 0 < len(value.dims) <= (1 if is_dataset else 2):
        raise InputError(
            f"The dimensions {tuple(value.dims)} do not make a table. Pass a DataArray of rows × columns, or "
            "a Dataset of one dimension; stack the others first."
        )
    if is_dataset:
        return value.to_dataframe()
    table = value.to_pandas()
    if value.ndim == 2:  # labels along the rows, such as each sample's group, can be named as roles
        for name, labels in value.coords.items():
            if labels.dims == value.dims[:1] and labels.dtype.kind in "OU" and name not in value.dims:
                table[name] = labels.to_numpy()
    return table


def _from_data_frame(value: Any) -> Any:
    import narwhals as nw

    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.DataFrame | nw.Series):
        return value.to_pandas() if hasattr(value, "to_pandas") else value
    if wrapped.implementation.is_polars():  # its categories come in order of appearance, which means nothing
        if isinstance(wrapped, nw.DataFrame):
            wrapped = wrapped.with_columns(nw.selectors.categorical().cast(nw.String))
        elif wrapped.dtype == nw.Categorical:
            wrapped = wrapped.cast(nw.String)
    return wrapped.to_pandas()
