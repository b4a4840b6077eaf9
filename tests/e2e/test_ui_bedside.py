"""The patient's page: what it reads, what it draws, and what it says of its model."""

import datetime
import re

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect
from scipy.special import expit

from tests.e2e.real_models import BEDSIDES
from tests.e2e.trials import ask_to_validate, body_of, fit, predict, with_evidence
from tests.support.ui import PATIENCE, Visitor

PATIENT = {"Age": 70, "Albumin": 3.5, "Pressure": 130, "Height": 170, "Weight": 80, "BMI": 27.7}


@pytest.fixture
def visitor(page):
    return Visitor(page)


def ward_trial(seed=0, n=3000):
    rng = np.random.default_rng(seed)
    age, height, arm = rng.uniform(30, 90, n).round(), rng.normal(168, 10, n).round(), np.arange(n) % 2
    weight = (rng.lognormal(3.27, 0.2, n) * (height / 100) ** 2).round()
    columns = {
        "age": age,
        "albumin": rng.normal(3.5, 0.4, n).round(1),
        "sbp": rng.normal(130, 18, n).round(),
        "height": height,
        "weight": weight,
        "bmi": (weight / (height / 100) ** 2).round(1),
    }
    death = rng.random(n) < expit(-2.6 + (age - 60) / 11 - 0.7 * arm)
    return pl.DataFrame(columns).with_columns(
        arm=arm, death=death, alive=~death, sex=rng.choice([1, 1, 1, 2], n)
    )


@pytest.fixture(scope="module")
def ward(client):
    labels = dict(zip(ward_trial().columns, ({"label": label} for label in PATIENT), strict=False))
    request = {"covariates": list(labels), "outcome": "death", "higher_is_better": False, "n_trees": 60}
    labels |= {"albumin": {"label": "Albumin", "unit": "g/dl"}, "sex": {"levels": {"1": "female"}}}
    return with_evidence(client, fit(client, ward_trial(), labels=labels, where={"sex": 1}, **request))


def ask(visitor, service, model, answers):
    visitor.page.goto(f"{service.url}/ui#/patient/{model['id']}")
    visitor.answer(answers)
    visitor.press("Show what to expect")


def statement(visitor):
    visitor.page.locator(".statement").wait_for()
    return " ".join(visitor.page.locator(".statement p").all_inner_texts())


@pytest.mark.parametrize(
    ("typed", "settings", "expected"),
    [
        ("0,4", {}, 0.4),
        (" ,5 ", {}, 0.5),
        ("1 234,5", {}, 1234.5),
        ("1.234,5", {}, 1234.5),
        ("1,234.5", {}, 1234.5),
        ("1'234", {}, 1234),
        ("0,125", {}, 0.125),
        ("1.234", {}, 1.234),
        ("\N{MINUS SIGN}2", {}, -2),
        ("\uff11\uff12", {}, 12),
        ("1e3", {}, 1000),
        ("70 KG", {"unit": "kg"}, 70),
        ("1,234", {"below": 10}, 1.234),
        ("1,234", {}, [1.234, 1234]),
        ("130/80", {}, [130, 80]),
        *(
            (typed, {"unit": "kg"}, None)
            for typed in ("70 lb", "<5", "1 2", "1,2,3", "3-4", "10²", "½", "1e999", "0x10")
        ),
    ],
)
def test_numbers_are_read_as_people_type_them_or_questioned(
    sqlite_service, reader, typed, settings, expected
):
    found = reader.evaluate(
        """async ([typed, {unit, below}]) => {
            const { readNumber } = await import("./ui/common/numbers.js");
            return readNumber(typed, { unit, isPlausible: below && ((value) => value < below) });
        }""",
        [typed, settings],
    )
    assert found.get("value", found.get("choices")) == expected
    assert ("question" in found) == (not isinstance(expected, int | float))


@pytest.fixture(scope="module")
def reader(browser, sqlite_service):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{sqlite_service.url}/ui")
        yield page


