"""Whether a service applies to the patient, and the value of each covariate."""

from collections.abc import Callable, Container, Set
from datetime import datetime
from functools import partial

from app.cds import queries
from app.cds.definition import Definition, Source
from app.cds.record.observations import latest
from app.cds.record.prefetch import NotFetchedError, Prefetch
from app.cds.record.presence import has_condition, takes_medication
from app.cds.record.resources import Found, Resource, Unknown, is_modified, parts, span_of, text
from app.cds.suiting import levels_of
from rfit_engine.data.encoding.covariates import Covariate
from rfit_engine.schema.description import TrialDescription
from rfit_engine.schema.values import Range

Finding = Found | Unknown


def doubts_on_applying(
    definition: Definition, prefetch: Prefetch, now: datetime
) -> dict[str, Unknown] | None:
    """None if it does not apply. One sure reason for that outweighs any query that failed."""
    patient, wanted = prefetch.patient(queries.PATIENT), definition.applies_to
    if patient.get("deceasedBoolean") or patient.get("deceasedDateTime") or patient.get("_deceasedDateTime"):
        return None

    def with_condition(codes: list[str]) -> Finding:
        return has_condition(prefetch.search(queries.key_of_conditions(codes), "Condition"), codes)

    rules: dict[str, tuple[Callable[[], Finding], Container[object]]] = {}
    if wanted.min_age is not None or wanted.max_age is not None:
        oldest = 10_000 if wanted.max_age is None else wanted.max_age
        rules["Age"] = partial(_is_aged, range(wanted.min_age or 0, oldest + 1), patient, now), [True]
    if wanted.genders:
        rules["Gender"] = partial(_gender, patient), wanted.genders
    if wanted.conditions:
        rules["The condition that this is for"] = partial(with_condition, wanted.conditions), [True]
    if codes := wanted.without_conditions:
        rules["A condition that rules this out"] = partial(with_condition, codes), [False]

    doubts, failure = _doubts_on_the_record(patient), None
    for name, (find, allowed) in rules.items():
        try:
            finding = find()
        except NotFetchedError as error:
            failure = error
            continue
        if isinstance(finding, Unknown):
            doubts[name] = finding
        elif finding.value not in allowed:
            return None
    if failure:
        raise failure
    return doubts


def _doubts_on_the_record(patient: Resource) -> dict[str, Unknown]:
    if any(text(link, "type") == "replaced-by" for link in parts(patient, "link")):
        return {"This record": Unknown("it was merged into another, which may have the patient's data")}
    if is_modified(patient):
        return {"This record": Unknown("it has a modifier that could change its meaning")}
    return {}


def values_of(
    definition: Definition, covariates: list[Covariate], prefetch: Prefetch, now: datetime
) -> dict[str, Finding]:
    keys = queries.keys_of(definition)
    return {
        one.name: _value_of(one, definition.covariates[one.name], keys[one.name], prefetch, now)
        for one in covariates
    }


def is_left_out(findings: dict[str, Finding], trial: TrialDescription) -> bool:
    """Whether a value lies outside a range by which the fit chose its patients."""
    for name, rule in (trial.spec.where or {}).items():
        found = findings.get(name)
        if isinstance(rule, Range) and isinstance(found, Found) and isinstance(found.value, int | float):
            if isinstance(rule.min, float) and found.value < rule.min:
                return True
            if isinstance(rule.max, float) and found.value > rule.max:
                return True
    return False


def _value_of(covariate: Covariate, source: Source, key: str, prefetch: Prefetch, now: datetime) -> Finding:
    if source.kind == "age":
        return _age(prefetch.patient(key), now)
    if source.kind == "observation":
        return latest(prefetch.search(key, "Observation"), source, now)
    if source.kind == "gender":
        finding = _gender(prefetch.patient(key))
    elif source.kind == "condition":
        finding = has_condition(prefetch.search(key, "Condition"), source.codes or (), bool(source.ever))
    else:
        finding = takes_medication(prefetch.search(key, "MedicationRequest"), source.codes or (), now)
    if isinstance(finding, Unknown):
        return finding
    state = finding.value if isinstance(finding.value, str) else "present" if finding.value else "absent"
    if state not in (levels := levels_of(source, covariate)):
        return Unknown("the model has no value for the one in the record")
    return finding._replace(value=levels[state])


def _age(patient: Resource, now: datetime) -> Finding:
    return _agreed(_possible_ages(patient, now))


def _is_aged(ages: range, patient: Resource, now: datetime) -> Finding:
    return _agreed({age in ages for age in _possible_ages(patient, now)})


def _possible_ages(patient: Resource, now: datetime) -> set[int]:
    """Two, if the record has only a year or a month of birth that leaves the birthday open."""
    if not (born := span_of(text(patient, "birthDate"))) or born.first > now:
        return set()
    return {now.year - day.year - ((now.month, now.day) < (day.month, day.day)) for day in born[:2]}


def _agreed(possible: Set[int]) -> Finding:
    if len(possible) == 1:
        return Found(min(possible), "today")
    return Unknown(f"the record has {'only part of the' if possible else 'no'} date of birth")


def _gender(patient: Resource) -> Finding:
    gender = text(patient, "gender")
    return (
        Found(gender, f"the record's gender is {gender}")
        if gender in ("female", "male", "other")
        else Unknown("the record does not say")
    )
