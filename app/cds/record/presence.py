"""Whether the patient has a condition, takes a medication, or is being given an order."""

from collections.abc import Collection, Iterable

from app.cds.record.prefetch import Results
from app.cds.record.resources import (
    Found,
    Resource,
    Unknown,
    codes_in,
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


def has_condition(results: Results, codes: Collection[str], ever: bool = False) -> Found | Unknown:
    def counts(condition: Resource) -> bool | None:
        verification, course = (
            status_in(part(condition, f"{kind}Status")) for kind in ("verification", "clinical")
        )
        if not codes_in(part(condition, "code")).intersection(codes) or verification & VOID:
            return False
        has_ended = course & PAST or (not course and any(name.startswith("abatement") for name in condition))
        if has_ended and not ever:
            return False
        is_sure = verification <= {"confirmed"} and not is_modified(condition)
        return True if is_sure and (has_ended or course & CURRENT) else None

    return _verdict(
        results, map(counts, results.matches), "the record has it, but not as confirmed and current"
    )


def takes_medication(results: Results, codes: Collection[str]) -> Found | Unknown:
    def counts(request: Resource) -> bool | None:
        if (
            request.get("status") in NOT_TAKEN
            or request.get("intent") in NOT_ORDERED
            or request.get("doNotPerform")
        ):
            return False
        if (own := _codes_of_order(request, results.included)) and not own.intersection(codes):
            return False
        return True if own and request.get("status") == "active" and not is_modified(request) else None

    return _verdict(
        results, map(counts, results.matches), "a prescription is on hold, or has no code to tell its drug by"
    )


def is_ordered(draft_orders: Resource, selections: Collection[str] | None, codes: Collection[str]) -> bool:
    """`selections` name the orders that count, as MedicationRequest/123. Without them all do."""
    orders = [part(entry, "resource") for entry in parts(draft_orders, "entry")]
    return any(
        _codes_of_order(order, orders).intersection(codes)
        for order in orders
        if order.get("resourceType") != "Medication" and not order.get("doNotPerform")
        if selections is None or _name_of(order) in selections
    )


def _codes_of_order(order: Resource, others: list[Resource]) -> set[str]:
    if not (reference := text(part(order, "medicationReference"), "reference")):
        return codes_in(part(order, "medicationCodeableConcept")) | codes_in(part(order, "code"))
    drugs = {f"#{text(one, 'id')}": one for one in parts(order, "contained")} | {
        _name_of(one): one for one in others
    }
    return codes_in(part(drugs.get("/".join(reference.split("/")[-2:]), {}), "code"))


def _name_of(resource: Resource) -> str:
    return f"{text(resource, 'resourceType')}/{text(resource, 'id')}"


def _verdict(results: Results, counting: Iterable[bool | None], if_unsure: str) -> Found | Unknown:
    verdicts = list(counting)
    if True in verdicts:
        resource = results.matches[verdicts.index(True)]
        since = span_of(
            text(resource, "onsetDateTime") or text(resource, "recordedDate") or text(resource, "authoredOn")
        )
        return Found(True, f"since {since.date}" if since else "in the record")
    if None in verdicts:
        return Unknown(if_unsure)
    return (
        Found(False, "none in the record")
        if results.is_whole
        else Unknown("the record sent only some entries")
    )