def test_a_doubtful_value_is_questioned_at_its_field_before_any_answer(sqlite_service, visitor, ward):
    page = visitor.page
    ask(visitor, sqlite_service, ward, PATIENT | {"Albumin": "3,5", "Pressure": "130/80"})
    expect(page.locator("[data-column=albumin]")).to_contain_text("Read as 3.5 g/dl")
    expect(visitor.field("Pressure")).to_be_focused()
    visitor.assert_sound()
    page.get_by_role("button", name="130", exact=True).click()
    for label, column, value in (("Albumin", "albumin", 35), ("Age", "age", -5), ("Age", "age", 700)):
        visitor.answer(PATIENT | {label: value})
        visitor.press("Show what to expect")
        expect(page.locator(f"[data-column={column}] .query")).to_contain_text("is far outside the trial's")
    assert not any(address.endswith("/predict") for address in visitor.addresses)
    visitor.press("Yes, it is 700")
    visitor.press("Show what to expect")
    assert "unlike any in the trial" in statement(visitor)
    expect(page.locator(".answer .warnings").first).to_contain_text("'Age' is 700, outside")

    visitor.answer(PATIENT | {"Age": 92})
    expect(page.locator("[data-column=age] .query")).to_contain_text("No patient of the trial had that")
    visitor.answer(PATIENT | {"Height": 145, "Weight": 105, "BMI": 16})
    visitor.press("Show what to expect")
    expect(page.locator(".answer .warnings").first).to_contain_text(
        "combination of 'Height', 'Weight' and 'BMI'"
    )
    expect(page.locator(".doubted")).to_have_count(3)


def test_the_array_adds_up_to_the_statement_and_dark_is_always_the_worse(
    sqlite_service, client, visitor, ward
):
    request = {"covariates": ["age"], "outcome": "alive", "higher_is_better": True, "n_trees": 60}
    of_living = with_evidence(client, fit(client, ward["dataset_id"], **request))
    for model, answers, whole in (
        (ward, PATIENT | {"Age": 32}, 1000),
        (ward, PATIENT | {"Age": 85}, 100),
        (of_living, {"age": 85}, 100),
    ):
        visitor.page.goto("about:blank")
        ask(visitor, sqlite_service, model, answers)
        said = re.search(r"Of ([\d,]+) such.*? about (\d+) with .*? against (\d+) with", statement(visitor))
        treated, control = (whole - int(n) if model is of_living else int(n) for n in said.groups()[1:])
        assert said[1] == f"{whole:,}" and treated < control
        assert visitor.legend() == {"ill": treated, "helped": control - treated, "well": whole - control}
        needed = int(re.search(r"Number needed to treat: about (\d+)", visitor.page.inner_text(".answer"))[1])
        assert whole / (control - treated + 0.6) <= needed <= 1 + whole / (control - treated - 0.6)


def test_it_says_whom_the_model_is_for_and_a_printed_page_has_the_date_and_the_inputs(
    sqlite_service, client, visitor, ward
):
    page = visitor.page
    ask(visitor, sqlite_service, ward, PATIENT)
    assert "(sex is female)" in page.title()
    for words in ("Only patients whose sex is female", f"{ward['n_patients']:,} patients", "not been tested"):
        expect(page.locator(".provenance")).to_contain_text(words)
    body_of(ask_to_validate(client, ward, ward_trial(seed=1), name="Second trial"), 202)
    page.reload()
    expect(page.locator(".provenance")).to_contain_text("patients of another trial (Second trial")
    visitor.answer(PATIENT)
    visitor.press("Show what to expect")
    statement(visitor)
    page.emulate_media(media="print")
    printed = page.inner_text("main")
    assert "Age: 70; Albumin: 3.5 g/dl" in printed and f"{datetime.date.today():%Y}" in printed


def test_back_finds_the_patient_again_but_a_new_visit_and_the_storage_do_not(sqlite_service, visitor, ward):
    ask(visitor, sqlite_service, ward, PATIENT | {"Pressure": 131.25})
    statement(visitor)
    visitor.press("Models")
    visitor.sees("Import a model file")
    visitor.page.go_back()
    expect(visitor.field("Pressure")).to_have_value("131.25")
    assert "131.25" not in visitor.stored()
    visitor.press("Models")
    visitor.page.locator(f"a[href='#/patient/{ward['id']}']").click()
    expect(visitor.field("Pressure")).to_have_value("")


@pytest.fixture(scope="module")
def bedsides(client, real_data):
    return {name: one.fit(client, real_data, n_trees=100) for name, one in BEDSIDES.items()}


