"""Both journeys through /ui, in a real browser."""

import json
import re
import sys

import jsonschema
import polars as pl
import pytest
from playwright.sync_api import expect

from tests.e2e.trials import body_of, fit, predict, summary_of, the_trial
from tests.support.checkout import run
from tests.support.example import TRIAL
from tests.support.keys import Project
from tests.support.process import REPO
from tests.support.proxies import Nginx
from tests.support.stack import Stack
from tests.support.ui import PATIENCE, Typist, Visitor

HOSTILE = "<img src=x onerror=alert(1)> it's"
NO_PROXY = {"no_proxy": "127.0.0.1"}


@pytest.fixture
def visitor(page):
    return Visitor(page)


def pages_in(pdf):
    return len(re.findall(rb"/Type\s*/Page\b", pdf))


def test_the_readmes_steps_work_as_written_by_keyboard_on_a_phone(sqlite_service, page):
    visitor, steps = Typist(page), re.findall(r"^\d\. (.*)", (REPO / "README.md").read_text(), re.MULTILINE)
    address, file = re.fullmatch(r"Open <(.*)>, and drop \[(.*)\]\(.*\) on the page\.", steps[0]).groups()
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(address.replace("http://127.0.0.1:8000", sqlite_service.url))
    visitor.upload(REPO / file)
    for sentence in re.split(r"(?<=\.) ", " ".join(steps[1:])):
        names = re.findall(r"\*\*(.*?)\*\*", sentence)
        match sentence.split()[0]:
            case "Under":
                visitor.answer({names[0]: re.search("choose `(.*)`", sentence)[1]})
            case "Tick":
                visitor.tick(*names)
            case verb:
                assert verb == "Press"
                visitor.assert_sound()
                visitor.press(*names)
    expect(page.frame_locator("iframe").locator(".verdict")).to_contain_text(
        "differs between", timeout=PATIENCE
    )
    visitor.assert_sound()
    visitor.press("Ask about one patient")
    visitor.answer({"site": "north", "age": 58, "bmi": 27, "renin": "0,4", "sbp": 165})
    visitor.press("Show what to expect")
    visitor.sees("drug is very likely better than placebo")
    visitor.answer({"The least benefit worth having": 25})
    expect(page.locator(".echo")).to_contain_text("very likely less than the least that is worth having (25)")
    visitor.unfold("What sets this patient apart")
    expect(page.locator(".reasons li").first).to_contain_text("renin: 0.4larger benefit", timeout=PATIENCE)
    page.locator("[data-field=threshold] input").dispatch_event("change")  # as leaving the field does
    page.wait_for_timeout(1000)
    expect(page.locator(".reasons li").first).to_be_visible()
    visitor.assert_sound()


