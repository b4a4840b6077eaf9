"""A field that is declared in schema/parts.py, and nowhere else, reaches every way of asking for a fit."""

import json
import os
import sys

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.e2e.trials import ask_to_validate, body_of
from tests.support.checkout import run
from tests.support.example import TRIAL
from tests.support.process import REPO, RFIT
from tests.support.serve import Serve
from tests.support.ui import PATIENCE, Visitor

# Python imports sitecustomize at its start, so every process gets the one changed file.
SITECUSTOMIZE = '''
from importlib.machinery import SourceFileLoader

DECLARATION = """
    ward: Annotated[str | None, NamesColumn()] = Field(default=None, title="Ward", description="The column of wards.")
    cluster: Annotated"""
get_code = SourceFileLoader.get_code

def with_a_new_field(loader, name):
    if name != "rfit_engine.schema.parts":
        return get_code(loader, name)
    return compile(loader.get_source(name).replace("\\n    cluster: Annotated", DECLARATION), loader.path, "exec")

SourceFileLoader.get_code = with_a_new_field
'''
IN_PYTHON = """
import sys, polars as pl
from rfit_engine import RFIT

trial = pl.read_csv(sys.argv[1]).select("age", "renin", "site", "arm", "sbp_drop")
by_name = RFIT(n_trees=10, control="placebo", ward="SITE").fit(trial, "arm", "sbp_drop")
by_values = RFIT(n_trees=10, control="placebo").fit(trial.drop("site"), "arm", "sbp_drop", ward=trial["site"])
for forest in (by_name, by_values):
    print(forest.description_.spec.ward, *forest.feature_names_in_)
print("The column of wards." in RFIT.__doc__, "has none" in RFIT.validate.__doc__.partition("ward :")[2])
"""


@pytest.fixture
def with_a_ward(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(REPO)])}


def test_it_is_a_parameter_a_keyword_and_a_flag(with_a_ward, tmp_path):
    printed = run([sys.executable, "-c", IN_PYTHON, TRIAL], tmp_path, with_a_ward)
    assert printed.splitlines() == ["site age renin", "site age renin", "True True"]
    flags = "--outcome sbp_drop --treatment arm --control placebo --covariates age --n-trees 10 --ward SITE"
    run([RFIT, "fit", TRIAL, *flags.split(), "--out", "model.rfit"], tmp_path, with_a_ward)
    assert (
        json.loads(run([RFIT, "summary", "model.rfit"], tmp_path, with_a_ward))["trial"]["spec"]["ward"]
        == "site"
    )


def test_it_is_on_the_page_in_the_model_and_in_a_validations_request(with_a_ward, tmp_path, page):
    visitor = Visitor(page)
    with Serve(tmp_path, env=with_a_ward) as serve:
        client = serve.client
        page.goto(f"{serve.url}/ui")
        visitor.upload(TRIAL)
        visitor.answer(
            {"Outcome": "sbp_drop", "The randomized arm": "arm", "drug": "treated", "placebo": "control"}
        )
        visitor.tick("a measurement", "A higher outcome", "age")
        visitor.unfold("The trial's design")
        visitor.answer({"Ward": "site", "A score's bounds": "-100; 100", "Number of resamples": 10})
        visitor.press("Fit the model")
        expect(page.locator("pre").first).to_contain_text('"ward": "site"', timeout=PATIENCE)
        model = body_of(client.get(f"/v1/models/{page.url.rpartition('/')[2]}?wait=60"))
        assert (model["ward"], model["bounds"]) == ("site", [-100, 100])

        second = pl.read_csv(TRIAL).rename({"site": "centre"}).with_columns(pl.col("age").reverse())
        dataset = body_of(client.post("/v1/datasets", content=second.write_csv()), 201)["id"]
        assert ask_to_validate(client, model, dataset).json()["field"] == "ward"
        validation = body_of(ask_to_validate(client, model, dataset, ward="centre"), 202)
        assert validation["trial"]["spec"]["ward"] == "centre"
