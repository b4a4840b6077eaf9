"""The latest value of an observation, or of its component."""

import math
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from app.cds.definition import Source
from app.cds.record.prefetch import Results
from app.cds.record.resources import (
    TIME_ZONES,
    Found,
    Resource,
    Span,
    Unknown,
    codes_in,
    has_choice,
    is_modified,
    part,
    parts,
    span_of,
    text,
)
from app.cds.units import converted

FINAL = ("final", "amended", "corrected")
UCUM = "http://unitsofmeasure.org"
ROUNDING = 0.02  # by which one result, reported in two units, may differ from itself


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
    if not (readings := _readings(dated, FINAL, source, now)):
        return Unknown(
            "the record has no final, dated result"
            if results.is_whole
            else "the record sent only some results"
        )
    when = max(one.when for one in readings)
    if now - when.first > timedelta(days=source.within_days or 0):
        return Unknown(f"the latest result, of {when.date}, is over {source.within_days:,} days old")
    values = [_value_of(one, source) for one in readings if _may_be_as_late(one.when, when)]
    found = sorted((one for one in values if isinstance(one, Found)), key=lambda one: one.note)
    if unusable := next((one for one in values if isinstance(one, Unknown)), None):
        which = "one of the latest results" if len(values) > 1 else "the latest result"
        return Unknown(f"{which}, of {when.date}, {unusable.reason}")
    if not all(_agree(found[0], one) for one in found):
        return Unknown(f"the results of {when.date} differ, and none is known to be the latest")
    note = when.date + found[0].note
    if any(one.when.first > when.last for one in _readings(dated, ("preliminary",), source, now)):
        note += "; a later result is only preliminary, and was not used"
    return found[0]._replace(note=note)


def _readings(
    dated: list[tuple[Span, Resource]], statuses: tuple[str, ...], source: Source, now: datetime
) -> list[Reading]:
    return [
        Reading(when, holder, is_modified(one) or is_modified(holder))
        for when, one in dated
        if one.get("status") in statuses and when.first <= now + TIME_ZONES
        if not one.get("focus")  # which is then measured in the patient's place: a fetus, say
        for holder in (one, *parts(one, "component"))
        if codes_in(part(holder, "code")).intersection(source.codes or ()) and has_choice(holder, "value")
    ]


def _may_be_as_late(one: Span, last: Span) -> bool:
    """A bare date has no zone, so any time that was written for that day may lie within it."""
    return one.last >= last.first or (
        one.date == last.date and (one.first, last.first) != (one.last, last.last)
    )


def _agree(first: Found, other: Found) -> bool:
    """`first` is one that needed no conversion, if there is any."""
    if other.note and not first.note:
        return math.isclose(float(first.value), float(other.value), rel_tol=ROUNDING)
    return first.value == other.value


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
    if reading.holder.get("valueInteger") is not None:  # such as a score, whose unit in UCUM is 1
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