def ask_of(visitor, service, model, patient):
    properties = body_of(service.client.get(f"/v1/models/{model['id']}/inputs"))["properties"]
    titles = {
        name: {one["value"]: one["title"] for one in own.get("x-levels", ())}
        for name, own in properties.items()
    }
    visitor.page.goto("about:blank")
    visitor.page.goto(f"{service.url}/ui#/patient/{model['id']}")
    for name, value in patient.items():
        control = visitor.field(properties[name]["title"])
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(label=titles[name][value])
        else:
            control.fill(str(value))
    visitor.press("Show what to expect")
    return statement(visitor)


@pytest.mark.parametrize("name", BEDSIDES)
def test_real_trials_on_a_phone(sqlite_service, client, real_data, visitor, bedsides, name):
    visitor.page.set_viewport_size({"width": 360, "height": 740})
    for patient in (BEDSIDES[name].well, BEDSIDES[name].sick):
        said = ask_of(visitor, sqlite_service, bedsides[name], patient)
        assert said == predict(client, bedsides[name], [patient], statement=True)[0]["statement"]
        assert not re.search(
            r"undefined|null|NaN|Analysis Value|1,826|0\.0000", visitor.page.inner_text(".answer")
        )
        if name not in ("adtte", "alteplase"):
            assert sum(visitor.legend().values()) in (100, 1000)
    visitor.assert_sound()


def test_the_dead_are_not_drawn_as_free_of_the_event(sqlite_service, real_data, visitor, bedsides):
    ask_of(visitor, sqlite_service, bedsides["pbc"], BEDSIDES["pbc"].sick)
    people = visitor.legend()
    assert people["otherwise"] > 0.8 * sum(people.values())
    expect(visitor.page.locator(".legend")).to_contain_text("'Death' either way")


def test_a_year_and_an_arm_can_be_chosen(sqlite_service, client, real_data, visitor, bedsides):
    patient = BEDSIDES["colon"].sick
    ask_of(visitor, sqlite_service, bedsides["colon"], patient)
    curve = predict(client, bedsides["colon"], [patient])[0]["curve"]
    for year, at in zip(("1 year", "2 years", "3 years", "4 years", "5 years"), curve, strict=True):
        visitor.tick("Lev+5FU", year)
        expect(visitor.page.locator(".pictures h2")).to_have_text(
            f"Of 100 patients like this: 'Death' within {year}"
        )
        people = visitor.legend()
        assert people["ill"] + people.get("helped", 0) == round(100 * (1 - at["outcome_control"]))
    visitor.tick("Lev")
    expect(visitor.page.locator("figcaption")).to_contain_text("With ObsWith Lev")
    assert visitor.legend().get("helped", 0) < people["helped"]


def test_a_harm_stands_beside_the_benefit_and_preferences_weigh_them(
    sqlite_service, real_data, visitor, bedsides
):
    ask_of(visitor, sqlite_service, bedsides["DIG"], BEDSIDES["DIG"].sick)
    assert visitor.page.locator(".outcomes .tag").all_inner_texts() == ["Benefit", "Harm"]
    for weight, better in ((0.5, "digoxin"), (200, "placebo")):
        visitor.answer({"The weight of Admission for toxicity": weight})
        expect(visitor.page.locator(".statement p").first).to_contain_text(
            re.compile(f"together, {better} (is|may)"), timeout=PATIENCE
        )


def test_grades_show_that_more_recover_and_more_die(sqlite_service, real_data, visitor, bedsides):
    said = ask_of(visitor, sqlite_service, bedsides["alteplase"], {"time": "181-270"})
    rows = [row.locator("td").all_inner_texts() for row in visitor.page.locator(".pictures tbody tr").all()]
    assert [sum(int(row[arm]) for row in rows) for arm in (1, 2)] == [100, 100]
    assert "No symptoms" in rows[0][0] and "more" in rows[0][3] and "more" in rows[-1][3]
    assert f"the highest ('Dead') in {rows[-1][2]}, against {rows[-1][1]}." in said


def test_a_caution_on_the_model_speaks_in_its_labels(sqlite_service, client, visitor):
    trial = ward_trial(n=400).with_columns(death=pl.when(pl.int_range(400) >= 20).then("death"))
    request = {"covariates": ["age"], "outcome": "death", "higher_is_better": False, "n_trees": 60}
    model = fit(client, trial, labels={"death": {"label": "Death by day 30"}}, **request)
    ask(visitor, sqlite_service, model, {"age": 70})
    visitor.unfold("Cautions on the model")
    visitor.sees("20 of 400 patients have no outcome in 'Death by day 30'")
