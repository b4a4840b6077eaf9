"""Records as hospitals keep them. What cannot be read is not a no, and what a card says of a value is true."""

import pytest

from tests.app.cds.records import (
    CHOLESTEROL,
    HYPERTENSION,
    LOINC,
    PREGNANCY,
    RXNORM,
    SYSTOLIC,
    THIAZIDE,
    answers,
    bundle,
    concept,
    condition,
    observation,
    patient,
    prescription,
    resource,
)
from tests.app.cds.test_cards import MISSING, OF_HYPERTENSION, RECORD, example, value_of
from tests.e2e.trials import body_of, problem_of

IN_ICD = "http://hl7.org/fhir/sid/icd-10-cm|I10"


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (condition(IN_ICD), MISSING),
        (condition(HYPERTENSION) | {"code": {"text": "High blood pressure"}}, MISSING),
        (condition(IN_ICD, "resolved"), 0),
        (condition(PREGNANCY), 0),
        (condition(HYPERTENSION, None) | {"abatementDateTime": None}, MISSING),
        (condition(HYPERTENSION) | {"abatementDateTime": "2015"}, MISSING),
        (condition(HYPERTENSION, "relapse") | {"abatementDateTime": "2015"}, 1),
    ],
)
def test_a_condition_that_cannot_be_read_is_not_absent(hospital, entry, expected):
    assert value_of("htn", hospital, RECORD, **{OF_HYPERTENSION: bundle(entry)}) == expected


def test_nor_is_a_drug_that_has_only_the_hospitals_own_code(hospital):
    local = prescription("urn:oid:2.999.1|HCTZ25")
    assert value_of("thiazide", hospital, [*RECORD, local]) is MISSING
    assert value_of("thiazide", hospital, [*RECORD, local, prescription(THIAZIDE)]) == "yes"


def test_results_that_are_wrapped_in_a_batchs_answer_are_not_an_empty_search(hospital):
    wrapped = bundle(bundle(condition(HYPERTENSION)), type="batch-response")
    problem_of(hospital.call(RECORD, **{OF_HYPERTENSION: wrapped}), 412)


def test_the_answers_to_an_earlier_definitions_queries_show_no_absence(hospital):
    earlier = answers(body_of(hospital.define())["prefetch"], [*RECORD, condition(IN_ICD)])
    call = {"hook": "patient-view", "hookInstance": "1", "context": {"patientId": "1"}, "prefetch": earlier}
    for change in (
        {"covariates": {"htn": {"from": "condition", "codes": [HYPERTENSION, IN_ICD]}}},
        {"applies_to": {"without_conditions": [IN_ICD]}},
    ):
        body_of(hospital.define(**change))
        problem_of(hospital.client.post("/cds-services/bp", json=call), 412)


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([observation(CHOLESTEROL, 60, "mg/dL", "2020-08-20", focus=[{"display": "Fetus"}])], 200),
        ([observation(CHOLESTEROL, 210, "mg/dL", "2020-08-20") | {"valueInteger": None}], 210),
        ([observation(CHOLESTEROL, 5.2, "mmol/L")], 200),
        ([observation(CHOLESTEROL, 6.2, "mmol/L")], MISSING),
        ([observation(CHOLESTEROL, 260, "mg/dL", "2020-08-01T08:00:00+10:00")], MISSING),
    ],
)
def test_results_of_another_body_with_nulls_in_two_units_or_of_the_same_day(hospital, entries, expected):
    assert value_of("chol", hospital, [*entries, *RECORD]) == expected


def test_a_null_is_no_death_and_a_merged_record_is_not_the_patients_whole(hospital):
    assert value_of("age", hospital, [patient() | {"deceasedDateTime": None}, *RECORD]) == 59
    for doubtful in (
        patient(link=[{"type": "replaced-by", "other": {"reference": "Patient/2"}}]),
        patient(modifierExtension=[{"url": "urn:example"}]),
    ):
        assert value_of("applies_to", hospital, [doubtful, *RECORD]) is MISSING


