"""PATCH changes a model's words everywhere, and none of its numbers."""

import polars as pl
import pytest

from rfit_engine import Model
from tests.e2e.trials import (
    ask_for_fit,
    ask_to_predict,
    body_of,
    fit,
    problem_of,
    summary_of,
    the_trial,
    with_evidence,
)

PATIENT = [{"x2": 0.9, "sex": 1}]
NAMES = {"arm": {"levels": {"0": "Placebo", "1": "Drug"}}, "sex": {"label": "Sex", "levels": {"1": "Male"}}}


def trial():
    return the_trial().with_columns(sex=pl.col("id") % 3 // 2, bled=pl.col("x4") > 0.7)


def model_of(client, **changes):
    request = {"covariates": ["x2", "sex"], "higher_is_better": True, "n_trees": 40, "subgroups_by": ["sex"]}
    return with_evidence(client, fit(client, trial(), **request | changes))


def rename(client, model, **changes):
    return client.patch(f"/v1/models/{model['id']}", json=changes)


def test_a_renamed_model_is_one_that_was_fitted_with_those_names(service):
    client, harm = service.client, [{"name": "Bleed", "outcome": "bled", "higher_is_better": False}]
    words = {"labels": NAMES | {"x2": {"label": "Renin"}}, "about": "For adults."}
    model, twin = model_of(client, other_outcomes=harm), model_of(client, other_outcomes=harm, **words)

    def answers(one):
        path = f"/v1/models/{one['id']}"
        return [
            body_of(ask_to_predict(client, one, PATIENT, statement=True, figures=True)) | {"model_id": None},
            summary_of(client, one) | {"model_id": None},
            body_of(client.get(f"{path}/inputs"))["properties"],
            client.get(f"{path}/report").text,
            client.get(f"{path}/file").content,
        ]

    before = answers(model)  # which also puts it in the cache
    assert body_of(rename(client, model, **words))["title"] == "y: Drug against Placebo"
    after = answers(model)
    assert after == answers(twin)
    assert "Drug is" not in str(before[0]) and "with Drug" in after[0]["predictions"][0]["statement"]
    assert "Sex: Male" in after[3] or ">Male<" in after[3]
    assert Model.from_bytes(after[4]).description.spec.about == "For adults."
    unworded = [one[0]["predictions"][0] | {"statement": None, "figures": None} for one in (before, after)]
    assert unworded[0] == unworded[1]
    events = body_of(client.get("/v1/audit", params={"action": "rename", "model_id": model["id"]}))
    assert events["total"] == 1


def test_what_is_left_out_stays_and_null_removes(client):
    model = model_of(client, labels=NAMES, about="Adults.", name="First")
    changed = body_of(
        rename(client, model, labels={"SEX": {"levels": {"0": "Female", "1.0": None}}, "arm": None})
    )
    assert (changed["name"], changed["about"]) == ("First", "Adults.")
    assert changed["labels"] == {"sex": {"label": "Sex", "unit": None, "levels": {"0": "Female"}}}
    cleared = body_of(rename(client, model, name=None, about=None, labels=None))
    assert cleared["name"] is cleared["about"] is cleared["labels"] is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"labels": {"x9": {"label": "X"}}}, "uses no column 'x9'"),
        ({"labels": {"arm": {"levels": {"2": "Other"}}}}, "no value '2' of 'arm'"),
        ({"labels": {"sex": {"levels": {"M": "Male"}}}}, "no value 'M' of 'sex'"),
        ({"higher_is_better": False}, "No such field"),
    ],
)
def test_what_the_model_does_not_have_is_refused_and_nothing_changes(client, changes, words):
    model = model_of(client)
    assert words in problem_of(rename(client, model, name="Other", **changes))["detail"]
    assert body_of(client.get(f"/v1/models/{model['id']}")) == model


def test_a_fit_refuses_a_name_for_a_level_that_is_not_there(client):
    refusal = problem_of(ask_for_fit(client, trial(), labels={"arm": {"levels": {"7": "Drug"}}}))
    assert refusal["field"] == "labels" and "no value '7'" in refusal["detail"]


def test_only_its_name_can_change_while_it_is_fitted(client):
    model = body_of(ask_for_fit(client, trial(), n_trees=50_000), 202)
    problem_of(rename(client, model, about="Adults."), 409)
    assert body_of(rename(client, model, name="Long"))["name"] == "Long"
    assert client.delete(f"/v1/models/{model['id']}").status_code == 204
