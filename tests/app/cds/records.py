"""A health record that answers prefetch queries, and the resources to fill it with."""

from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

NOW = datetime(2020, 9, 1, tzinfo=UTC)
LOINC, SNOMED, RXNORM = (
    "http://loinc.org",
    "http://snomed.info/sct",
    "http://www.nlm.nih.gov/research/umls/rxnorm",
)
SYSTOLIC, BMI, CHOLESTEROL = (f"{LOINC}|{code}" for code in ("8480-6", "39156-5", "2093-3"))
HYPERTENSION, PREGNANCY, THIAZIDE = f"{SNOMED}|38341003", f"{SNOMED}|77386006", f"{RXNORM}|316049"


def concept(code):
    system, _, code = code.rpartition("|")
    return {"coding": [{"system": system, "code": code}]}


def resource(kind, **fields):
    given = {name: value for name, value in fields.items() if value is not None}
    return {"resourceType": kind, "subject": {"reference": "Patient/1"}} | given


def patient(**fields):
    return resource("Patient", **{"id": "1", "gender": "male", "birthDate": "1960-09-02"} | fields)


def observation(code, value, unit, date="2020-08-01", comparator=None, **fields):
    quantity = {"value": value, "code": unit} | ({"comparator": comparator} if comparator else {})
    usual = {"status": "final", "code": concept(code), "effectiveDateTime": date, "valueQuantity": quantity}
    return resource("Observation", **usual | fields)


def condition(code, clinical="active", verification="confirmed"):
    states = {"clinicalStatus": clinical, "verificationStatus": verification}
    return resource(
        "Condition", code=concept(code), **{name: one and concept(f"s|{one}") for name, one in states.items()}
    )


def prescription(code, **fields):
    usual = {
        "id": "rx",
        "status": "active",
        "intent": "order",
        "medicationCodeableConcept": code and concept(code),
    }
    return resource("MedicationRequest", **usual | fields)


def bundle(*resources, **fields):
    return {
        "resourceType": "Bundle",
        "type": "searchset",
        "entry": [{"resource": one} for one in resources],
    } | fields


def answers(queries, resources):
    return {key: _answer(query, resources) for key, query in queries.items()}


def _answer(query, resources):
    kind, parameters = urlsplit(query).path.partition("/")[0], dict(parse_qsl(urlsplit(query).query))
    found = [one for one in resources if one["resourceType"] == kind]
    if kind == "Patient":
        return found[0]
    assert parameters.pop("patient") == "{{context.patientId}}"
    if parameters.pop("_sort", None) == "-date":
        found.sort(key=lambda one: one.get("effectiveDateTime", ""), reverse=True)
    for name, wanted in parameters.items():
        found = [one for one in found if _tokens(one, name) & set(wanted.split(","))]
    return bundle(*found)


def _tokens(one, parameter):
    if parameter == "status":
        return {one["status"]}
    holders = {"code": [one], "combo-code": [one, *one.get("component", ())]}[parameter]
    return {
        f"{coding['system']}|{coding['code']}" for holder in holders for coding in holder["code"]["coding"]
    }
