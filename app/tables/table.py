"""What every format yields, and what the reader makes of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from app.tables.difference import Difference
from rfit_engine import Codebook


@dataclass
class RawTable:
    """A format's columns before the shared tidying. String columns are typed then; others stay as they are."""

    columns: list[pl.Series]  # their names may be blank, padded or repeated
    warnings: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # column name to variable label
    nominal: list[str] = field(default_factory=list)  # names of columns stored as text, or declared nominal
    factors: list[str] = field(default_factory=list)  # of those that are levels, even if they read as numbers
    # Set by delimited text alone, whose numbers follow a locale. Elsewhere a decimal point is always one.
    delimiter: str | None = None


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    warnings: list[str]  # whatever the reader had to decide
    labels: dict[str, str]  # column name to variable label, where the format has them
    nominal: tuple[str, ...] = ()  # the columns of numbers that the file has as text, or declares nominal
    differences: tuple[Difference, ...] = ()  # between the datasets that it was stacked from

    def __iter__(self) -> Iterator[Any]:
        """Callers unpack these three."""
        return iter((self.frame, self.warnings, self.labels))

    @property
    def codebook(self) -> Codebook:
        return Codebook(self.labels, frozenset(self.nominal))

    def differences_under(self, names: Mapping[str, str]) -> tuple[Difference, ...]:
        """For a table that takes these columns, by these new names."""
        return tuple(
            one if one.column is None else one.model_copy(update={"column": names[one.column]})
            for one in self.differences
            if one.column is None or one.column in names
        )
