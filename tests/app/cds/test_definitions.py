import pytest

from app.swagger.examples import CDS_FEEDBACK
from tests.app.cds.records import CHOLESTEROL, HYPERTENSION, SYSTOLIC
from tests.app.cds.test_cards import RECORD
from tests.e2e.trials import body_of, problem_of

PRESSURE = {"from": "observation", "codes": [SYSTOLIC], "unit": "mm[Hg]"}


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        ({"sbp": None}, "Say where the record has 'sbp'"),
        ({"pulse": PRESSURE}, "'pulse' is none of the model's covariates"),
        ({"chol": PRESSURE | {"codes": [CHOLESTEROL], "unit": "mmol/L"}}, "is in 'mg/dl' in the model"),
        ({"sbp": {"from": "age"}}, "is in 'mmHg' in the model"),
        ({"sex": {"from": "gender", "levels": {"male": "Man"}}}, "has no value 'Man'"),
        ({"sex": {"from": "condition", "codes": [HYPERTENSION]}}, "Give its `levels`"),
        ({"sex": PRESSURE}, "is no number"),
        ({"sex": PRESSURE | {"unit": None, "levels": {"248152002": "F"}}}, "`levels` by a system, a bar"),
        ({"bmi": {"from": "gender", "levels": {"male": 1}}}, "is a measurement"),
        ({"sbp": PRESSURE | {"unit": None}}, "Give the `unit`"),
        ({"sbp": PRESSURE | {"codes": ["8480-6"]}}, "A system, a bar and a code"),
        ({"sbp": PRESSURE | {"ever": True}}, "takes no `ever`"),
        ({"sbp": PRESSURE | {"units": "mmHg"}}, "Did you mean 'unit'"),
    ],
)
def test_a_definition_is_checked_against_its_model(hospital, covariates, words):
    before = hospital.client.get("/v1/cds-services/bp").json()
    assert words in problem_of(hospital.define(covariates))["detail"]
    assert hospital.client.get("/v1/cds-services/bp").json() == before


def test_a_unit_that_cannot_be_checked_is_warned_of(hospital):
    warning = body_of(hospital.define())["warnings"][0]
    assert "no unit for 'age'" in warning and "is in years" in warning


def test_neither_an_alias_nor_a_unit_can_change_under_a_service_that_it_would_not_suit(hospital):
    client, other, in_kpa = hospital.client, hospital.new_model(), {"labels": {"sbp": {"unit": "kPa"}}}
    assert (
        "'bp' would no longer suit"
        in problem_of(client.patch("/v1/models/pressure", json=in_kpa), 409)["detail"]
    )
    body_of(client.patch(f"/v1/models/{other}", json=in_kpa))
    assert "'kPa'" in problem_of(client.put("/v1/aliases/pressure", json={"model_id": other}), 409)["detail"]
    assert hospital.cards(RECORD)[0]["extension"]["rfit"]["model_id"] == hospital.model_id

    body_of(
        client.patch(f"/v1/models/{other}", json={"labels": {"sbp": {"unit": "mmHg", "label": "[a](b) <i>"}}})
    )
    body_of(client.put("/v1/aliases/pressure", json={"model_id": other}))
    assert r"- \[a\](b) \<i\>: 150 mmHg" in hospital.cards(RECORD)[0]["detail"]
    client.delete(f"/v1/models/{other}")
    problem_of(hospital.call(RECORD), 409)
    assert "gives no cards" in body_of(client.get("/v1/cds-services/bp"))["warnings"][0]
    body_of(client.put("/v1/aliases/pressure", json={"model_id": hospital.model_id}))


def test_feedback_is_counted_and_all_is_audited_without_the_patient(hospital):
    client, comment = hospital.client, {"overrideReason": {"userComment": "Has a rare disease"}}
    hospital.cards(RECORD)
    body_of(
        client.post(
            "/cds-services/bp/feedback", json={"feedback": [CDS_FEEDBACK["feedback"][0] | comment] * 2}
        )
    )
    assert body_of(hospital.define())["feedback"] == {"accepted": 0, "overridden": 2}
    assert client.delete("/v1/cds-services/bp").status_code == 204
    assert body_of(client.get("/cds-services")) == {"services": []}
    client.app.state.service.trail.flush()
    events = client.get("/v1/audit?limit=6")
    assert {one["action"] for one in events.json()["items"] if one["cds_service"] == "bp"} == {
        "set_cds_service",
        "call_cds_service",
        "cds_feedback",
        "delete_cds_service",
    }
    assert "disease" not in events.text


def test_feedback_with_a_number_for_its_time_is_refused_as_the_document_says(hospital):
    feedback = [CDS_FEEDBACK["feedback"][0] | {"outcomeTimestamp": 0}]
    problem_of(hospital.client.post("/cds-services/bp/feedback", json={"feedback": feedback}))


def test_an_alias_cannot_move_to_a_model_whose_codes_for_the_sexes_are_reversed(hospital):
    client, other = hospital.client, hospital.new_model()
    body_of(
        client.patch(
            f"/v1/models/{other}", json={"labels": {"sex": {"levels": {"F": "Male", "M": "Female"}}}}
        )
    )
    refusal = problem_of(client.put("/v1/aliases/pressure", json={"model_id": other}), 409)
    assert "has 'F' for male patients" in refusal["detail"]


def test_an_aliass_move_tells_of_each_unit_and_name_of_a_level_that_changes(hospital):
    client, warnings = hospital.client, None
    for unit, levels in (("years", {"0": "no", "1": "yes"}), ("months", {"0": "yes", "1": "no"})):
        model = hospital.new_model()
        body_of(
            client.patch(
                f"/v1/models/{model}", json={"labels": {"age": {"unit": unit}, "htn": {"levels": levels}}}
            )
        )
        warnings = body_of(client.put("/v1/aliases/unused", json={"model_id": model}))["warnings"]
    assert sorted(one.partition("change of ")[2] for one in warnings) == [
        "`levels` for 'htn', from {'0': 'no', '1': 'yes'} to {'0': 'yes', '1': 'no'}.",
        "`units` for 'age', from 'years' to 'months'.",
    ]
