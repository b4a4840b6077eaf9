"""A moment on the command line: a date, or a span of time from now."""

import re
from datetime import UTC, datetime, timedelta

import typer

UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
FORMS = "a span such as 90d, 12h or 2w, or a date such as 2027-06-30, which begins at midnight UTC"


def moment_ahead(text: str) -> datetime:
    moment = _moment(text, 1)
    if moment <= datetime.now(UTC):
        raise typer.BadParameter("that is not in the future.")
    return moment


def moment_ago(text: str) -> datetime:
    moment = _moment(text, -1)
    if moment > datetime.now(UTC):
        raise typer.BadParameter("that is in the future.")
    return moment


def _moment(text: str, direction: int) -> datetime:
    try:
        if span := re.fullmatch(r"([0-9]+)([smhdw])", text):
            return datetime.now(UTC) + direction * timedelta(**{UNITS[span[2]]: int(span[1])})
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"give {FORMS}.") from None
