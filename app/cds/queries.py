"""The prefetch queries of a definition."""

import re
from urllib.parse import quote

from app.cds.definition import Definition, Source

PATIENT, MEDICATIONS = "patient", "medications"
REQUIRED, EXCLUDED = "requiredConditions", "excludedConditions"
OF_THE_PATIENT = "patient={{context.patientId}}"


def keys_of(definition: Definition) -> dict[str, str]:
    """By covariate. Its name may hold anything, so its place names the query."""
    return {
        name: {"age": PATIENT, "gender": PATIENT, "medication": MEDICATIONS}.get(
            source.kind, f"{source.kind}{place}"
        )
        for place, (name, source) in enumerate(definition.covariates.items(), 1)
    }


def prefetch_of(definition: Definition) -> dict[str, str]:
    queries, population = {PATIENT: "Patient/{{context.patientId}}"}, definition.applies_to
    for key, codes in ((REQUIRED, population.conditions), (EXCLUDED, population.without_conditions)):
        if codes:
            queries[key] = _of_conditions(codes)
    for name, key in keys_of(definition).items():
        if key != PATIENT:
            queries[key] = _of_source(definition.covariates[name])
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
