"""What every format yields, and what the reader makes of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl


@dataclass
class RawTable:
    """A format's columns before the shared tidying. String columns are typed then; others stay as they are."""

    columns: list[pl.Series]  # their names may be blank, padded or repeated
    warnings: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # column name to variable label
    # Set by delimited text alone, whose numbers follow a locale. Elsewhere a decimal point is always one.
    delimiter: str | None = None


class Table(NamedTuple):
    frame: pl.DataFrame
    warnings: list[str]  # whatever the reader had to decide
    labels: dict[str, str]  # column name to variable label, where the format has them
