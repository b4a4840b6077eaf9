"""Durations and times of day. They are always seconds, so that new patients' mean what the trial's did."""

import re

import polars as pl

from rfit_engine.schema.wording import quote

# 0:12:40, perhaps after days as Python and pandas write them, whose sign is that of the days alone.
_CLOCK = re.compile(r"(?:(-?[0-9]+) days?,? \+?)?(-?)([0-9]+):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
# ISO 8601 with a part in time, as PT12M40S. P1D alone may as well be a code.
_ISO = re.compile(r"(-?)P(?:([0-9]+)D)?T(?=[0-9])(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9]+(?:[.,][0-9]+)?)S)?")
HINT_OF_ONE = ":[0-9]{2}:|P[0-9D]*T[0-9]"  # spares other columns the reading of each cell
TWO_PARTS = r"^-?[0-9]+:[0-5][0-9]([.,][0-9]+)?$"  # h:mm or m:ss
CLOCK_ADVICE = (
    "Write every duration with hours, minutes and seconds, or every one as a number: "
    "12:40 could be 0:12:40 or 12:40:00, and a number among durations has no unit."
)
TIME_TYPES = (pl.Duration, pl.Time)


def seconds_of(label: str) -> float | None:
    if found := _CLOCK.fullmatch(label):
        days, minus, *clock = found.groups("0")
        return _total(days, "0", "0", "0") + (-1 if minus else 1) * _total("0", *clock)
    if found := _ISO.fullmatch(label):
        minus, *parts = found.groups("0")
        return (-1 if minus else 1) * _total(*parts)
    return None


def _total(days: str, hours: str, minutes: str, seconds: str) -> float:
    return 86_400 * float(days) + 3600 * float(hours) + 60 * float(minutes) + float(seconds.replace(",", "."))


def is_like_a_duration(label: str) -> bool:
    return seconds_of(label) is not None or bool(re.match(TWO_PARTS, label))


def seconds_in(cells: pl.Series) -> pl.Series:
    """Of text, or of one of the `TIME_TYPES`. Null where a cell is no duration."""
    if cells.dtype == pl.Time:
        return cells.cast(pl.Int64) / 1e9
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds() / 1e6
    distinct = cells.drop_nulls().unique()
    seconds = pl.Series([seconds_of(cell) for cell in distinct], dtype=pl.Float64)
    return cells.replace_strict(distinct, seconds, default=None, return_dtype=pl.Float64)


def read_as_seconds(name: str) -> str:
    return f"Column {quote(name)} holds times, which were read as numbers of seconds."
