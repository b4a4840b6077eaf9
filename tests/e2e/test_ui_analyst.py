"""What an analyst can do on the page, beyond a first fit."""

import json

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from tests.e2e.trials import body_of, fit, predict, ready, the_trial, upload, with_evidence
from tests.engine.test_long_files import long, wide
from tests.support.ui import PATIENCE, Visitor


@pytest.fixture
def visitor(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return Visitor(page)


def rich_trial(seed=0):
    rng, frame = np.random.default_rng(seed), the_trial(600, seed)
    return frame.with_columns(
        dose=rng.choice(["none", "low", "high"], 600),
        days=rng.exponential(400, 600).round() + 1,
        status=rng.choice([0, 1, 1, 2], 600),
        CNSR=rng.choice([0, 0, 1, 2], 600),
        bled=rng.choice(["no", "no", "yes", "?"], 600),
        grade=rng.choice(["worse", "same", "better"], 600),
        pain=rng.poisson(2, 600),
        sex=rng.choice([1, 2], 600),
        constructor=rng.choice([11, 12, 13], 600),
    )


def as_file(frame, name):
    return {"name": name, "mimeType": "text/csv", "buffer": frame.write_csv().encode()}


def fitted(visitor, client):
    visitor.press("Fit the model")
    visitor.page.locator("h2:text('The model is ready'), .refusal").first.wait_for()
    assert visitor.page.locator(".refusal").all_inner_texts() == []
    return ready(client, {"id": visitor.page.url.rpartition("/")[2]})


def test_this_rounds_fields_have_questions_and_nothing_is_lost_by_a_reload_or_back(
    sqlite_service, client, visitor
):
    page = visitor.page
    page.goto(f"{sqlite_service.url}/ui")
    visitor.upload(as_file(rich_trial(), "rich.csv"))
    visitor.tick("the time until an event", "A longer time", "x1", "sex")
    visitor.answer({"Outcome": "days", "The column that says how follow-up ended": "status"})
    visitor.answer({"0": "negative", "1": "positive", "2": "competing", "The time of interest": "365,25"})
    visitor.answer({"Further times (optional)": "90; 180", "The unit of time": "days"})
    visitor.answer({"What the event is called (optional)": "Relapse"})
    visitor.answer({"The randomized arm": "dose", "none": "control", "low": "treated", "high": "treated"})
    page.reload()
    visitor.unfold("Harms and other outcomes")
    visitor.press("Add an outcome")
    other = Visitor(page)
    other.page = page.locator("[data-field=other_outcomes]")
    other.answer({"Its name": "Any pain", "Outcome": "pain"})
    other.tick(
        "something that happened or did not", "That it does not happen", "Give a range or a list instead"
    )
    other.answer({"It happened": ">= 1"})
    visitor.press("Models")
    visitor.sees("Import a model file")
    visitor.press("Analyse a trial")
    visitor.unfold("Subgroups named beforehand")
    visitor.answer({"Subgroups by": "x2", "Divided at (optional)": "0.3; 0.6"})
    visitor.unfold("Labels, units and codes")
    visitor.answer({"Name for 1 of sex": "Male"})
    visitor.unfold("The trial's design")
    visitor.press("Add a column of strata")
    visitor.answer({"Stratified by": "constructor", "Number of resamples": 10})
    visitor.assert_sound()
    model = fitted(visitor, client)
    expected = {
        "horizon": 365.25,
        "horizons": [90, 180],
        "measure": "survival_probability",
        "competing": [2],
        "arms": ["high", "low"],
        "covariates": ["x1", "sex"],
        "subgroups_by": [{"column": "x2", "cuts": [0.3, 0.6]}],
        "strata": ["constructor"],
        "title": "Relapse: high and low against none",
    }
    assert {name: model[name] for name in expected} == expected
    assert (model["labels"]["sex"]["levels"], model["other_outcomes"][0]["positive"]["min"]) == (
        {"1": "Male"},
        1,
    )
    page.go_back()
    expect(visitor.field("The time of interest")).to_have_value("365,25")
    visitor.press("Models")
    visitor.press("Analyse a trial")
    visitor.sees("Drop the trial's file")
    expect(visitor.field("Outcome")).to_have_count(0)


TIMES = {"outcome": "days", "horizon": 300, "higher_is_better": True}
REQUESTS = {
    "defaults": {
        "covariates": ["x3", "x1"],
        "higher_is_better": True,
        "method": "classic",
        "id_column": "id",
    },
    "times": TIMES
    | {
        "event": "status",
        "positive": 1,
        "competing": 2,
        "horizons": [100],
        "where": {"x1": {"min": 0.1}, "sex": 1},
    }
    | {
        "treatment": "dose",
        "control": "none",
        "arms": ["low", "high"],
        "modifiers": [],
        "strata": ["constructor"],
    },
    "censoring": TIMES
    | {"censored": "CNSR", "treatment": "dose", "control": "none", "treated": ["high", "low"]},
    "codes": {
        "outcome": "bled",
        "higher_is_better": False,
        "missing_codes": {"bled": "?"},
        "subgroups_by": ["sex"],
    }
    | {"covariates": ["x1", "constructor"], "categorical": ["constructor"], "modifiers": ["x1"]}
    | {"labels": {"constructor": {"label": "Site", "levels": {"11": "North"}}}, "about": "Adults."},
    "others": {"outcome": "grade", "scores": {"worse": 0, "same": 1, "better": 3}, "higher_is_better": True}
    | {
        "other_outcomes": [
            {"name": "a", "outcome": "pain", "negative": 0, "higher_is_better": False},
            {"name": "b", "outcome": "y", "positive": {"min": 1.5}, "higher_is_better": True},
            {"name": "c", "outcome": "pain", "exposure": "days", "higher_is_better": False},
        ]
    },
    "long": {"covariates": ["y_baseline", "age"], "higher_is_better": True, "id_column": "record_id"}
    | {"where": {"visit": "week 12"}, "baseline": {"visit": "base"}},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_fitting_again_with_no_change_gives_the_same_effects(sqlite_service, client, visitor, name):
    model = fit(client, long(wide()) if name == "long" else rich_trial(), n_trees=10, **REQUESTS[name])
    visitor.page.goto(f"{sqlite_service.url}/ui#/refit/{model['id']}")
    again = fitted(visitor, client)
    first, second = (
        body_of(client.get(f"/v1/models/{one['id']}/effects?limit=20")) for one in (model, again)
    )
    assert first["predictions"] == second["predictions"] and model["id"] != again["id"]
    for field in ("labels", "about", "subgroups_by", "modifiers", "title"):
        assert again[field] == model[field]


def test_one_thing_is_changed_and_what_followed_from_it_is_chosen_anew(sqlite_service, client, visitor):
    model = fit(client, rich_trial(), n_trees=10, higher_is_better=True)
    body_of(client.patch(f"/v1/models/{model['id']}", json={"labels": {"x1": {"label": "Renin"}}}))
    visitor.page.goto(f"{sqlite_service.url}/ui#/models/{model['id']}")
    visitor.press("Change and fit again")
    visitor.field("x5").first.uncheck()
    visitor.answer({"Outcome": "pain"})
    again = fitted(visitor, client)
    assert (again["family"], again["mtry"], again["seed"], again["labels"]["x1"]["label"]) == (
        "count",
        4,
        1,
        "Renin",
    )


def test_stored_datasets_are_pooled_and_deleted(sqlite_service, client, visitor):
    page = visitor.page
    file = {"file": ("north.csv", the_trial(seed=11).write_csv().encode())}
    north = body_of(client.post("/v1/datasets", files=file), 201)
    page.goto(f"{sqlite_service.url}/ui")
    visitor.unfold("Or use a stored dataset")
    visitor.answer({"The stored dataset": north["id"]})
    visitor.press("Use this dataset")
    visitor.unfold("Pool it with other trials")
    visitor.field("Or upload its file").set_input_files(
        as_file(the_trial(seed=12).rename({"x2": "marker"}), "south.csv")
    )
    expect(visitor.field("Its dataset")).not_to_have_value("", timeout=PATIENCE)
    visitor.answer({"Its name": "South", "Its columns to rename (optional)": "marker = x2"})
    visitor.assert_sound()
    visitor.press("Pool the trials")
    visitor.sees("800 rows")
    visitor.answer({"Outcome": "y", "The randomized arm": "arm", "0": "control", "1": "treated"})
    visitor.tick("a measurement", "A higher outcome", "x2")
    visitor.unfold("The trial's design")
    visitor.answer({"Number of resamples": 20})
    model = with_evidence(client, fitted(visitor, client))
    assert sorted(model["studies"]) == ["South", "north.csv"]

    visitor.press("Ask about one patient")
    visitor.sees("800 patients of 2 randomized trials")
    visitor.answer({"x2": 0.8, "Which trial's setting is most like yours?": "South"})
    visitor.press("Show what to expect")
    visitor.sees("for the setting of 'South'")
    visitor.press("Data")
    visitor.page.get_by_role("button", name="Delete north.csv", exact=True).click()
    visitor.assert_sound()
    visitor.press("Delete for good")
    expect(page.get_by_role("link", name="north.csv", exact=True)).to_have_count(0)
    assert client.get(f"/v1/datasets/{north['id']}").status_code == 404


def test_a_model_is_named_used_validated_aliased_imported_and_deleted(
    sqlite_service, client, visitor, tmp_path
):
    page = visitor.page
    model = with_evidence(
        client, fit(client, rich_trial(), covariates=["x2", "sex"], higher_is_better=True, n_trees=40)
    )
    second = upload(client, rich_trial(seed=3).rename({"x2": "marker"}))
    page.goto(f"{sqlite_service.url}/ui#/models/{model['id']}")
    visitor.unfold("Name its columns")
    visitor.answer(
        {"Name for 1 of arm": "Drug", "Name for 0 of arm": "Placebo", "Name for 2 of sex": "Female"}
    )
    page.reload()
    visitor.answer({"Label of y": "Relief"})
    visitor.assert_sound()
    visitor.press("Save the names")
    expect(page.locator("h1")).to_have_text("Relief: Drug against Placebo")
    expect(page.frame_locator("iframe").locator(".verdict")).to_contain_text(
        "With Drug rather than Placebo", timeout=PATIENCE
    )

    visitor.unfold("Predict for a file")
    patients = rich_trial(seed=5).head(30)
    visitor.field("The patients' file").set_input_files(as_file(patients, "ward.csv"))
    visitor.tick("Tell their mean effect")
    with page.expect_download() as saved:
        visitor.press("Download their effects")
    effects = [one["ite"] for one in predict(client, model, patients)]
    assert pl.read_csv(saved.value.path())["ite"].to_list() == pytest.approx(effects)
    visitor.sees(f"Their mean effect is {np.mean(effects):.3g}")

    visitor.unfold("Give it an alias")
    visitor.answer({"The alias": "on-the-page"})
    visitor.press("Set the alias")
    visitor.sees("on-the-page now stands for this model")
    assert body_of(client.get("/v1/aliases/on-the-page"))["model_id"] == model["id"]

    visitor.unfold("Validate it on another trial")
    visitor.answer({"The second trial": second, "x2": "marker"})
    visitor.assert_sound()
    visitor.press("Validate the model")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text(
        "calibration slope", timeout=PATIENCE
    )
    visitor.press("Delete this validation")
    visitor.press("Delete for good")
    with page.expect_download() as saved:
        visitor.press("Download its numbers")
    assert json.loads(saved.value.path().read_text())["model_id"] == model["id"]
    assert body_of(client.get(f"/v1/models/{model['id']}/validations"))["total"] == 0
    with page.expect_download() as saved:
        visitor.press("Download the model")
    visitor.press("Delete this model")
    visitor.press("Delete for good")

    visitor.unfold("Who did what")
    expect(page.get_by_role("region", name="The audit trail")).to_contain_text("delete model")
    assert client.get("/v1/models/on-the-page").status_code == 404
    visitor.unfold("Import a model file")
    visitor.field("The model's file").set_input_files(saved.value.path())
    visitor.press("Import the model")
    visitor.press("Ask about one patient")
    expect(visitor.field("sex")).to_contain_text("Female")
