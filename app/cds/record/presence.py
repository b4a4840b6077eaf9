"""Whether the patient has a condition, takes a medication, or is being given an order."""

from collections.abc import Callable, Collection, Iterable
from datetime import datetime

from app.cds.record.prefetch import Results
from app.cds.record.resources import (
    TIME_ZONES,
    Found,
    Resource,
    Unknown,
    codes_in,
    has_choice,
    is_modified,
    part,
    parts,
    span_of,
    status_in,
    text,
)

VOID = {"entered-in-error", "refuted"}
CURRENT, PAST = {"active", "recurrence", "relapse"}, {"inactive", "remission", "resolved"}
NOT_TAKEN = ("cancelled", "completed", "entered-in-error", "stopped", "draft")
NOT_ORDERED = ("proposal", "option")
WITHDRAWN = ("cancelled", "entered-in-error", "revoked", "stopped")


def has_condition(results: Results, codes: Collection[str], ever: bool = False) -> Found | Unknown:
    def judged(condition: Resource) -> Found | Unknown | None:
        verification, course = (
            status_in(part(condition, f"{kind}Status")) for kind in ("verification", "clinical")
        )
        is_ours = _is_among(codes_in(part(condition, "code")), codes)
        if is_ours is False or verification & VOID:
            return None
        has_abated = has_choice(condition, "abatement")
        has_ended = bool(course & PAST or (has_abated and not course))
        if has_ended and not ever:
            return Found(False, "only in the past") if is_ours else None
        if is_ours is None:
            return Unknown("a condition in the record has no code that this service can tell it by")
        # A recurrence may keep the date on which it first abated.
        is_current = course & CURRENT and not (has_abated and course == {"active"} and not ever)
        if verification <= {"confirmed"} and not is_modified(condition) and (has_ended or is_current):
            return Found(True, _history_of(condition, has_ended))
        return Unknown("the record has it, but not as confirmed and current")

    return _verdict(results, judged, "none in the record")


def takes_medication(results: Results, codes: Collection[str], now: datetime) -> Found | Unknown:
    def judged(request: Resource) -> Found | Unknown | None:
        is_ours = _is_among(_codes_of_order(request, results.included), codes)
        if (
            is_ours is False
            or request.get("status") in NOT_TAKEN
            or request.get("intent") in NOT_ORDERED
            or request.get("doNotPerform")
        ):
            return None
        if is_ours is None:
            return Unknown("a prescription has no code that this service can tell its drug by")
        if request.get("status") != "active" or is_modified(request):
            return Unknown("its prescription is on hold, or not known to be active")
        if (doses := parts(request, "dosageInstruction")) and not any(_may_be_due(one, now) for one in doses):
            return Unknown("its prescription is active, but its doses have ended or not begun")
        return Found(True, _dated("prescribed", request, "authoredOn") or "in the record")

    return _verdict(results, judged, "no active prescription in the record")


def is_ordered(
    draft_orders: Resource, selections: Collection[str] | None, codes: Collection[str], order_type: str | None
) -> Found | Unknown:
    """`selections` name the orders that count, as MedicationRequest/123. Without them all do."""
    entries = [(text(one, "fullUrl"), part(one, "resource")) for one in parts(draft_orders, "entry")]
    resources, chosen = [one for _, one in entries], set(map(_relative, selections or ()))
    orders = [
        (order.get("resourceType"), _codes_of_order(order, resources))
        for url, order in entries
        if order.get("resourceType") != "Medication" and order_type in (None, order.get("resourceType"))
        if not order.get("doNotPerform") and order.get("status") not in WITHDRAWN
        if selections is None or chosen & {_name_of(order), _relative(url)}
    ]
    if any(own.intersection(codes) for _, own in orders):
        return Found(True)
    # Without the type, a code in another system shows nothing: every test's is, beside a list of drugs.
    if order_type:
        is_in_doubt = any(_is_among(own, codes) is None for _, own in orders)
    else:
        is_in_doubt = any(kind in ("MedicationRequest", "ServiceRequest") and not own for kind, own in orders)
    if is_in_doubt:
        return Unknown("one has no code that this service can tell it by")
    return Found(False)


def _may_be_due(dosage: Resource, now: datetime) -> bool:
    period = part(part(part(dosage, "timing"), "repeat"), "boundsPeriod")
    start, end = (span_of(text(period, name)) for name in ("start", "end"))
    return not (start and start.first > now + TIME_ZONES) and not (end and end.last < now - TIME_ZONES)


def _is_among(own: set[str], codes: Collection[str]) -> bool | None:
    """Only a code of a system that is listed shows it to be something else: an ICD code says nothing of SNOMED's."""
    if own.intersection(codes):
        return True
    return False if _systems_of(own) & _systems_of(codes) else None


def _systems_of(codes: Iterable[str]) -> set[str]:
    return {code.partition("|")[0] for code in codes}


def _codes_of_order(order: Resource, others: list[Resource]) -> set[str]:
    if not (reference := text(part(order, "medicationReference"), "reference")):
        concepts = ("medicationCodeableConcept", "code", "codeCodeableConcept")
        return {code for name in concepts for code in codes_in(part(order, name))}
    drugs = {f"#{text(one, 'id')}": one for one in parts(order, "contained")} | {
        _name_of(one): one for one in others
    }
    return codes_in(part(drugs.get(_relative(reference), {}), "code"))


def _relative(reference: str) -> str:
    return "/".join(reference.partition("/_history/")[0].split("/")[-2:])


def _name_of(resource: Resource) -> str:
    return f"{text(resource, 'resourceType')}/{text(resource, 'id')}"


def _history_of(condition: Resource, has_ended: bool) -> str:
    onset = _dated("began" if has_ended else "since", condition, "onsetDateTime")
    start = onset or _dated("recorded", condition, "recordedDate") or "in the record"
    return f"{start}, no longer active" if has_ended else start


def _dated(word: str, resource: Resource, name: str) -> str | None:
    return f"{word} {when.date}" if (when := span_of(text(resource, name))) else None


def _verdict(
    results: Results, judged: Callable[[Resource], Found | Unknown | None], if_none: str
) -> Found | Unknown:
    """`judged` gives None for an entry that has no bearing."""
    findings = [one for one in map(judged, results.matches) if one is not None]
    if present := [one for one in findings if isinstance(one, Found) and one.value]:
        return present[0]
    if doubts := [one for one in findings if isinstance(one, Unknown)]:
        return doubts[0]
    if not results.is_whole:
        return Unknown("the record sent only some entries")
    return findings[0] if findings else Found(False, if_none)
