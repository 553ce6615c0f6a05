"""Other libraries' tables and columns as pandas', so that they keep their names, orders and digits."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray
from mtframe._runtime.memory import require_memory
from mtframe._values.names import ANNOTATIONS
from mtframe._values.precision import LARGEST_EXACT_INTEGER

_FAMILIAR = ("builtins", "numpy", "pandas", "mtframe")
_FEW_ROWS = 64  # which take less time to box as objects than pandas takes to select their columns


def as_pandas(value: Any) -> Any:
    """A DataFrame or Series, or an array for a sparse matrix. Anything else stays as it is."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pd.DataFrame({name: value[name] for name in value.dtype.names})
    if isinstance(value, pd.DataFrame | pd.Series):
        return _without_dictionaries(value)
    library = _library(value)
    if library in _FAMILIAR:
        return value
    if hasattr(value, "toarray"):
        cells = np.prod(value.shape, dtype=float)
        require_memory(cells, "Filling in the sparse matrix", "Keep fewer columns.")
        return value.toarray()
    return _from_xarray(value) if library == "xarray" else _from_data_frame(value)


def as_values(value: Any) -> Any:
    """As `as_pandas`, without the coordinates that describe an xarray object's rows."""
    converted = as_pandas(value)
    if _library(value) == "xarray" and isinstance(converted, pd.DataFrame):
        return converted.drop(columns=list(converted.attrs[ANNOTATIONS]), errors="ignore")
    return converted


def as_table(value: Any) -> Any:
    """As `as_pandas`, but a single xarray variable keeps its coordinates too."""
    if _library(value) != "xarray" or getattr(value, "ndim", None) != 1:
        return as_pandas(value)
    return _with_coordinates(value.to_pandas().to_frame(), value)


def as_column(values: Any) -> Any:
    """One column's values, in a form from which pandas loses neither an order nor a digit."""
    if _library(values) in ("polars", "pyarrow"):
        return as_pandas(values).array
    if np.ma.isMaskedArray(values) and values.dtype.kind in "iu":
        values = values.tolist()
    if isinstance(values, list | tuple) and any(map(_is_long_integer, values)):
        return pd.array(values)
    return values


def labels_its_rows(value: Any) -> bool:
    """Whether a table or column has an index, as pandas' and some of xarray's do."""
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        return any(map(labels_its_rows, value.values()))
    if isinstance(value, pd.DataFrame | pd.Series):
        return True
    return bool(getattr(value, "indexes", None)) and next(iter(value.dims)) in value.indexes


def floats_of(frame: pd.DataFrame, positions: Sequence[int]) -> FloatArray:
    """Columns × rows of the numeric columns at these positions. It may be a view of the table."""
    if list(positions) == list(range(frame.shape[1])):
        return frame.to_numpy(dtype=float, na_value=np.nan).T
    if len(frame) <= _FEW_ROWS and 2 * len(positions) > frame.shape[1]:
        cells = frame.to_numpy(object).T[list(positions)]
        cells[pd.isna(cells)] = np.nan
        return cells.astype(float, order="C")
    return frame.take(positions, axis=1).to_numpy(dtype=float, na_value=np.nan).T


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table. An unordered dictionary keeps its order only if it was a factor in pandas or R."""
    import pyarrow as pa

    metadata, about = table.schema.metadata or {}, table.schema.pandas_metadata or {}
    described = about.get("columns", ())
    for column in described:
        if str(column["numpy_type"]).startswith("dictionary<"):  # pandas writes this, but cannot read it
            column.update(pandas_type="object", numpy_type="object", metadata=None)
            table = table.replace_schema_metadata({**metadata, b"pandas": json.dumps(about)})
    if any(map(pa.types.is_dictionary, table.schema.types)):
        columns = list(map(_with_signed_codes, table.columns))
        table = pa.table(columns, names=table.column_names, metadata=table.schema.metadata)
    frame: pd.DataFrame = table.to_pandas()
    if b"r" not in metadata:
        factors = {str(column["name"]) for column in described if column["pandas_type"] == "categorical"}
        for at, (name, kind) in enumerate(frame.dtypes.items()):
            if isinstance(kind, pd.CategoricalDtype) and str(name) not in factors:
                frame.isetitem(at, _sorted_unless_ordered(frame.iloc[:, at]).array)
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_integer(field.type) and column.null_count and field.name in frame:
            _restore_digits(frame, field.name, column)
    return frame


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _is_long_integer(item: Any) -> bool:
    return isinstance(item, int | np.integer) and abs(int(item)) >= LARGEST_EXACT_INTEGER


def _restore_digits(frame: pd.DataFrame, name: Any, integers: Any) -> None:
    """Integers with a gap arrive as floats, in which long identifiers would merge."""
    if np.any(frame[name].abs() >= LARGEST_EXACT_INTEGER):
        frame[name] = pd.array(integers.to_pylist())


def _with_signed_codes(column: Any) -> Any:
    """polars numbers a dictionary's values without a sign, which older pyarrow cannot hand to pandas."""
    import pyarrow as pa

    kind = column.type
    if not pa.types.is_dictionary(kind):
        return column
    return column.cast(pa.dictionary(pa.int32(), kind.value_type, kind.ordered))


