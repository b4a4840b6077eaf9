"""R's moments and lubridate's periods, whose meaning is partly in their attributes."""

from collections.abc import Mapping

import polars as pl

from app.tables.formats.r_objects import RObject, numbers_of
from app.tables.formats.times import DAY, UNIX, Clock, as_time
from rfit_engine.schema.wording import quote


def local_times(seconds: pl.Series, zone: str, warnings: list[str]) -> pl.Series:
    """A POSIXct as the clocks of its zone showed it."""
    moments = as_time(seconds, Clock(UNIX, 1), warnings).alias("")
    if zone:
        try:
            return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
        except pl.exceptions.PolarsError:
            pass
    if moments.count():
        lack = f"the unknown time zone {quote(zone)}" if zone else "no time zone"
        warnings.append(
            f"Column {quote(seconds.name)} has {lack}, so its times were read as UTC, and a date may be a day "
            "off from what R shows. To settle it, set the column's `tzone` in R, or save it as a Date."
        )
    return moments


def clock_seconds(parts: Mapping[str, RObject]) -> pl.Series:
    """A POSIXlt's own clock, as seconds since 1970. A part may be out of range, as after `x$mday + 40`."""
    second, minute, hour, day, month, year = (
        numbers_of(parts[name]).fill_nan(None) for name in ("sec", "min", "hour", "mday", "mon", "year")
    )
    months = pl.DataFrame({"since_1900": 12 * year.cast(pl.Int64) + month})
    first_days = months.select(pl.date(1900 + pl.first() // 12, pl.first() % 12 + 1, 1)).to_series()
    days = first_days.cast(pl.Float64) + day - 1
    return days * DAY + hour * 3600 + minute * 60 + second


def period_seconds(period: RObject) -> pl.Series | None:
    """None if it has months or years, which have no fixed length."""
    year, month, day, hour, minute = (
        numbers_of(period.attributes[name]).cast(pl.Float64).fill_nan(None)
        for name in ("year", "month", "day", "hour", "minute")
    )
    if (year != 0).any() or (month != 0).any():
        return None
    return day * DAY + hour * 3600 + minute * 60 + numbers_of(period)
