"""Statistics packages store a date, a moment or a duration as a number; only its format tells which."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl

from app.tables.formats.sniffing import Format
from rfit_engine.data.cells.durations import read_as_seconds
from rfit_engine.schema.wording import quote

DAY = 86_400
EARLIEST, LATEST = datetime(1700, 1, 1), datetime(9999, 12, 31, 23, 59, 59)
UNIX, SAS_AND_STATA, GREGORIAN = datetime(1970, 1, 1), datetime(1960, 1, 1), datetime(1582, 10, 14)


class Clock(NamedTuple):
    epoch: datetime | None  # none, for a duration
    seconds: float  # in one unit
    is_date: bool = False


_SAS = {
    r"(datetime|dateampm|mdyampm|dtdate|nldatm|(e|b|is)8601d[tnz])[\d.]*": Clock(SAS_AND_STATA, 1),
    r"(date|(ddmmyy|mmddyy|yymmdd)[bcdnps]?|w(eek|ord)dat[ex]|monyy|nldate|(e|b|is)8601da)[\d.]*": Clock(
        SAS_AND_STATA, DAY, True
    ),
    r"(time|timeampm|tod|hhmm|mmss|hour|(e|b|is)8601tm)[\d.]*": Clock(None, 1),
}
CLOCKS = {
    Format.XPORT: _SAS,
    Format.SAS7BDAT: _SAS,
    Format.SPSS: {
        r"(datetime|ymdhms)[\d.]*": Clock(GREGORIAN, 1),
        r"([aejs]?date|moyr|qyr|wkyr)[\d.]*": Clock(GREGORIAN, 1, True),
        r"[dm]?time[\d.]*": Clock(None, 1),
    },
    Format.STATA: {
        r"%-?tchh.*": Clock(None, 0.001),
        r"%-?tc.*": Clock(SAS_AND_STATA, 0.001),
        r"%-?t?d.*": Clock(SAS_AND_STATA, DAY, True),
    },
}


def clock_of(kind: Format, display_format: str | None) -> Clock | None:
    clocks = (
        clock for pattern, clock in CLOCKS[kind].items() if re.fullmatch(pattern, display_format or "", re.I)
    )
    return next(clocks, None)


def as_time(column: pl.Series, clock: Clock, warnings: list[str]) -> pl.Series:
    """A duration stays a number, since it may be the outcome and may pass 24 hours."""
    seconds = column.alias("").cast(pl.Float64).fill_nan(None) * clock.seconds
    if clock.epoch is None:
        warnings.append(read_as_seconds(column.name))
        return seconds.alias(column.name)
    since_1970 = seconds + (clock.epoch - UNIX).total_seconds()
    first, last = ((moment - UNIX) / timedelta(seconds=1) for moment in (EARLIEST, LATEST))
    if len(impossible := (~since_1970.is_between(first, last)).arg_true()):
        warnings.append(
            f"Column {quote(column.name)}: {len(impossible)} cells hold no possible date and were read as missing. "
            f"The first is in row {impossible[0] + 1}."
        )
        since_1970 = since_1970.scatter(impossible, None)
    moments = ((since_1970 * 1000).round().cast(pl.Int64) * 1000).cast(pl.Datetime("us"))
    return (moments.dt.date() if clock.is_date else moments).alias(column.name)
