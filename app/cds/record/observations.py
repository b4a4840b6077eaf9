"""The latest value of an observation, or of its component."""

import math
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from app.cds.definition import Source
from app.cds.record.prefetch import Results
from app.cds.record.resources import (
    Found,
    Resource,
    Span,
    Unknown,
    codes_in,
    is_modified,
    part,
    parts,
    span_of,
    text,
)
from app.cds.units import converted

FINAL = ("final", "amended", "corrected")
UCUM = "http://unitsofmeasure.org"
TIME_ZONES = timedelta(days=1)  # a date with no zone may seem to lie that far ahead


class Reading(NamedTuple):
    when: Span
    holder: Resource  # of the value: the observation or its component
    is_modified: bool


def latest(results: Results, source: Source, now: datetime) -> Found | Unknown:
    """If the latest cannot be used, no earlier one is: the patient is known to have changed since."""
    dated = [(when, one) for one in results.matches if (when := _time_of(one))]
    is_sorted = all(earlier.last >= later.first for (earlier, _), (later, _) in pairwise(dated))
    if not results.is_whole and (results.may_be_unsorted or not is_sorted):
        return Unknown("the record sent only some results, and not the latest first")
    readings = [
        Reading(when, holder, is_modified(one) or is_modified(holder))
        for when, one in dated
        if one.get("status") in FINAL and when.first <= now + TIME_ZONES
        for holder in (one, *parts(one, "component"))
        if codes_in(part(holder, "code")).intersection(source.codes or ())
        and any(name.startswith("value") for name in holder)
    ]
    if not readings:
        return Unknown(
            "the record has no final, dated result"
            if results.is_whole
            else "the record sent only some results"
        )
    when = max(one.when for one in readings)
    if now - when.first > timedelta(days=source.within_days or 0):
        return Unknown(f"the latest result, of {when.date}, is over {source.within_days:,} days old")
    values = [_value_of(one, source) for one in readings if one.when.last >= when.first]
    if len({one[0] for one in values}) > 1:
        return Unknown(f"the results of {when.date} differ, and none is known to be the latest")
    if isinstance(value := values[0], Unknown):
        return Unknown(f"the latest result, of {when.date}, {value.reason}")
    return value._replace(note=when.date + value.note)


def _time_of(observation: Resource) -> Span | None:
    period = part(observation, "effectivePeriod")
    written = text(observation, "effectiveDateTime") or text(observation, "effectiveInstant")
    return span_of(written or text(period, "end") or text(period, "start") or text(observation, "issued"))


def _value_of(reading: Reading, source: Source) -> Found | Unknown:
    if reading.is_modified:
        return Unknown("has a modifier that could change its meaning")
    if source.levels:
        codes = codes_in(part(reading.holder, "valueCodeableConcept"))
        levels = {source.levels[code] for code in codes if code in source.levels}
        return Found(levels.pop()) if len(levels) == 1 else Unknown("has none of the expected codes")
    quantity = part(reading.holder, "valueQuantity")
    if "valueInteger" in reading.holder:  # such as a score, whose unit in UCUM is 1
        quantity = {"value": reading.holder["valueInteger"], "code": "1"}
    number = quantity.get("value")
    if not isinstance(number, int | float) or isinstance(number, bool) or not abs(number) < 1e100:
        return Unknown("is no number")
    if quantity.get("comparator"):
        return Unknown("is only a limit, and not a value")
    unit = (quantity.get("system", UCUM) == UCUM and text(quantity, "code")) or text(quantity, "unit")
    if not unit or (value := converted(number, unit, source)) is None or not math.isfinite(value):
        return Unknown(f"is in no unit that this service can convert to {source.unit}")
    return Found(value, "" if value == number else f", converted from {number:.6g} {unit}")
