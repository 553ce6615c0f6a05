"""Reading tables as people save them: the right values, or an error that names the cause.

    bytes ─► delimited text or workbook ─► Rows ─► header ─► Grid ─► numbers ─► Table or PValues
      └────► Parquet, Stata, SPSS or SAS ─► Typed ────────────┴────────────────┘

A step works on all cells at once, so that neither long nor wide files meet a Python loop per cell.
"""

from mtframe._files.endpoints import read_endpoints, serving
from mtframe._files.labels import read_labels, read_text
from mtframe._files.long import read_long, with_own_columns
from mtframe._files.options import ReadOptions
from mtframe._files.pvalues import PValues, read_pvalues
from mtframe._files.samples import read_samples, with_samples
from mtframe._files.session import Session, current_session, session
from mtframe._files.table import Table, read_as_text, read_table
from mtframe._files.transposed import read_transposed
from mtframe._files.uses import Uses, notes_in_use
from mtframe._files.where import apart, as_conditions, keep_rows

__all__ = [
    "PValues",
    "ReadOptions",
    "Session",
    "Table",
    "Uses",
    "apart",
    "as_conditions",
    "current_session",
    "keep_rows",
    "notes_in_use",
    "read_as_text",
    "read_endpoints",
    "read_labels",
    "read_long",
    "read_pvalues",
    "read_samples",
    "read_table",
    "read_text",
    "read_transposed",
    "serving",
    "session",
    "with_own_columns",
    "with_samples",
]
