"""Long files and ranges, on the page and on the command line."""

import json
import re
import shlex

import polars as pl
from playwright.sync_api import expect

from tests.e2e.trials import body_of
from tests.engine.test_long_files import long, wide
from tests.support.command_line import rfit
from tests.support.ui import PATIENCE, Visitor


def test_the_page_asks_which_rows_to_use_before_it_fits(sqlite_service, page, tmp_path):
    long(wide()).write_csv(tmp_path / "export.csv")
    visitor = Visitor(page)
    page.goto(f"{sqlite_service.url}/ui")
    visitor.upload(tmp_path / "export.csv")
    visitor.sees("The 464 rows are of 160 patients")
    visitor.answer({"Outcome": "y", "The randomized arm": "arm", "1": "treated", "0": "control"})
    visitor.tick("a measurement", "A higher outcome", "age")
    visitor.press("Fit the model")
    expect(page.locator("[data-field=layout] .refusal")).to_contain_text("Say which rows hold the outcome")
    visitor.answer({"Which rows hold the outcome?": "Those where visit is week 12 (144 rows)"})
    visitor.answer({"Which rows hold the arm and the covariates?": "Those where visit is base (160 rows)"})
    visitor.tick("Adjust for the outcome's value at baseline")
    visitor.assert_sound()
    visitor.press("Fit the model")
    expect(page.locator("pre").first).to_contain_text('"baseline"', timeout=PATIENCE)
    model = body_of(sqlite_service.client.get(f"/v1/models/{page.url.rpartition('/')[2]}"))
    assert (model["n_patients"], model["covariates"]) == (144, ["age", "y_baseline"])


def test_the_flags_take_baseline_rows_and_a_range(tmp_path):
    long(wide()).write_csv(tmp_path / "export.csv")
    flags = "--outcome y --treatment arm --covariates age,y_baseline --id-column record_id --n-trees 10"
    rows = ["--baseline", "visit=base", "--where", "visit=week 12", "--positive", ">=21"]
    for command in (
        ["fit", "export.csv", *flags.split(), *rows, "--out", "model.rfit"],
        ["summary", "model.rfit"],
    ):
        done = rfit(tmp_path, *command, text=True, check=True)
    risks = wide().group_by("arm").agg((pl.col("y") >= 21).mean()).sort("arm")["y"]
    assert round(json.loads(done.stdout)["unadjusted_effect"]["estimate"] - (risks[1] - risks[0]), 9) == 0


def test_the_terminal_advises_in_flags_that_work(tmp_path):
    def fit(*more):
        flags = (
            "export.csv --outcome y --treatment arm --covariates age --n-trees 10 --no-evidence --out m.rfit"
        )
        command = ["fit", *flags.split(), *more]
        return rfit(tmp_path, *command, text=True, check=False).stderr

    long(wide()).write_csv(tmp_path / "export.csv")
    advised = shlex.split(re.search(r"as in (--id-column .*\}')", fit())[1])
    assert "Patients: 144" in fit(*advised)
    assert "as in age=65,75" in fit(*advised, "--subgroups-by", "age")
