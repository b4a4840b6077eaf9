"""FHIR's JSON, read with no trust in its shape."""

import calendar
import re
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from rfit_engine.schema.values import Cell

Resource = dict[str, Any]

PARTIAL_DATE = re.compile(r"([0-9]{4})(?:-([0-9]{2})(?:-([0-9]{2}))?)?")
TIME_ZONES = timedelta(days=1)  # a date with no zone may seem to lie that far off


class Found(NamedTuple):
    value: Cell
    note: str = ""  # its date, or how it was found


class Unknown(NamedTuple):
    reason: str  # it goes on from the covariate's name, and quotes nothing of the record


class Span(NamedTuple):
    """A date such as 2020-03 stands for any moment in it."""

    first: datetime
    last: datetime
    date: str


def part(resource: Resource, name: str) -> Resource:
    return value if isinstance(value := resource.get(name), dict) else {}


def parts(resource: Resource, name: str) -> list[Resource]:
    return (
        [one for one in value if isinstance(one, dict)]
        if isinstance(value := resource.get(name), list)
        else []
    )


def text(resource: Resource, name: str) -> str:
    return value if isinstance(value := resource.get(name), str) else ""


def codes_in(concept: Resource) -> set[str]:
    """Each as system|code."""
    codings = [(text(one, "system"), text(one, "code")) for one in parts(concept, "coding")]
    return {f"{system}|{code}" for system, code in codings if system and code}


def status_in(concept: Resource) -> set[str]:
    return {text(one, "code") for one in parts(concept, "coding")} - {""}


def has_choice(resource: Resource, stem: str) -> bool:
    """Of an element such as value[x]. Some servers write a null for each type that it does not have."""
    return any(name.startswith(stem) and value is not None for name, value in resource.items())


def is_modified(resource: Resource) -> bool:
    """FHIR forbids using what carries a modifier that one does not know: it may negate the whole."""
    return bool(resource.get("modifierExtension") or resource.get("implicitRules"))


def span_of(written: str) -> Span | None:
    try:
        if found := PARTIAL_DATE.fullmatch(written):
            year, month, day = (int(one) if one else None for one in found.groups())
            assert year is not None
            last_day = day or calendar.monthrange(year, month or 12)[1]
            last = datetime(year, month or 12, last_day, 23, 59, 59, tzinfo=UTC)
            return Span(datetime(year, month or 1, day or 1, tzinfo=UTC), last, written)
        moment = datetime.fromisoformat(written)
        in_utc = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return Span(in_utc, in_utc, moment.date().isoformat())
