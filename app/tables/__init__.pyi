from .joining import join_tables
from .options import ReadOptions
from .patients import read_patients
from .reading import read_table, table_from_rows
from .scanning import warm_up_reader
from .table import Table
from .writing import write_csv

__all__ = [
    "ReadOptions",
    "Table",
    "join_tables",
    "read_patients",
    "read_table",
    "table_from_rows",
    "warm_up_reader",
    "write_csv",
]
