"""From a record to a card, and the traps that other calculators fell into."""

import copy
import json
import random
import socket
from datetime import UTC, datetime

import pytest
from markdown_it import MarkdownIt

from app.cds.cards import as_text
from app.cds.queries import key_of_conditions
from tests.app.cds.records import (
    BMI,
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
from tests.e2e.trials import body_of, predict, problem_of

OTHERS = [observation(BMI, 27, "kg/m2"), observation(CHOLESTEROL, 200, "mg/dL")]
EARLIER = observation(SYSTOLIC, 150, "mm[Hg]", "2020-01-01")
RECORD = [patient(), EARLIER, *OTHERS]
NEXT_PAGE = [{"relation": "next", "url": "https://record.example/page/2"}]
FAILURE = {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": "timeout"}]}
MISSING = None
OF_HYPERTENSION, OF_PREGNANCY = key_of_conditions([HYPERTENSION]), key_of_conditions([PREGNANCY])


def value_of(name, hospital, resources, **prefetch):
    (card,) = hospital.cards(resources, **prefetch)
    found = card["extension"]["rfit"]
    if "missing" in found:
        assert found["missing"] == [name] and "no estimate" in card["summary"] and "prediction" not in found
        return MISSING
    return found["values"][name]


def test_a_card_has_the_numbers_of_a_prediction_its_values_and_a_link_without_them(hospital):
    (card,) = hospital.cards([*RECORD, condition(HYPERTENSION)])
    values = {"age": 59, "sex": "M", "sbp": 150, "bmi": 27, "chol": 200, "htn": 1, "thiazide": "no"}
    (expected,) = predict(hospital.client, {"id": "pressure"}, [values], statement=True)
    assert card["extension"]["rfit"] == {
        "model_id": hospital.model_id,
        "values": values,
        "prediction": expected,
    }
    assert expected["ite"] == pytest.approx((150 - 80) / 8, abs=1.5)
    assert (
        card["summary"].endswith("the drug is very likely better than placebo.")
        and len(card["summary"]) < 140
    )
    for words in (
        expected["statement"],
        "Systolic pressure: 150 mmHg (2020-01-01)",
        "thiazide: no (no active prescription in the record)",
    ):
        assert words in card["detail"]
    assert card["links"][0]["url"] == f"http://127.0.0.1:8000/ui#/patient/{hospital.model_id}"
    assert card["indicator"] == "info"


def test_a_value_outside_the_trials_is_warned_of_first(hospital):
    (card,) = hospital.cards([*RECORD, observation(SYSTOLIC, 1500, "mm[Hg]")])
    assert card["indicator"] == "warning" and "better" not in card["summary"]
    assert card["detail"].startswith("**Check first**\n\n- 'Systolic pressure' is 1500, outside")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "complete",
            {"age": 46, "sex": "M", "sbp": 185.91, "bmi": 27.75, "chol": 169.57, "htn": 1, "thiazide": "yes"},
        ),
        ("old_values", {"age": 45, "sex": "F", "sbp": 121.96, "bmi": 29.22, "chol": 167.37}),
        ("no_laboratory", {"age": 26, "sbp": 123.58, "bmi": 30.27, "chol": None}),
        ("child", {"age": 15, "sbp": 119, "bmi": 18.17, "chol": None}),
    ],
)
@pytest.mark.parametrize("panels", [None, [f"{LOINC}|55284-4", f"{LOINC}|85354-9"]])
def test_each_example_patient_gives_the_known_values(hospital, real_data, name, expected, panels):
    cholesterol = {
        "from": "observation",
        "codes": [CHOLESTEROL],
        "unit": "mg/dL",
        "within_days": 3650,
        "optional": True,
    }
    pressure = {
        "from": "observation",
        "codes": [SYSTOLIC],
        "unit": "mmHg",
        "within_days": 3650,
        "panels": panels,
    }
    body_of(hospital.define({"chol": cholesterol, "sbp": pressure}))
    (card,) = hospital.cards(example(real_data, name))
    values = card["extension"]["rfit"]["values"]
    assert {name: values.get(name) for name in expected} == pytest.approx(expected, abs=0.006)
    assert ("Answered without" in card["detail"]) == (expected["chol"] is None)