@pytest.mark.parametrize(
    ("entry", "ever", "words"),
    [
        (condition(HYPERTENSION, "resolved"), False, "htn: no (only in the past)"),
        (
            condition(HYPERTENSION, "resolved") | {"onsetDateTime": "2001"},
            True,
            "htn: yes (began 2001, no longer active)",
        ),
        (condition(HYPERTENSION) | {"recordedDate": "2019-05-01"}, False, "htn: yes (recorded 2019-05-01)"),
        (prescription(THIAZIDE, authoredOn="2020-05-01"), False, "thiazide: yes (prescribed 2020-05-01)"),
    ],
)
def test_a_card_says_no_more_of_a_history_than_the_record(hospital, entry, ever, words):
    body_of(hospital.define({"htn": {"from": "condition", "codes": [HYPERTENSION], "ever": ever}}))
    assert words in hospital.cards([*RECORD, entry])[0]["detail"]


def test_an_order_is_known_by_any_form_of_its_name_and_one_without_a_code_is_in_doubt(hospital):
    def cards(order, selected="MedicationRequest/rx"):
        drafts = bundle(entry=[{"fullUrl": "urn:uuid:7", "resource": order}])
        return hospital.cards(RECORD, context={"draftOrders": drafts, "selections": [selected]})

    body_of(hospital.define(hook="order-select", applies_to={"orders": [THIAZIDE, "s|pump"]}))
    for name in ("urn:uuid:7", "https://record.example/MedicationRequest/rx/_history/1"):
        assert "prediction" in cards(prescription(THIAZIDE), name)[0]["extension"]["rfit"]
    assert cards(resource("DeviceRequest", id="1", codeCodeableConcept=concept("s|pump")), "DeviceRequest/1")
    assert cards(prescription(THIAZIDE, status="entered-in-error")) == []
    (card,) = cards(prescription(None, medicationReference={"reference": "Medication/unsent"}))
    assert card["extension"]["rfit"]["missing"] == ["applies_to"]


def test_the_example_patients_kidney_function(hospital, real_data):
    source = {"from": "observation", "codes": [f"{LOINC}|33914-3"], "unit": "mL/min/1.73 m²"}
    pressure = {"from": "observation", "codes": [SYSTOLIC], "unit": "mmHg", "within_days": 3650}
    body_of(hospital.define({"chol": source | {"model_unit": "mg/dl"}, "sbp": pressure}))
    assert value_of("chol", hospital, example(real_data, "complete")) == pytest.approx(93.05, abs=0.006)
    assert value_of("chol", hospital, example(real_data, "old_values")) is MISSING


@pytest.mark.parametrize(
    ("order", "gives"),
    [
        (prescription(THIAZIDE), "prediction"),
        (prescription("urn:oid:2.999.1|HCTZ25"), "missing"),
        (prescription(f"{RXNORM}|197604"), None),
        (resource("ServiceRequest", code={"text": "Chest X-ray"}), None),
    ],
)
def test_with_the_orders_type_a_local_code_is_in_doubt_and_other_types_are_not(hospital, order, gives):
    body_of(
        hospital.define(
            hook="order-sign", applies_to={"orders": [THIAZIDE], "order_type": "MedicationRequest"}
        )
    )
    cards = hospital.cards(RECORD, context={"draftOrders": bundle(order)})
    assert [gives in card["extension"]["rfit"] for card in cards] == [True] * bool(gives)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (bundle(meta={"security": [{"code": "REDACTED"}]}), MISSING),
        (
            bundle(resource("OperationOutcome", issue=[{"severity": "information", "code": "suppressed"}])),
            MISSING,
        ),
        (bundle(resource("OperationOutcome", issue=[{"severity": "information", "code": "not-found"}])), 0),
    ],
)
def test_what_the_record_withholds_is_not_absent(hospital, answer, expected):
    assert value_of("htn", hospital, RECORD, **{OF_HYPERTENSION: answer}) == expected


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ({"end": "2015"}, MISSING),
        ({"start": "2021-03"}, MISSING),
        ({"start": "2019", "end": "2020-09"}, "yes"),
    ],
)
def test_an_active_prescription_counts_only_while_its_doses_may_be_due(hospital, period, expected):
    drug = prescription(THIAZIDE, dosageInstruction=[{"timing": {"repeat": {"boundsPeriod": period}}}])
    assert value_of("thiazide", hospital, [*RECORD, drug]) == expected


@pytest.mark.parametrize(("date", "is_told"), [("2020-08-20", True), ("2020-07-20", False)])
def test_a_card_tells_of_a_later_result_that_is_not_final(hospital, date, is_told):
    (card,) = hospital.cards([*RECORD, observation(CHOLESTEROL, 290, "mg/dL", date, status="preliminary")])
    assert card["extension"]["rfit"]["values"]["chol"] == 200
    assert ("a later result is only preliminary" in card["detail"]) == is_told
