"""A table, as the page shows it and as its CSV holds it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from rfit_engine.data.table.writing import write_csv
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.wording import p_in_words
from rfit_engine.statement.units import Ruler

ABSENT = "\N{EN DASH}"
LONGEST_WORD = 15
COUNT, PERCENT, PLAIN = Ruler(decimals=0), Ruler("%", 1, 100), Ruler()
BYTE_ORDER_MARK = "\N{ZERO WIDTH NO-BREAK SPACE}".encode()  # without it, Excel does not read UTF-8


class Cell(NamedTuple):
    text: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.interval})" if self.interval else self.text


class Column(NamedTuple):
    heading: str
    cells: list[Cell]
    exact: list[pl.Series]  # unrounded, and named by their headings in the CSV
    is_text: bool = False

    @property
    def has_a_long_word(self) -> bool:
        """Such a heading may be broken anywhere, lest it push the table off the page."""
        return any(len(word) > LONGEST_WORD for word in self.heading.split())


class Table(NamedTuple):
    title: str
    columns: list[Column]
    note: str = ""

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].cells)

    def csv(self) -> bytes:
        """The headings hold users' text too, so they are written as a row of cells."""
        series = [one for column in self.columns for one in column.exact]
        headings = pl.DataFrame([[one.name for one in series]], orient="row")
        rows = pl.DataFrame({str(place): one for place, one in enumerate(series)})
        return BYTE_ORDER_MARK + write_csv(headings, header=False) + write_csv(rows, header=False)


def texts(heading: str, values: Iterable[object]) -> Column:
    words = [str(value) for value in values]
    return Column(heading, [Cell(one) for one in words], [pl.Series(heading, words, pl.String)], is_text=True)


def counts(heading: str, values: Sequence[int | None]) -> Column:
    return numbers(heading, values, COUNT)._replace(exact=[pl.Series(heading, values, pl.Int64)])


def numbers(title: str, stored: Sequence[float | None], ruler: Ruler) -> Column:
    shown = [None if one is None else ruler.value(one) for one in stored]
    cells = [Cell(ABSENT if one is None else ruler.digits(one)) for one in shown]
    return Column(ruler.titled(title), cells, [pl.Series(ruler.titled(title), shown, pl.Float64)])


def estimates(title: str, stored: Sequence[Effect | None], ruler: Ruler) -> Column:
    heading, shown = ruler.titled(title), [one and ruler.effect(one) for one in stored]
    parts = {"estimate": "", "ci_low": ", lower 95% limit", "ci_high": ", upper 95% limit", "se": ", SE"}
    exact = [
        pl.Series(heading + suffix, [one and getattr(one, part) for one in shown], pl.Float64)
        for part, suffix in parts.items()
    ]
    return Column(heading, [cell_of(one, ruler) for one in stored], exact)


def mixed_estimates(heading: str, rows: Sequence[tuple[Effect, Ruler]]) -> Column:
    """Each row has a unit of its own, which another column must name."""
    column = estimates(heading, [ruler.effect(effect) for effect, ruler in rows], PLAIN)
    return column._replace(cells=[cell_of(effect, ruler) for effect, ruler in rows])


def p_values(heading: str, values: Sequence[float | None]) -> Column:
    words = [ABSENT if p is None else p_in_words(p).removeprefix("p ").removeprefix("= ") for p in values]
    return Column(heading, [Cell(one) for one in words], [pl.Series(heading, values, pl.Float64)])


def cell_of(stored: Effect | None, ruler: Ruler) -> Cell:
    if stored is None:
        return Cell(ABSENT)
    return Cell(ruler.digits(ruler.value(stored.estimate)), ruler.interval(stored))


def filled(*columns: Column) -> list[Column]:
    """Without those that have nothing in them."""
    return [column for column in columns if column.exact[0].count()]


def stacked(upper: list[Column], lower: list[Column]) -> list[Column]:
    """Two tables as one. They share their first column, and each is blank in the other's."""
    n_upper, n_lower = len(upper[0].cells), len(lower[0].cells)

    def padded(column: Column, before: int, after: int) -> Column:
        cells = [Cell("")] * before + column.cells + [Cell("")] * after
        exact = [one.clear(before).append(one).append(one.clear(after)) for one in column.exact]
        return column._replace(cells=cells, exact=exact)

    return [
        texts(upper[0].heading, upper[0].cells + lower[0].cells),
        *(padded(column, 0, n_lower) for column in upper[1:]),
        *(padded(column, n_upper, 0) for column in lower[1:]),
    ]