def example(real_data, name):
    return [one["resource"] for one in json.loads((real_data / "fhir" / f"{name}.json").read_text())["entry"]]


def test_the_examples_who_are_dead_too_young_or_last_tested_long_ago(hospital, real_data):
    body_of(hospital.define(applies_to={"min_age": 18}))
    assert hospital.cards(example(real_data, "deceased")) == hospital.cards(example(real_data, "child")) == []
    (card,) = hospital.cards(example(real_data, "old_values"))
    assert "chol: the latest result, of 2017-12-29, is over 730 days old" in card["detail"]
    hospital.set_clock(datetime(2018, 1, 1, tzinfo=UTC))
    assert value_of("chol", hospital, example(real_data, "old_values")) == pytest.approx(167.37, abs=0.006)


def test_the_specifications_own_requests_are_understood(hospital, real_data):
    def send(name, path=""):
        return hospital.client.post(
            f"/cds-services/bp{path}",
            content=(real_data / "fhir" / name).read_bytes(),
            headers={"Content-Type": "application/json"},
        )

    for name in (
        "spec_request_patient_view.json",
        "ahrq_request.json",
    ):  # they answer other services' queries
        assert "`patient` was not sent" in problem_of(send(name), 412)["detail"]
    for name in ("spec_feedback_accepted.json", "spec_feedback_overridden.json"):
        body_of(send(name, "/feedback"))


@pytest.mark.parametrize(
    ("latest", "expected"),
    [
        (observation(SYSTOLIC, 170, "mmHg"), 170),
        (observation(SYSTOLIC, 170, "mm[Hg]", status="amended"), 170),
        (
            observation(SYSTOLIC, 170, "mm[Hg]", "2019-12-31T23:00:00-05:00"),
            MISSING,
        ),  # the same day as the other
        (observation(SYSTOLIC, 170, "mm[Hg]", None, issued="2020-08-01T00:00:00.0Z"), 170),
        *(
            (observation(SYSTOLIC, 170, "mm[Hg]", status=status), 150)
            for status in ("entered-in-error", "cancelled", "preliminary", None)
        ),
        (observation(SYSTOLIC, 170, "mm[Hg]", "2031-01-01"), 150),
        (observation(SYSTOLIC, 170, "mm[Hg]", None), 150),
        (
            observation(
                SYSTOLIC, 170, "mm[Hg]", valueQuantity=None, dataAbsentReason=concept("s|not-performed")
            ),
            150,
        ),
        (observation(SYSTOLIC, 170, "mm[Hg]", comparator=">"), MISSING),
        (observation(SYSTOLIC, 22, "kPa"), MISSING),
        (observation(SYSTOLIC, 170, None), MISSING),
        (observation(SYSTOLIC, "170", "mm[Hg]"), MISSING),
        (observation(SYSTOLIC, 170, "mm[Hg]", modifierExtension=[{"url": "urn:example"}]), MISSING),
    ],
)
def test_a_voided_doubtful_or_unconvertible_result_is_never_used(hospital, latest, expected):
    assert value_of("sbp", hospital, [*RECORD, latest]) == expected


def test_a_declared_conversion_is_used_and_shown_and_case_tells_units_apart(hospital):
    (card,) = hospital.cards([*RECORD, observation(CHOLESTEROL, 5, "mmol/l", "2020-08-20")])
    assert "chol: 193.35 mg/dl (2020-08-20, converted from 5 mmol/l)" in card["detail"]
    assert (
        value_of("chol", hospital, [*RECORD, observation(CHOLESTEROL, 200, "Mg/dL", "2020-08-20")]) is MISSING
    )
    source = {
        "from": "observation",
        "codes": [BMI],
        "unit": "kg/m2",
        "conversions": {"mmol/mol": {"factor": 0.5, "offset": 2}},
    }
    body_of(hospital.define({"bmi": source}))
    assert value_of("bmi", hospital, [*RECORD, observation(BMI, 48, "mmol/mol", "2020-08-20")]) == 26