def test_from_a_file_to_the_report_and_one_patient(sqlite_service, visitor, tmp_path):
    page, client = visitor.page, sqlite_service.client
    content = TRIAL.read_bytes().replace(b"renin", HOSTILE.encode())
    page.goto(f"{sqlite_service.url}/ui")
    visitor.upload({"name": "trial.csv", "mimeType": "text/csv", "buffer": content})
    visitor.answer(
        {"Outcome": "sbp_drop", "The randomized arm": "arm", "drug": "treated", "placebo": "control"}
    )
    visitor.tick("a measurement", "age", "site", HOSTILE, "id")
    visitor.press("Fit the model")
    expect(page.locator("[data-field=higher_is_better] .refusal")).to_be_focused()
    visitor.tick("A higher outcome")
    visitor.press("Fit the model")
    expect(page.locator("[data-field=covariates] .refusal")).to_contain_text("identifier")
    visitor.assert_sound()

    visitor.field("id").uncheck()
    visitor.unfold("The trial's design")
    visitor.answer({"Number of resamples": 200})
    visitor.press("Fit the model")
    report = page.frame_locator("iframe").locator(".verdict")
    expect(report).to_contain_text("The effect differs between patients", timeout=PATIENCE)
    expect(report).to_have_css("border-left-width", "4px")
    for link, start in (("Figure 1 as SVG", "<?xml"), ("Table 2 as CSV", "Arm,Patients")):
        with page.expect_download() as saved:
            page.frame_locator("iframe").get_by_role("link", name=link).click()
        assert saved.value.path().read_text(encoding="utf-8-sig").startswith(start)
    visitor.assert_sound()
    model = body_of(client.get(f"/v1/models/{page.url.rpartition('/')[2]}"))
    with page.expect_download() as saved:
        visitor.press("Download the effects")
    assert pl.read_csv(saved.value.path()).height == model["n_patients"]
    with page.expect_download() as saved:
        visitor.press("Download the model")
    assert saved.value.path().read_bytes() == client.get(f"/v1/models/{model['id']}/file").content

    patient = {"age": None, "site": "north", HOSTILE: 0.4321}
    (expected,) = predict(client, model, [patient])
    statement = predict(client, model, [patient], statement=True)[0]["statement"]
    curl, python = page.locator("pre").all_text_contents()
    by_curl = json.loads(run(["sh", "-c", curl.replace("curl ", "curl -s ", 1)], tmp_path, NO_PROXY))
    by_python = {
        "id": run([sys.executable, "-c", python + "\nprint(model['id'])"], tmp_path, NO_PROXY).strip()
    }
    assert predict(client, by_curl, [patient]) == predict(client, by_python, [patient]) == [expected]

    visitor.press("Ask about one patient")
    visitor.field("site").focus()
    for keys in ("n", "Tab", "Tab", "Space", "Tab", *"0.4321", "Enter"):
        page.keyboard.press(keys)
    expect(page.locator(".statement")).to_have_text(statement, timeout=PATIENCE)
    for words in (
        "The trial indicates that the effect differs",
        f"{HOSTILE}: 0.4321",
        "'age' is missing",
        "not a validated medical",
    ):
        expect(page.locator(".answer")).to_contain_text(words)
    visitor.assert_sound()
    assert pages_in(page.pdf()) == 1
    assert all(address.startswith((sqlite_service.url, "data:", "blob:")) for address in visitor.addresses)
    assert "0.4321" not in visitor.stored()
    visitor.answer({HOSTILE: 2})
    expect(page.locator(".statement")).to_have_count(0)


@pytest.mark.parametrize(("scope", "modifiers"), [("Only some", ["renin"]), ("None", [])])
def test_modifiers_are_chosen_among_the_covariates(sqlite_service, visitor, scope, modifiers):
    page = visitor.page
    page.goto(f"{sqlite_service.url}/ui")
    visitor.upload(TRIAL)
    visitor.answer(
        {"Outcome": "sbp_drop", "The randomized arm": "arm", "drug": "treated", "placebo": "control"}
    )
    visitor.tick("a measurement", "A higher outcome", "age", "renin", "site", scope)
    visitor.unfold("The trial's design")
    visitor.answer({"Number of resamples": 10})
    if modifiers:
        visitor.press("Fit the model")
        expect(page.locator("[data-field=modifiers] .refusal")).to_contain_text("at least one modifier")
        visitor.tick("renin may change the effect", "site may change the effect")
        visitor.field("site").first.uncheck()
        visitor.assert_sound()
    visitor.press("Fit the model")
    expect(page.locator("pre").first).to_contain_text(
        f'"modifiers": {json.dumps(modifiers)}', timeout=PATIENCE
    )


def test_a_wide_trial_of_times_can_be_set_up_on_a_phone_and_its_fit_cancelled(sqlite_service, visitor):
    frame = the_trial(3000).with_columns(
        y=pl.col("y").abs(), CNSR=pl.col("x5") > 0.7, visit=pl.col("id") % 3 // 2
    )
    frame = frame.with_columns((pl.col("x1").hash(j) % 100).alias(f"z{j}") for j in range(190))
    visitor.page.set_viewport_size({"width": 360, "height": 740})
    visitor.page.goto(f"{sqlite_service.url}/ui")
    visitor.upload({"name": "wide.csv", "mimeType": "text/csv", "buffer": frame.write_csv().encode()})
    visitor.tick("the time until an event", "A longer time")
    visitor.answer(
        {
            "Outcome": "y",
            "The column that says how follow-up ended": "CNSR",
            "false": "positive",
            "true": "negative",
        }
    )
    visitor.answer(
        {
            "The randomized arm": "arm",
            "0": "control",
            "1": "treated",
            "Find a column": "z",
            "The time of interest": 99,
        }
    )
    visitor.press("Choose all shown")
    visitor.unfold("The trial's design")
    visitor.answer({"Number of resamples": 50_000})
    visitor.unfold("Use only some rows")
    visitor.answer({"Only rows where": "visit"})
    visitor.page.get_by_role("checkbox", name="0", exact=True).check()
    visitor.press("Fit the model")
    expect(visitor.page.locator("[data-field=horizon] .refusal")).to_contain_text("largest usable")
    visitor.assert_sound()
    visitor.answer({"The time of interest": 1})
    visitor.press("Fit the model")
    visitor.press("Cancel the fit")
    visitor.sees("The fit was cancelled")
    model = body_of(sqlite_service.client.get("/v1/models?limit=1"))["items"][0]
    assert (model["n_patients"], len(model["covariates"]), model["positive"]) == (2000, 190, [False])


