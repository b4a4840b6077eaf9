"""Read columns of dates, and count the days between them."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rfit_engine.data.table.columns import Column, read_labels
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.levels import means_missing
from rfit_engine.schema.wording import quote

Moments = NDArray[np.datetime64]

# Once every mark between the parts is a space. A year needs its four digits.
DAY_FIRST, MONTH_FIRST = "%d %m %Y", "%m %d %Y"
ORDERS = ("%Y %m %d", "%d %B %Y", "%B %d %Y", DAY_FIRST, MONTH_FIRST)
DATE_AND_TIME = r"^(.*?)(?:[ T:](\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)? ?(?:([AaPp][Mm])|Z|UTC|[+-]\d\d:?\d\d)?)?$"
LONGEST_FOLLOW_UP = 125 * 365  # days
EXAMPLE = "such as 2021-03-01"


def read_moments(columns: Sequence[Column]) -> list[Moments]:
    """As the clock showed them; NaT where blank. Columns of text must all have their days and months in one order."""
    readings = [_readings(column) for column in columns]
    possible = [order for order in ORDERS if all(order in one for one in readings)]
    if not possible:
        raise columns[0].error(
            f"and {quote(columns[-1].name)} write their dates in different ways. Use one, {EXAMPLE}."
        )
    first = [one[possible[0]] for one in readings]
    for column, moments, one in zip(columns, first, readings, strict=True):
        if (differs := (moments != one[possible[-1]]) & ~np.isnat(moments)).any():
            problem = f"could have the day first or the month, and no cell settles it. Use a form {EXAMPLE}."
            raise column.error(problem, int(differs.argmax()))
    return first


def holds_dates(column: Column) -> bool:
    """Going by its first cell."""
    cells = pl.Series(column.cells).alias("").drop_nulls().head(1)
    if cells.dtype in (pl.Date, pl.Datetime):
        return True
    is_text = cells.dtype in (pl.String, pl.Categorical)
    return is_text and any(_parsed(cells.cast(pl.String), order).count() for order in ORDERS)


def days_since(start: Column, end: Column) -> F64:
    """NaN where either is blank."""
    first, last = read_moments([start, end])
    days = (last - first) / np.timedelta64(1, "D")
    # A date with no time of day may be that on which the clock started.
    is_that_day = last == first.astype("datetime64[D]")
    if (earlier := (days < 0) & ~is_that_day).any():
        raise end.error(
            f"is before the patient's {quote(start.name)}. Correct it, or blank it.", int(earlier.argmax())
        )
    if (too_late := days > LONGEST_FOLLOW_UP).any():
        problem = f"is over a lifetime after the patient's {quote(start.name)}. Correct it, or blank it."
        raise end.error(problem, int(too_late.argmax()))
    return np.asarray(days.clip(0))


def _readings(column: Column) -> dict[str, Moments]:
    """By each order of day, month and year in which all the cells can be read."""
    cells = pl.Series(column.cells).alias("")
    if cells.dtype in (pl.Date, pl.Datetime):
        moments = cells if cells.dtype == pl.Date else cells.dt.replace_time_zone(None)
        return dict.fromkeys(ORDERS, moments.cast(pl.Datetime("us")).to_numpy())
    distinct, of_cell = read_labels(column)
    text = pl.Series([None if means_missing(label) else label for label in distinct], dtype=pl.String)
    parsed = {order: _parsed(text, order) for order in ORDERS}
    whole = {order: one.to_numpy()[of_cell] for order, one in parsed.items() if one.count() == text.count()}
    if not whole:
        unread = (max(parsed.values(), key=pl.Series.count).is_null() & text.is_not_null()).to_numpy()
        raise column.error(
            f"is no date {EXAMPLE}, as `{column.field}` needs. A year takes four digits.",
            int(unread[of_cell].argmax()),
        )
    if DAY_FIRST in whole or MONTH_FIRST in whole:
        return whole
    return dict.fromkeys(ORDERS, next(iter(whole.values())))  # it can be read in no other way


def _parsed(text: pl.Series, order: str) -> pl.Series:
    date, time, half = (text.str.extract(DATE_AND_TIME, group) for group in (1, 2, 3))
    parts = date.str.extract_all(r"\d+|[A-Za-z]+")
    has_year = parts.list.get(0 if order.startswith("%Y") else 2, null_on_oob=True).str.len_chars() == 4
    day = parts.list.join(" ").str.to_date(order, strict=False).set(~has_year.fill_null(False), None)
    clock = (time.fill_null("0:00") + ":00").str.extract(r"^(\d+:\d+:\d+)")
    of_twelve = (clock + half).str.to_time("%I:%M:%S%p", strict=False)
    seconds = of_twelve.zip_with(half.is_not_null(), clock.str.to_time("%H:%M:%S", strict=False))
    return pl.select(pl.lit(day).dt.combine(pl.lit(seconds), "us")).to_series()