def _sorted_unless_ordered(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A dictionary lists its values as they first appeared, which means nothing."""
    if column.cat.ordered:
        return column
    return column.cat.reorder_categories(column.cat.categories.sort_values())


def _is_dictionary(kind: Any) -> bool:
    return isinstance(kind, pd.ArrowDtype) and hasattr(kind.pyarrow_dtype, "ordered")


def _without_dictionaries(value: Any) -> Any:
    """A DataFrame or Series with categories in place of Arrow's dictionaries, whose order pandas ignores."""
    if isinstance(value, pd.Series):
        if not _is_dictionary(value.dtype):
            return value
        import pyarrow as pa

        column = _sorted_unless_ordered(_with_signed_codes(pa.array(value.array)).to_pandas())
        return pd.Series(column.array, value.index, name=value.name)
    if not any(map(_is_dictionary, set(value.dtypes.tolist()))):
        return value
    frame = value.copy(deep=False)
    for at in np.flatnonzero(value.dtypes.map(_is_dictionary)).tolist():
        frame.isetitem(at, _without_dictionaries(value.iloc[:, at]).array)
    return frame


def _from_xarray(value: Any) -> Any:
    """Coordinates along the rows, such as each sample's group, can be named as roles, but are no outcomes."""
    is_dataset = hasattr(value, "data_vars")
    if not 0 < len(value.dims) <= (1 if is_dataset else 2):
        raise InputError(
            f"The dimensions {tuple(value.dims)} do not make a table. Pass a DataArray of rows × columns, or "
            "a Dataset of one dimension; stack the others first."
        )
    if is_dataset:
        table = value.to_dataframe()
        table.attrs[ANNOTATIONS] = tuple(value.coords)
        return table
    return _with_coordinates(value.to_pandas(), value) if value.ndim == 2 else value.to_pandas()


def _with_coordinates(table: pd.DataFrame, array: Any) -> pd.DataFrame:
    n_outcomes = table.shape[1]
    for name, labels in array.coords.items():
        if labels.dims == array.dims[:1] and name not in array.dims and name not in table:
            table[name] = labels.to_numpy()
    table.attrs[ANNOTATIONS] = tuple(table.columns[n_outcomes:])
    return table


def _from_data_frame(value: Any) -> Any:
    import narwhals as nw

    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.DataFrame | nw.Series):
        wrapped = value
    elif wrapped.implementation.is_polars():
        if isinstance(wrapped, nw.Series):
            return _from_polars(wrapped.to_frame()).iloc[:, 0]
        return _from_polars(wrapped)
    if not hasattr(wrapped, "to_pandas"):
        return value
    if _library(value) != "pyarrow":
        return wrapped.to_pandas()
    import pyarrow as pa

    return (
        from_arrow(value) if hasattr(value, "schema") else from_arrow(pa.table({"": value}))[""].rename(None)
    )


def _from_polars(table: Any) -> pd.DataFrame:
    import narwhals as nw

    for name, kind in table.schema.items():
        if kind in (nw.Int128, nw.UInt128):  # Arrow has no such type, and text keeps every digit
            fits = all(-(2**63) <= (end or 0) < 2**63 for end in (table[name].min(), table[name].max()))
            table = table.with_columns(table[name].cast(nw.Int64 if fits else nw.String))
    # Its categories come in order of appearance, unlike those of an Enum.
    frame: pd.DataFrame = table.with_columns(nw.selectors.categorical().cast(nw.String)).to_pandas()
    for name, kind in table.schema.items():
        if kind.is_integer() and table[name].null_count():
            _restore_digits(frame, name, table[name].to_arrow())
    return frame
