import io
import json
from urllib.parse import unquote

import numpy as np
import polars as pl
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save

from app.predictions.schemas import Answer, CommonEffect, Prediction, TrialPrediction
from rfit_engine import Model
from tests.e2e.trials import (
    ask_to_predict,
    body_of,
    fit,
    patients,
    predict,
    problem_of,
    summary_of,
    the_trial,
    values,
    with_cells,
)
from tests.support.checkout import run
from tests.support.process import RFIT as COMMAND

AS_CSV = {"Accept": "text/csv"}


def fields_for_two_arms(schema):
    only_sometimes = (
        "arms",
        "statement",
        "statement_basis",
        "study",
        "curve",
        "levels",
        "other_outcomes",
        "net_benefit",
    )
    return [name for name in schema.model_fields if name not in only_sometimes]


def test_an_answer_is_as_documented_and_finds_who_benefits(client, model):
    new = patients(200).with_columns(id=pl.int_range(200).reverse(), remark=pl.lit("ignored"))
    answer = body_of(ask_to_predict(client, model, new))
    predictions = answer["predictions"]
    assert Answer.model_validate(answer).model_id == model["id"]
    assert list(predictions[0]) == fields_for_two_arms(Prediction)
    assert [prediction["id"] for prediction in predictions] == new["id"].to_list()
    ite, benefits = values(predictions, "ite"), new["x2"].to_numpy() > 0.5
    assert ite[benefits].mean() > ite[~benefits].mean() + 1
    difference = values(predictions, "outcome_treated") - values(predictions, "outcome_control")
    np.testing.assert_allclose(ite, difference, atol=1e-9)


@pytest.mark.parametrize("n", [0, 3, 4001])
def test_files_and_json_give_the_same_numbers_in_and_out(client, model, n):
    url, file = f"/v1/models/{model['id']}/predict", patients(n).write_csv().encode()
    expected = predict(client, model, patients(n), level=0.8)
    assert body_of(client.post(url, files={"file": file}, data={"level": 0.8}))["predictions"] == expected
    response = client.post(url, content=file, params={"level": 0.8}, headers=AS_CSV)
    table = pl.read_csv(response.content)
    common = [f"common_effect_{name}" for name in CommonEffect.model_fields]
    assert table.columns == [*fields_for_two_arms(Prediction)[:-1], *common]
    assert table["common_effect_ci_low"].to_list() == [one["common_effect"]["ci_low"] for one in expected]
    assert table["ci_low"].to_list() == [prediction["ci_low"] for prediction in expected]
    assert unquote(response.headers["rfit-contrast"]) == model["contrast"]
    assert unquote(response.headers["rfit-warnings"]) == " | ".join(model["warnings"])


def test_a_lower_level_narrows_the_interval(client, model):
    (wide,), (narrow,) = (predict(client, model, patients(1), level=level) for level in (0.95, 0.5))
    assert wide["ci_low"] < narrow["ci_low"] < wide["ite"] < narrow["ci_high"] < wide["ci_high"]
    assert problem_of(ask_to_predict(client, model, patients(1), level=95))["field"] == "level"


@pytest.mark.parametrize("value", [7.5, None])
def test_a_value_unlike_the_trials_is_answered_with_a_warning(client, model, value):
    usual = {f"x{j}": 0.5 for j in range(1, 6)}
    plain, odd = predict(client, model, [usual, usual | {"x4": value}])
    assert plain["warnings"] == [] and "x4" in odd["warnings"][0]


@pytest.mark.parametrize("value", ["high", float("inf"), [1], {"a": 1}, 10**400])
def test_an_unusable_value_is_refused_with_its_place(client, model, value):
    rows = patients(3).to_dicts()
    rows[1]["x4"] = value
    problem = problem_of(
        client.post(f"/v1/models/{model['id']}/predict", content=json.dumps({"patients": rows}))
    )
    assert (problem["column"], problem["row"]) == ("x4", 2)


