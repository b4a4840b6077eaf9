"""Several trials in one dataset, over HTTP and on the command line."""

import json

import polars as pl
import pytest

from rfit_engine import Model
from tests.e2e.trials import ask_for_fit, body_of, problem_of, the_trial, upload
from tests.support.command_line import rfit

FIRST = the_trial(200).with_columns(sex=pl.Series(["M", "M", "F", "F"] * 50))
SECOND = the_trial(120, seed=1).with_columns(
    pl.col("id") + 200, pl.col("x3") * 100, gender=pl.Series(["Male", "Male", "Female", "Female"] * 30)
)
FIT = ["--outcome", "y", "--treatment", "arm", "--covariates", "x1,x2,x3", "--n-trees", "20", "--seed", "1"]


def ask_to_stack(client, datasets, headers=None, **fields):
    return client.post("/v1/datasets/stack", json={"datasets": datasets} | fields, headers=headers)


@pytest.fixture
def datasets(client):
    return {"first": upload(client, FIRST), "second": upload(client, SECOND)}


def test_a_stack_is_a_dataset_of_its_own(client, datasets):
    request = {"name": "Both", "column": "trial", "rename": {"second": {"gender": "sex"}}}
    response = ask_to_stack(client, datasets, {"Idempotency-Key": "stack"}, **request)
    stacked = body_of(response, 201)
    assert (stacked["name"], stacked["n_rows"]) == ("Both", 320)
    assert (stacked["columns"][0]["name"], stacked["columns"][0]["levels"]) == ("trial", ["first", "second"])
    scale, levels = stacked["differences"]
    assert (scale["kind"], scale["column"]) == ("scale", "x3")
    assert levels["datasets"] == {"first": ["F", "M"], "second": ["Female", "Male"]}
    assert stacked["warnings"] == [scale["message"], levels["message"]]

    assert body_of(ask_to_stack(client, datasets, {"Idempotency-Key": "stack"}, **request), 201) == stacked
    problem_of(
        ask_to_stack(client, dict(reversed(datasets.items())), {"Idempotency-Key": "stack"}, **request)
    )
    (event,) = body_of(client.get("/v1/audit", params={"dataset_id": stacked["id"]}))["items"]
    assert (event["action"], event["n_patients"]) == ("stack", 320)

    for dataset_id in datasets.values():
        client.delete(f"/v1/datasets/{dataset_id}")
    assert body_of(client.get(response.headers["location"])) == stacked
    model = body_of(ask_for_fit(client, stacked["id"], n_trees=10), 202)
    assert scale["message"] in model["warnings"] and levels["message"] not in model["warnings"]


def test_refusals_name_the_field(client, datasets):
    one = datasets["first"]
    for given, fields, status, field in (
        ({"a": one}, {}, 422, "datasets"),
        ({"a": one, "b": one}, {}, 422, "datasets"),
        ({"a": one, "b": "none"}, {}, 404, "datasets"),
        (datasets, {"column": "ARM"}, 422, "column"),
        (datasets, {"rename": {"first": {"none": "x"}}}, 422, "rename"),
    ):
        assert problem_of(ask_to_stack(client, given, **fields), status)["field"] == field


def test_a_key_given_twice_loses_no_trial_in_silence(client, datasets):
    body = json.dumps({"datasets": {"again": "lost"} | datasets}).replace("again", "first")
    response = client.post("/v1/datasets/stack", content=body, headers={"Content-Type": "application/json"})
    assert "'first' is given twice" in problem_of(response)["detail"]


@pytest.mark.parametrize(
    "fields",
    [
        {"column": "\ud800"},
        {"datasets": {"\ud800": "x", "b": "y"}},
        {"rename": {"first": {"y": "\ud800"}}},
        {"rename": {"first": {"\ud800": "y"}}},
    ],
)
def test_text_that_is_not_unicode_is_refused(client, datasets, fields):
    headers = {"Content-Type": "application/json", "Idempotency-Key": "broken"}
    problem_of(
        client.post(
            "/v1/datasets/stack", content=json.dumps({"datasets": datasets} | fields), headers=headers
        )
    )


def test_the_help_trial_from_spss_and_from_sas(client, real_data):
    datasets = {
        name: body_of(client.post("/v1/datasets", content=(real_data / name).read_bytes()), 201)["id"]
        for name in ("help.sav", "help.sas7bdat")
    }
    stacked = body_of(ask_to_stack(client, datasets), 201)
    columns = {column["name"]: column for column in stacked["columns"]}
    assert (stacked["n_rows"], columns["treat"]["n_distinct"], columns["age"]["n_missing"]) == (906, 2, 0)
    assert not {"levels", "scale", "type"} & {one["kind"] for one in stacked["differences"]}


def test_on_the_command_line(tmp_path):
    FIRST.write_csv(tmp_path / "first.csv")
    SECOND.write_parquet(tmp_path / "other.parquet")
    stack = ["--stack", "second=other.parquet", "--stack-rename", "second:gender=sex"]

    done = rfit(tmp_path, "fit", "first.csv", *stack, *FIT, "--no-evidence", "--out", "model")
    assert done.returncode == 0, done.stderr
    assert b"Patients: 320" in done.stderr and done.stderr.count(b"'x3' is typically") == 1
    warnings = " ".join(Model.from_bytes((tmp_path / "model").read_bytes()).warnings)
    assert "in 'first'" in warnings and "'Male'" not in warnings

    done = rfit(tmp_path, "predict", "model", "first.csv", "--out-of-bag", "--stack", "a=first.csv", *stack)
    assert pl.read_csv(done.stdout).height == 320, done.stderr

    the_trial(200, seed=2).with_columns(pl.col("id") + 400).write_csv(tmp_path / "third.csv")
    first = ["--first-trial", "first.csv", "--first-stack", *stack[1:]]
    done = rfit(tmp_path, "validate", "model", "third.csv", *first)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["--stack", "b.csv"], 2, b"NAME=FILE"),
        (["--stack-column", "trial"], 2, b"--stack"),
        (["--stack", "b=b.csv", "--stack", "c=./b.csv"], 2, b"twice"),
        (["--stack", "a=b.csv"], 1, b"Name it"),
        (["--stack", "b=b.csv", "--stack-column", "arm"], 1, b"another --stack-column"),
        (["--stack", "b=b.csv", "--out", "b.csv"], 1, b"is an input"),
    ],
)
def test_refusals_on_the_command_line(tmp_path, words, code, said):
    FIRST.write_csv(tmp_path / "a.csv")
    SECOND.write_csv(tmp_path / "b.csv")
    done = rfit(tmp_path, "fit", "a.csv", *FIT, "--out", "model", *words)
    assert done.returncode == code and said in done.stderr, done.stderr
