"""The prefetch queries of a definition."""

import hashlib
import re
from urllib.parse import quote

from app.cds.definition import Definition, Source

PATIENT, MEDICATIONS = "patient", "medications"
OF_THE_PATIENT = "patient={{context.patientId}}"


def keys_of(definition: Definition) -> dict[str, str]:
    """By covariate. Its name may hold anything, so its place names the query."""
    return {name: _key_of(one, place) for place, (name, one) in enumerate(definition.covariates.items(), 1)}


def key_of_conditions(codes: list[str]) -> str:
    """It changes with the codes, or the empty answer to an earlier definition's query would pass for a no."""
    return f"condition{hashlib.sha256(' '.join(sorted(codes)).encode()).hexdigest()[:8].upper()}"


def _key_of(source: Source, place: int) -> str:
    if source.kind == "condition":
        return key_of_conditions(source.codes or [])
    if source.kind == "observation":
        return f"observation{place}"
    return MEDICATIONS if source.kind == "medication" else PATIENT


def prefetch_of(definition: Definition) -> dict[str, str]:
    queries, population = {PATIENT: "Patient/{{context.patientId}}"}, definition.applies_to
    for codes in filter(None, (population.conditions, population.without_conditions)):
        queries[key_of_conditions(codes)] = _of_conditions(codes)
    for name, key in keys_of(definition).items():
        if key != PATIENT:
            queries[key] = _of_source(definition.covariates[name])
    # Only on request: it is not among the queries that the specification expects of a record system.
    if any(source.include for source in definition.covariates.values()):
        queries[MEDICATIONS] += "&_include=MedicationRequest:medication"
    return queries


def _of_source(source: Source) -> str:
    codes = source.codes or []
    if source.kind == "condition":
        return _of_conditions(codes)
    if source.kind == "medication":  # a search by code would miss a request that refers to a Medication
        return f"MedicationRequest?{OF_THE_PATIENT}&status=active,on-hold,unknown"
    search = f"code={_any_of([*codes, *source.panels])}" if source.panels else f"combo-code={_any_of(codes)}"
    return f"Observation?{OF_THE_PATIENT}&{search}&_sort=-date"


def _of_conditions(codes: list[str]) -> str:
    return f"Condition?{OF_THE_PATIENT}&code={_any_of(codes)}"


def _any_of(codes: list[str]) -> str:
    return ",".join(quote(re.sub(r"[\\,$]", r"\\\g<0>", code), safe=":/|") for code in codes)
