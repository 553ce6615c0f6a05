"""A Parquet file as a grid."""

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mtframe._errors import InputError
from mtframe._reading.cells import Cells, Grid
from mtframe._reading.layout import split_row_names


def read_parquet(data: bytes) -> Grid:
    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The file is not readable Parquet: {error}") from error
    if 0 in table.shape:
        raise InputError("The file has no rows of data.")
    names = table.column_names
    grid = Grid(tuple(name.strip() for name in names), _cells(table), np.arange(len(table)) + 1, "row")
    grid = attrs.evolve(grid, levels=_levels(table))
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    levels = [names.index(level) for level in index if isinstance(level, str) and level in names]
    if not levels:
        return split_row_names(grid)
    row_names = tuple(" / ".join(row) for row in grid.cells[:, levels].labels())
    grid = grid.columns(np.delete(np.arange(len(names)), levels))
    return attrs.evolve(grid, row_names=row_names).noting("The Parquet index was read as row names.")


def _levels(table: pa.Table) -> dict[str, list[str]]:
    """A categorical's order decides which group is subtracted from which."""
    return {
        field.name.strip(): [str(level).strip() for level in table.column(at).combine_chunks().dictionary]
        for at, field in enumerate(table.schema)
        if pa.types.is_dictionary(field.type)
    }


def _cells(table: pa.Table) -> Cells:
    """Floats stay as stored. The rest goes through text, to meet the same rules as in any other file."""
    height, width = table.shape
    stored = np.full((width, height), np.nan)
    blank = pa.repeat(pa.scalar("", pa.large_string()), height)
    text = []
    for at, column in enumerate(table.columns):
        if pa.types.is_floating(column.type):
            stored[at] = column.to_numpy()
            text.append(blank)
        else:
            text.append(pc.fill_null(_as_text(column), ""))
    cells = Cells.of(pa.concat_arrays(text), stored.ravel())
    return attrs.evolve(cells, at=cells.at.reshape(width, height).T)


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    try:
        return column.cast(pa.large_string()).combine_chunks()
    except pa.ArrowException:  # lists, structs and raw bytes
        return pa.array(
            [None if cell is None else str(cell) for cell in column.to_pylist()], pa.large_string()
        )
