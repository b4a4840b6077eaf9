"""What every format is read into."""

from typing import NamedTuple

import polars as pl


class Table(NamedTuple):
    frame: pl.DataFrame
    warnings: list[str]  # whatever the reader had to decide