def test_pages_of_effects_add_up_to_all_of_them(client):
    model = fit(client, with_cells(the_trial(), "y", [0], None), id_column="id")
    url = f"/v1/models/{model['id']}/effects"
    everyone = body_of(client.get(url))["predictions"]
    pages = [body_of(client.get(url, params={"limit": 250, "offset": offset})) for offset in (0, 250, 500)]
    assert everyone[0].keys() == set(fields_for_two_arms(TrialPrediction))
    assert [(patient["id"], patient["row"]) for patient in everyone] == [(n, n) for n in range(2, 401)]
    assert [patient for page in pages for patient in page["predictions"]] == everyone
    assert {page["total"] for page in pages} == {399}
    table = pl.read_csv(io.BytesIO(client.get(url, headers=AS_CSV).content))
    assert table["ite"].to_list() == [patient["ite"] for patient in everyone]


def test_a_statement_is_the_same_by_every_route_and_follows_the_evidence_in_the_models_row(client, tmp_path):
    model = fit(client, the_trial(), higher_is_better=True, modifiers=["X2"])
    assert (
        model["modifiers"] == ["x2"] and "named beforehand: 'x2'" in summary_of(client, model)["verdict"][1]
    )
    url, new = f"/v1/models/{model['id']}", patients(3)
    answers = predict(client, model, new, statement=True)
    said = [one["statement"] for one in answers]
    assert all("The trial indicates that the effect differs" in one for one in said)
    assert all(
        one["best"] == one["contenders"][0] and 0 < one["probability_of_benefit"] <= 1 for one in answers
    )
    file = {"files": {"file": new.write_csv().encode()}, "data": {"statement": "true"}}
    assert body_of(client.post(f"{url}/predict", **file))["predictions"] == answers
    table = pl.read_csv(client.post(f"{url}/predict", **file, headers=AS_CSV).content)
    assert table.columns[-2:] == ["statement", "statement_basis"] and table["statement"].to_list() == said
    own = body_of(client.get(f"{url}/effects", params={"statement": True, "limit": 2}))["predictions"]
    assert all("The trial indicates that the effect differs" in one["statement"] for one in own)

    (tmp_path / "model").write_bytes(client.get(f"{url}/file").content)
    new.write_csv(tmp_path / "new.csv")
    printed = run([COMMAND, "predict", "model", "new.csv", "--statement", "--out", "out.csv"], tmp_path)
    assert pl.read_csv(tmp_path / "out.csv")["statement"].to_list() == said, printed
    assert Model.from_bytes((tmp_path / "model").read_bytes()).predict(new, statement=True).statement == said


@pytest.mark.parametrize(("flag", "modifiers"), [("", []), ("X2,x1", ["x2", "x1"])])
def test_the_command_line_names_modifiers_or_none(tmp_path, flag, modifiers):
    the_trial().write_csv(tmp_path / "trial.csv")
    flags = "--outcome y --treatment arm --covariates x1,x2,x3 --n-trees 10 --no-evidence --out model"
    run([COMMAND, "fit", "trial.csv", *flags.split(), "--modifiers", flag], tmp_path)
    assert Model.from_bytes((tmp_path / "model").read_bytes()).description.spec.modifiers == modifiers


def cut_off(path):
    path.write_bytes(path.read_bytes()[:-100])


def from_the_future(path):
    with safe_open(path, "np") as file:
        envelope = json.loads(file.metadata()["rfit"]) | {"format_version": 999}
    path.write_bytes(save(load_file(path), {"rfit": json.dumps(envelope)}))


@pytest.mark.parametrize(
    ("damage", "words"),
    [(cut_off, "damaged"), (from_the_future, "999"), (lambda path: path.unlink(), "missing")],
)
def test_an_unusable_model_file_is_refused_clearly(sqlite_service, client, damage, words):
    model = fit(client, the_trial())
    damage(sqlite_service.folder / "files" / "models" / f"{model['id']}.rfit")
    assert words in problem_of(ask_to_predict(client, model, patients(1)), 500)["detail"]
