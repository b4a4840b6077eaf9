from .difference import Difference
from .fitting import codebook_for
from .joining import join_tables
from .options import ReadOptions
from .patients import read_patients
from .reading import needs_a_parser, read_table, table_from_rows
from .scanning import warm_up_reader
from .stacking import stack_tables
from .table import Table

__all__ = [
    "Difference",
    "ReadOptions",
    "Table",
    "codebook_for",
    "join_tables",
    "needs_a_parser",
    "read_patients",
    "read_table",
    "stack_tables",
    "table_from_rows",
    "warm_up_reader",
]