@pytest.mark.parametrize(
    ("entry", "expected", "ever"),
    [
        (condition(HYPERTENSION, "recurrence", None), 1, 1),
        (condition(HYPERTENSION, None, "entered-in-error"), 0, 0),
        (condition(HYPERTENSION, "active", "refuted"), 0, 0),
        (condition(HYPERTENSION, "resolved"), 0, 1),
        (condition(HYPERTENSION, None, None), MISSING, MISSING),
        (condition(HYPERTENSION, "active", "differential"), MISSING, MISSING),
    ],
)
def test_a_condition_counts_only_if_it_is_known_to(hospital, entry, expected, ever):
    assert value_of("htn", hospital, [*RECORD, entry]) == expected
    body_of(hospital.define({"htn": {"from": "condition", "codes": [HYPERTENSION], "ever": True}}))
    assert value_of("htn", hospital, [*RECORD, entry]) == ever


DRUG = {"resourceType": "Medication", "id": "drug", "code": concept(THIAZIDE)}


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([prescription(THIAZIDE)], "yes"),
        ([prescription(f"{RXNORM}|1")], "no"),
        ([prescription(THIAZIDE, status="stopped")], "no"),
        ([prescription(THIAZIDE, doNotPerform=True)], "no"),
        ([prescription(THIAZIDE, status="on-hold")], MISSING),
        ([prescription(None, medicationReference={"reference": "Medication/drug"})], MISSING),
        ([prescription(None, medicationReference={"reference": "Medication/drug"}), DRUG], "yes"),
        ([prescription(None, medicationReference={"reference": "#drug"}, contained=[DRUG])], "yes"),
    ],
)
def test_a_medication_likewise(hospital, entries, expected):
    assert value_of("thiazide", hospital, RECORD, medications=bundle(*entries)) == expected


def test_the_medications_that_are_referred_to_are_asked_for_only_on_request(hospital):
    plain = body_of(hospital.define())["prefetch"]["medications"]
    including = {"thiazide": {"from": "medication", "codes": [THIAZIDE], "include": True}}
    query = body_of(hospital.define(including))["prefetch"]["medications"]
    assert "_include" not in plain
    assert query == f"{plain}&_include=MedicationRequest:medication"


def test_only_an_answer_of_no_data_is_a_no(hospital):
    for nothing in (None, bundle(), {"resourceType": "Bundle", "total": 0}):
        assert value_of("htn", hospital, RECORD, **{OF_HYPERTENSION: nothing}) == 0
    anothers = condition(HYPERTENSION) | {"subject": {"reference": "Patient/2"}}
    for failed in (
        FAILURE,
        bundle(FAILURE),
        [],
        {},
        bundle(anothers),
        bundle(entry=[{"fullUrl": "urn:uuid:1"}]),
    ):
        assert (
            f"`{OF_HYPERTENSION}`"
            in problem_of(hospital.call(RECORD, **{OF_HYPERTENSION: failed}), 412)["detail"]
        )
    for key in (OF_HYPERTENSION, "patient"):
        assert f"`{key}` was not sent" in problem_of(hospital.call(RECORD, without=[key]), 412)["detail"]
    problem_of(hospital.call(RECORD, patient=None), 412)
    problem_of(hospital.call(RECORD, context={"patientId": "2"}), 412)


def test_one_page_of_several_shows_neither_absence_nor_unless_it_is_sorted_the_latest(hospital):
    for partial in (bundle(link=NEXT_PAGE), bundle(total=1)):
        assert value_of("htn", hospital, RECORD, **{OF_HYPERTENSION: partial}) is MISSING
    assert (
        value_of(
            "htn", hospital, RECORD, **{OF_HYPERTENSION: bundle(condition(HYPERTENSION), link=NEXT_PAGE)}
        )
        == 1
    )
    later, unsorted = (
        observation(SYSTOLIC, 170, "mmHg"),
        [{"relation": "self", "url": "Observation?patient=1"}],
    )
    for page, expected in (
        (bundle(later, EARLIER, link=NEXT_PAGE), 170),
        (bundle(EARLIER, later), 170),
        (bundle(EARLIER, later, link=NEXT_PAGE), MISSING),
        (bundle(later, link=NEXT_PAGE + unsorted), MISSING),
    ):
        assert value_of("sbp", hospital, RECORD, observation3=page) == expected


