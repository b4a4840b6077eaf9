"""Tables in and out: the one reader of uploads and patient files, and the CSV writer."""

from app.tables.options import ReadOptions
from app.tables.reading import read_table, table_from_rows
from app.tables.table import Table
from app.tables.writing import write_csv

__all__ = ["ReadOptions", "Table", "read_table", "table_from_rows", "write_csv"]