def test_a_predict_key_behind_a_prefix_gets_the_patients_page_and_nothing_more(visitor, tmp_path):
    page, row = visitor.page, pl.int_range(400)
    frame = the_trial().with_columns(
        arm=pl.format("drug {}", row % 3), death=pl.col("x1") + pl.col("x3") > 1.3
    )
    with Stack(tmp_path, "sqlite", {"RFIT_ROOT_PATH": "/rfit"}) as stack:
        project = Project(stack.start(concurrency=1))
        request = {
            "outcome": "death",
            "arms": ["drug 1", "drug 2"],
            "covariates": ["x1"],
            "higher_is_better": False,
        }
        model = fit(
            project.analyst, frame, n_trees=50, labels={"x1": {"label": "Renin", "unit": "ng/l"}}, **request
        )
        summary_of(project.analyst, model)
        body_of(project.analyst.put("/v1/aliases/ward", json={"model_id": model["id"]}))
        with Nginx(tmp_path, f"location /rfit/ {{ proxy_pass {stack.url}/; }}") as proxy:
            page.set_viewport_size({"width": 360, "height": 740})
            page.goto(f"{proxy.url}/rfit/ui/#/patient/ward")
            for key, then in (("wrong", "That key is unknown"), (project.keys["predict"], "In the trial:")):
                visitor.answer({"Key": key})
                visitor.press("Continue")
                visitor.sees(then)
            visitor.answer({"Renin": 0.8})
            visitor.press("Show what to expect")
            visitor.sees("so this assumes the same odds ratio for everyone")
            answers = [
                predict(project.predict, model, [{"x1": 0.8}], treated=arm)[0] for arm in request["arms"]
            ]
            control = round(100 * answers[0]["outcome_control"])
            risks = [control, *(control + round(100 * one["common_effect"]["ite"]) for one in answers)]
            for arm, risk in zip(request["arms"], risks[1:], strict=True):
                visitor.tick(arm)
                change = (
                    {"helped" if risk < control else "harmed": abs(risk - control)} if risk != control else {}
                )
                assert visitor.legend() == {
                    "ill": min(control, risk),
                    **change,
                    "well": 100 - max(control, risk),
                }
            expect(page.locator(".statement")).to_contain_text(f"against {control} with drug 0")
            visitor.assert_sound()
            assert pages_in(page.pdf()) == 1

            visitor.press("Analyse a trial")
            visitor.sees("you need an analyst's role")
            assert page.locator("input[type=file]").count() == page.evaluate("localStorage.length") == 0
            visitor.press("Forget the key")
            visitor.sees("This service needs a key")
            visitor.sees("Reload this page to sign on again")


def test_the_inputs_are_a_schema_that_the_trials_patients_meet(client):
    frame = the_trial().with_columns(
        site=101 + pl.col("id") % 3, smokes=pl.col("id") % 5 // 4, stage=pl.col("id") % 7 // 3
    )
    covariates = ["x1", "site", "smokes", "stage"]
    model = fit(client, frame, covariates=covariates, n_trees=10)
    schema = body_of(client.get(f"/v1/models/{model['id']}/inputs"))
    for patient in (*frame.head(5).to_dicts(), dict.fromkeys(covariates)):
        jsonschema.validate(patient, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(dict.fromkeys(covariates) | {"site": 999}, schema)
    assert schema["properties"]["x1"]["x-trial-range"] == [frame["x1"].min(), frame["x1"].max()]
    assert [schema["properties"][name].get("x-trial-values") for name in ("smokes", "stage")] == [
        [0, 1],
        None,
    ]