def test_whom_it_applies_to(hospital):
    population = {
        "min_age": 40,
        "max_age": 59,
        "conditions": [HYPERTENSION],
        "without_conditions": [PREGNANCY],
    }
    body_of(hospital.define(applies_to=population))
    rest = [*RECORD[1:], condition(HYPERTENSION)]
    assert value_of("age", hospital, [patient(), *rest]) == 59
    for outsider in (
        patient(birthDate="1960-09-01"),
        patient(birthDate="1981"),
        patient(deceasedBoolean=True),
    ):
        assert hospital.cards([outsider, *rest], without=[OF_PREGNANCY]) == []
    assert hospital.cards(RECORD) == hospital.cards([patient(), *rest, condition(PREGNANCY)]) == []
    problem_of(hospital.call([patient(), *rest], **{OF_PREGNANCY: FAILURE}), 412)
    for unsure in (
        [patient(birthDate="1960"), *rest],
        [patient(), *rest, condition(PREGNANCY, "active", "provisional")],
    ):
        assert "applies_to" in hospital.cards(unsure)[0]["extension"]["rfit"]["missing"]
    assert value_of("sex", hospital, [patient(gender="other"), *rest]) is MISSING


@pytest.mark.parametrize(("hook", "if_another_is_selected"), [("order-select", 0), ("order-sign", 1)])
def test_only_its_orders_call_for_a_card(hospital, hook, if_another_is_selected):
    body_of(hospital.define(hook=hook, applies_to={"orders": [THIAZIDE]}))
    ours, other = (
        prescription(THIAZIDE, status="draft"),
        resource("ServiceRequest", id="scan", code=concept("s|1")),
    )
    for drafts, selected, n_cards in (
        ([ours, other], "MedicationRequest/rx", 1),
        ([ours, other], "ServiceRequest/scan", if_another_is_selected),
        ([other], "ServiceRequest/scan", 0),
    ):
        assert (
            len(hospital.cards(RECORD, context={"draftOrders": bundle(*drafts), "selections": [selected]}))
            == n_cards
        )
    assert problem_of(hospital.call(RECORD))["field"] == "context"


def test_no_address_in_a_request_is_called(hospital):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        prefetch = {"patient": patient(), "observation3": bundle(link=[{"relation": "next", "url": url}])}
        request = {
            "hook": "patient-view",
            "hookInstance": "1",
            "context": {"patientId": "1"},
            "prefetch": prefetch,
        }
        request |= {"fhirServer": url, "fhirAuthorization": {"access_token": "a", "token_type": "Bearer"}}
        problem_of(hospital.client.post("/cds-services/bp", json=request), 412)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_no_misshapen_record_is_an_error_of_the_server(hospital):
    (offer,) = body_of(hospital.client.get("/cds-services"))["services"]
    whole = answers(offer["prefetch"], [*RECORD, condition(HYPERTENSION), prescription(THIAZIDE)])
    chance, statuses = random.Random(0), set()
    for _ in range(300):
        holder = prefetch = copy.deepcopy(whole)
        while True:
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not isinstance(holder[key], dict | list) or chance.random() < 0.1:
                break
            holder = holder[key]
        holder[key] = chance.choice(
            [None, 1e308, 10**400, True, "", "0000", "9999-99", "0001-01-01T00:00:00+09:00", [], [[]], {}]
        )
        request = {
            "hook": "patient-view",
            "hookInstance": "1",
            "context": {"patientId": "1"},
            "prefetch": prefetch,
        }
        statuses.add(hospital.client.post("/cds-services/bp", json=request).status_code)
    assert statuses == {200, 412}


@pytest.mark.parametrize(
    "words",
    [
        "[a](https://x.example) ![b](c)",
        "<img src=x> &amp; `a` *b* __c__ ~~d~~ a|b \\",
        "# a",
        "- a",
        "1. a",
        "www.x.example",
    ],
)
def test_names_stay_text_in_markdown(words):
    for prefix in ("", "- "):
        (line,) = (
            one
            for one in MarkdownIt("commonmark").enable("strikethrough").parse(prefix + as_text(words))
            if one.children
        )
        assert [(one.type, one.content) for one in line.children] == [("text", words)]
    assert "://" not in as_text(words).replace("\\://", "") and "www." not in as_text(words)
