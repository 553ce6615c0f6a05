"""Reading tables as people save them: the right values, or an error that names the cause.

    bytes ─► delimited text or workbook ─► Rows ─► header ─► Grid ─► numbers ─► Table or PValues
      └────► Parquet, Stata, SPSS or SAS ─► Typed ────────────┴────────────────┘

A step works on all cells at once, so that neither long nor wide files meet a Python loop per cell.
"""

from mtframe._files.arguments import Columns, read_data
from mtframe._files.options import ReadOptions, Session, current_session, session
from mtframe._files.pvalues import read_pvalues
from mtframe._files.source import read_labels, read_text
from mtframe._files.table import read_as_text, read_table

__all__ = [
    "Columns",
    "ReadOptions",
    "Session",
    "current_session",
    "read_as_text",
    "read_data",
    "read_labels",
    "read_pvalues",
    "read_table",
    "read_text",
    "session",
]
